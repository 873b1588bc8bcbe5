"""Escapement, harvest and ages in separate tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from salmonjax import InputError
from salmonjax.spawner_recruit.reading import read
from tests.spawner_recruit.reading.cases import (
    AGES,
    CATCH,
    SHARES,
    SIZES,
    SPAWNERS,
    YEARS,
    ages_times,
    assert_same,
    changed,
    said,
    separate_tables,
)

TABLES = separate_tables()
ESCAPEMENT, HARVEST, AGE_TABLE = TABLES.values()
BY_STOCK = ESCAPEMENT.pivot(index="year", columns="stock", values="escapement")
LONG_AGES = AGE_TABLE.melt(["year", "stock"], var_name="age", value_name="count")


def read_with(**changes):
    return read(**TABLES | changes)


def test_values_land_in_their_places():
    data = read_with()
    assert (data.stocks, data.ages) == (("Bear", "Swift"), (3, 4, 5))
    np.testing.assert_array_equal(data.years, YEARS)
    np.testing.assert_array_equal(data.escapement, SPAWNERS)
    np.testing.assert_array_equal(data.harvest, CATCH)
    np.testing.assert_allclose(data.age_counts[:, 1], SHARES * SIZES[:, None])
    assert (data.escapement_cv == 0.25).all() and (data.harvest_cv == 0.05).all()
    assert not data.age_counts[:, 0].any() and not data.aggregate_age_counts.any()
    assert np.isnan(data.run).all() and (data.vulnerability == 1).all()


def test_kuskokwim_files_unchanged(shared):
    names = ["S_Ests_Oct_18", "H_Ests_Oct_18", "Age_Comp_Data", "vuln"]
    paths = [shared / "data" / "kuskokwim" / f"{name}.csv" for name in names]
    data = read(**dict(zip([*TABLES, "vulnerability"], paths, strict=True)))
    spawners, harvest, ages, vulnerability = map(pd.read_csv, paths)
    assert (data.escapement.shape, data.ages) == ((42, 13), (4, 5, 6, 7))
    for row in spawners.itertuples():
        at = row.year - 1976, data.stocks.index(row.stock)
        found = data.escapement[at], data.escapement_cv[at], data.infilled_escapement[at]
        expected = (row.mean, row.cv, np.nan) if row.obs else (np.nan, np.nan, row.mean)
        np.testing.assert_allclose(found, expected)
    for row in ages.fillna(0).itertuples():
        counts = data.age_counts[row.year - 1976, data.stocks.index(row.stock)]
        np.testing.assert_allclose(counts, [row.a4, row.a5, row.a6, row.a7])
    np.testing.assert_allclose([data.harvest, data.harvest_cv], harvest[["mean", "cv"]].T)
    np.testing.assert_allclose(
        data.vulnerability, vulnerability.set_index("stock").v[list(data.stocks)]
    )


SAME = {
    "stock columns": {"escapement": BY_STOCK, "escapement_cv": 0.25},
    "stock columns with errors, a total and row numbers": {
        "escapement": BY_STOCK.assign(
            Bear_cv="25%", sd_Swift=BY_STOCK["Swift"] / 4, Total=1, X=range(12), notes=None
        )
    },
    "year columns": {"escapement": BY_STOCK.T.assign(cv=0.25)},
    "sd": {"escapement": ESCAPEMENT.drop(columns="cv").assign(sd=ESCAPEMENT["escapement"] / 4)},
    "mapping": {
        "escapement": ESCAPEMENT.rename(columns={"year": "Season", "escapement": "mean"}),
        "harvest": HARVEST.rename(columns={"harvest": "mean", "cv": "error"}).assign(median=1),
        "ages": AGE_TABLE.rename(columns={"a3": "jacks"}),
        "columns": {
            "year": "Season",
            "escapement": "mean",
            "harvest.cv": "error",
            "age_3": "jacks",
        },
    },
    "harvest year columns": {"harvest": pd.DataFrame([CATCH], columns=YEARS), "harvest_cv": 0.05},
    "harvest total among parts": {
        "harvest": pd.concat(
            [HARVEST.assign(fishery="sport", harvest=1), HARVEST.assign(fishery="Total")]
        )
    },
    "harvest total among parts, with a stock column": {
        "harvest": pd.concat(
            [HARVEST.assign(fishery="sport", harvest=1), HARVEST.assign(fishery="Total")]
        ).assign(river="Main")
    },
    "harvest total in some years, parts in the others": {
        "harvest": pd.concat(
            [
                HARVEST[:6].assign(fishery="Total"),
                HARVEST[6:8].assign(fishery="Total", harvest=np.nan),
                HARVEST[4:].assign(fishery="net"),
            ]
        )
    },
    "harvest totals by fishery, by stock and of both": {
        "harvest": pd.concat(
            HARVEST.assign(fishery=fishery, stock=stock, harvest=CATCH * share * part)
            for fishery, share in (("net", 0.25), ("rod", 0.75), ("Total", 1))
            for stock, part in (("Bear", 0.5), ("Swift", 0.5), ("All", 1))
        )
    },
    "ages with rows that add up the stocks'": {
        "ages": pd.concat([AGE_TABLE, AGE_TABLE.assign(stock="Total")])
    },
    "row for each age": {"ages": LONG_AGES},
    "age rows, year columns": {
        "ages": LONG_AGES.pivot(index=["stock", "age"], columns="year", values="count")
    },
    "long proportions": {
        "ages": ages_times(1)
        .assign(stock="Swift", n=SIZES)
        .melt(["year", "stock", "n"], var_name="age")
    },
    "percent": {"ages": ages_times(100).assign(stock="SWIFT", n=SIZES)},
    "fish": {"ages": ages_times(50_000).assign(stock="Swift", efn=SIZES)},
    "european": {"ages": AGE_TABLE.rename(columns={"a3": "1.1", "a4": "1.2", "a5": "2.2"})},
    "ages that never occur": {"ages": AGE_TABLE.assign(a2=0, a6=None)},
}


@pytest.mark.parametrize("name", SAME)
def test_other_layouts_give_the_same_data(name):
    assert_same(read_with(**SAME[name]), read_with())


def test_one_workbook_with_a_sheet_for_each_table(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, frame in TABLES.items():
            frame.to_excel(book, sheet_name=name.title(), index=False, startrow=2)
    assert_same(read(**dict.fromkeys(TABLES, tmp_path / "book.xlsx")), read_with())


@pytest.mark.filterwarnings("ignore:.*a typical harvest")
@given(st.permutations(range(24)), st.sets(st.integers(0, 23), max_size=7), st.floats(1e-3, 1e5))
def test_order_gaps_and_units_do_not_matter(order, missing, scale):
    rows = ESCAPEMENT.iloc[[row for row in order if row not in missing]]
    data = read_with(escapement=rows.assign(escapement=rows["escapement"] * scale))
    expected = SPAWNERS.T.ravel() * scale
    expected[list(missing)] = np.nan
    found = data.escapement.T[np.argsort(data.stocks)]
    np.testing.assert_allclose(found.ravel(), expected)


def test_aggregate_ages():
    for ages in (AGE_TABLE.drop(columns="stock"), AGE_TABLE.assign(stock="All")):
        data = read_with(ages=ages)
        np.testing.assert_allclose(data.aggregate_age_counts, AGE_TABLE[AGES])
        assert not data.age_counts.any()


def test_aggregate_ages_beside_the_stocks_own_are_kept_and_noted():
    data = read_with(ages=pd.concat([AGE_TABLE, ages_times(200).assign(stock="All")]))
    np.testing.assert_allclose(data.aggregate_age_counts, 200 * SHARES)
    assert data.age_counts.any() and "samples of other fish" in said(data)


def test_missing_and_zero_harvest():
    harvest = changed(changed(HARVEST, 2, "harvest", 0), 2, "cv", 0).drop(index=5)
    data = read_with(harvest=harvest)
    assert data.harvest[2] == 0 and np.isnan(data.harvest[5])
    assert "zero in 2002" in said(data) and "unknown in 2005" in said(data)


def test_harvests_by_fishery_are_added():
    parts = [
        HARVEST.assign(fishery=name, harvest=CATCH * k) for name, k in (("mixed", 3), ("rod", 4))
    ]
    data = read_with(harvest=pd.concat(parts))
    np.testing.assert_allclose(data.harvest, 7 * CATCH)
    np.testing.assert_allclose(data.harvest_cv, 0.05 * 5 / 7)


def test_a_range_of_years_leaves_out_bad_rows_beyond_it():
    escapement = changed(ESCAPEMENT, 0, "escapement", 0)
    data = read_with(escapement=escapement, first_year=2001, last_year=2010)
    np.testing.assert_array_equal(data.escapement, SPAWNERS[1:-1])
    assert "left out 4 rows" in said(data)


def many(stocks, years):
    names = [f"stock {number}" for number in range(stocks)]
    calendar = pd.Index(range(1810, 1810 + years), name="year")
    return {
        "escapement": pd.DataFrame(5.0, index=calendar, columns=names),
        "harvest": pd.Series(1.0, index=calendar, name="harvest"),
        "ages": None,
        "age_at_return": 4,
    }


def test_the_largest_data_allowed():
    assert read(**many(200, 200)).escapement.shape == (200, 200)


def vulnerable(**values):
    return {"vulnerability": pd.DataFrame({"stock": list(values), "v": list(values.values())})}


REFUSED = {
    "row 4, column 'escapement': found '0'.*lognormal": {
        "escapement": changed(ESCAPEMENT, 3, "escapement", 0)
    },
    "row 4, column 'harvest': found '-1'": {"harvest": changed(HARVEST, 3, "harvest", -1)},
    "row 4, column 'cv': found '0'": {"harvest": changed(HARVEST, 3, "cv", 0)},
    "Bear, 2002 is a duplicate of row 3": {"escapement": changed(ESCAPEMENT, 3, "year", 2002)},
    "row 4, column 'year': found '1903'": {"harvest": changed(HARVEST, 3, "year", 1903)},
    "row 4, column 'stock'.*Is it 'Swift'": {"ages": changed(AGE_TABLE, 3, "stock", "Swift R.")},
    "no observed escapement for 'Bear'": {"escapement": BY_STOCK.assign(Bear=None, Swift=None)},
    "column 'SE Fork'.*no column is that stock's": {
        "escapement": BY_STOCK.assign(**{"SE Fork": 500})
    },
    "row 13, column 'stock': found 'Nile'.*not a stock": {
        "harvest": pd.concat([HARVEST.assign(stock="Bear"), HARVEST.assign(stock="Nile")])
    },
    "two totals for 2000": {
        "harvest": pd.concat([HARVEST.assign(fishery="All"), HARVEST.assign(fishery="Total")])
    },
    "no escapement column": {"escapement": HARVEST},
    "no year has a harvest": {"harvest": HARVEST.assign(harvest=None)},
    "harvest data cover 2020-2031": {"harvest": HARVEST.assign(year=YEARS + 20)},
    "no ages among the columns": {"ages": HARVEST},
    "No ages were given": {"ages": None},
    "No harvest table": {"harvest": None},
    "Both a run table": {"run_table": HARVEST},
    "only 4 years": {"last_year": 2003},
    "2 broods": {"last_year": 2006},
    "no row for Swift": vulnerable(Bear=1),
    "at most 1": vulnerable(Bear=1, Swift=80),
    "201 stocks; the limit is 200": many(201, 10),
    "201 years; the limit is 200": many(2, 201),
    "escapement_cv is 15": {"escapement_cv": 15},
    "'spawn'": {"columns": {"spawn": "escapement"}},
    "names its own stocks": {"stock": "Bear"},
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(InputError, match=message):
        read_with(**REFUSED[message])
