"""Finding columns by role and reading them by type."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from salmonjax import InputError
from salmonjax.tables import read_table
from salmonjax.tables.ages import age_labels, read_ages
from salmonjax.tables.dates import parse_date
from salmonjax.tables.names import counted


def headed(*headers, **options):
    return read_table(pd.DataFrame([range(len(headers))], columns=headers), **options)


def column(*cells, header="x"):
    return read_table(pd.DataFrame({"row": range(len(cells)), header: cells}))


@pytest.mark.parametrize("header", ["Esc", " SPAWNERS ", "S", "Total Escapement", "spawn (fish)"])
def test_usual_names(header):
    assert headed("year", header).require("escapement") == header.strip()


@pytest.mark.parametrize("headers", [("esc", "spawners"), ("esc", "esc"), ("Esc", "ESC")])
def test_equal_candidates_are_refused(headers):
    with pytest.raises(InputError, match="could each be the escapement"):
        headed(*headers).find("escapement")


def test_a_preference_is_noted_and_a_mapping_overrides_it():
    table = headed("median", "mean")
    assert table.find("escapement") == "mean"
    assert "'mean', not 'median'" in table.notes[1]
    assert headed("median", "mean", columns={"escapement": "Median"}).find("escapement") == "median"


def test_aliases_and_their_fallbacks():
    assert headed("b", "c").find("thing", "a", ("b",), ("c",)) == "b"
    assert headed("b", "c").find("thing", "a") is None
    with pytest.raises(InputError, match=r"no thing column among 'b'.*--column thing="):
        headed("b").require("thing", "a")
    with pytest.raises(InputError, match="no column 'Jahr'"):
        headed("b", columns={"year": "Jahr"})


def test_year_columns():
    assert headed("ID", "X1985", "1984", "Avg1950-70", "50").year_columns() == {
        1984: "1984",
        1985: "X1985",
    }
    with pytest.raises(InputError, match="1984 heads two columns"):
        headed("1984", "X1984").year_columns()


@pytest.mark.parametrize(
    ("cell", "options", "problem"),
    [
        ("about 5", {}, "'about 5', which is not a number"),
        ("1,23,4", {}, "not a number"),
        ("1e999", {}, "not a number"),
        ("5%", {}, "not a number"),
        (-3, {"at_least": 0}, "'-3', but it must be at least 0"),
        (0, {"above": 0}, "above 0"),
        (2, {"below": 2}, "below 2"),
        (2.5, {"at_most": 2}, "at most 2"),
        (1.5, {"whole": True}, "not a whole number"),
        ("NA", {"required": True}, "a number is needed"),
    ],
)
def test_bad_numbers_are_located(cell, options, problem):
    with pytest.raises(InputError, match=f"the data DataFrame, row 2, column 'x': .*{problem}"):
        column(1, cell).numbers("x", **options)


@pytest.mark.parametrize("cells", [("69,180", "75,69", "1,200"), ("0.5", "0,25", "0.75")])
def test_mixed_decimal_marks_are_refused(cells):
    with pytest.raises(InputError, match="decimal mark"):
        column(*cells).numbers("x")


def test_a_number_that_could_be_either_needs_the_mark_stated(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("year;S\n2001;69,180\n2002;1,200\n")
    with pytest.raises(InputError, match=r"row 2.*could be 69180 or 69\.18"):
        read_table(path).numbers("S")
    assert read_table(path, decimal=".").numbers("S").tolist() == [69180, 1200]
    assert read_table(path, decimal=",").numbers("S").tolist() == [69.18, 1.2]


@pytest.mark.parametrize(
    ("header", "cells"),
    [("cv", (0.15, "20%")), ("cv", (15, 20)), ("CV (%)", (15, 20)), ("CV (%)", (0.15, 0.2))],
)
def test_cvs(header, cells):
    np.testing.assert_allclose(column(*cells, header=header).cvs(header), [0.15, 0.2])


@pytest.mark.parametrize(("cell", "problem"), [(15, "too large"), (0, "above 0"), (-1, "at least")])
def test_bad_cvs(cell, problem):
    with pytest.raises(InputError, match=f"row 2.*{problem}"):
        column(0.1, cell).cvs("x")


def test_names_flags_and_duplicates():
    assert column("Bear  Creek", "BEAR CREEK").names("x") == ["Bear Creek"] * 2
    assert len(set(column("Rivi\u00e8re", "Rivie\u0300re").names("x"))) == 1
    with pytest.raises(InputError, match="spelled 'Bear Creek' in row 1"):
        column("Bear Creek", "Bear_Creek").names("x")
    assert column("Y", "no", 1.0, False, "").flags("x", missing=True).tolist() == [1, 0, 1, 0, 1]
    with pytest.raises(InputError, match="neither yes nor no"):
        column("Y", "").flags("x")
    with pytest.raises(InputError, match=r"row 3.*a, 1 is a duplicate of row 1"):
        column(1, 1, 1).check_unique("x", "aba", [1, 1, 1])


@given(
    st.dates(datetime.date(1950, 1, 1), datetime.date(2049, 12, 31)),
    st.sampled_from(
        [
            *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y"),
            *("%B %d, %Y", "%a, %d %b %Y", "%Y-%m-%dT08:30:00", "%m/%d", "%d %B", "%b %d"),
        ]
    ),
)
def test_date_spellings(date, spelling):
    expected = (date.year if "%y" in spelling.lower() else None, date.month, date.day)
    assert parse_date(date.strftime(spelling)) == expected
    assert column(date.strftime(spelling)).dates("x") == [expected]


@pytest.mark.parametrize("cells", [("6/1", "6/2", "6/3"), ("1/6", "2/6", "3/6")])
def test_a_column_settles_day_and_month_and_says_so(cells):
    table = column(*cells)
    assert table.dates("x") == [(None, 6, 1), (None, 6, 2), (None, 6, 3)]
    assert "as 1 June" in table.notes[1]


def test_bad_dates():
    for value in ("6/31", "soon", 163, 6.1, "June 2018", None):
        with pytest.raises(InputError, match="not a date"):
            parse_date(value)
    with pytest.raises(InputError, match="row 3"):
        column("6/13", "6/14", "15/6").dates("x")


def test_age_headers():
    ages = {"a4": 4, "A4": 4, "x4": 4, "age_4": 4, "Age 4": 4, "4": 4, "1.3": 5, "X0.1": 2}
    others = dict.fromkeys(["n", "area", "1984", "50s", "lwr95CI"])
    found = {header: next(iter(read_ages(headed(header))[0]), None) for header in ages | others}
    assert found == ages | others


def test_european_ages_are_summed_by_total_age():
    frame = pd.DataFrame({"n": 1, "1.3": [5, None], "1.2": [1, None], "2.2": [7, None]})
    ages, values = read_ages(read_table(frame))
    assert ages == (4, 5)
    np.testing.assert_array_equal(values, [[1, 12], [np.nan, np.nan]])
    assert age_labels(column(1.3, 2.2, 1.0), "x").tolist() == [5, 5, 2]
    assert age_labels(column("4.0", "a5"), "x").tolist() == [4, 5]


@pytest.mark.parametrize(
    ("headers", "problem"),
    [(("a4", "age_4"), "also in"), (("a4", "1.2"), "mix total ages"), (("a12",), "not an age")],
)
def test_confusing_age_columns(headers, problem):
    with pytest.raises(InputError, match=problem):
        read_ages(headed(*headers))


@pytest.mark.parametrize(
    ("labels", "ages"),
    [(("3.0", "4.0"), (3, 4)), (("X3.0", "X4.0"), (3, 4)), (("1.0", "1.2"), (2, 4))],
)
def test_a_point_and_zero_is_european_only_beside_other_european_ages(labels, ages):
    assert read_ages(headed(*labels))[0] == ages
    assert tuple(age_labels(column(*labels), "x")) == ages


def test_whole_ages_written_as_floats_do_not_shift():
    assert age_labels(column("3.0", "4"), "x").tolist() == [3, 4]
    with pytest.raises(InputError, match=r"row 2.*among European ages"):
        age_labels(column(1.3, 4.0), "x")


@pytest.mark.parametrize(
    ("first", "second", "edits"),
    [
        ("38.844", "1.200", {"38.8440": [38.844, 1.2], "38.844,0": [38844, 1200]}),
        ("38,844", "1,200", {"38,8440": [38.844, 1.2], "38,844.0": [38844, 1200]}),
    ],
)
def test_the_edit_that_the_message_offers_settles_the_mark(tmp_path, first, second, edits):
    def read(cell):
        (tmp_path / "data.csv").write_text(f"year;S;H\n2001;{cell};{first}\n2002;{second};{second}")
        table = read_table(tmp_path / "data.csv")
        return [table.numbers(name).tolist() for name in "SH"]

    with pytest.raises(InputError) as raised:
        read(first)
    for edit, values in edits.items():
        assert f"{edit} for {values[0]}" in str(raised.value)
        assert read(edit) == [values, values]


def test_counting_with_numpy_integers():
    assert [counted(number, "row") for number in np.array([1, 2000])] == ["1 row", "2,000 rows"]
