import numpy as np
import pytest

import salmonjax as sj
from salmonjax import inseason


@pytest.fixture(scope="module")
def update():
    history = inseason.read(**sj.datasets.example("inseason"))
    season = sj.datasets.example("inseason_season")["season"]
    scenarios = {"usual": {}, "direct": {"method": "regression", "periods": [2012]}}
    prior = inseason.prior_from_last_year(history)
    return inseason.update_season(history, prior, season, scenarios=scenarios)


def lines(figure, panel=0):
    return {line.get_label(): line.get_xydata() for line in figure.axes[panel].get_lines()}


def test_densities_hold_nearly_all_the_probability(update):
    curves = lines(sj.plots.inseason_densities(update))
    assert len(curves) == 3
    for curve in curves.values():
        assert np.trapezoid(curve[:, 1], curve[:, 0]) == pytest.approx(1, abs=0.01)
    assert "Index alone" not in lines(sj.plots.inseason_densities(update, date="6/1"))


def test_risk_curve_passes_through_the_largest_harvest(update):
    curve = lines(sj.plots.inseason_risk(update, limit=65_000, p_star=0.2))["Both (posterior)"]
    largest = update.on(scenario="usual").harvest(limit=65_000, p_star=0.2)["harvest"].iloc[-1]
    assert np.interp(largest, *curve.T) == pytest.approx(0.2, abs=0.005)


@pytest.mark.parametrize("scenario", ["usual", "direct"])
def test_no_year_is_printed_over_another(update, scenario):
    figure = sj.plots.inseason_regression(update, date="6/24", scenario=scenario)
    figure._repr_png_()
    boxes = {text.get_text(): text.get_window_extent() for text in figure.axes[0].texts}
    assert "2024" in boxes and len(boxes) >= 10
    assert all(box.count_overlaps(list(boxes.values())) == 1 for box in boxes.values())


def test_learning_and_timing_show_the_season(update):
    direct = update.under("direct")
    drawn = lines(sj.plots.inseason_learning(update, scenario="direct"))["Both (posterior)"]
    np.testing.assert_allclose(
        drawn[:, 1], direct.run_size().query("source=='posterior'")["median"]
    )
    this_year = lines(sj.plots.inseason_timing(update), 1)["This year"]
    np.testing.assert_allclose(this_year[:, 1], direct.days["ccpue"])
    assert len(sj.plots.inseason_timing(update.data).axes[0].get_lines()) == 24


def test_regression_line_gives_the_index_estimate(update):
    day = update.on(scenario="direct")
    drawn = lines(sj.plots.inseason_regression(day))
    assert (len(drawn["Past years"]), len(drawn["Other catchability periods"])) == (13, 11)
    at_today = np.interp(day.days["ccpue"].item(), *drawn["Prediction and 80% band"].T)
    assert at_today == pytest.approx(day.run_size()["median"].iloc[1], rel=0.005)


def test_validation_plots_show_their_tables():
    search = inseason.climate_window(**sj.datasets.example("inseason_climate"))
    best = search.windows.iloc[0]
    (marker,) = lines(sj.plots.inseason_windows(search)).values()
    assert marker[0, 1] == best["width"]
    observed = lines(sj.plots.inseason_forecasts(search))["Observed"]
    np.testing.assert_array_equal(observed, search.forecasts[["year", "observed"]])
