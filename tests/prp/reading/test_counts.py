import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import salmonjax as sj
from tests.prp.oracle import CHINOOK, CHUM

BOTH = pd.concat([CHUM, CHINOOK], ignore_index=True)


@pytest.mark.parametrize("name", ["goodnews_chinook", "pws_chum"])
def test_the_examples_are_the_published_series(shared, name):
    published = sj.prp.read(shared / "data" / "prp" / f"{name}.csv")
    assert published.stocks == (name,)
    bundled = sj.prp.read(**sj.datasets.example(name))
    np.testing.assert_array_equal(
        bundled.escapement.reset_index(), published.escapement.reset_index()
    )
    assert "Bernard et al." in sj.datasets.describe(name)


@given(st.dictionaries(st.integers(1980, 2020), st.integers(0, 10**7), min_size=1))
def test_rows_in_any_order_land_on_an_unbroken_calendar(counts):
    table = pd.DataFrame({"year": list(counts), "escapement": list(counts.values())})
    record = sj.prp.read(table).record("the stock")
    assert record.index.tolist() == list(range(min(counts), max(counts) + 1))
    assert record.dropna().to_dict() == counts


def test_the_three_layouts_agree():
    long = sj.prp.read(BOTH).escapement
    wide = BOTH.pivot(index="year", columns="stock", values="escapement")
    for layout in (wide, wide.T):
        pd.testing.assert_frame_equal(sj.prp.read(layout).escapement, long, check_like=True)


@pytest.mark.parametrize("header", ["Weir passage", "Observed"])
def test_a_lone_column_of_numbers_is_the_counts(header):
    table = CHUM.rename(columns={"escapement": header}).assign(cv=0.2, remarks="flown")
    data = sj.prp.read(table)
    assert data.record("PWS chum").tolist() == CHUM["escapement"].tolist()
    assert any("did not use 'cv', 'remarks'" in note for note in data.notes)


def test_a_wide_table_with_one_stock_keeps_its_name():
    wide = CHUM.pivot(index="year", columns="stock", values="escapement")
    assert sj.prp.read(wide).stocks == ("PWS chum",)


def test_infilled_values_are_not_observations(shared):
    path = shared / "data" / "kuskokwim" / "S_Ests_Oct_18.csv"
    data = sj.prp.read(path)
    assert len(data.stocks) == 13
    assert data.escapement.count().sum() == (pd.read_csv(path)["obs"] == 1).sum()


def test_pink_salmon_lines_become_stocks():
    data = sj.prp.read(CHUM, year_step=2)
    assert data.stocks == ("PWS chum (odd years)", "PWS chum (even years)")
    assert data.record(data.stocks[1]).tolist() == CHUM["escapement"].tolist()[1::2]


def test_stocks_can_be_chosen_and_the_repr_counts_years():
    data = sj.prp.read(BOTH, stocks="Goodnews Chinook")
    assert repr(data).split()[-5:] == ["1981", "2002", "22", "0", "3,006"]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (CHUM.replace({75690: -3}), {}, "row 2, column 'escapement'.*at least 0"),
        (CHUM.replace({75690: "many"}), {}, "row 2.*not a number"),
        (CHUM.replace({1966: 1965}), {}, "duplicate of row 1"),
        (CHUM.replace({1966: 196}), {}, "no year between 196 and 1965"),
        (CHUM.assign(escapement=np.nan), {}, "no counts"),
        (CHUM.drop(columns="year"), {}, "no year column"),
        (CHUM.rename(columns={"escapement": "harvest"}), {}, "no escapement column"),
        (CHUM.rename(columns={"escapement": "a"}).assign(b=CHUM.index**2), {}, "any of 'a', 'b'"),
        (CHUM, {"stocks": ["Chum"]}, "no stock 'Chum'. Use: PWS chum"),
        (CHUM, {"first_year": 2010}, "no count lies between.*from 1965 to 2001"),
        (CHUM, {"first_year": 1990, "last_year": 1980}, "last_year is 1980"),
        (CHUM, {"year_step": 3}, "year_step is 3"),
    ],
)
def test_bad_tables_are_refused(table, options, message):
    with pytest.raises(sj.InputError, match=message):
        sj.prp.read(table, **options)


@pytest.mark.parametrize("layout", ["long", "wide", "years across"])
def test_years_can_be_chosen_in_any_layout(layout):
    wide = BOTH.pivot(index="year", columns="stock", values="escapement")
    table = {"long": BOTH, "wide": wide, "years across": wide.T}[layout]
    data = sj.prp.read(table, first_year=1975, last_year=1990)
    kept = BOTH[BOTH["year"].between(1975, 1990)]
    pd.testing.assert_frame_equal(data.escapement, sj.prp.read(kept).escapement, check_like=True)
    assert f"left out {len(BOTH) - len(kept)} counts" in data.notes[-1]


@pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
@pytest.mark.parametrize(
    ("in_reader", "in_method"),
    [
        ({"first_year": 1983, "last_year": 1998}, {}),
        ({"first_year": 1983}, {"first_year": 1970, "last_year": 1998}),
        ({"first_year": 1970, "last_year": 1998}, {"first_year": 1983, "last_year": 2020}),
    ],
)
def test_it_does_not_matter_where_the_years_are_chosen(in_reader, in_method):
    early = CHUM.head(10).assign(stock="Early")
    table = pd.concat([CHINOOK, early]).assign(harvest=lambda x: 10.0 * (x["year"] - 1960))
    span, data = (
        {"first_year": 1983, "last_year": 1998},
        sj.prp.read(table, harvest=True, **in_reader),
    )
    ours, theirs = sj.prp.risk(data, prp=3000, **in_method), sj.prp.risk(table, prp=3000, **span)
    assert ours.warnings == theirs.warnings and "Early was left out" in ours.warnings[0]
    for name in ("curves", "summary", "counts", "outlook"):
        pd.testing.assert_frame_equal(getattr(ours, name)(), getattr(theirs, name)())
    ours = sj.prp.percentile_goal(data, survey="weir", **in_method)
    theirs = sj.prp.percentile_goal(table, survey="weir", **span)
    for name in ("summary", "counts", "risk_table"):
        pd.testing.assert_frame_equal(getattr(ours, name)(), getattr(theirs, name)())
