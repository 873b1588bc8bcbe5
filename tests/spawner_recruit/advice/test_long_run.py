"""The stochastic basis, against a closed form, a plain simulation and a long projection."""

import dataclasses
import warnings

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import salmonjax as sj
from salmonjax import spawner_recruit as sr
from salmonjax.dynamics.curves.ricker import ricker_curve
from salmonjax.spawner_recruit.advice import long_run
from tests.spawner_recruit.projection.oracle import known_fit

RATES = [0.0, 0.3, 0.6, 0.8]
gain = jax.jit(long_run.gain, static_argnums=0)


@pytest.fixture(scope="module")
def fit():
    """Every draw is the same, so that the tables hold the long-run means of known stocks."""
    return known_fit((2.2, 0.9), ages=(3, 4, 5), vulnerability=(1.0, 0.8), spread=0)


def plain_mean_spawners(log_alpha, taken, populations=2000, years=400, burn_in=300):
    """Each population's mean of beta S, at each share taken, with `known_fit`'s variation."""
    rng, ages = np.random.default_rng(1), np.array([3, 4, 5])
    taken = np.asarray(taken)[:, None]
    returns, residual = np.zeros((6, len(taken), populations)), 0
    returns[:5], total = 0.5, 0
    for year in range(burn_in + years):
        spawners = returns[0] * (1 - taken)
        residual = 0.4 * residual + rng.normal(0, 0.5, populations)
        returns[0], total = 0, total + spawners * (year >= burn_in)
        shares = rng.dirichlet(20 * ages / ages.sum(), populations).T[:, None]
        returns[ages] += shares * spawners * np.exp(log_alpha - spawners + residual)
        returns = np.roll(returns, -1, axis=0)
    return total / years


@given(seed=st.integers(0, 10_000))
def test_the_scan_finds_no_gain_with_one_age(seed):
    rng = np.random.default_rng(seed)
    growth, innovations = rng.uniform(-0.5, 2, 4), rng.normal(0, 0.6, (100, 4))
    with jax.enable_x64(True):
        found = gain(
            (2,),
            ricker_curve(growth, np.ones(4)),
            rng.uniform(-0.5, 0.8),
            innovations,
            np.ones((100, 1)),
            np.ones(1),
        )
    np.testing.assert_allclose(found, 0, atol=1e-9)


def test_one_age_gives_the_closed_form():
    pink = known_fit((1.5,), (1e-4,), ages=(2,), step=2, spread=0)
    found = pink.tradeoffs(rates=RATES, basis="stochastic").query("quantity == 'spawners'")
    np.testing.assert_allclose(
        found["mean"], np.maximum(1.5 + np.log1p(-np.array(RATES)), 0) / 1e-4
    )


def test_means_match_a_plain_simulation(fit):
    found = fit.tradeoffs(rates=RATES, basis="stochastic").query("quantity == 'spawners'")
    taken = np.outer([1.0, 0.8], RATES)
    plain = plain_mean_spawners(2.2, taken[0]) / 1e-4 + plain_mean_spawners(0.9, taken[1]) / 4e-4
    error = plain.std(axis=1) / np.sqrt(plain.shape[1])  # Ours is several times smaller.
    assert (abs(found["mean"] - plain.mean(axis=1)) < 4 * error).all()
    median = fit.tradeoffs(rates=RATES).query("quantity == 'spawners'")
    assert (found["mean"] - median["mean"] > 10 * error).all()


def test_benchmarks_are_at_the_top_of_the_plain_simulations_catch(fit):
    points = fit.stock_reference_points(basis="stochastic").query("stock == 'B'")
    points = points.set_index("quantity")["median"]
    taken = points["u_msy"] + np.array([0, -0.03, 0.03])
    spawners = plain_mean_spawners(0.9, [*taken, 0]) / 4e-4
    catch = spawners[:3].mean(axis=1) * taken / (1 - taken)
    assert catch.argmax() == 0
    for name, plain in (("s_msy", spawners[0]), ("s_eq", spawners[3])):
        assert abs(points[name] - plain.mean()) < 4 * plain.std() / np.sqrt(len(plain))
    assert 0 < points["s_gen"] < points["s_msy"]


def test_the_largest_catch_matches_a_long_projection_which_the_mean_basis_overstates(fit):
    points = fit.reference_points(basis="stochastic").set_index("quantity")["median"]
    rule = sr.fixed_rate(points["u_msy"])
    options = {"years": 600, "burn_in": 300, "implementation_cv": 0, "draws": 1000}
    long = sr.project(fit, rule, **options).summary().iloc[0]
    assert abs(points["msy"] - long["mean_catch"]) < 4 * long["catch_mc_error"]
    with pytest.warns(sj.DoubtfulResultWarning):
        mean = fit.reference_points(basis="mean").set_index("quantity")["median"]
    assert mean["msy"] > long["mean_catch"] + 10 * long["catch_mc_error"]


def test_wild_draws_give_finite_results(fit):
    wild = fit.posterior.isel(draw=slice(50))
    wild = wild.assign(sigma=4 * wild["sigma"], phi=0 * wild["phi"] + 0.99)
    wild_fit = dataclasses.replace(fit, samples=dataclasses.replace(fit.samples, posterior=wild))
    table = wild_fit.stock_reference_points(basis="stochastic")
    assert np.isfinite(table[["median", "q2.5", "q97.5"]]).all(axis=None)


@pytest.mark.slow
def test_sensitivities_match_finite_differences_of_the_simulation(fit):
    def msy(shift):
        moved = fit.posterior.assign(log_alpha=fit.posterior["log_alpha"] + np.array([shift, 0]))
        other = dataclasses.replace(fit, samples=dataclasses.replace(fit.samples, posterior=moved))
        return other.reference_points(basis="stochastic").set_index("quantity")["median"]["msy"]

    slopes = sr.reference_point_sensitivities(fit, basis="stochastic")
    slope = slopes.set_index(["quantity", "parameter", "stock"])["median"]["msy", "log_alpha", "A"]
    assert slope == pytest.approx((msy(0.02) - msy(-0.02)) / 0.04, rel=0.01)


@pytest.mark.parametrize(
    "rates",
    [sr.Fit.reference_points, sr.Fit.stock_reference_points, sr.Fit.tradeoffs, sj.plots.tradeoffs],
)
def test_the_mean_basis_warns_wherever_it_gives_rates(fit, rates):
    with pytest.warns(sj.DoubtfulResultWarning, match='For rates.*basis="stochastic"'):
        rates(fit, basis="mean")


def test_a_goal_holds_the_escapement_so_its_long_run_mean_is_the_mean_basis(single_fit):
    with warnings.catch_warnings():
        warnings.simplefilter("error", sj.DoubtfulResultWarning)
        mean, long = (sr.escapement_goal(single_fit, basis=x) for x in ("mean", "stochastic"))
        sj.plots.recruitment(single_fit, basis="mean")
    assert (long.range, long.basis) == (mean.range, "mean")


@pytest.mark.slow
def test_a_regression_says_that_it_takes_one_age(single_fit):
    regression = sr.regress(single_fit.data, progress=False)
    with pytest.warns(sj.DoubtfulResultWarning, match="knows no ages"):
        found = regression.reference_points(basis="stochastic")
    pd.testing.assert_frame_equal(found.assign(basis="median"), regression.reference_points())
