"""What a table means is told from its numbers: totals, units, ages, stocks and slips."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import salmonjax as sj
from salmonjax import DoubtfulResultWarning, InputError
from salmonjax.tables import read_table
from salmonjax.tables.ages import read_ages
from salmonjax.tables.totals import find_totals

pytestmark = pytest.mark.filterwarnings("error")

sr = sj.spawner_recruit
YEARS = np.arange(2001, 2016)
SEEDS = st.integers(0, 2**32 - 1)


def counts(seed, *shape):
    return np.random.default_rng(seed).lognormal(8, 0.7, shape).round()


A, B, C = counts(0, 3, len(YEARS))
RUN = pd.DataFrame({"year": YEARS, "escapement": A, "harvest": B, "a4": 0.4, "a5": 0.6})
BROODS = pd.DataFrame({"brood_year": YEARS, "spawners": A, "recruits": B + C})


def file(folder, text, encoding="utf-8"):
    (folder / "data.csv").write_bytes(text.encode(encoding))
    return folder / "data.csv"


@given(SEEDS, st.integers(2, 30), st.integers(0, 30), st.floats(0, 0.3))
def test_a_total_is_found_anywhere_and_nothing_else_is(seed, streams, place, blank):
    parts = counts(seed, streams, 20)
    parts[np.random.default_rng(seed).uniform(size=parts.shape) < blank] = np.nan
    names = list(map(str, range(streams + 1)))
    assert find_totals(parts, names) == {}
    place %= streams + 1
    values = np.insert(parts, place, np.nansum(parts, axis=0), axis=0)
    assert find_totals(values, names) == {place: [at for at in range(streams + 1) if at != place]}


def test_subtotals_are_found_and_multiples_of_one_trend_are_not():
    parts = counts(1, 24, 12)
    first, second = parts[:12], parts[12:]
    values = np.vstack([first, first.sum(0), second, second.sum(0), parts.sum(0)])
    assert sorted(find_totals(values, ["x"] * 27)) == [12, 25, 26]
    assert find_totals(np.outer([1, 2, 3], A), list("abc")) == {}


@pytest.mark.parametrize("name", ["Итого", "合計", "Both"])
def test_a_total_in_any_language_is_never_added_to_its_parts(name):
    wide = pd.DataFrame({"year": YEARS, "Bear": A, name: A + B, "Swift": B})
    long = wide.melt("year", var_name="stream", value_name="count")
    for harvest in (wide, long.set_axis(["year", "fishery", "harvest"], axis=1)):
        data = sr.read(escapement=wide, harvest=harvest, age_at_return=4)
        assert data.stocks == ("Bear", "Swift")
        np.testing.assert_array_equal(data.harvest, A + B)
    assert sj.status.read(long.assign(indicator=1)).summary().streams.tolist() == [2]


def test_harvest_in_several_columns_is_added_up_when_asked():
    parts = RUN.assign(sport_harvest=C)
    with pytest.warns(DoubtfulResultWarning, match=r"harvest=harvest\+sport_harvest"):
        sr.read(run_table=parts)
    data = sr.read(run_table=parts, columns={"harvest": "harvest+sport_harvest"})
    np.testing.assert_array_equal(data.harvest, B + C)


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        *((f"Harvest {unit}", 1e3) for unit in ("(thousands)", "('000)", "(x1,000)", "in 1000s")),
        ("harvest_millions", 1e6),
        ("Catch (fish)", 1),
    ],
)
def test_a_unit_in_a_header_is_multiplied_out(header, scale):
    data = sr.read(run_table=RUN.drop(columns="harvest").assign(**{header: B / scale}))
    np.testing.assert_allclose(data.harvest, B)


def test_a_weight_beside_a_count_is_refused():
    with pytest.raises(InputError, match="in tonnes, but 'escapement' is in fish"):
        sr.read(run_table=RUN.rename(columns={"harvest": "Catch (t)"}))
    both = BROODS.rename(columns={"spawners": "S (tonnes)", "recruits": "R (tonnes)"})
    assert "in tonnes" in sr.read_brood_table(both).notes[-1]


def test_a_unit_in_a_row_of_its_own_or_a_title(tmp_path):
    rows = "".join(
        f"{year},{a / 1000:.4f},{b:.0f}\n" for year, a, b in zip(YEARS, A, B, strict=True)
    )
    table = read_table(file(tmp_path, f"year,escapement,harvest\n,thousands,fish\n{rows}"))
    np.testing.assert_allclose([table.fish(column) for column in table.headers[1:]], [A, B])
    titled = file(tmp_path, f"Chum, in thousands of fish\nyear,escapement,staff\n{rows}")
    with pytest.warns(DoubtfulResultWarning, match="title or footnote mentions 1,000s of fish"):
        np.testing.assert_allclose(sj.prp.read(titled).escapement["data"], A)


@pytest.mark.parametrize(
    ("headers", "ages"),
    [
        (["3_2", "4_2", "5_3"], (3, 4, 5)),
        (["4.2", "5.2", "6.3"], (4, 5, 6)),
        (["4\N{SUBSCRIPT TWO}", "5sub2"], (4, 5)),
        (["age42", "age52"], (4, 5)),
        (["x1_2", "x2_2"], (4, 5)),
        (["a12", "a13"], (4, 5)),
        (["2.1", "3.1"], (4, 5)),
        (["3 and younger", "4", "7 and older"], (3, 4, 7)),
        (["age 5", "age >5"], (5, 6)),
        (["Alter 4", "Alter 5"], (4, 5)),
    ],
)
def test_ages_in_any_notation(headers, ages):
    shares = np.full((3, len(headers)), 1 / len(headers))
    assert read_ages(read_table(pd.DataFrame(shares, columns=headers)))[0] == ages


@pytest.mark.parametrize(
    ("headers", "answer", "ages"),
    [
        (["2_1", "3_1"], {"age_2": "2_1"}, (2, 3)),
        (["2_1", "3_1"], {"age_4": "2_1"}, (4, 5)),
        (["3+", "4+"], {"age_4": "3+", "age_5": "4+"}, (4, 5)),
    ],
)
def test_an_ambiguous_age_is_a_question_that_can_be_answered(headers, answer, ages):
    frame = pd.DataFrame([[1, 2]], columns=headers)
    with pytest.raises(InputError, match=r"could be.*--column age_"):
        read_ages(read_table(frame))
    assert read_ages(read_table(frame, columns=answer))[0] == ages


def test_what_looks_like_data_is_not_passed_over_in_silence():
    with pytest.warns(DoubtfulResultWarning, match="'6-7', beside the ages"):
        sr.read(run_table=RUN.assign(**{"6-7": 0.02}))
    with pytest.warns(DoubtfulResultWarning, match=r"did not use 'cv.weir'.*escapement_cv=cv.weir"):
        sr.read(run_table=RUN.assign(**{"cv.weir": 0.05}), harvest_cv=0.1)
    wide = pd.DataFrame([A[:5]], columns=["2001", "2002", "2OO3", "2004", "2005"])
    with pytest.warns(DoubtfulResultWarning, match="'2OO3', which may be a year"):
        sj.prp.read(wide)
    with pytest.warns(DoubtfulResultWarning, match="--missing 999999"):
        sj.prp.read(RUN[["year", "escapement"]].replace(A[3], 999_999))


def test_a_note_names_no_column_that_was_not_used():
    frame = RUN.assign(cv_E=0.1, cv_H=0.1, run=A + B, cv_N=0.2)
    notes = " ".join(sr.read(run_table=frame).notes)
    assert "did not use 'cv_N'" in notes and "took run_cv" not in notes


def test_an_escapement_that_follows_from_run_and_harvest_has_no_weight():
    from salmonjax.spawner_recruit.state_space.observations.counts import Lognormal

    data = sr.read(run_table=RUN.assign(run=A + B, cv_N=0.2, cv_H=0.05))
    assert not Lognormal.of(data.escapement, data.escapement_cv).precision.any()
    assert np.isfinite(data.run + data.harvest).all()


@pytest.mark.parametrize(("at", "typed"), [(6, 2070), (6, 1997), (14, 2105), (0, 201)])
def test_a_mistyped_year_is_refused_by_every_reader(at, typed):
    years = np.where(np.arange(len(YEARS)) == at, typed, YEARS)
    streams = pd.DataFrame({"stream": "Bear", "indicator": 1, "year": years, "count": A})
    history = pd.DataFrame({"year": years, "recruitment": A, "survey": B})
    for read in (
        lambda: sr.read(run_table=RUN.assign(year=years)),
        lambda: sr.read_brood_table(BROODS.assign(brood_year=years)),
        lambda: sj.prp.read(RUN[["escapement"]].assign(year=years)),
        lambda: sj.status.read(streams),
        lambda: sj.tac.read(sj.datasets.example("tac")["consequences"], history=history),
        lambda: sj.inseason.read(sj.datasets.example("inseason")["cpue"], history.assign(run=A)),
    ):
        with pytest.raises(InputError, match=f"row {at + 1}, .*found '{typed}'"):
            read()


def test_one_bad_stock_is_left_out_and_named():
    bad = BROODS.assign(stock="Bad").astype({"spawners": object})
    bad.loc[4, "spawners"] = "flood"
    frame = pd.concat([BROODS.assign(stock="Bear"), bad, BROODS.assign(stock="Swift", spawners=C)])
    streams = frame.rename(columns={"stock": "unit", "brood_year": "year"})
    with pytest.warns(DoubtfulResultWarning, match=r"left out Bad: row 20.*'flood'") as caught:
        broods, series = sr.read_brood_table(frame), sj.prp.read(frame)
        units = sj.status.read(streams.assign(stream="Main", indicator=1)).units
    assert len(caught) == 3 and broods.left_out == ("Bad",)
    assert broods.stocks == series.stocks == tuple(units) == ("Bear", "Swift")


def test_a_stock_that_was_never_counted_is_left_out_of_every_table():
    escapement = pd.DataFrame({"year": YEARS, "Bear": A, "Dry": np.nan, "Swift": B})
    shares = pd.DataFrame({"stock": ["Bear", "Dry", "Swift"], "vulnerability": [1, 0.2, 0.5]})
    with pytest.warns(DoubtfulResultWarning, match="no observed escapement for 'Dry'"):
        data = sr.read(
            escapement=escapement, harvest=RUN.iloc[:, :3], vulnerability=shares, age_at_return=4
        )
    assert (data.stocks, data.vulnerability.tolist()) == (("Bear", "Swift"), [1, 0.5])


def test_a_column_that_repeats_the_years_is_named_and_never_combined():
    frame = pd.concat([BROODS.assign(Fluss="Eins"), BROODS.assign(Fluss="Zwei", spawners=C)])
    with pytest.raises(InputError, match=r"--column stock=Fluss.*--where Fluss=Eins") as raised:
        sr.read_brood_table(frame)
    assert "combine" not in str(raised.value)
    assert sr.read_brood_table(frame, columns={"stock": "Fluss"}).stocks == ("Eins", "Zwei")
    assert sr.read_brood_table(frame, where="Fluss=Zwei").table.spawners.tolist() == C.tolist()
    species = frame.assign(stock="Bear").replace({"Eins": "Coho", "Zwei": "Chum"})
    assert sr.read_brood_table(species).stocks == ("Bear (Coho)", "Bear (Chum)")


def test_a_column_that_splits_the_streams_is_a_question():
    labels = {"Gebiet": ["Nord", "Nord", "Ost", "Ost"], "stream": list("abcd"), "indicator": 1}
    frame = pd.DataFrame(labels).join(pd.DataFrame(counts(2, 4, len(YEARS)), columns=YEARS))
    with pytest.raises(InputError, match=r"--column unit=Gebiet.*--column unit=none"):
        sj.status.read(frame)
    assert list(sj.status.read(frame, columns={"unit": "Gebiet"}).units) == ["Nord", "Ost"]
    assert list(sj.status.read(frame, columns={"unit": "none"}).units) == ["all streams"]


@given(SEEDS, st.integers(1, 2), st.sampled_from([np.nan, 0.0]))
def test_broods_still_at_sea_are_left_out_of_a_sum_of_ages(seed, short, placeholder):
    ages = counts(seed, len(YEARS), 3)
    written = np.where(YEARS[:, None] + [4, 5, 6] > YEARS[-1] + 6 - short, placeholder, ages)
    frame = BROODS[["brood_year", "spawners"]].join(pd.DataFrame(written, columns=[4, 5, 6]))
    with pytest.warns(DoubtfulResultWarning, match=f"left out {short} unfinished"):
        broods = sr.read_brood_table(frame)
    np.testing.assert_array_equal(broods.table.recruits, ages.sum(axis=1)[:-short])


def test_the_column_that_the_ages_add_up_to_is_the_recruits():
    frame = BROODS[["brood_year", "spawners"]].assign(a4=B, a5=C, Возврат=B + C)
    np.testing.assert_array_equal(sr.read_brood_table(frame).table.recruits, B + C)
    with pytest.raises(InputError, match="this is a brood table"):
        sr.read(run_table=frame.rename(columns={"Возврат": "Return"}))
    with pytest.raises(InputError, match="calendar years"):
        sr.read_brood_table(RUN.assign(total_return=A + B))


@pytest.mark.parametrize("label", ["Moyenne", "2001-2015", "Среднее"])
def test_a_row_that_summarises_the_others_is_skipped(label):
    frame = RUN.iloc[:, :3].astype({"year": object})
    frame.loc[len(frame)] = [label, A.mean().round(), B.mean().round()]
    assert len(read_table(frame)) == len(YEARS)
    frame.loc[len(frame) - 1, ["escapement", "harvest"]] += 7
    with pytest.raises(InputError, match="not a year"):
        read_table(frame).years("year")


def test_two_header_rows_in_a_file_and_in_a_dataframe(tmp_path):
    rows = "".join(f"{y},{a},0.1,{b},0.3,40,60\n" for y, a, b in zip(YEARS, A, B, strict=True))
    path = file(tmp_path, f"Year,Escapement,,Harvest,,Age,\n,Estimate,CV,Estimate,CV,4,5\n{rows}")
    stacked = pd.read_csv(path, header=[0, 1])
    for source in (path, stacked):
        data = sr.read(run_table=source)
        np.testing.assert_array_equal([data.escapement[:, 0], data.harvest], [A, B])
        assert (data.escapement_cv[0, 0], data.harvest_cv[0], data.ages) == (0.1, 0.3, (4, 5))


@pytest.mark.parametrize("header", ["doy", "Julian day", "day"])
def test_days_of_the_year_allow_for_leap_years(header):
    days = pd.concat(
        pd.DataFrame({"date": pd.date_range(f"{year}-06-01", periods=5), "cpue": [1, 4, 9, 3, 1]})
        for year in (2019, 2020, 2021)
    )
    runs = pd.DataFrame({"year": [2019, 2020, 2021], "run": A[:3]})
    numbered = days.assign(year=days.date.dt.year, **{header: days.date.dt.day_of_year})
    found = sj.inseason.read(numbered.drop(columns="date"), runs).cpue
    pd.testing.assert_frame_equal(found, sj.inseason.read(days, runs).cpue)


def test_missing_codes_and_their_scope():
    frame = pd.DataFrame({"S": [-999, 0, 5], "H": ["unk", 0, "-999.0"], "obs": [0, 1, 1]})

    def blanks(missing):
        table = read_table(frame, missing=missing)
        return [[cell == "" for cell in table.peek(column)] for column in table.headers]

    assert blanks([-999, "UNK"]) == [[1, 0, 0], [1, 0, 1], [0, 0, 0]]
    assert blanks("0") == [[0, 1, 0], [0, 1, 0], [0, 0, 0]]
    assert blanks({"escapement": 0}) == blanks("S=0") == [[0, 1, 0], [0, 0, 0], [0, 0, 0]]


def test_where():
    frame = pd.DataFrame({"year": YEARS[:4], "Species": ["Coho", "Chum", "coho", "Pink"]})
    kept = {
        "species=COHO": (1, 3),
        ("species=Coho", "species=Pink", "year>2001"): (3, 4),
        "species!=Coho": (2, 4),
    }
    assert {where: read_table(frame, where=where).lines for where in kept} == kept
    assert read_table(frame, where={"year": [2002.0, "2004"]}).lines == (2, 4)
    for where, problem in (
        ("species=Cho", "Use one of: Coho"),
        ("kind=a", "no table"),
        ("x", "as in"),
    ):
        with pytest.raises(InputError, match=problem):
            read_table(frame, where=where)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Камчатка", "cp1251"), ("石狩川", "cp932"), ("양양 남대천", "cp949")]
)
def test_a_code_page_is_questioned_unless_it_is_given(tmp_path, name, encoding):
    path = file(tmp_path, f"stock,year,S\n{name},2001,5\n{name},2002,7\n", encoding)
    assert sj.prp.read(path, encoding=encoding).stocks == (name,)
    with pytest.warns(DoubtfulResultWarning, match="--encoding"):
        sj.prp.read(path)
    with pytest.raises(InputError, match="encoding is 'cyrillic-x'"):
        sj.prp.read(path, encoding="cyrillic-x")


def test_a_hidden_sheet_is_read_only_when_it_is_named(tmp_path):
    book = openpyxl.Workbook()
    for sheet, value in ((book.active, 5), (book.create_sheet("escapement"), 9)):
        for row in (["year", "S"], [2001, value], [2002, value]):
            sheet.append(row)
    book["escapement"].sheet_state = "hidden"
    book.save(path := tmp_path / "book.xlsx")
    assert read_table(path, label="escapement").numbers("S")[0] == 5
    assert read_table(path, sheet="escapement").numbers("S")[0] == 9


def test_a_table_away_from_the_corner_keeps_its_rows_and_columns(tmp_path):
    book = openpyxl.Workbook()
    for line, row in enumerate((["year", "S"], [2001, 5], [2002, "#DIV/0!"]), 7):
        book.active[f"D{line}"], book.active[f"E{line}"] = row
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="row 9, column 'S': found '#DIV/0!'"):
        read_table(tmp_path / "book.xlsx").numbers("S")


def test_a_stray_cell_in_an_open_document_is_named(tmp_path):
    cell = '<t:table-cell o:value-type="float" o:value="1"/>'
    rows = (
        f'<t:table-row>{cell}</t:table-row><t:table-row t:number-rows-repeated="999998"/>'
        f'<t:table-row><t:table-cell t:number-columns-repeated="19"/>{cell}</t:table-row>'
    )
    space = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = f'xmlns:t="{space}:table:1.0" xmlns:o="{space}:office:1.0"'
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", f'<a {spaces}><t:table t:name="S">{rows}</t:table></a>')
    (tmp_path / "book.ods").write_bytes(content.getvalue())
    with pytest.raises(InputError, match=re.escape("T1000000 lies far")):
        read_table(tmp_path / "book.ods")
