import dataclasses

import jax
import numpy as np
import pytest
from scipy import stats

from salmonjax import dynamics
from salmonjax import spawner_recruit as sr
from salmonjax.spawner_recruit.state_space import innovations
from salmonjax.spawner_recruit.state_space.observations.groups import observation_groups
from salmonjax.spawner_recruit.state_space.priors import resolve
from tests.spawner_recruit.densities import assert_unconstrain_is_the_inverse, draws_at
from tests.spawner_recruit.state_space import oracle
from tests.spawner_recruit.state_space.oracle import awkward_data

pytestmark = pytest.mark.usefixtures("x64")

PRIORS = sr.Priors(
    u_msy={"0": sr.Prior(0.1, 0.9, mean=0.5, sd=0.2)},
    log_s_msy=sr.Prior(3, 9, mean=6, sd=2),
    phi=sr.Prior(-0.5, 0.9, mean=0.2, sd=0.3),
    earlier_rate=sr.Prior(0.1, 0.8, mean=0.3, sd=0.2),
    covariance_scale=0.5,
    covariance_extra_df=3,
)


CASES = {
    "full varying": (awkward_data(3, (3, 4, 5)), "full", "varying", "fished"),
    "more stocks than years": (awkward_data(12, (2, 3)), "full", "constant", "unfished"),
    "an age that never occurs": (awkward_data(3, (2, 3, 5)), "shared", "varying", "free"),
    "shared constant": (awkward_data(2, (3, 4)), "shared", "constant", "unfished"),
    "one line of pink salmon": (awkward_data(1, (2,), step=2), "shared", "constant", "fished"),
}


def sites(target):
    return target._layout.unflatten(np.arange(target.size))


@pytest.fixture(scope="module", params=CASES)
def case(request):
    data, covariance, maturity, first_broods = CASES[request.param]
    options = {"covariance": covariance, "maturity": maturity, "first_broods": first_broods}
    target = sr.target(data, priors=PRIORS, **options)
    positions = np.random.default_rng(2).normal(0, 0.5, (4, target.size))
    positions[0, sites(target)["_productivity"]] -= 5  # So crowded that log recruits are shifted.
    return data, target, positions, jax.jit(jax.value_and_grad(target.log_density))


def oracle_density(data, target, position, step=1e-5):
    """The oracle's density of a position, with the Jacobian taken by finite differences."""
    shifts = step * np.eye(target.size)
    draw, *around = draws_at(target, np.vstack([position, position + shifts, position - shifts]))
    above, below = np.split(np.array([oracle.coordinates(data, each) for each in around]), 2)
    jacobian = (above - below) / (2 * step)
    unused = ~jacobian.any(axis=1)  # The rate of the closed year, which keeps its uniform prior.
    assert unused.sum() == 1
    log_jacobian = np.linalg.slogdet(jacobian[~unused])[1]
    spare = stats.logistic.logpdf(position[unused]).sum()
    priors = resolve(PRIORS, data, target.model.first_broods)
    return oracle.log_joint(data, priors, draw) + log_jacobian + spare


def test_the_log_density_equals_the_obvious_one_up_to_a_constant(case):
    data, target, positions, density = case
    crowded = draws_at(target, positions)[0]
    assert (crowded["beta"] * crowded["spawners"]).max() > 6
    gaps = [density(each)[0] - oracle_density(data, target, each) for each in positions]
    np.testing.assert_allclose(gaps, gaps[0], rtol=0, atol=1e-6)


def test_gradients_match_finite_differences(case):
    _, target, positions, density = case
    for position in (positions[0], np.zeros(target.size)):
        shifts = 1e-5 * np.eye(target.size)
        slopes = [(density(position + h)[0] - density(position - h)[0]) / 2e-5 for h in shifts]
        np.testing.assert_allclose(density(position)[1], slopes, rtol=1e-5, atol=1e-5)


def test_padding_changes_neither_the_density_nor_its_gradient(case):
    _, target, positions, density = case
    assert target._form.layout.size > target.size == target._layout.size
    potentials, gradients = target._form.energies(jax.devices()[0])(positions)
    values, slopes = zip(*map(density, positions), strict=True)
    assert np.ptp(potentials + np.array(values)) < 1e-8
    np.testing.assert_allclose(-gradients, slopes, rtol=1e-9, atol=1e-9)


