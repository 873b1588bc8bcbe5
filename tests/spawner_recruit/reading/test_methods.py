"""How each count was made: from its table to the data and the coverage plot."""

from dataclasses import replace

import numpy as np
import pytest

import salmonjax as sj
from tests.spawner_recruit.reading.cases import YEARS, assert_same, run_table, separate_tables

sr = sj.spawner_recruit
TABLES = separate_tables()
COUNTS = TABLES["escapement"]
METHODS = np.array(["Weir"] * 12 + ["aerial"] * 9 + ["sonar", "", "Weir"])


def read(escapement, **options):
    return sr.read(**TABLES | {"escapement": escapement}, **options)


def drawn(data):
    """The years and rows of each line."""
    lines = sj.plots.coverage(data).axes[0].lines
    return {line.get_label(): line.get_xydata().tolist() for line in lines}


def test_methods_land_beside_their_counts_and_change_nothing_else():
    typed = COUNTS.assign(method=[*METHODS[:-1], "WEIR."])
    data = read(typed.sort_values("year", ascending=False, kind="stable"))
    np.testing.assert_array_equal(data.escapement_method, METHODS.reshape(2, 12).T)
    assert_same(replace(data, escapement_method=None), read(COUNTS))
    assert_same(sr.read(**data.tables()), data)


def test_every_layout_with_a_row_for_a_count_or_a_stock_has_methods():
    wide = COUNTS.pivot(index="stock", columns="year", values="escapement")
    data = read(wide.assign(How=["weir", "aerial"]), columns={"method": "How"})
    assert data.escapement_method.tolist() == [["weir", "aerial"]] * 12
    lone = sr.read(run_table().assign(survey_type="tower"))
    assert sr.read(lone.run_table()).escapement_method.tolist() == [["tower"]] * 12


def test_a_year_without_a_count_has_no_method():
    data = read(COUNTS.assign(method="weir", obs=[0] + [1] * 23))
    assert data.escapement_method[0].tolist() == ["", "weir"]


@pytest.mark.parametrize("extra", [{}, {"method": ""}, {"method": "weir", "METHOD ": "aerial"}])
def test_no_method_is_guessed(extra):
    data = read(COUNTS.assign(cv=[0.05] * 12 + [0.3] * 12, **extra))
    assert data.escapement_method is None
    assert list(drawn(data)) == ["Counted", "Aged"]


def test_the_plot_draws_each_count_once_under_its_method():
    lines = drawn(read(COUNTS.assign(method=METHODS)))
    assert sorted(lines["Weir"]) == sorted([[year, 0] for year in YEARS] + [[2011, 1]])
    assert lines["Aerial"] == [[year, 1] for year in YEARS[:9]]
    assert lines["Sonar"] == [[2009, 1]]
    assert [point for point in lines["Method not given"] if point[1] < 2] == [[2010, 1]]


def test_rare_methods_share_a_mark():
    lines = drawn(read(COUNTS.assign(method=[f"crew {n}" for n in range(24)])))
    assert len(lines["Other methods"]) == 20


def test_simulated_weirs_are_the_aged_stocks_and_a_copied_schedule_keeps_them():
    data = sr.simulate(sr.OperatingModel(stocks=3, years=25)).data
    aged = data.age_counts.any(axis=-1)
    np.testing.assert_array_equal(data.methods() == "weir", aged)
    np.testing.assert_array_equal(data.methods() == "aerial", data.counted() & ~aged)
    copied = sr.simulate(sr.OperatingModel(stocks=3, years=25, schedule=data)).data
    np.testing.assert_array_equal(copied.escapement_method, data.escapement_method)


def test_a_saved_fit_keeps_its_methods(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    lines = drawn(sr.load(tmp_path / "fit.nc"))
    assert lines == drawn(small_fit.data) and {"Weir", "Aerial"} < set(lines)
