import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import salmonjax as sj
from tests.spawner_recruit.siblings.cases import changed, simulated

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
TABLE = simulated()
LEVELS = {"q2.5": 0.025, "q10": 0.1, "median": 0.5, "q90": 0.9, "q97.5": 0.975}


def forecast(table=TABLE, **options):
    return sj.spawner_recruit.sibling_forecast(table, **{"hindcasts": 0, "draws": 400} | options)


def ages(table):
    return forecast(table).by_age().set_index("age")


@pytest.fixture(scope="module")
def scored():
    return forecast(hindcasts=8)


def test_deshka_matches_the_independent_calculation(shared):
    result = forecast(shared / "data/agencies/brood_Deshka_2024.csv", hindcasts=20)
    row = result.by_age().set_index("age").loc[5]
    assert (result.year, row["n"], round(row["median"])) == (2025, 46, 1620)
    found = row[["intercept", "slope", "residual_sd", "log_sd"]].tolist()
    assert found == pytest.approx([-0.3708, 1.1196, 0.5524, 0.5933], abs=5e-5)
    for doubt in ("worse than another forecast (last year's run)", "all too high", "held only"):
        assert doubt in " ".join(result.warnings)
    # A line through age 7 would be carried from thousands of siblings down to 14.
    assert result.by_age()["q97.5"].iloc[-1] < result.returns.fish["stock"][7].max()


def test_each_age_has_the_prediction_interval_of_least_squares():
    found, logs = ages(TABLE), np.log(TABLE)
    line = sm.OLS(logs["age_5"], sm.add_constant(logs["age_4"]), missing="drop").fit()
    interval = line.get_prediction([1, logs["age_4"].iloc[-2]]).conf_int(obs=True, alpha=0.05)
    np.testing.assert_allclose(found.loc[5, ["q2.5", "q97.5"]].tolist(), np.exp(interval[0]))
    recent = sm.OLS(logs["age_3"][-10:], np.ones(10)).fit()
    interval = recent.get_prediction([1]).conf_int(obs=True, alpha=0.2)
    np.testing.assert_allclose(found.loc[3, ["q10", "q90"]].tolist(), np.exp(interval[0]))


def test_the_total_keeps_the_correlation_of_the_errors():
    table, draws = simulated(120, shared=0.8), 20_000
    result = forecast(table, draws=draws)
    found, logs = result.by_age(), np.log(table.set_index("brood_year"))
    errors = {3: logs["age_3"] - logs["age_3"].shift().rolling(10).mean()}
    for age in (4, 5):
        x = sm.add_constant(logs[f"age_{age - 1}"])
        errors[age] = sm.OLS(logs[f"age_{age}"], x, missing="drop").fit().resid
    correlation = pd.DataFrame({a: x.set_axis(x.index + a) for a, x in errors.items()}).corr()
    assert correlation.min(axis=None) > 0.5
    normals = np.random.default_rng(1).multivariate_normal(np.zeros(3), correlation, draws)
    t = stats.t.ppf(stats.norm.cdf(normals), found["df"].to_numpy(int))
    expected = np.log(np.exp(t * found["log_sd"].to_numpy()) @ found["median"].to_numpy())
    # Four standard errors of the difference of two standard deviations. Independence is 35% off.
    assert np.log(result.draws).std() == pytest.approx(expected.std(), rel=4 / draws**0.5)


def test_stocks_that_err_together_widen_the_total():
    other = TABLE.assign(
        age_3=TABLE["age_3"] * 2, age_4=TABLE["age_4"] * 2, age_5=TABLE["age_5"] * 2
    )
    stocks = {"A": TABLE, "B": other, "Short": TABLE.tail(4), "Ended": TABLE.head(20)}
    result = forecast(pd.concat([x.assign(stock=name) for name, x in stocks.items()]), hindcasts=2)
    np.testing.assert_allclose(result.draws, 3 * result.stock_draws[:, 0])
    assert result.scores()["stock"].unique().tolist() == ["A", "B", "Total"]
    assert "Short was left out" in result.warnings[0] and "no returns in 2020" in result.warnings[1]


def test_intervals_cover_as_often_as_they_say():
    rows = pd.concat(
        forecast(simulated(70, shared=0.6, seed=x), hindcasts=60).hindcasts() for x in (1, 2, 3)
    )
    rows = rows[rows["method"] == "sibling"]
    inside = rows["observed"].between(rows["q10"], rows["q90"])
    assert inside.mean() == pytest.approx(0.8, abs=3 * (0.8 * 0.2 / len(rows)) ** 0.5)


