import ast
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from salmonjax import DoubtfulResultWarning, inseason
from salmonjax.inseason.doubts.catchability import LEVEL, chance_of_step, find_change
from tests.inseason import oracle

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")

FORECAST = inseason.prior_from_forecast(133_000, cv=0.27)
DAY = {"date": "6/30", "ccpue": 400}


@pytest.fixture(scope="module")
def bethel_2024(shared):
    folder = shared / "data" / "bethel" / "2024"
    return inseason.read(folder / "daily_cpue.csv", folder / "runs.csv")


def about_catchability(result):
    return [warning for warning in result.warnings if "catchability seems" in warning]


def advised(result):
    (warning,) = about_catchability(result)
    return ast.literal_eval(re.search(r"periods=(\[.*?\])", warning)[1])


def changed(history, factors):
    return inseason.read(history.cpue * factors, history.runs)


def test_the_change_at_bethel_is_named_with_its_effect_and_its_remedy(bethel_2024):
    with pytest.warns(DoubtfulResultWarning, match="changed between 2008 and 2010"):
        update = inseason.update(bethel_2024, FORECAST, **DAY)
    (warning,) = update.warnings
    for words in ("periods=[2008]", "--period 2008", 'method="regression"', "--method regression"):
        assert words in warning
    runs = bethel_2024.runs["run"]
    wrong, right = (
        oracle.index_quantiles(oracle.expansion_cdf(bethel_2024.cpue, years, "6/30", 400), [0.5])[0]
        for years in (runs.loc[1984:], runs.loc[2008:])
    )
    assert f"about {wrong / right - 1:.0%} too high: 175,000 fish against 125,000" in warning
    for method in ("expansion", "regression"):
        mended = inseason.update(bethel_2024, FORECAST, **DAY, method=method, periods=[2008])
        assert mended.warnings == ()


def test_the_regression_with_the_period_gives_an_index_median_of_122_710(bethel_2024):
    past = bethel_2024.runs.join(bethel_2024.ccpue().loc["6/30"].rename("ccpue"), how="inner")
    fit = smf.ols("np.log(run) ~ later * ccpue", past.assign(later=past.index >= 2008)).fit()
    exact = np.exp(
        fit.predict(pd.DataFrame({"later": [True], "ccpue": [400]})).item() - fit.scale / 2
    )
    assert exact == pytest.approx(122_710, abs=5)
    update = inseason.update(bethel_2024, FORECAST, **DAY, method="regression", periods=[2008])
    index = update.run_size().set_index("source").loc["index"]
    # The error comes from eight batches, so it has Student's distribution.
    assert index["median"] == pytest.approx(exact, abs=stats.t(7).isf(5e-4) * index["mc_error"])
    usual = inseason.update(bethel_2024, FORECAST, **DAY).run_size().set_index("source")
    assert round(usual.at["index", "median"] / exact, 2) == 1.42


def test_a_retrospective_warns_too(bethel_2024):
    options = {"dates": ["6/30"], "first_year": 2023}
    assert advised(inseason.retrospective(bethel_2024, **options)) == [2008]
    assert inseason.retrospective(bethel_2024, **options, periods=[2008]).warnings == ()


def test_with_one_possible_year_the_test_is_students():
    rng = np.random.default_rng(0)
    for _ in range(5):
        cpue, run = rng.normal(size=(2, 6))
        exact = sm.OLS(cpue, np.column_stack([np.ones(6), run, np.arange(6) >= 3])).fit().pvalues[2]
        error = np.sqrt(exact * (1 - exact) / 10_000)
        assert chance_of_step(cpue, run) == pytest.approx(exact, abs=4 * error + 1e-4)


@pytest.mark.parametrize(("years", "slope"), [(7, 1), (30, 0.6)])
def test_false_alarms_are_at_the_nominal_level(years, slope):
    rng, count = np.random.default_rng(0), 400
    runs = np.cumsum(rng.normal(0, 0.25, (count, years)), axis=1)
    cpue = slope * runs + rng.normal(0, 0.2, runs.shape)
    chances = np.array([chance_of_step(*each) for each in zip(cpue, runs, strict=True)])
    for level in (LEVEL, 0.1, 0.5):
        assert stats.binomtest(int(np.sum(chances <= level)), count, level).pvalue > 0.001


@pytest.mark.parametrize("method", ["expansion", "regression"])
@pytest.mark.parametrize(("factor", "word"), [(2.5, "high"), (0.4, "low")])
def test_following_the_advice_undoes_a_change(history, prior, method, factor, word):
    data = changed(history, np.where(history.cpue.columns >= 2014, factor, 1))
    day = {"date": "6/30", "ccpue": 450 * factor, "method": method}
    update = inseason.update(data, prior, **day)
    assert advised(update) == [2014]
    assert f"too {word}" in about_catchability(update)[0]
    mended = inseason.update(data, prior, **day, periods=[2014])
    assert mended.warnings == ()
    truth = inseason.update(history, prior, **day | {"ccpue": 450}, periods=[2014])
    np.testing.assert_allclose(mended.run_size()["median"], truth.run_size()["median"], rtol=1e-6)


def test_a_second_change_is_added_to_the_periods_given(history, prior):
    years = history.cpue.columns
    data = changed(history, 2.5 ** (1 * (years >= 2008) + (years >= 2017)))
    assert advised(inseason.update(data, prior, **DAY)) == [2017]
    update = inseason.update(data, prior, **DAY, periods=[2008])
    assert advised(update) == [2008, 2017]
    assert "--period 2008 --period 2017" in about_catchability(update)[0]
    assert not about_catchability(inseason.update(data, prior, **DAY, periods=[2008, 2017]))


def test_drift_is_called_drift_and_the_advice_silences_it(history, prior):
    data = changed(history, 1.05 ** np.arange(24))
    update = inseason.update(data, prior, **DAY)
    assert "drifted" in about_catchability(update)[0]
    assert not about_catchability(inseason.update(data, prior, **DAY, periods=advised(update)))


def test_a_change_is_given_once_for_a_season_even_with_no_cpue_yet(history, prior):
    data = changed(history, np.where(history.cpue.columns >= 2014, 2.5, 1))
    for days in (data.replay(2020).iloc[:20], pd.DataFrame({"date": ["6/1"], "ccpue": [0]})):
        assert advised(inseason.update_season(data, prior, days)) == [2014]


def test_short_or_exact_series_have_no_change():
    runs = pd.Series([3.0, 1, 4, 1, 5, 9, 2, 6], range(2001, 2009))
    assert find_change(runs / 7, runs) is None
    assert find_change(runs * [1, 1, 1, 9, 9, 9, 9, 9], runs.iloc[:5]) is None
    assert find_change(runs * [1, 1, 1, 9, 9, 9, 9, 9], runs).year == 2004
