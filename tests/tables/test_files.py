"""Text files, workbooks and DataFrames, however untidy, give the values that were put in."""

import contextlib
import datetime
import io
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from salmonjax import InputError
from salmonjax.tables import limits, read_table
from salmonjax.tables.reader import read_tables

CLEAN = "year,escapement,cv\n2001,69180,0.15\n2002,,0.2\n2003,950,0.25\n"
ROWS = [["year", "escapement", "cv"], [2001, 69180, 0.15], [2002, None, 0.2], [2003, 950, 0.25]]
UNTIDY = {
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "spaces and case": CLEAN.replace(",", " , ").upper(),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n,,\n\n") + "NA,NA,NA\n",
    "blank columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "titles": "Table 3. Chum, by year, in fish\nStock:,Goodnews\n\n" + CLEAN,
    "notes": CLEAN + "Total,70130,\n\nSource: ADF&G, 2018\n1 Weir washed out in July\n",
    "comments": "# made by hand\n" + CLEAN.replace("2002", "# a flood year\n2002"),
    "header again": CLEAN.replace("2003", "year,escapement,cv\n2003"),
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "european": "Yr;Spawners;CV\n2001;69.180;0,15\n2002;-;0,2\n2003;950;0,25\n",
    "french": "Yr;Spawners;CV\n2001;69\u202f180;15 %\n2002;N/A;20 %\n2003;950;25 %\n",
    "thousands": 'year,esc (fish),cv\n2001,"69,180",15%\n2002,NA,20%\n2003,950,0.25\n',
    "whitespace": "Chum escapement by year\nyear  S  cv\n2001 69,180 .15\n2002 NA .2\n2003 950 .25",
    "r row names": '"year" "S" "cv"\n"1" 2001 69180 0.15\n"2" 2002 NA 0.2\n"3" 2003 950 0.25\n',
}


def assert_clean(table):
    np.testing.assert_array_equal(table.years(table.require("year")), [2001, 2002, 2003])
    np.testing.assert_array_equal(table.numbers(table.require("escapement")), [69180, np.nan, 950])
    np.testing.assert_allclose(table.cvs(table.require("cv")), [0.15, 0.2, 0.25])