def test_no_hindcast_sees_its_own_year_or_a_later_one(scored):
    later = TABLE.copy()
    for age in (3, 4, 5):
        later.loc[later["brood_year"] + age >= 2017, f"age_{age}"] *= age**2
    later["age_6"] = np.where(later["brood_year"] == 2013, 900, 0)
    first, second = (
        x.hindcasts().drop(columns="observed") for x in (scored, forecast(later, hindcasts=8))
    )
    unseen = first["year"] <= 2017
    pd.testing.assert_frame_equal(first[unseen], second[unseen])
    assert (first["median"] != second["median"])[~unseen].all()
    then = forecast(sj.spawner_recruit.read_returns(TABLE, last_year=2016)).by_method()
    np.testing.assert_allclose(first.query("year == 2017")[list(LEVELS)], then[list(LEVELS)])


def test_the_naive_forecasts_and_the_scores_are_the_obvious_ones(scored):
    fish = TABLE.set_index("brood_year")
    run = {y: sum(fish.loc[y - a, f"age_{a}"] for a in (3, 4, 5)) for y in range(1983, 2021)}
    now = scored.by_method().set_index("method")
    assert now.loc["five_year_mean", "median"] == pytest.approx(
        sum(run[y] for y in range(2016, 2021)) / 5
    )
    steps = np.diff(np.log(list(run.values())))
    spread = stats.t.ppf(0.9, len(steps)) * np.sqrt(np.mean(steps**2))
    assert now.loc["last_year", "q90"] == pytest.approx(run[2020] * np.exp(spread))
    ratios = np.array([run[y - 1] / run[y] for y in range(2013, 2021)])
    score = scored.scores().set_index("method").loc["last_year"]
    expected = (
        8,
        abs(ratios - 1).mean(),
        np.sqrt(np.mean(np.log(ratios) ** 2)),
        np.log(ratios).mean(),
    )
    assert score[["years", "mape", "log_rmse", "log_bias"]].tolist() == pytest.approx(expected)


def test_a_sibling_that_is_zero_unknown_or_skipped_gives_way_to_the_next():
    for table in (changed(TABLE, 2016, age_4=0), changed(TABLE, 2016, age_4=np.nan)):
        assert ages(table).loc[5, ["sibling_age", "sibling"]].tolist() == [3, TABLE["age_3"][38]]
        assert "siblings of age 4 in 2020" in forecast(table).warnings[0]
    assert ages(TABLE.drop(columns="age_4")).loc[5, "sibling_age"] == 3
    assert ages(changed(TABLE, 2017, age_3=0)).loc[4, "model"] == "recent_mean"


def test_zeros_are_left_out_of_the_line_and_drawn_as_often_as_they_came():
    broods = range(1980, 1999)
    hurdle = ages(changed(TABLE, broods, age_5=0)).loc[5]
    plain = ages(changed(TABLE, broods, age_5=np.nan)).loc[5]
    assert (hurdle["n"], hurdle["zero_chance"], hurdle["q10"]) == (19, 0.5, 0)
    assert hurdle["slope"] == pytest.approx(plain["slope"])
    expected = plain["median"] * np.exp(plain["log_sd"] * stats.t.ppf(0.8, 17))
    assert hurdle["q90"] == pytest.approx(expected)


def test_a_short_table_gives_bounded_draws_and_says_why_to_doubt_them():
    with pytest.warns(sj.DoubtfulResultWarning, match="only 5 pairs"):
        result = forecast(TABLE.tail(6), hindcasts=20, draws=20_000)
    assert result.draws.max() <= 10 * TABLE.drop(columns="brood_year").max().sum()
    assert result.scores().empty and "0 hindcasts" in result.warnings[-1]


def test_it_serves_wherever_a_fits_forecast_does(scored):
    prior = sj.inseason.prior_from_draws(scored)
    assert prior.mean == pytest.approx(scored.summary().loc[0, "mean"])
    assert sj.plots.projection_forecast(scored).axes[0].get_xlabel() == "Run of 2021"
    np.testing.assert_allclose(forecast(monitored_share=0.25).draws, 4 * scored.draws)


def test_the_plots_draw_the_pairs_and_the_runs(scored):
    points = sj.plots.sibling_regressions(scored).axes[2].lines[1].get_xydata()
    np.testing.assert_array_equal(points, TABLE[["age_4", "age_5"]].dropna().tail(5))
    runs = sj.plots.sibling_hindcasts(scored).axes[0].lines[-1].get_ydata()
    np.testing.assert_array_equal(runs[-8:], scored.hindcasts()["observed"].unique())


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.tail(5), {}, "needs 5 broods with fish at two ages, and it has 4"),
        (TABLE, {"year": 2022}, "no later than 2021"),
        (TABLE, {"hindcasts": -1}, "hindcasts is -1"),
        (TABLE, {"monitored_share": 0}, "monitored_share is 0"),
        (TABLE, {"fit": "posterior.nc"}, "spawner_recruit.load"),
    ],
)
def test_bad_options_are_refused(table, options, message):
    with pytest.raises(sj.InputError, match=message):
        forecast(table, **options)
