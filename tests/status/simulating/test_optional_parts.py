"""Histories, sampled ages and a neighbour. Every study here has all three, to compile once."""

import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.status import Scenario
from salmonjax.status.simulating.scenario import ASSUMPTIONS
from tests.status.simulating.comparing import LIMITS, assert_equals_numpy

EVERYTHING = {
    "exploitation_rate": {1970: 0.6, 1990: 0.5, 1991: 0.1},
    "stream_correlation": "1=-0.01,40=0.9",
    "sigma": "1950=0.3,2020=0.9",
    "age_sampling": "sample_with_error",
    "age_sd": 0.6,
    "neighbour_size": 2.5,
    "neighbour_fishing": 1.7,
    "neighbour_count_bias": -0.3,
}
ALL = Scenario(name="all", **EVERYTHING)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning"),
]


def limits(*scenarios, replicates=40):
    """Each scenario's benchmarks, true and then assessed."""
    named = [each.replace(name=str(number)) for number, each in enumerate(scenarios)]
    rows = sj.status.simulate([*named, ALL], replicates=replicates).outcomes()
    return [rows[rows.scenario == each.name][LIMITS].to_numpy() for each in named]


def test_each_replicate_equals_numpy_on_the_same_noise():
    short = Scenario(years=31, first_year=1975, indicator_streams=3, other_streams=2, age_sd=0.6)
    scenarios = [
        Scenario(),
        ALL,
        short.replace(name="all years", age_sampling="all_years", maturity={3: 0.5, 5: 0.5}),
        short.replace(name="sample", age_sampling="sample", age_sample_years=2),
        short.replace(name="neighbour", neighbour_size=0.3, stream_correlation=-0.1),
        short.replace(name="all, short", **EVERYTHING),
    ]
    assert_equals_numpy(scenarios, replicates=6)


def test_without_noise_spawners_settle_at_the_last_rates_equilibrium():
    quiet = Scenario(sigma=0, log_alpha_sd=0, maturity_sd=0, exploitation_rate_sd=0)
    cut = quiet.replace(name="cut", exploitation_rate={5: 0.6, 6: 0.2})
    found = sj.status.simulate([cut, ALL], replicates=2).outcomes().true_spawners[0]
    assert found == pytest.approx(35 * (1.4 + np.log(1 - 0.2)) / 0.0001, rel=1e-4)


def test_samples_of_every_year_are_the_true_mean():
    exact = Scenario(age_sd=0, age_sample_years=50)
    schemes = "all_years", "sample", "sample_with_error", "expected"
    mean, *samples, expected = limits(*(exact.replace(age_sampling=each) for each in schemes))
    for sample in samples:
        np.testing.assert_allclose(sample, mean, rtol=1e-9)
    assert not np.allclose(expected, mean, rtol=1e-4)


def test_sharing_is_exact_only_for_like_fishing_and_known_escapements():
    known = Scenario(
        neighbour_size=3,
        neighbour_count_bias=-1,
        catch_sd=0,
        perfect=set(ASSUMPTIONS) - {"catch"},
    )
    exact, unfished = limits(known, known.replace(neighbour_fishing=0))
    np.testing.assert_allclose(exact[:, 2:], exact[:, :2], rtol=1e-6)
    # An unfished neighbour takes a share of the catch, so the unit seems less productive.
    assert (unfished[:40, 3] < unfished[:40, 1]).mean() > 0.9


@pytest.mark.parametrize(
    ("assumption", "without"),
    [("catch", {"neighbour_size": 0}), ("ages", {"age_sampling": "expected"})],
)
def test_perfect_knowledge_undoes_an_option(assumption, without):
    known = ALL.replace(perfect=assumption)
    found = limits(known, known.replace(**without), ALL, ALL.replace(**without))
    np.testing.assert_allclose(found[0], found[1], rtol=1e-9)
    np.testing.assert_allclose(found[2][:, :2], found[3][:, :2], rtol=1e-9)
    assert not np.allclose(found[2][:, 2:], found[3][:, 2:], rtol=1e-3, equal_nan=True)


def test_isolation_keeps_the_truth_and_ends_in_it():
    rows = sj.status.isolate(replicates=100, **EVERYTHING).outcomes()
    truths = rows.true_upper.to_numpy().reshape(len(ASSUMPTIONS) + 2, -1)
    np.testing.assert_allclose(truths, np.broadcast_to(truths[0], truths.shape))
    known = rows[rows.scenario == "perfect all"]
    np.testing.assert_allclose(known[LIMITS[2:]], known[LIMITS[:2]], rtol=1e-6)


def test_a_sweep_mixes_numbers_and_histories():
    long = pd.Series([0.6, 0.5, 0.2, 0.3], index=[1960, 1970, 1980, 1990])
    fixed = {name: x for name, x in EVERYTHING.items() if name != "exploitation_rate"}
    values = [0.35, long, long.replace(0.5, 0.1)]
    study = sj.status.sweep("exploitation_rate", values, replicates=2, **fixed)
    assert study.swept.values[:2] == (0.35, "1960=0.6,1970=0.5,1980=0.2,1990=0.3")
    labels = [each.get_text() for each in sj.plots.status_sweep(study).axes[0].get_xticklabels()]
    assert labels == ["0.35", *(f"1960=0.6,\n...,\n1990=0.3 ({number})" for number in (2, 3))]


def test_options_without_effect_are_flagged():
    late = ALL.replace(name="late", sigma={2030: 0.1, 2040: 0.9})
    sampled = [each.replace(age_sampling="sample") for each in (ALL, late)]
    first, second = sj.status.simulate(sampled, replicates=100).warnings[:2]
    assert first.startswith("age_sd has no effect unless")
    assert second.startswith("late: sigma changes only outside the simulated years")


def test_the_command_takes_them_and_reports_them(cli, tmp_path):
    flags = ["--set", "age_sampling=sample", "--set", "neighbour_size=1", "--set", "coverage=0.9"]
    flags += ["--sweep", "exploitation_rate=0.35/1960=0.6,2009=0.2", "--out", tmp_path]
    assert cli("study", "status", "--replicates", 100, *flags).status == 0
    table = pd.read_csv(tmp_path / "scenarios.csv")
    assert table.exploitation_rate.tolist() == ["0.35", "1960=0.6,2009=0.2"]
    assert table.other_coverage.tolist() == [0.9, 0.9]
    report = (tmp_path / "report.html").read_text()
    for text in ("over time: exploitation_rate", "each known exactly", "a second unit"):
        assert text in report