def text_file(folder, text, encoding="utf-8"):
    path = folder / "data.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return path


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize("name", UNTIDY)
def test_untidy_text_reads_like_clean(tmp_path, name):
    assert_clean(read_table(text_file(tmp_path, UNTIDY[name])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    table = read_table(text_file(tmp_path, "stock,v\nRivière,1\n", encoding))
    assert table.labels("stock") == ["Rivière"]
    assert ("Windows-1252" in " ".join(table.notes)) == (encoding == "cp1252")


def test_skipped_rows_are_named_and_rows_keep_their_numbers(tmp_path):
    table = read_table(text_file(tmp_path, "Chum\n\n" + CLEAN + "Average,5,\n"))
    assert table.lines == (4, 5, 6)
    assert table.notes[1:] == (
        'data.csv: skipped row 1 ("Chum") above the table.',
        'data.csv: skipped row 7 ("Average 5") below the table.',
    )


@pytest.mark.parametrize("last", ["2OO4,5,0.1", "2004-05,5,0.1", ",5,0.1", "about 2004,5,0.1"])
def test_a_last_row_with_a_bad_year_is_not_taken_for_a_note(tmp_path, last):
    with pytest.raises(InputError, match=r"row 5, column 'year'.*not a year"):
        read_table(text_file(tmp_path, CLEAN + last)).years("year")


@pytest.mark.parametrize(
    "text",
    [
        "stock,year,a4\nBear,2001,5\nTotal,2001,9\n",
        "stream,2001,2002,2003\nBear,1,2,3\nSource Creek,NA,NA,4\n",
        "stream,2001,2002,2003\nBear,1,2,3\nDry Creek,,,\n",
        "name,run_table\nfirst,a.csv\nthe same with a longer name,b.csv\n",
        "scenario,harvest\nmin,0.1\nmax,0.9\n",
        "year,Bear,Swift\n1990,2000,1900\n1991,5,6\n",
        "biomass,100,150\n500,0.1,0.2\n600,0.05,0.1\n",
        "escapement\n5\n6\n",
    ],
)
def test_data_that_resembles_a_note_or_a_header_is_kept(tmp_path, text):
    table = read_table(text_file(tmp_path, text))
    assert (",".join(table.headers), len(table)) == (text.split("\n")[0], 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("year,escapement\n", "no data below"),
        ("year,escapement\n2001,69,180\n2002,70,100\n", "row 2.*thousands separator"),
        ("year S cv\n2001 5 0.1\n2002 0.1\n2003 5 0.1\n", "row 3.*Write NA"),
        ('year,S,note\n2001,5,"flood\n2002,6,\n2003,7,\n', "row 2: a quotation mark"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither a workbook nor text"),
        (b"PK\x03\x04 broken", "cannot be opened as a workbook"),
    ],
)
def test_broken_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_table(text_file(tmp_path, text))


def test_sources_that_are_not_files(tmp_path):
    for source in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            read_table(source)
    with pytest.raises(InputError, match="Give a path or a DataFrame"):
        read_table([1, 2])


def test_limits(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_table(tmp_path / "large.csv")
    with pytest.raises(InputError, match="lines; the limit"):
        read_table(text_file(tmp_path, "1\n" * (limits.MOST_ROWS + 2)))
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "year", "stray"
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="row 1000000, column 16384"):
        read_table(tmp_path / "far.xlsx")


def test_choosing_a_sheet(tmp_path):
    path = workbook(tmp_path, Harvest=[["year", "H"], [1, 2], [2, 3]], Escapement=[["Chum"], *ROWS])
    for table in (
        read_table(path, sheet="escapement"),
        read_table(path, sheet=2),
        read_table(f"{path}#Escapement", sheet="Harvest"),
        read_table(path, label="escapement"),
        read_table(read_table(path, sheet=2), sheet=1),
    ):
        assert_clean(table)
        assert table.lines == (3, 4, 5)
    with pytest.raises(InputError, match="several sheets: Harvest, Escapement"):
        read_table(path)
    with pytest.raises(InputError, match="no sheet 'Ages'"):
        read_table(path, sheet="Ages")


def test_a_sheet_of_remarks_is_passed_over(tmp_path):
    table = read_table(workbook(tmp_path, About=[["Counts from the weir"]], Weir=ROWS, Spare=[]))
    assert_clean(table)
    assert "passed over 'About'" in table.notes[1]


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A2*2"])
def test_a_failed_formula_is_not_a_missing_value(tmp_path, cell):
    table = read_table(workbook(tmp_path, Data=[*ROWS, [2004, cell, 0.1]]))
    with pytest.raises(InputError, match="Data, row 5, column 'escapement'") as raised:
        table.numbers("escapement")
    assert cell in str(raised.value)


def test_workbook_dates_and_numeric_headers(tmp_path):
    table = read_table(workbook(tmp_path, Data=[["date", 1984], [datetime.date(2018, 6, 1), 3]]))
    assert table.dates("date") == [(2018, 6, 1)]
    assert table.year_columns() == {1984: "1984"}


def test_dataframes_and_their_indexes():
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    assert_clean(read_table(frame))
    assert_clean(read_table(frame.convert_dtypes()))
    assert_clean(read_table(frame.set_index("year")))
    assert_clean(read_table(frame.set_index("year", drop=False)))
    assert_clean(read_table(frame.set_index("year").rename_axis(None)))
    assert read_table(frame.iloc[[2, 0]]).headers == ("year", "escapement", "cv")
    assert read_table(frame.set_index("year")["cv"]).headers == ("year", "cv")


def test_one_mapping_for_several_tables():
    sources = {
        "a": pd.DataFrame({"Season": [1], "x": [2]}),
        "b": pd.DataFrame({"x": [3]}),
        "c": None,
    }
    tables = read_tables(sources, columns={"year": "season", "b.cv": "x"})
    assert {label: table.mapping for label, table in tables.items()} == {
        "a": {"year": "season"},
        "b": {"cv": "x"},
    }
    with pytest.raises(InputError, match="'Jahr' for year"):
        read_tables(sources, columns={"year": "Jahr"})
    with pytest.raises(InputError, match="'yaer'"):
        read_tables(sources, columns={"yaer": "Season"}, roles=["year"])


def test_real_files_agree_with_pandas(shared):
    paths = [*shared.glob("data/**/*.*"), *shared.glob("reference/*")]
    assert len(paths) > 20
    for path in paths:
        table = read_table(path)
        spaced = {"sep": r"\s+", "comment": "#"} if path.suffix == ".txt" else {}
        text = path.read_text(encoding="utf-8-sig").rstrip().removesuffix("END")  # As in BUGS.
        frame = pd.read_csv(io.StringIO(text), **spaced)
        frame = frame.rename(columns={"Unnamed: 0": "(column 1)"})
        assert table.headers == tuple(frame.columns), path
        for column in frame.select_dtypes("number"):
            np.testing.assert_allclose(table.numbers(column), frame[column], rtol=1e-12)


def test_reading_does_not_import_jax():
    code = "import sys, salmonjax.tables; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@settings(max_examples=150)
@given(
    cents=st.lists(st.none() | st.integers(0, 10**10), min_size=2, max_size=8),
    delimiter=st.sampled_from(",;\t "),
    decimal_comma=st.booleans(),
    grouped=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], ["Escapement of chum, by year"], ["Table 1", ""]]),
    note=st.sampled_from([[], ["", "Note: counts to 2018, revised"]]),
)
def test_any_way_of_writing_numbers_round_trips(
    tmp_path_factory, cents, delimiter, decimal_comma, grouped, newline, encoding, title, note
):
    def written(value):
        text = "NA" if value is None else f"{value / 100:{',' * grouped}.2f}"
        text = text.translate(str.maketrans(".,", ",.")) if decimal_comma else text
        return f'"{text}"' if delimiter in text else text

    rows = [f"{2000 + index}{delimiter}{written(value)}" for index, value in enumerate(cents)]
    text = newline.join([*title, f"year{delimiter}escapement", *rows, *note])
    table = read_table(text_file(tmp_path_factory.getbasetemp(), text, encoding))
    np.testing.assert_allclose(table.numbers("escapement"), np.array(cents, dtype=float) / 100)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*',;\t\n\n"#%/.- 019\u00b2', "year", "NA", "2001", "Total"])))
