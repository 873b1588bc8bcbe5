import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax import inseason

FORECAST = {"forecast": 133_000, "cv": 0.27}


@pytest.fixture(scope="module")
def manuscript(shared):
    names = ("BTF_Data.txt", "Total_Run_Data.txt", "Run_Timing_Data.txt")
    return inseason.read(*(shared / "data" / "bethel" / name for name in names))


@pytest.mark.parametrize("row", range(4))
def test_updates_match_the_reference(shared, bethel, row):
    known = pd.read_csv(shared / "reference" / "bayes_tool_updates.csv").iloc[row]
    day = known[["date", "ccpue", "downstream_harvest"]].to_dict()
    update = inseason.update(
        bethel, inseason.prior_from_forecast(**FORECAST), **day, harvest_cv=0.15
    )
    sizes = update.run_size().set_index("source")
    for source in ("index", "posterior"):
        for name in ("q10", "median", "q90"):
            assert sizes.at[source, name] == pytest.approx(known[f"{source}_{name}"], rel=0.01)
    assert update.days["posterior_mean"].item() == pytest.approx(known["posterior_mean"], rel=0.01)
    risk = update.risk(limit=65_000, harvest=40_000)["risk"].iloc[-1]
    assert risk == pytest.approx(known["risk_limit65000_harvest40000"], abs=0.005)
    harvest = update.harvest(limit=65_000, p_star=0.2)["harvest"].iloc[-1]
    assert harvest == pytest.approx(known["harvest_limit65000_pstar0.2"], rel=0.01)
    assert update.warnings == ()


@pytest.mark.parametrize("timing", ["none", "forecast"])
def test_retrospective_matches_the_published_medians(shared, manuscript, timing):
    known = pd.read_csv(shared / "reference" / "bayes_tool_leave_one_out.csv")
    known = known[known["timing"] == timing]
    test = inseason.retrospective(
        manuscript,
        dates=known["date"].unique(),
        first_year=1995,
        method="regression",
        periods=[2008],
        timing_forecast=timing == "forecast",
    )
    both = test.estimates.query("source == 'posterior'").merge(known, on=["year", "date"])
    assert len(both) == len(known) == 138
    np.testing.assert_allclose(both["median_x"], both["median_y"], rtol=0.03)
    if timing == "none":
        errors = test.summary().set_index(["source", "date"])["mean_absolute_error"]
        assert errors["posterior"][["6/10", "7/1"]].round(2).tolist() == [0.19, 0.16]


def test_last_years_run_has_the_published_error(manuscript):
    prior = inseason.prior_from_last_year(manuscript)
    assert prior.mean == 133_267
    assert prior.density.log_sd == pytest.approx(0.279, abs=0.0005)


def test_logistic_midpoints_are_the_published_median_dates(manuscript):
    np.testing.assert_allclose(
        manuscript.timing()["midpoint"], manuscript.run_timing["d50"], atol=0.02
    )


def test_the_example_season_needs_no_warning(shared, bethel):
    season = shared / "data" / "bethel" / "example_season.csv"
    update = inseason.update_season(bethel, inseason.prior_from_forecast(**FORECAST), season)
    assert len(update.run_size().dropna()) == 3 * 55
    last = update.days.iloc[-1]
    assert last[["ccpue", "downstream_harvest", "harvest_cv"]].tolist() == [365, 7500, 0.1]
    assert update.warnings == ()


@pytest.mark.parametrize(("ccpue", "word"), [(1, "below"), (9000, "above")])
def test_cpue_far_outside_the_history_is_flagged(bethel, ccpue, word):
    # Ten years leave the slope so unsure that the index is too vague out there to conflict.
    with pytest.warns(sj.DoubtfulResultWarning, match=f"far {word}"):
        inseason.update(bethel, inseason.prior_from_forecast(**FORECAST), date="7/4", ccpue=ccpue)


def test_the_discrete_example():
    classes = ["small", "medium", "large"]
    counts = pd.DataFrame([[1, 0, 0], [0, 3, 3], [0, 1, 2]], classes, classes)
    prior = {"large": 0.1, "small": 0.3, "medium": 0.6}
    table = inseason.discrete_update(prior, counts, observed="medium").set_index("hypothesis")
    np.testing.assert_allclose(table.loc[classes, "likelihood"], [0, 1 / 2, 1 / 3])
    np.testing.assert_allclose(table.loc[classes, "posterior"], [0, 0.9, 0.1])
