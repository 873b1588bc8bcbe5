"""The small inputs in `cases/` give the results in their `cases.csv`, through the command line.

`check --out` gives the tables that a command would fit, so most need no fit. The cases about
outputs, Ctrl-C, the disk and the cache are with the tests of those.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

CASES = Path(__file__).parent / "cases"
TODAY = "--forecast 90000 --forecast-cv 0.3 --date 6/18 --ccpue 50"
SEPARATE = "regress --escapement sr_escapement.csv --ages sr_ages.csv --harvest"


def arguments(command):
    files = {path.name: path for path in CASES.glob("*/*")}
    return [files.get(word, word) for word in shlex.split(command)]


@pytest.fixture
def run(cli, tmp_path):
    """Run a command that must succeed, and return its tables and what it printed."""

    def run(command):
        out = tmp_path / str(len(list(tmp_path.iterdir())))
        outcome = cli(*arguments(command), "--out", out)
        assert outcome.status == 0, outcome.err
        return {path.stem: pd.read_csv(path) for path in out.glob("*.csv")}, outcome.out

    return run


@pytest.fixture
def refused(cli):
    def refused(command):
        outcome = cli("check", *arguments(command))
        assert outcome.status == 2
        return outcome.err

    return refused


def advice(message):
    """The first flag that a message gives in brackets."""
    return re.search(r"\((--[^()]+)\)", message)[1]


def least_squares(pairs):
    slope, intercept = np.polyfit(pairs.spawners, np.log(pairs.recruits / pairs.spawners), 1)
    return intercept, -slope


@pytest.mark.parametrize(
    ("flags", "pairs", "log_alpha", "beta"),
    [
        ("brood_with_run_column.csv", 30, 1.789, None),
        ("unfinished_broods.csv", 16, 1.869, 1.23e-4),
        ("returns_by_age_only.csv", 14, 1.691, None),
        ("three_stock_broods.csv --stock Plover --first-year 1995", 10, 1.531, 8.4e-5),
        ("zero_placeholder_returns.csv --last-year 2002", 12, 1.604, None),
        ("plain_header_names.csv", 14, 1.728, None),
    ],
)
def test_brood_tables(run, flags, pairs, log_alpha, beta):
    table = run(f"check regress --brood-table {flags}")[0]["brood_table"]
    found = least_squares(table)
    assert len(table) == pairs
    assert found[0] == pytest.approx(log_alpha, abs=5e-4)
    assert beta is None or found[1] == pytest.approx(beta, abs=5e-7)


def test_broods_that_are_left_out_are_named(run):
    _, printed = run("check regress --brood-table unfinished_broods.csv")
    assert re.search("Warning: .*unfinished.*2007, 2008", printed)
    tables, printed = run("check regress --brood-table returns_by_age_only.csv")
    assert re.search("Warning: .*unfinished.*2005, 2006", printed)
    assert tables["brood_table"].recruits[0] == 28_558


@pytest.mark.parametrize("file", ["missing_value_code.csv", "zero_placeholder_returns.csv"])
def test_the_advice_for_a_placeholder_works(run, refused, file):
    command = f"regress --brood-table {file}"
    table = run(f"check {command} {advice(refused(command))}")[0]["brood_table"]
    assert len(table) == 12
    assert least_squares(table)[0] == pytest.approx(1.604, abs=5e-4)


def test_stocks_under_an_unusual_header_stay_apart(run):
    table = run("check regress --brood-table broods_by_unit_name.csv")[0]["brood_table"]
    assert table.groupby("stock").size().to_dict() == {"Otter": 14, "Plover": 14, "Quail": 14}


def test_a_brood_table_is_not_taken_for_a_run_table(refused):
    assert "--brood-table" in refused("regress --run-table brood_with_run_column.csv")
    assert "--run-table" in refused("regress --brood-table clean_run.csv")


@pytest.mark.parametrize(
    ("command", "rounding"),
    [
        (f"{SEPARATE} harvest_total_row.csv", 0),
        (f"{SEPARATE} harvest_in_thousands.csv", 50),
        ("regress --run-table age_plus_group.csv", 0),
        ("regress --run-table age_gilbert_rich.csv", 0),
    ],
)
def test_untidy_runs_equal_the_clean_one(run, command, rounding):
    found, clean = run(f"check {command}")[0], run("check regress --run-table clean_run.csv")[0]
    for name in ("escapement", "ages"):
        pd.testing.assert_frame_equal(found[name], clean[name])
    np.testing.assert_allclose(found["harvest"], clean["harvest"], rtol=0, atol=rounding)


def test_cvs_are_found_by_their_series_names(run):
    flags = "--column escapement=tower --column harvest=gillnet"
    tables, _ = run(f"check fit --run-table named_cv_columns.csv {flags}")
    assert (set(tables["escapement"].cv), set(tables["harvest"].cv)) == ({0.04}, {0.3})


def test_the_two_quantities_with_cvs_are_used(run):
    first = run("check fit --run-table run_and_harvest_cvs.csv")[0]["run_table"].iloc[0]
    assert first[["run", "cv_N", "harvest", "cv_H"]].tolist() == [7834, 0.25, 2813, 0.03]
    assert "cv_E" not in first


def test_statistics_below_a_table_are_skipped(run):
    tables, _ = run("check fit --run-table footer_statistics.csv")
    assert tables["escapement"].year.tolist() == list(range(1990, 2019, 2))


@pytest.mark.parametrize(
    ("flags", "medians", "counts"),
    [
        ("series_with_id_columns.csv", {"series_with_id_columns": 2130.5}, 20),
        ("two_header_rows.csv", {"Lynx River": 1737, "Raven River": 6646.5}, 22),
        (
            "two_header_rows.csv --column escapement=Esc",
            {"Lynx River": 1737, "Raven River": 6646.5},
            22,
        ),
        ("cp1251_name.csv", {"Озерная": 55_527.5}, 20),
        ("cp1251_name.csv --encoding cp1251", {"Озерная": 55_527.5}, 20),
    ],
)
def test_series_of_counts(run, flags, medians, counts):
    stocks = run(f"check prp {flags}")[0]["escapement"].groupby("stock").escapement
    assert stocks.median().to_dict() == medians
    assert set(stocks.size()) == {counts}


def test_full_width_digits(run):
    assert run("check prp fullwidth_digits.csv")[0]["escapement"].escapement.iloc[-1] == 45_200


@pytest.mark.parametrize(
    ("file", "problem", "counts", "first"),
    [
        ("named_cv_columns.csv", "'tower', 'gillnet' could be the escapement", 20, 5021),
        ("thousands_points_tab.txt", "could be 17.703 or 17703", 20, 17_703),
        ("year_2091.csv", "no year between 2018 and 2091", 19, 17_703),
    ],
)
def test_the_answer_to_a_question_about_counts_works(run, refused, file, problem, counts, first):
    message = refused(f"prp {file}")
    assert problem in message
    table = run(f"check prp {file} {advice(message)}")[0]["escapement"]
    assert (len(table), table.escapement[0]) == (counts, first)


@pytest.mark.skipif(sys.platform != "linux", reason="Linux alone reports a process's own peak.")
def test_a_stray_cell_is_named_without_jax_or_much_memory():
    code = (
        "import sys; from salmonjax.cli import main\n"
        "try: main(sys.argv[1:])\n"
        "finally: print('jax' in sys.modules, open('/proc/self/status').read())"
    )
    command = [sys.executable, "-c", code, "check", *arguments("prp stray_cell_T1000000.xlsx")]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout.split()[0]) == (2, "False")
    assert "T1000000" in done.stderr
    assert int(re.search(r"VmHWM:\s*(\d+) kB", done.stdout)[1]) < 200_000


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "--column unit=cu_name_pse"])
def test_units_and_species_are_not_pooled(run, flags):
    command = (
        f"status --streams surveys_three_units.csv --column count=stream_observed_count {flags}"
    )
    status = run(f"{command} --draws 200")[0]["status"].set_index("unit")
    status = status[status.metric == "percentile"]
    assert status.status.to_dict() == {
        "Marten Inlet (Chinook)": "red",
        "Osprey Lake": "green",
        "Marten Inlet (Coho)": "amber",
    }
    np.testing.assert_allclose(status.current_spawners, [599, 283_651, 7552], atol=0.5)


@pytest.mark.parametrize("file", ["streams_total_row.csv", "streams_year_footnote.csv"])
def test_untidy_streams_equal_the_clean_ones(run, file):
    clean = run("check status --streams clean_streams.csv")[0]["streams"]
    pd.testing.assert_frame_equal(run(f"check status --streams {file}")[0]["streams"], clean)


def test_an_unknown_indicator_flag_is_no(run):
    tables, printed = run("check status --streams unknown_indicator_flag.csv --indicator INDEX_YN")
    assert tables["streams"].indicator.tolist() == [1, 0, 0]
    assert "took 'U' in 'INDEX_YN' as no" in printed


@pytest.mark.parametrize(
    "flags",
    [
        "--cpue cpue_month_slash_day_header.csv --runs runs.csv",
        "--cpue cpue_month_slash_day_header.csv --runs runs.csv --column date=Month/Day",
        "--cpue cpue_month_day_columns.csv --runs runs.csv",
        "--cpue cpue_wide.csv --runs runs_sonar.csv --column run=Sonar",
        "--cpue cpue_wide.csv --runs runs_sonar.csv --column runs.run=Sonar",
    ],
)
def test_past_seasons_equal_the_clean_ones(run, flags):
    found = run(f"check inseason {flags}")[0]
    clean = run("check inseason --cpue cpue_wide.csv --runs runs.csv")[0]
    assert found["cpue"]["2011"].sum() == pytest.approx(147.37)
    for name in ("cpue", "runs"):
        pd.testing.assert_frame_equal(found[name], clean[name])


def test_the_advice_to_name_the_runs_gives_the_update(cli, refused):
    command = "inseason --cpue cpue_wide.csv --runs runs_sonar.csv"
    outcome = cli(*arguments(f"{command} {advice(refused(command))} {TODAY}"))
    row = next(line for line in outcome.out.splitlines() if " posterior " in line)
    median = float(re.findall(r"\d[\d,]{4,}", row)[1].replace(",", ""))
    # The update's Monte Carlo error is about 0.1%.
    assert median == pytest.approx(84_049, rel=0.005)


def test_subtotals_in_a_season_are_skipped(run):
    files = "--cpue cpue_wide.csv --runs runs.csv --season season_with_week_totals.csv"
    tables, printed = run(f"check inseason {files}")
    assert tables["season"].date.tolist() == ["6/5", "6/6", "6/7", "6/8"]
    assert tables["season"].ccpue.iloc[-1] == pytest.approx(2.2)
    assert "Week 23" in printed


def test_the_compilation_of_the_whole_coast(run, shared):
    file = shared / "data/agencies/salmon_productivity_compilation2026-08-10.csv"
    given = pd.read_csv(file).rename(columns={"broodyear": "brood_year"})
    table = run(f"check regress --brood-table '{file}'")[0]["brood_table"]
    both = given.merge(table, on=["stock", "brood_year"], validate="1:1")
    assert (table.stock.nunique(), len(table), len(both)) == (356, len(given), len(given))
    np.testing.assert_allclose(
        both[["spawners_x", "recruits_x"]], both[["spawners_y", "recruits_y"]]
    )
    one = run(f"check regress --brood-table '{file}' --stock Ayakulik-Chinook")[0]["brood_table"]
    assert len(one) == (given.stock == "Ayakulik-Chinook").sum()
