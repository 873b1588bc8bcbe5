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
        (CHUM, {"year_step": 3}, "year_step is 3"),
    ],
)
def test_bad_tables_are_refused(table, options, message):
    with pytest.raises(sj.InputError, match=message):
        sj.prp.read(table, **options)
