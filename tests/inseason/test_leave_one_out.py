import numpy as np
import pytest

from salmonjax import InputError, inseason


def test_a_year_is_the_update_that_the_other_years_give(history, prior):
    test = inseason.retrospective(history, dates=["6/22"], priors={2010: prior})
    others = inseason.read(history.cpue.drop(columns=2010), history.runs.drop(2010))
    run, passing = history.runs.loc[2010]
    ccpue = history.replay(2010).set_index("date").at["6/22", "ccpue"]
    alone = inseason.update(
        others, prior, date="6/22", ccpue=ccpue, downstream_harvest=run - passing
    )
    np.testing.assert_allclose(test.estimates["q90"], alone.run_size()["q90"])
    np.testing.assert_allclose(test.estimates["error"], alone.run_size()["median"] / run - 1)


def test_a_years_own_run_does_not_reach_its_estimate(history):
    runs = history.runs[["run"]].copy()
    options = {"dates": "6/22", "first_year": 2010, "last_year": 2010, "method": "regression"}
    before = inseason.retrospective(inseason.read(history.cpue, runs), **options)
    runs.loc[2010] *= 3
    after = inseason.retrospective(inseason.read(history.cpue, runs), **options)
    np.testing.assert_allclose(after.estimates["q90"], before.estimates["q90"])


def test_summary_scores_each_date_and_source(history):
    test = inseason.retrospective(history, dates=["7/15", "6/1", "6/10"])
    summary = test.summary().set_index(["date", "source"])
    assert summary.index.get_level_values("date").unique().tolist() == ["6/1", "6/10", "7/15"]
    rows = test.estimates.query("date == '7/15' and source == 'posterior'")
    late = summary.loc["7/15", "posterior"]
    assert late["years"] == 23
    assert late["coverage_80"] == np.mean(
        (rows["q10"] <= rows["run"]) & (rows["run"] <= rows["q90"])
    )
    assert late["mean_absolute_error"] == pytest.approx(
        np.mean(abs(rows["median"] / rows["run"] - 1))
    )
    assert late["mean_absolute_error"] < summary.loc[("7/15", "prior"), "mean_absolute_error"]
    assert summary.loc[("6/1", "index"), "years"] == (history.cpue.loc["6/1", 2002:] > 0).sum()
    assert "Did not test 2001" in repr(test)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dates": ["9/30"]}, "1 June to 9 August"),
        ({"first_year": 2040}, "None of the years"),
        ({"timing_forecast": True}, "'regression' only"),
        ({"priors": {}, "forecast_cv": 0.2}, "without forecast_cv"),
    ],
)
def test_bad_options_are_explained(history, options, message):
    with pytest.raises(InputError, match=message):
        inseason.retrospective(history, **options)
