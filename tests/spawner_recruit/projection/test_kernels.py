import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads

from salmonjax.spawner_recruit.projection import fixed_escapement, fixed_rate, hockey_stick, kernels
from salmonjax.spawner_recruit.projection.futures import Simulator
from salmonjax.spawner_recruit.projection.performance import rule_outcomes
from salmonjax.spawner_recruit.projection.search import Problem, search_limits
from tests.lowering import assert_lowers_for_cuda
from tests.spawner_recruit.projection import oracle

STICK = hockey_stick(lower=8000.0, upper=40_000.0, rate=0.6)
RULES = {
    "rate": (fixed_rate(0.4), lambda run, vulnerable: 0.4),
    "goal": (fixed_escapement(20_000), lambda run, vulnerable: (run - 20_000) / vulnerable),
    "stick": (STICK, lambda run, vulnerable: np.interp(run, [8000, 40_000], [0, 0.6])),
}
trajectory = jax.jit(kernels.trajectory, static_argnums=0)
outcome = jax.jit(kernels.outcome, static_argnums=0)


def noisy(fit):
    return Simulator(fit=fit, years=12, forecast_cv=0.3, implementation_cv=0.2, monitored_share=0.5)


def first(futures):
    return jax.tree.map(lambda x: x[0], futures)


def assert_matches_oracle(fit, name):
    rule, plain = RULES[name]
    simulator = noisy(fit)
    future = first(simulator.draw(16))
    states = trajectory(simulator.plan(rule), rule.parameters, future)
    spawners, catch = oracle.project(fit, future, plain)
    np.testing.assert_allclose(states.spawners, spawners, rtol=1e-9)
    np.testing.assert_allclose(states.catch, catch, rtol=1e-9, atol=1e-8)


@pytest.mark.parametrize("name", RULES)
def test_a_future_matches_a_plain_loop_over_calendar_years(x64, fit, name):
    assert_matches_oracle(fit, name)


@pytest.mark.parametrize(("ages", "step"), [((2,), 2), ((2, 4), 2), ((3,), 1)])
def test_pink_calendars_and_single_ages(x64, ages, step):
    assert_matches_oracle(oracle.known_fit(ages=ages, step=step), "stick")


def test_a_real_fit_is_continued_from_its_own_states(x64, small_fit):
    assert_matches_oracle(small_fit, "rate")


def test_gradients_match_finite_differences(x64, fit):
    simulator = noisy(fit)
    futures = simulator.draw(16)

    @jax.jit
    def results(logs):
        parameters = dict(zip(STICK.parameters, jnp.exp(logs), strict=True))
        found = kernels.outcomes(simulator.plan(STICK), parameters, futures)
        return jnp.log(found.catch.mean()), found.smoothed_risk.mean(axis=0)

    logs = np.log(list(STICK.parameters.values()))
    check_grads(results, (logs,), order=1, eps=1e-7, atol=1e-7, rtol=1e-5)


@given(goal=st.floats(0, 1e6), seed=st.integers(0, 1000))
def test_fish_are_never_negative_and_risks_are_probabilities(fit, goal, seed):
    simulator = Simulator(fit=fit, years=12, forecast_cv=2, implementation_cv=2, seed=seed)
    with jax.enable_x64(True):
        plan = simulator.plan(fixed_escapement(goal))
        found = jax.device_get(outcome(plan, {"goal": goal}, first(simulator.draw(16))))
    assert ((found.catch >= 0) & (found.catch <= found.run)).all()
    for share in (found.exploitation_rate, found.risk, found.smoothed_risk):
        assert ((share >= 0) & (share <= 1)).all()


def test_the_noise_has_the_fits_distribution():
    fit = oracle.known_fit(spread=0)
    futures = noisy(fit).draw(10_000)
    innovations = futures.innovations.reshape(-1, 2)
    error = 4 * np.sqrt(2 / len(innovations))
    expected = 0.25 * np.array([[1, 0.4], [0.4, 1]])
    np.testing.assert_allclose(np.cov(innovations.T), expected, atol=0.25 * error)
    youngest = futures.maturity[..., 0]
    assert youngest.mean() == pytest.approx(3 / 8, rel=error)
    assert youngest.var() == pytest.approx(3 / 8 * 5 / 8 / 21, rel=error)
    for errors, cv in ((futures.forecast_error, 0.3), (futures.implementation_error, 0.2)):
        assert (errors.mean(), errors.std()) == pytest.approx((1, cv), rel=error)


def test_full_covariance_gives_each_draw_its_own_innovations(small_fit):
    futures = Simulator(fit=small_fit, years=30).draw(6000)
    posterior = small_fit.posterior
    sigma = posterior["sigma"].to_numpy()
    expected = posterior["correlation"].to_numpy() * sigma[..., None] * sigma[..., None, :]
    found = futures.innovations.mT @ futures.innovations / futures.innovations.shape[1]
    error = found.std(axis=0) / np.sqrt(len(found))
    assert (abs(found.mean(axis=0) - expected.mean(axis=(0, 1))) < 4 * error).all()


def test_tuning_shares_no_noise_or_posterior_draws_with_the_projection(fit):
    fresh, tuning = (noisy(fit).draw(1000, stream) for stream in ("projection", "tuning"))
    assert not np.isin(*(x.stocks.recruitment.shape["beta"] for x in (tuning, fresh))).any()
    assert not np.isin(tuning.forecast_error, fresh.forecast_error).any()


def test_the_projection_and_the_search_lower_for_cuda(fit):
    simulator = noisy(fit)
    plan, futures = simulator.plan(fixed_rate(0.3)), simulator.draw(16)
    rates = np.array([0.1, 0.2])
    assert_lowers_for_cuda(functools.partial(rule_outcomes, plan, 2), {"rate": rates}, futures)
    problem = Problem({}, np.zeros(1), np.ones(1), 100.0, False, True)
    search = functools.partial(search_limits, plan, ("rate",), 20)
    assert_lowers_for_cuda(search, problem, np.zeros(1), rates, futures)