def test_unconstrain_finds_the_positions_again_even_after_a_crash(case):
    _, target, positions, _ = case
    assert_unconstrain_is_the_inverse(target, positions)


def test_the_states_agree_with_the_population_scan(case):
    data, target, positions, _ = case
    draw = draws_at(target, positions)[0]
    broods, first = len(data.brood_years), max(data.lags)
    maturity = draw.get("maturity", np.tile(draw["mean_maturity"], (broods, 1)))
    noise = dynamics.ar1_innovations(draw["residual"], draw["phi"])
    later = ((0, min(data.lags)), (0, 0))  # Broods that return after the last year.
    _, states = dynamics.simulate(
        dynamics.Stocks(draw["log_alpha"], draw["beta"], draw["phi"], data.vulnerability),
        dynamics.Population(
            (draw["recruits"][..., None] * maturity[:, None])[:first], draw["residual"][first - 1]
        ),
        dynamics.Drivers(
            np.pad(noise[first:], later), np.pad(maturity[first:], later), draw["exploitation_rate"]
        ),
        ages=data.lags,
    )
    np.testing.assert_allclose(states.spawners, draw["spawners"], rtol=1e-9)
    np.testing.assert_allclose(states.catch.sum(axis=1), draw["harvest"], rtol=1e-9)
    assert draw["harvest"][2] == draw["exploitation_rate"][2] == 0


def test_the_pointwise_log_likelihood_sums_to_the_obvious_one(case):
    data, target, positions, _ = case
    groups = observation_groups(target.constrain(positions[None]), data, np.random.default_rng(0))
    found = sum(x.to_numpy()[0].sum(axis=-1) for x in groups["log_likelihood"].values())
    expected = [oracle.log_likelihood(data, draw)[0] for draw in draws_at(target, positions)]
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("first_broods", ["fished", "free"])
def test_default_priors_give_the_same_posterior_in_ones_and_thousands(first_broods):
    data = CASES["full varying"][0]
    scaled = {name: getattr(data, name) / 1000 for name in ("escapement", "harvest", "run")}
    both = data, dataclasses.replace(data, **scaled)
    ones, thousands = (sr.target(each, first_broods=first_broods) for each in both)
    positions = np.random.default_rng(3).normal(0, 1, (5, ones.size))
    gaps = np.subtract(*(jax.jit(jax.vmap(t.log_density))(positions) for t in (ones, thousands)))
    np.testing.assert_allclose(gaps, gaps[0], rtol=0, atol=1e-7)
    found, expected = (t.constrain(positions[None]) for t in (thousands, ones))
    np.testing.assert_allclose(1000 * found["s_msy"], expected["s_msy"])
    np.testing.assert_allclose(found["u_msy"], expected["u_msy"])


@pytest.mark.parametrize("shape", [(10, 4), (4, 10), (70, 66)])
def test_the_integrated_covariance_and_its_gradient_on_either_side_and_at_any_size(shape):
    values = np.random.default_rng(0).normal(size=shape)
    found, gradient = jax.jit(jax.value_and_grad(innovations.full_log_density))(
        values, len(values), 1.0, 1.0
    )
    scatter, power = np.eye(shape[1]) + values.T @ values, sum(shape) + 1
    assert found == pytest.approx(-power / 2 * np.linalg.slogdet(scatter)[1])
    np.testing.assert_allclose(gradient, -power * values @ np.linalg.inv(scatter), atol=1e-9)


def test_covariance_draws_have_the_inverse_wishart_moments():
    rng, count = np.random.default_rng(0), 20_000
    values = rng.normal(size=(20, 3)) @ rng.normal(size=(3, 3))
    draws = innovations.draw_covariance(rng, np.broadcast_to(values, (count, 20, 3)), 0.5, 2.0)
    exact = stats.invwishart(3 + 2 + 20, 0.5 * np.eye(3) + values.T @ values)
    for found, expected in ((draws, exact.mean()), ((draws - exact.mean()) ** 2, exact.var())):
        assert (abs(found.mean(axis=0) - expected) < 4.5 * found.std(axis=0) / count**0.5).all()
