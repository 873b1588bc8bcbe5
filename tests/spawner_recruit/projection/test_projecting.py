import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.spawner_recruit.projection import (
    Rule,
    fixed_escapement,
    fixed_rate,
    hockey_stick,
    project,
)
from salmonjax.spawner_recruit.result import Fit
from tests.spawner_recruit.projection import oracle


def values(projection, quantity):
    return projection.table.query("quantity == @quantity")["value"].to_numpy()


@pytest.mark.parametrize(("ages", "step", "rate"), [((3, 5), 1, 0.4), ((2,), 2, 0.8)])
def test_with_no_noise_it_reaches_the_analytic_equilibrium(ages, step, rate):
    fit = oracle.known_fit(ages=ages, step=step, spread=0, vulnerability=(1, 0.9))
    quiet = {"forecast_cv": 0, "implementation_cv": 0, "process_error": False}
    found = project(fit, fixed_rate(rate), years=400, burn_in=390, draws=16, **quiet)
    taken = rate * np.array([1, 0.9])
    spawners = np.maximum(np.array([1.8, 1.0]) + np.log(1 - taken), 0) / [1e-4, 4e-4]
    np.testing.assert_allclose(values(found, "stock_spawners"), spawners, atol=1e-3)
    catch = spawners * taken / (1 - taken)
    np.testing.assert_allclose(values(found, "stock_catch"), catch, atol=1e-3)
    assert list(found.by_year["year"][:2]) == [2020 + step, 2020 + 2 * step]


@pytest.mark.filterwarnings("ignore:Mean catch")
def test_every_measure_matches_the_plain_loop(fit):
    found = project(fit, fixed_escapement(30_000), burn_in=4, monitored_share=0.5, draws=16)
    futures = [jax.tree.map(lambda x, i=i: x[i], found._futures) for i in range(16)]
    runs = [oracle.project(fit, each, lambda run, v: (run - 30_000) / v) for each in futures]
    spawners, catch = np.moveaxis(runs, 1, 0)[:, :, 4:]
    curves = [each.stocks.recruitment for each in futures]
    limits = [list(map(oracle.s_gen, each.log_alpha, each.shape["beta"])) for each in curves]
    below, total = spawners < np.array(limits)[:, None], catch.sum(axis=2) / 0.5
    expected = {
        "mean_catch": total.mean(),
        "catch_cv": (total.std(axis=1) / total.mean(axis=1)).mean(),
        "closures": (total == 0).mean(),
        "mean_spawners": spawners.sum(axis=2).mean() / 0.5,
        "risk": below.mean(axis=(0, 1)).max(),
        "stock_risk": below.mean(axis=(0, 1)),
        "stock_risk_ever": below.any(axis=1).mean(axis=0),
    }
    assert expected["closures"] > 0 and expected["risk"] > 0
    for quantity, value in expected.items():
        np.testing.assert_allclose(values(found, quantity), value, err_msg=quantity)
    medians = found.by_year.query("quantity == 'catch'")["median"][4:]
    np.testing.assert_allclose(medians, np.median(total, axis=0), atol=1e-6)


def test_monte_carlo_errors_match_the_scatter_among_seeds(fit):
    rule = fixed_rate(0.4)
    rows = pd.concat(project(fit, rule, draws=100, seed=seed).summary() for seed in range(30))
    for value, error in (("mean_catch", "catch_mc_error"), ("risk", "risk_mc_error")):
        assert rows[value].std() / rows[error].mean() == pytest.approx(1, abs=3 / np.sqrt(2 * 29))


def test_rules_keep_their_order_and_meet_the_same_futures(fit, projection):
    names = ["fixed rate (rate 0)", "fixed escapement (goal 9,000)", "fixed rate (rate 0.4)"]
    assert list(projection.summary()["rule"]) == list(projection.stock_risks()) == names
    alone = project(fit, fixed_rate(0.4), draws=2000).stock_risks()
    np.testing.assert_allclose(alone[names[2]], projection.stock_risks()[names[2]])
    closed = projection.summary().iloc[0]
    assert (closed["mean_catch"], closed["closures"]) == (0, 1)
    assert "weakest stock is below S_gen in a given year of 2021-2050" in repr(projection)


