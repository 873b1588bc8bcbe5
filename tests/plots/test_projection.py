import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax.spawner_recruit.projection import fixed_rate, forecast_run, project
from tests.spawner_recruit.projection.oracle import known_fit


@pytest.fixture(scope="module")
def projection():
    return project(known_fit(), [fixed_rate(0.2), fixed_rate(0.4)], draws=500)


def test_the_forecast_marks_its_median():
    forecast = forecast_run(known_fit())
    (panel,) = sj.plots.projection_forecast(forecast).axes
    assert panel.lines[0].get_xdata()[0] == np.median(forecast.draws)


def test_years_have_a_panel_for_each_rule(projection):
    _, panel = sj.plots.projection_years(projection, quantity="spawners").axes
    rows = projection.by_year.query("quantity == 'spawners' and rule == 'fixed rate (rate 0.4)'")
    np.testing.assert_array_equal(panel.lines[0].get_xydata(), rows[["year", "median"]])
    with pytest.raises(sj.InputError, match="quantity is 'fish'"):
        sj.plots.projection_years(projection, quantity="fish")


def test_risks_are_drawn_against_their_stocks(projection):
    line = sj.plots.projection_risks(projection).axes[0].lines[1]
    drawn = dict(zip(line.get_ydata(), line.get_xdata(), strict=True))
    assert drawn == projection.stock_risks()["fixed rate (rate 0.4)"].to_dict()


@pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
def test_the_frontier_is_catch_against_fresh_risk(projection):
    frontier = projection.frontier(risk_limits=[0.2], tuning_draws=200)
    (panel,) = sj.plots.projection_frontier(frontier, projection=projection).axes
    np.testing.assert_array_equal(panel.lines[0].get_xydata(), frontier.table[["risk", "catch"]])


def test_the_largest_sensitivity_is_on_top():
    columns = {"parameter": ["phi", "log_alpha", "rule_rate"], "stock": [None, "A", None]}
    table = pd.DataFrame({**columns, "quantity": "risk", "per_sd": [0.1, -0.3, np.nan]})
    (panel,) = sj.plots.projection_sensitivities(table).axes
    assert [bar.get_width() for bar in panel.patches] == [0.1, -0.3]
    assert [label.get_text() for label in panel.get_yticklabels()] == ["phi", "log alpha, A"]