def test_any_text_gives_one_value_a_row_or_an_input_error(tmp_path_factory, pieces):
    with contextlib.suppress(InputError):
        table = read_table(text_file(tmp_path_factory.getbasetemp(), "".join(pieces)))
        for column in table.headers:
            for reader in (table.numbers, table.years, table.cvs, table.dates, table.names):
                with contextlib.suppress(InputError):
                    assert len(reader(column)) == len(table)


@pytest.mark.parametrize(
    "text",
    [
        "scenario,catch_bias,years,phi\nbase,0,50,0.4\nlow,(0.5),,\n",
        "scenario,catch_bias,years,phi\nbase,0,50,0.4\nvery low bias,(0.5),,\n",
        "scenario,catch_bias,years,phi\nbase,0,50,0.4\nlow,half,,\n",
        "recruitment,100,150,200\n500,0.1,0.2,0.3\nlow,(0.5),,\n",
        "draws,name,run_table\n200,a,a.csv\n,b,b.csv\n",
        "year,stock,escapement\n2001,Bear,5\n,Swift,\n",
    ],
)
def test_a_last_row_without_a_readable_value_may_be_data(tmp_path, text):
    assert read_table(text_file(tmp_path, text)).lines == (2, 3)


@pytest.mark.parametrize(
    "note",
    [
        "Preliminary,,",
        ",Counts are subject to change,",
        "a,Weir washed out,",
        "Data from ADF&G, 1990-2018",
        "Note,preliminary,",
        "\nCompiled,Anchorage\nChecked,Bethel",
    ],
)
def test_footnotes_are_still_skipped(tmp_path, note):
    assert_clean(read_table(text_file(tmp_path, CLEAN + note)))
