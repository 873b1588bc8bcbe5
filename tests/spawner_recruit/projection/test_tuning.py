import dataclasses
import itertools

import jax.numpy as jnp
import numpy as np
import pytest

import salmonjax as sj
from salmonjax.spawner_recruit.projection import (
    Rule,
    fixed_escapement,
    fixed_rate,
    hockey_stick,
    project,
)
from salmonjax.spawner_recruit.projection.performance import evaluate
from tests.spawner_recruit.projection import oracle

FEW = {"tuning_draws": 200}


def on_tuning_draws(projection, rules, draws=200):
    """Each rule's mean catch and worst risk, where the search saw them."""
    simulator = projection._simulator
    found = dict(evaluate(simulator, simulator.draw(draws, "tuning"), rules))
    return np.array([(found[i].catch.mean(), found[i].risk.mean(0).max()) for i in sorted(found)]).T


@pytest.mark.parametrize("log_alpha", [0.7, 1.5, 2.2])
def test_with_no_noise_it_finds_the_analytic_u_msy_and_s_msy(log_alpha):
    fit = oracle.known_fit((log_alpha,), (1e-4,), spread=0)
    quiet = {"forecast_cv": 0, "implementation_cv": 0, "process_error": False}
    still = project(fit, fixed_rate(0), years=200, burn_in=190, draws=16, **quiet)
    rate, goal = (
        still.optimise(family, risk_limit=1, tuning_draws=16)
        for family in ("fixed_rate", "fixed_escapement")
    )
    u_msy = oracle.u_msy(log_alpha)
    assert rate.rule.parameters["rate"] == pytest.approx(u_msy, rel=1e-3)
    assert goal.rule.parameters["goal"] == pytest.approx(u_msy / 1e-4, rel=1e-3)
    assert goal.catch == pytest.approx(u_msy**2 / 1e-4 / (1 - u_msy), rel=1e-5)


def test_the_hockey_stick_matches_a_grid_search(projection):
    best = projection.optimise(risk_limit=0.1, **FEW)
    axes = np.linspace(0, 16_000, 5), np.geomspace(17_000, 60_000, 6), np.linspace(0.3, 0.9, 13)
    grid = [hockey_stick(lower=a, upper=b, rate=c) for a, b, c in itertools.product(*axes)]
    catch, risk = on_tuning_draws(projection, [best.rule, *grid])
    assert 0.099 < best.table["tuning_risk"].item() <= 0.1
    assert catch[0] > 0.99 * catch[1:][risk[1:] <= risk[0]].max()


@pytest.mark.slow
def test_tuned_rules_meet_their_limit_on_fresh_futures_with_no_lean(fit):
    """The search's own 200 futures would leave six times the Monte Carlo error allowed here."""
    judge = project(fit, fixed_rate(0), draws=40_000, seed=99)
    errors = []
    for seed in range(8):
        best = project(fit, fixed_rate(0), draws=2000, seed=seed).optimise(risk_limit=0.1, **FEW)
        ((_, found),) = evaluate(judge._simulator, judge._futures, [best.rule])
        errors.append(found.risk.mean(axis=0).max() - 0.1)
    spread = found.risk.std(axis=0).max()
    assert np.abs(errors).max() < 3.5 * spread * np.sqrt(1 / 8000 + 1 / 40_000)
    assert abs(np.mean(errors)) < 3.5 * spread * np.sqrt(1 / (8 * 8000) + 1 / 40_000)


def test_a_rule_that_misses_its_limit_on_fresh_futures_is_not_called_feasible(projection):
    unlucky = projection._futures._replace(limit=2 * projection._futures.limit)
    with pytest.warns(sj.DoubtfulResultWarning, match="Infeasible"):
        best = dataclasses.replace(projection, _futures=unlucky).optimise(risk_limit=0.1, **FEW)
    assert not best.feasible


def test_the_reported_risk_is_exact_and_from_fresh_draws(projection):
    best = projection.optimise(risk_limit=0.1, **FEW)
    fresh = projection.with_rules(best.rule).summary().iloc[-1]
    assert (best.risk, best.catch) == pytest.approx((fresh["risk"], fresh["mean_catch"]))
    assert best.risk != best.table["tuning_risk"].item()
    assert abs(best.risk - 0.1) < 4 * fresh["risk_mc_error"] * np.sqrt(1 + 2000 / 8000)
    assert "Within a risk of 0.1, the most mean catch comes from hockey stick" in repr(best)


def test_log_catch_gives_up_some_catch_for_steadiness(projection):
    most, steady = (
        projection.optimise(risk_limit=1, objective=name, **FEW).table.iloc[0]
        for name in ("catch", "log_catch")
    )
    assert steady["catch"] < most["catch"]
    assert steady["catch_cv"] < most["catch_cv"]


@pytest.mark.slow
def test_the_frontier_rises_and_matches_single_searches(projection):
    frontier = projection.frontier("fixed_rate", **FEW)
    table = frontier.table
    assert len(table) == 6 and table["feasible"].all()
    assert (np.diff(table["catch"][:5]) > 0).all()
    assert (table["tuning_risk"] <= table["risk_limit"]).all()
    single = projection.optimise("fixed_rate", risk_limit=table["risk_limit"][2], **FEW)
    assert single.rule.parameters["rate"] == pytest.approx(table["rate"][2], rel=1e-3)


def test_an_infeasible_limit_is_said_to_be_so(fit):
    strict = project(fit, fixed_rate(0), limit={"B": 2500}, draws=250)
    with pytest.warns(sj.DoubtfulResultWarning, match="Infeasible.*With no fishing at all"):
        best = strict.optimise(risk_limit=0.05, **FEW)
    assert not best.feasible and np.isnan(best.catch) and best.closed_risk > 0.05
    assert repr(best).startswith("No hockey stick rule meets the limit")
    with pytest.raises(sj.InputError, match="Infeasible"):
        _ = best.rule


@pytest.mark.slow
def test_a_users_rule_is_tuned_within_its_bounds(projection):
    def quota(outlook, fish, cap):
        return jnp.minimum(fish / outlook.vulnerable_run, cap)

    start = Rule(quota, {"fish": 0, "cap": 0.5}, bounds={"fish": (0, 3000)})
    best = projection.optimise(start, risk_limit=1, **FEW).rule
    assert best.parameters == pytest.approx({"fish": 3000, "cap": 0.5}, rel=0.01)
    assert best.parameters["fish"] <= 3000


@pytest.mark.slow
def test_a_start_with_no_gradient_is_reported(projection):
    with pytest.warns(sj.DoubtfulResultWarning, match="never opens the fishery"):
        projection.optimise(fixed_escapement(1e9), risk_limit=0.2, **FEW)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risk_limit": 20}, "0.1 for 10%"),
        ({"rule": "hockey"}, "fixed_rate, fixed_escapement, hockey_stick"),
        ({"rule": Rule(lambda outlook: 0.1)}, "no bounds"),
        ({"objective": "profit"}, "catch, log_catch"),
        ({"tuning_draws": 3}, "tuning_draws is 3"),
        ({"steps": 2}, "steps is 2"),
    ],
)
def test_bad_options_are_refused(projection, options, message):
    with pytest.raises(sj.InputError, match=message):
        projection.optimise(**{"risk_limit": 0.1, **options})
