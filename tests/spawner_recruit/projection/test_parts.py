"""Projections of other curves, random walks and covariates."""

import dataclasses

import jax
import numpy as np
import pytest
from scipy.optimize import brentq

import salmonjax as sj
from salmonjax.spawner_recruit.projection import fixed_rate, forecast_run, kernels, project
from salmonjax.spawner_recruit.projection.futures import Simulator
from tests.spawner_recruit.projection import oracle
from tests.spawner_recruit.projection.oracle import DEPENSATORY, EFFECT, with_parts

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
RULE = fixed_rate(0.4)
PAST = oracle.SEA["sst"][:5]
OWN_CURVE = pytest.param(DEPENSATORY, marks=pytest.mark.slow, id="depensatory")
trajectory = jax.jit(kernels.trajectory, static_argnums=0)


@pytest.fixture(scope="module")
def changing(fit):
    return with_parts(fit, walk=True, sst=True)


def effect_of(sst):
    return EFFECT * (sst - PAST.mean()) / PAST.std()


def first_future(fit, **options):
    simulator = Simulator(fit=fit, years=12, **options)
    return jax.tree.map(lambda x: x[0], simulator.draw(16)), simulator.plan(RULE)


def assert_matches_oracle(fit, future, plan, log_alpha=None):
    expected, _ = oracle.project(fit, future, lambda *_: 0.4, log_alpha)
    found = trajectory(plan, RULE.parameters, future).spawners
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def changed(fit, **variables):
    samples = dataclasses.replace(fit.samples, posterior=fit.posterior.assign(variables))
    return dataclasses.replace(fit, samples=samples)


@pytest.mark.parametrize("curve", ["beverton_holt", "hockey_stick", OWN_CURVE])
def test_every_curve_matches_the_plain_loop(x64, fit, curve):
    fit = with_parts(fit, curve)
    assert_matches_oracle(fit, *first_future(fit))


@pytest.mark.parametrize("productivity", [None, "hold", "wander"])
def test_a_walk_and_a_covariate_match_the_plain_loop(x64, changing, productivity):
    given = {year: 9 + year % 3 for year in range(2019, 2040)}
    future, plan = first_future(changing, productivity=productivity, covariates={"sst": given})

    def log_alpha(draw, brood):
        level = draw["log_alpha"]
        if productivity == "wander":
            level = draw["log_alpha_trend"].sel(brood_year=2017) + future.wandering[brood - 2018]
        return level + effect_of(8.0 if brood == 2018 else given[brood + 1])

    assert_matches_oracle(changing, future, plan, log_alpha)


@pytest.mark.parametrize(
    "at",
    [
        {"covariates": {"sst": 12}},
        {"years": [2013, 2016]},
        {"years": [2013, 2016], "recent": "mean"},
    ],
)
def test_known_covariates_do_not_depend_on_the_reference(fit, at):
    fit = with_parts(fit, sst=True)
    moved = Simulator(fit=fit.at(**at), years=2, process_error=False, covariates={"sst": [9, 11]})
    futures, plain = moved.draw(50), Simulator(fit=fit, years=2).draw(50)
    total = futures.stocks.recruitment.log_alpha[:, None] + futures.productivity
    for brood, sst in ((0, 8), (3, 9), (4, 11)):
        expected = plain.stocks.recruitment.log_alpha + effect_of(sst)
        np.testing.assert_allclose(total[:, brood], expected)
    assert not futures.productivity[:, 1:3].any()


def test_unknown_covariates_vary_as_they_have(fit):
    simulator = Simulator(fit=with_parts(fit, sst=True), years=5)
    scores = simulator.draw(10_000).productivity[:, 1:] / EFFECT
    np.testing.assert_allclose(scores[..., 0], scores[..., 1])  # One sea for both stocks.
    centred = (PAST - PAST.mean()).to_numpy()
    memory = centred[1:] @ centred[:-1] / (centred @ centred)
    assert scores[..., 0].mean(axis=0) == pytest.approx(0, abs=4 / 100)
    lags = abs(np.subtract.outer(range(7), range(7)))
    assert np.cov(scores[..., 0].T) == pytest.approx(memory**lags, abs=4 * 2**0.5 / 100)
    (note,) = simulator.productivity_notes()
    assert "table for the brood of 2018; varies at random" in note and "2019-2022" in note


def test_steps_have_omega_and_the_innovations_correlation():
    fit = with_parts(oracle.known_fit(spread=0), walk=True)
    held, wandering = (
        Simulator(fit=fit, years=7, productivity=x).draw(4000) for x in ("hold", "wander")
    )
    steps = np.diff(wandering.wandering, axis=1, prepend=0).reshape(-1, 2) / 0.1
    expected = np.array([[1, 0.4], [0.4, 1]])
    assert np.cov(steps.T) == pytest.approx(expected, abs=4 * np.sqrt(2 / len(steps)))
    np.testing.assert_array_equal(held.innovations, wandering.innovations)
    calm = Simulator(fit=fit, years=7, productivity="wander", process_error=False).draw(16)
    assert not calm.wandering.any()


