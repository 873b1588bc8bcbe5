"""The operating model's indices, errors, two fisheries and trend; and the checks, at the truth."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from salmonjax import InputError
from salmonjax import spawner_recruit as sr
from salmonjax.spawner_recruit.state_space.observations import checks
from salmonjax.spawner_recruit.state_space.observations.errors import Errors

SYSTEM = {
    "stocks": 2,
    "years": 200,
    "first_year": 1801,
    "u_msy": (0.6, 0.7),
    "vulnerability": (1, 0.6),
    "target": 0.4,
    "schedule": "complete",
    "share_aged": 1,
    "maturity": "dirichlet",
    "catchability": {"aerial": (0.4, 0.1), "wheel": 0.05},
    "index_cv": {"aerial": 0},
    "observation_sd": {"aerial": 0.5, "escapement": 0.3},
    "in_river": ("wheel", "in_river"),
    "share_below": 0.75,
    "effective_share": 0.1,
    "share_counted": 0.5,
    "share_caught": 0.8,
    "maturity_trend": (0.1, 0.05, 0),
}


@pytest.fixture(scope="module")
def simulation():
    return sr.simulate(sr.OperatingModel(**SYSTEM))


def assert_standard_normal(scores):
    scores = scores[np.isfinite(scores)]
    assert abs(scores.mean()) < 4 / np.sqrt(scores.size)
    assert abs(scores.var() - 1) < 4 * np.sqrt(2 / scores.size)


def test_each_series_scatters_about_its_state_as_it_was_set_to(simulation):
    data, truth = simulation.data, simulation.truth
    series = {each.label: each for each in data.series}
    spawners, in_river = truth["spawners"].to_numpy(), truth["in_river_run"].to_numpy()
    expected = {
        "Stock B:aerial 1801-1900": (0.4 * spawners[:, 1], 0.5),
        "Stock A:aerial 1901-2000": (0.1 * spawners[:, 0], 0.5),
        "Stock B:wheel": (0.05 * in_river[:, 1], np.sqrt(np.log(1.04))),
        "in_river": (in_river.sum(axis=1), np.sqrt(np.log(1 + 0.15**2))),
        "harvest_above": (
            truth["harvest_above"],
            np.sqrt(np.log1p(series["harvest_above"].cv ** 2)),
        ),
    }
    for label, (median, sd) in expected.items():
        assert_standard_normal(np.log(series[label].value / np.asarray(median)) / sd)
    sd = np.sqrt(np.log1p(data.escapement_cv**2) + 0.3**2)
    assert_standard_normal(np.log(data.escapement / spawners) / sd)
    assert np.isfinite(data.escapement).all(axis=1).tolist() == [False] * 100 + [True] * 100
    assert np.isfinite(data.harvest).sum() == series["harvest_below"].seen.sum() == 160


def test_the_two_fisheries_account_for_every_fish(simulation):
    truth = simulation.truth
    run, in_river, spawners = (truth[x].sum("stock") for x in ("run", "in_river_run", "spawners"))
    np.testing.assert_allclose(run - in_river, truth["harvest_below"])
    np.testing.assert_allclose(in_river - spawners, truth["harvest_above"])
    np.testing.assert_allclose(
        truth["rate_above"] * truth["in_river_run"][:, 0],
        (truth["in_river_run"] - truth["spawners"])[:, 0],
    )
    shares = truth["harvest_below"] / truth["harvest"]
    assert stats.kstest(shares, stats.beta(75, 25).cdf).pvalue > 0.001


def test_age_samples_are_worth_their_effective_share(simulation):
    run = simulation.truth["run_by_age"]
    shares = (run / run.sum("age")).to_numpy()[..., 1]
    misses = simulation.data.age_counts[..., 1] / 100 - shares
    assert_standard_normal(misses / np.sqrt(shares * (1 - shares) / 10.9))


def test_maturity_follows_its_trend_to_the_last_broods_mean(simulation):
    maturity = simulation.truth["maturity"].isel(stock=0)
    decades = (maturity["brood_year"] - maturity["brood_year"][-1]).to_numpy() / 10
    odds = np.array([0.2, 0.4, 0.37, 0.03]) * np.exp(np.outer(decades, [0.1, 0.05, 0, 0]))
    mean = (odds / odds.sum(axis=1, keepdims=True))[:, 1]
    assert_standard_normal((maturity.to_numpy()[:, 1] - mean) / np.sqrt(mean * (1 - mean) / 51))


def test_a_schedule_copies_every_series(simulation):
    fixed = {x: SYSTEM[x] for x in ("stocks", "u_msy", "target", "share_below", "observation_sd")}
    again = sr.simulate(sr.OperatingModel(schedule=simulation.data, **fixed), seed=1).data
    for ours, theirs in zip(again.every_series(), simulation.data.every_series(), strict=True):
        assert ours.label == theirs.label
        np.testing.assert_array_equal(ours.seen, theirs.seen)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"catchability": 0.3}, "values by series"),
        ({"catchability": {"aerial": 0}}, "catchability of aerial"),
        ({"catchability": {"harvest": 1}}, "cannot be called"),
        ({"catchability": {"aerial": 1}, "index_cv": {"aerial": 0}}, "has no error"),
        ({"observation_sd": {"weir": 0.2}}, "observation_sd"),
        ({"in_river": "in_river"}, "Give share_below"),
        ({"maturity_trend": (0.1, 0.2)}, "Give one, or 3"),
    ],
)
def test_settings_that_cannot_be_simulated_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        sr.OperatingModel(**settings)


def checked(simulation, data, errors=None):
    """The checks under a posterior whose every draw is the truth."""
    truth = simulation.truth.assign(maturity=simulation.truth["maturity"].isel(stock=0, drop=True))
    posterior = truth.expand_dims(chain=1, draw=200)
    noisy, clustered = (tuple(truth[dim].values) for dim in ("error_series", "age_series"))
    errors = errors or Errors(extra=noisy, ages=clustered)
    return checks.check_table(posterior, data, errors, seed=0)


def test_p_values_at_the_truth_are_uniform():
    model = sr.OperatingModel(**SYSTEM)
    simulations = [sr.simulate(model, seed=seed) for seed in range(12)]
    table = pd.concat(checked(each, each.data) for each in simulations)
    for check, rows in table.groupby("check"):
        assert stats.kstest(rows["p_value"], "uniform").pvalue > 0.001, check


@pytest.mark.parametrize(
    ("label", "factor", "expected", "words"),
    [
        ("in_river", lambda t: 0.9 + 0 * t, "bias", "as an index"),
        ("Stock A:wheel", lambda t: np.exp((t - 100) / 700), "drift", "--method-change"),
        ("in_river", lambda t: np.where(t == 50, 2.7, 1), "outlier", "% in 1851"),
        (
            "Stock B:wheel",
            lambda t: np.exp(0.3 * (-1) ** t),
            "scatter",
            '--extra-error "Stock B:wheel"',
        ),
    ],
)
def test_each_check_finds_the_fault_that_it_is_for(simulation, label, factor, expected, words):
    series = tuple(
        dataclasses.replace(x, value=x.value * factor(np.arange(200))) if x.label == label else x
        for x in simulation.data.series
    )
    data = dataclasses.replace(simulation.data, series=series)
    rows = checked(simulation, data).query("series == @label and check == @expected")
    assert not rows["passed"].item()
    assert words in checks.failures(rows, data)[0]


def test_clustered_ages_fail_as_multinomial_ones(simulation):
    errors = Errors(extra=tuple(simulation.truth["error_series"].values))
    rows = checked(simulation, simulation.data, errors).query("check == 'age scatter'")
    assert len(rows) == 2 and not rows["passed"].any()
    assert "--estimate-error ages" in checks.failures(rows, simulation.data)[0]