def test_a_users_rule_runs_like_a_built_in_one(projection):
    def always(outlook):
        return 0.4 * outlook.run_by_stock.sum() / outlook.run

    catches = projection.with_rules(Rule(always)).summary().set_index("rule")["mean_catch"]
    assert catches["always"] == pytest.approx(catches["fixed rate (rate 0.4)"])


def test_limits_by_stock_and_the_mean_risk(fit):
    found = project(fit, fixed_rate(0.4), limit={"A": 1e9, "B": 0}, risk_measure="mean", draws=250)
    assert list(values(found, "stock_risk")) == [1, 0]
    assert values(found, "risk") == 0.5
    found = project(fit, fixed_rate(0.4), limit={"B": "s_msy"}, draws=250)
    curve = found._futures.stocks.recruitment.at(0)
    log_alpha, beta = curve.log_alpha, curve.shape["beta"]
    expected = oracle.s_gen(log_alpha[0], beta[0]), oracle.u_msy(log_alpha[1]) / beta[1]
    np.testing.assert_allclose(found._futures.limit[0], expected)


def test_the_doubts_of_the_fit_carry_over(fit):
    sampling = {**fit.samples.sampling, "divergences": 100}
    doubtful = dataclasses.replace(fit, samples=dataclasses.replace(fit.samples, sampling=sampling))
    with pytest.warns(sj.DoubtfulResultWarning, match="In the fit behind this result: Not conv"):
        assert "Warning: In the fit" in repr(project(doubtful, fixed_rate(0.4), draws=250))


def test_a_fit_without_states_is_refused(fit):
    with pytest.raises(sj.InputError, match=r"regression fit.*no states to project"):
        project(Fit(fit.samples))
    with pytest.raises(sj.InputError, match=r"spawner_recruit\.load"):
        project("posterior.nc")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": 0}, "years is 0"),
        ({"burn_in": 30}, "burn_in is 30"),
        ({"forecast_cv": 25}, "0.2 for 20%"),
        ({"limit": "sgen"}, "s_gen, s_msy"),
        ({"limit": {"Z": 5}}, "'Z'. Use one of: A, B"),
        ({"limit": -1}, "The limit of A"),
        ({"monitored_share": 50}, "monitored_share is 50"),
        ({"risk_measure": "all"}, "worst, mean"),
        ({"draws": 10**8}, "draws is"),
        ({"rules": []}, "number of rules"),
        ({"rules": 0.3}, "Make it with fixed_rate"),
        ({"rules": [fixed_rate(0.3)] * 2}, "both called"),
        ({"rules": Rule(lambda x: 0.5 if x.run > 1 else 0)}, "jnp.where in place of `if`"),
        ({"rules": Rule(lambda x: x.run_by_stock)}, r"shape \(2,\)"),
        ({"rules": Rule(lambda x: jnp.log(-x.run))}, "not a number"),
    ],
)
def test_bad_options_are_refused(fit, options, message):
    with pytest.raises(sj.InputError, match=message):
        project(fit, **{"rules": fixed_rate(0.3), "draws": 16, **options})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fixed_rate(30), "at most 0.99"),
        (lambda: fixed_escapement(-1), "at least 0"),
        (lambda: hockey_stick(lower=5, upper=4, rate=0.5), "above 5"),
        (lambda: Rule(abs, {"a": 1}, bounds={"b": (0, 1)}), "named in the bounds"),
        (lambda: Rule(abs, {"a": 1}, bounds={"a": 3}), r"Give \(low, high\)"),
        (lambda: Rule(abs, [0.3]), "a function and a mapping"),
    ],
)
def test_bad_rules_are_refused(make, message):
    with pytest.raises(sj.InputError, match=message):
        make()


def test_a_rule_follows_a_value_that_it_reads_from_elsewhere(fit):
    chosen = {"rate": 0.0}

    @jax.jit
    def notebook_rule(outlook):
        return chosen["rate"]

    for chosen["rate"] in (0.2, 0.5):
        found = project(fit, Rule(notebook_rule), years=3, draws=250, implementation_cv=0)
        assert found.summary()["mean_rate"].item() == pytest.approx(chosen["rate"])