def test_the_forecast_continues_the_walk(changing):
    draws = changing.posterior
    at_sea = (draws["recruits"] * draws["maturity"]).sel(brood_year=2017, age=5)
    spawners, level = (
        draws["spawners"].sel(year=2019),
        draws["log_alpha_trend"].sel(brood_year=2017),
    )
    variance = draws["sigma"] ** 2 + 2 * draws["omega"] ** 2
    growth = level + effect_of(12) - draws["beta"] * spawners + variance / 2
    expected = (at_sea + 3 / 8 * spawners * np.exp(growth)).mean(("chain", "draw")).to_numpy()
    runs = forecast_run(changing, year=2022, covariates={"sst": 12}).stock_draws
    assert (abs(runs.mean(axis=0) - expected) < 4 * runs.std(axis=0) / np.sqrt(len(runs))).all()


def test_a_stock_that_cannot_replace_itself_is_not_safe():
    fit = oracle.known_fit((1.8, 1.0))
    fit = changed(fit, log_alpha=fit.posterior["log_alpha"] * [1, -1])
    with pytest.warns(sj.DoubtfulResultWarning, match="B in 100.00%"):
        assert project(fit, RULE, draws=16).stock_risks().loc["B"].item() == 1
    assert project(fit, RULE, limit={"B": 0}, draws=16).stock_risks().loc["B"].item() == 0


@pytest.mark.slow
def test_a_depensatory_stock_is_trapped_below_its_lower_equilibrium():
    fit = with_parts(oracle.known_fit(spread=0), DEPENSATORY)
    lower = brentq(lambda s: 1.8 - 1e-4 * s + np.log(s / (s + 900)), 1, 2000)
    for share, risk in ((0.9, 1), (1.1, 0)):
        states = {x: 0 * fit.posterior[x] + share * lower for x in ("recruits", "spawners")}
        even = {"maturity": 0 * fit.posterior["maturity"] + [3 / 8, 5 / 8]}
        start = changed(fit, residual=0 * fit.posterior["residual"], **states, **even)
        found = project(start, fixed_rate(0.0), limit="s_crit", process_error=False, draws=16)
        assert found._futures.limit[:, 0] == pytest.approx(lower)
        assert found.stock_risks().loc["A"].item() == risk


@pytest.mark.slow
@pytest.mark.parametrize("curve", ["beverton_holt", "hockey_stick", OWN_CURVE])
def test_derivatives_under_a_walk_match_finite_differences(fit, curve):
    fit = with_parts(fit, curve, walk=True)
    limit = "s_crit" if curve is DEPENSATORY else "s_gen"
    options = {"productivity": "wander", "limit": limit, "years": 60, "draws": 125}
    rule = fixed_rate(0.6)  # Enough to wipe out the weaker stock.
    table = project(fit, rule, **options).sensitivities(rule)
    assert np.isfinite(table["derivative"]).all() and "phi" not in set(table["parameter"])
    slopes = table.query("quantity == 'mean_catch'").groupby("parameter")["derivative"].sum()
    for name in ("omega", *fit.parts.curve.parameters):
        fits = (changed(fit, **{name: fit.posterior[name] * np.exp(x)}) for x in (1e-7, -1e-7))
        up, down = (project(x, rule, **options).summary()["mean_catch"].item() for x in fits)
        assert slopes[f"log_{name}"] == pytest.approx((up - down) / 2e-7, rel=1e-5)


@pytest.mark.slow
def test_a_rule_tuned_for_a_depensatory_stock_beats_a_grid(fit):
    rates = [fixed_rate(x) for x in np.linspace(0.25, 0.7, 10)]
    found = project(with_parts(fit, DEPENSATORY), rates, limit="s_crit", draws=1000)
    best = found.optimise("fixed_rate", risk_limit=0.01, tuning_draws=200)
    grid = found.summary()
    assert 0 < (safe := grid["risk"] <= 0.008).sum() < len(grid)
    assert best.catch >= grid["mean_catch"][safe].max()
    assert best.risk == pytest.approx(0.01, abs=4 * best.table["risk_mc_error"].item())


@pytest.mark.parametrize(
    ("varies", "options", "message"),
    [
        (False, {"productivity": "wander"}, "no random walk"),
        (False, {"covariates": {"sst": 12}}, "has no covariates"),
        (False, {"limit": "s_crit"}, "no lower equilibrium"),
        (True, {"productivity": "drift"}, "wander"),
        (True, {"covariates": 12}, "Give values by name"),
        (True, {"covariates": {"flow": 12}}, "sst"),
        (True, {"covariates": {"sst": [12, 11]}}, "each of the 30"),
        (True, {"covariates": {"sst": {1990: 12}}}, "from 2019 to 2051"),
        (True, {"covariates": {"sst": np.nan}}, "A value of sst"),
        (True, {"covariates": {"sst": 54}}, "table's units"),
    ],
)
def test_options_that_make_no_sense_are_refused(fit, changing, varies, options, message):
    with pytest.raises(sj.InputError, match=message):
        project(changing if varies else fit, RULE, draws=16, **options)
