import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import salmonjax as sj
from salmonjax import DoubtfulResultWarning, InputError, inseason

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


@pytest.fixture(scope="module")
def climate():
    files = sj.datasets.example("inseason_climate")
    covariate = pd.read_csv(files["covariate"], index_col="date").rename(columns=int)
    return covariate, pd.read_csv(files["response"], index_col="year")["d50"]


@given(seed=st.integers(0, 1000), gap=st.integers(0, 11), level=st.floats(-1e6, 1e6))
def test_forecasts_match_refitting_each_year(seed, gap, level):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=12)
    y = 2 * x + rng.normal(size=12)
    y[gap] = np.nan
    test = inseason.cross_validate(x + level, y, training_years=8)
    assert test.forecasts["year"].iloc[0] == 9 + (gap < 8)
    for row in test.forecasts.itertuples():
        past = slice(row.year - 1)
        fit = sm.OLS(y[past], sm.add_constant(x[past]), missing="drop").fit()
        ahead = fit.get_prediction([1, x[row.year - 1]])
        assert (row.forecast, row.se) == pytest.approx(
            (*ahead.predicted_mean, *ahead.se_obs), abs=1e-6
        )
        assert row.past_mean == pytest.approx(np.nanmean(y[past]))
        assert row.scored == (row.year - 1 != gap)


def test_scores_can_leave_out_the_last_year():
    x, y = [1, 2, 3, 4, 5], [1, 2, 3, 5, 0]
    both = inseason.cross_validate(x, y, training_years=3).summary().iloc[0]
    assert both[["mean_error", "mean_absolute_error"]].tolist() == pytest.approx([-2.5, 3.5])
    one = inseason.cross_validate(x, y, training_years=3, score_last_year=False).summary()
    assert one["mean_absolute_error"].tolist() == pytest.approx([1, 3])


def test_a_constant_predictor_forecasts_the_mean_and_is_flagged():
    with pytest.warns(DoubtfulResultWarning, match="no smaller"):
        test = inseason.cross_validate([7] * 5, [1, 2, 3, 6, 8], training_years=3)
    assert test.forecasts["forecast"].tolist() == pytest.approx([2, 3])


def test_window_choice_matches_a_nested_loop(climate):
    covariate, response = climate
    search = inseason.climate_window(covariate, response, widths=[20, 45], first_day="4/10")
    days, y = covariate.loc["4/10":], response.to_numpy()
    forecasts = {}
    for width in (20, 45):
        for start in range(len(days) - width + 1):
            x = days.iloc[start : start + width].mean().to_numpy()
            made = [np.polyval(np.polyfit(x[:t], y[:t], 1), x[t]) for t in range(5, 25)]
            forecasts[days.index[start], width] = np.array(made)
    assert search.forecasts["year"].tolist() == list(range(2011, 2026))
    for row in search.forecasts.itertuples():
        t = row.year - 2001
        best = min(forecasts, key=lambda window: abs(forecasts[window][: t - 5] - y[5:t]).mean())
        assert (row.first_day, row.width) == best
        assert row.forecast == pytest.approx(forecasts[best][t - 5])


def test_later_years_do_not_leak_into_earlier_forecasts(climate):
    covariate, response = climate
    changed = response.where(response.index < 2018, response[::-1].to_numpy())
    first, second = (inseason.climate_window(covariate, each) for each in (response, changed))
    columns = ["forecast", "first_day", "width"]
    pd.testing.assert_frame_equal(first.forecasts[columns][:8], second.forecasts[columns][:8])
    assert not first.forecasts["forecast"][8:].equals(second.forecasts["forecast"][8:])


def test_days_before_the_new_year_forecast_the_year_after():
    dates = pd.date_range("2000-01-01", "2012-12-31")
    daily = pd.Series(np.random.default_rng(0).normal(size=len(dates)), dates)
    signal = {
        year + 1: daily[f"{year}-12-10" : f"{year}-12-19"].mean() for year in range(2000, 2012)
    }
    search = inseason.climate_window(
        daily.rename_axis("date").rename("air"),
        pd.Series(signal, name="d50"),
        widths=[10],
        first_day="11/1",
        last_day="3/31",
    )
    assert search.windows.iloc[0][["first_day", "last_day"]].tolist() == ["12/10", "12/19"]
    assert search.summary()["mean_absolute_error"].iloc[0] == pytest.approx(0, abs=1e-9)


def test_windows_that_are_mostly_gaps_are_left_out(climate):
    covariate, response = climate
    gappy = covariate.copy()
    gappy.loc["3/1":"3/10", 2005] = np.nan
    search = inseason.climate_window(gappy, response, widths=[10])
    assert len(search.windows) == 83 - 6
    assert "6 were left out" in repr(search)


def test_bad_input_is_explained(climate):
    with pytest.raises(InputError, match="x has 3 values and y has 2"):
        inseason.cross_validate([1, 2, 3], [1, 2])
    with pytest.raises(InputError, match="lower training_years"):
        inseason.cross_validate(range(10), range(10))
    with pytest.raises(InputError, match="width is 200"):
        inseason.climate_window(*climate, widths=[200])


def test_a_span_of_years_is_the_same_as_tables_cut_to_it():
    files = sj.datasets.example("inseason_climate")
    daily, response = (pd.read_csv(files[name]) for name in ("covariate", "response"))
    kept = range(response["year"].min() + 2, response["year"].max() - 1)
    daily = daily[["date", *map(str, kept)]]
    cut = inseason.climate_window(daily, response[response["year"].isin(kept)], widths=[10])
    span = inseason.climate_window(**files, first_year=kept[0], last_year=kept[-1], widths=[10])
    pd.testing.assert_frame_equal(span.forecasts, cut.forecasts)
    assert f"Used only the years {kept[0]} to {kept[-1]}." in span.notes
    with pytest.raises(InputError, match="years"):
        inseason.climate_window(**files, first_year=2100)
