import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import salmonjax as sj
from salmonjax import DoubtfulResultWarning, InputError, inseason
from salmonjax.inseason.reading import read_season

RUNS = pd.DataFrame({"year": [2001, 2002, 2003], "run": [10, 20, 15]})
CPUE = pd.DataFrame(
    {"date": ["6/1", "6/2", "6/3"], 2001: [1, 4, 2], 2002: [None, 5, 3], 2003: [2, 2, 1]}
)
LONG = CPUE.melt("date", var_name="year", value_name="cpue")


def test_wide_long_and_cumulative_tables_agree():
    wide = inseason.read(CPUE, RUNS)
    assert wide.cpue[2002].tolist() == [0, 5, 3]
    assert any("1 blank or absent" in note for note in wide.notes)
    summed = LONG.assign(ccpue=LONG.groupby("year")["cpue"].cumsum()).drop(columns="cpue")
    dated = LONG.assign(date=LONG["date"] + "/" + LONG["year"].astype(str)).drop(columns="year")
    for table in (LONG, LONG.dropna()[::-1], summed, dated):
        pd.testing.assert_frame_equal(inseason.read(table, RUNS).cpue, wide.cpue)


@given(start=st.dates(pd.Timestamp("2000-07-01").date(), pd.Timestamp("2000-12-31").date()))
def test_a_season_may_cross_the_new_year(start):
    values = np.arange(40.0) % 7
    rows = [
        pd.DataFrame({"date": pd.date_range(start.replace(year=year), periods=40), "cpue": values})
        for year in (2001, 2002, 2003)
    ]
    runs = pd.DataFrame({"year": range(2001, 2005), "run": 5})
    history = inseason.read(pd.concat(rows), runs)
    assert list(history.cpue.columns) == [row["date"].iloc[-1].year for row in rows]
    np.testing.assert_array_equal(history.cpue, np.tile(values, (3, 1)).T)


def test_days_and_years_can_be_restricted(history):
    files = sj.datasets.example("inseason")
    part = inseason.read(**files, first_day="6/5", last_day="7/20", first_year=2005, last_year=2015)
    pd.testing.assert_frame_equal(part.cpue, history.cpue.loc["6/5":"7/20", 2005:2015])
    assert part.runs.index.tolist() == part.run_timing.index.tolist() == list(range(2005, 2016))


def test_an_unfinished_or_empty_year_is_left_out(history):
    cpue = history.cpue.copy()
    cpue[2025], cpue[2026] = cpue[2024].iloc[:20], 0.0
    with pytest.warns(DoubtfulResultWarning, match="Left out"):
        found = inseason.read(cpue, history.runs)
    pd.testing.assert_frame_equal(found.cpue, history.cpue)
    assert [warning[:13] for warning in found.warnings] == ["Left out 2026", "Left out 2025"]


def test_unusual_columns_can_be_named():
    runs = RUNS.rename(columns={"run": "Sonar"})
    history = inseason.read(CPUE, runs, columns={"run_past_index": "Sonar"})
    assert history.runs["run_past_index"].tolist() == [10, 20, 15]
    with pytest.raises(InputError, match="needs total runs"):
        inseason.prior_from_last_year(history)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cpue": CPUE.replace(4, -4)}, "row 2, column '2001'"),
        ({"cpue": CPUE.replace("6/3", "6/2")}, "duplicate of row 2"),
        ({"cpue": CPUE.set_index("date").fillna(1).cumsum()}, "it is cumulative"),
        ({"cpue": LONG.rename(columns={"cpue": "ccpue"})}, "falls on 6/3 in 2001"),
        ({"cpue": LONG.drop(columns="year")}, "no year column"),
        ({"cpue": RUNS}, "no cpue column"),
        ({"runs": RUNS.replace(20, 0)}, "row 2, column 'run'"),
        ({"runs": RUNS.assign(year=[1, 2, 3])}, "fewer than 3 of its years"),
        ({"runs": RUNS.assign(run_past_index=12)}, "more than the total run"),
        ({"run_timing": RUNS.assign(d50=170, d50_forecast=171)}, "d50_forecast_se"),
        ({"first_day": "6/3", "last_day": "6/1"}, "is after the last"),
        ({"first_day": "7/1", "last_day": "7/9"}, "no date is in the season"),
        ({"first_year": 2030}, "only 0 of the years"),
    ],
)
def test_bad_history_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        inseason.read(**{"cpue": CPUE, "runs": RUNS} | changes)


def season_of(history, **columns):
    return read_season(pd.DataFrame(columns), history.season)[:2]


def test_a_season_is_sorted_filled_and_cut_at_its_last_cpue(history):
    dates = ["6/13", "6/11", "6/12", "6/14"]
    days, notes = season_of(history, date=dates, ccpue=[9, 4, None, None], ds_charv=[None, 0, 7, 8])
    assert days[["day", "ccpue", "downstream_harvest"]].to_numpy().tolist() == [
        [10, 4, 0],
        [11, 4, 7],
        [12, 9, 7],
    ]
    assert any("no CPUE yet" in note for note in notes)
    assert season_of(history, date=dates, cpue=[1, 2, None, 4])[0]["ccpue"].tolist() == [2, 2, 3, 7]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"date": ["6/13", "6/14"], "ccpue": [5, 3]}, "row 2, column 'ccpue'.*less than"),
        ({"date": ["6/13", "6/13"], "ccpue": [5, 6]}, "duplicate"),
        ({"date": ["6/13"], "ccpue": [None]}, "there is no CPUE"),
    ],
)
def test_a_bad_season_is_explained(history, columns, message):
    with pytest.raises(InputError, match=message):
        season_of(history, **columns)


def test_the_bundled_examples_come_from_their_script():
    script = runpy.run_path(str(Path(__file__).parents[2] / "examples/make_data/inseason.py"))
    for name, (about, tables) in script["simulate"]().items():
        assert sj.datasets.describe(name) == about
        for argument, path in sj.datasets.example(name).items():
            made = tables[argument].rename(columns=str)
            pd.testing.assert_frame_equal(pd.read_csv(path), made, check_dtype=False)
