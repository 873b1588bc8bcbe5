"""The contract that every curve keeps, built in or written by a user."""

import jax
import numpy as np
import pytest
from scipy import optimize

from salmonjax.dynamics.curves import CURVES
from salmonjax.dynamics.curves.base import Recruitment, ScaledCurve
from salmonjax.spawner_recruit import Curve, Prior
from tests.curves import DEPENDENCE, depensatory, own_ricker
from tests.lowering import assert_lowers_for_cuda

pytestmark = pytest.mark.usefixtures("x64")

ANY = Prior(0, 1)
EVERY = {
    **CURVES,
    "own_ricker": Curve(own_ricker, {"beta": ANY}).frozen(),
    "depensatory": Curve(depensatory, {"beta": ANY, "half": ANY}).frozen(),
}
RATE = 0.2
every_curve = pytest.mark.parametrize("name", EVERY)


def drawn(name, count=25):
    """From stocks of a few fish to stocks of a hundred million."""
    rng = np.random.default_rng(0)
    size = np.exp(rng.uniform(0, 18, count))
    shape = {"beta": 1 / size, "half": size * rng.uniform(0.01, 0.1, count)}
    curve = EVERY[name]
    return Recruitment(curve, rng.uniform(1, 4, count), {x: shape[x] for x in curve.parameters})


@jax.jit
def everything(recruitment):
    found = recruitment.benchmarks()._asdict()
    spawners, catch = recruitment.equilibrium(RATE)
    others = {"r_max": recruitment.most_recruits(), "s_crit": recruitment.threshold()}
    return found | others | {"spawners": spawners, "catch": catch}


def by_scipy(name, log_alpha, shape):
    size = 1 / shape["beta"]

    def recruits(s):
        return s * np.exp(log_alpha + DEPENDENCE[name](s, **shape))

    def top(function, high):
        options = {"bounds": (1e-9 * size, high), "options": {"xatol": 1e-10 * size}}
        return optimize.minimize_scalar(lambda s: -function(s), **options).x

    def root(function, low, high):
        return optimize.brentq(function, low, high, xtol=1e-13 * size)

    s_eq = root(lambda s: recruits(s) - s, 0.4 * size, 100 * size)
    s_msy = top(lambda s: recruits(s) - s, s_eq)
    fished = root(lambda s: recruits(s) * (1 - RATE) - s, 0.3 * size, 100 * size)
    falls = recruits(20 * size) < recruits(2 * size) * 0.9
    s_max = top(recruits, 10 * size) if falls else np.inf
    shrinks = recruits(1e-9 * size) < 1e-9 * size
    return {
        "s_msy": s_msy,
        "u_msy": 1 - s_msy / recruits(s_msy),
        "s_gen": root(lambda s: recruits(s) - s_msy, 1e-9 * size, s_msy),
        "s_max": s_max,
        "s_eq": s_eq,
        "r_max": recruits(min(s_max, 1e12 * size)),
        "s_crit": root(lambda s: recruits(s) - s, 1e-9 * size, s_msy) if shrinks else 0,
        "spawners": fished,
        "catch": recruits(fished) * RATE,
        "viable": True,
    }


@every_curve
def test_every_benchmark_solves_its_definition(name):
    curves = drawn(name)
    found = jax.device_get(everything(curves))
    for at in range(len(curves.log_alpha)):
        one = curves.at(at)
        expected = by_scipy(name, one.log_alpha, one.shape)
        # A search finds a peak only to about the root of the machine's precision.
        assert {x: values[at] for x, values in found.items()} == pytest.approx(expected, rel=1e-6)


@every_curve
def test_a_stock_that_cannot_replace_itself_has_no_benchmarks(name):
    found = everything(drawn(name).raised(-4.5))
    for quantity in ("viable", "s_msy", "u_msy", "s_gen", "s_eq", "spawners", "catch"):
        assert not found[quantity].any()


@jax.jit
def slopes(recruitment):
    """Of each stock's benchmarks, in log alpha and in each of its other parameters."""

    def chosen(one):
        found = one.benchmarks()
        return [found.s_msy, found.u_msy, found.s_gen, found.s_eq, one.threshold()]

    return jax.vmap(jax.jacrev(chosen))(recruitment)


@pytest.mark.slow
@every_curve
def test_gradients_match_finite_differences(name):
    curves = drawn(name)
    values, rebuild = jax.tree.flatten(curves)
    found = dict(zip(("s_msy", "u_msy", "s_gen", "s_eq", "s_crit"), slopes(curves), strict=True))
    for at, value in enumerate(values):
        above, below = (
            everything(rebuild.unflatten([*values[:at], value * factor, *values[at + 1 :]]))
            for factor in (1 + 1e-5, 1 - 1e-5)
        )
        for quantity, slope in found.items():
            scale = above[quantity] + 1e-300
            expected = (above[quantity] - below[quantity]) / 2e-5 / scale
            np.testing.assert_allclose(
                jax.tree.leaves(slope)[at] * value / scale, expected, atol=1e-6
            )
    assert not np.any(jax.tree.leaves(slopes(curves.raised(-4.5))))


@pytest.mark.slow
def test_ricker_as_a_users_curve_gives_the_built_in_results_and_gradients():
    for function in (everything, slopes):
        own, built_in = (jax.tree.leaves(function(drawn(x))) for x in ("own_ricker", "ricker"))
        for found, expected in zip(own, built_in, strict=True):
            # Where a slope is exactly 0, rounding leaves one that is tiny beside 1 / beta.
            floor = 0 if np.all(expected) else 1e-12 * (1 + 1 / drawn("ricker").shape["beta"])
            assert np.all(abs(1.0 * found - expected) <= 1e-10 * abs(1.0 * expected) + floor)


@every_curve
def test_no_spawners_give_no_recruits_and_it_all_lowers_for_cuda(name):
    assert not np.any(jax.jit(Recruitment.recruits)(drawn(name), 0.0))
    assert_lowers_for_cuda(lambda shift: everything(drawn(name).raised(shift)), 0.0)


@pytest.mark.parametrize("curve", [x for x in EVERY.values() if isinstance(x, ScaledCurve)])
def test_a_built_in_curve_inverts_its_loss_and_its_msy(curve):
    curves = drawn(curve.name)
    found = everything(curves)
    given = jax.jit(curve.from_msy)(found["u_msy"], found["s_msy"])
    np.testing.assert_allclose(given, (curves.log_alpha, curves.shape["beta"]))
    inverse = jax.jit(lambda loss: curve.loss(curve.scaled_for(loss)))
    np.testing.assert_allclose(inverse(curves.log_alpha), curves.log_alpha)
