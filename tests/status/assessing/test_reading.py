import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import salmonjax as sj

NAN = np.nan
AGES = {3: 0.25, 4: 0.75}
CATCH = pd.DataFrame({"year": [2000, 2001, 2002], "catch": [10, 0, NAN]})


def wide(**changes):
    columns = {"stream": ["Ash", "Elm", "Oak"], "indicator": ["Y", "Y", "N"]}
    counts = {"2000": [10, 20, NAN], "2001": [0, NAN, 5], "2002": [30, 40, 6]}
    return pd.DataFrame(columns | counts | changes)


def long(table):
    labels = [column for column in table if not column.isdigit()]
    return table.melt(labels, var_name="year", value_name="count")


def only_unit(streams, **options):
    (unit,) = sj.status.read(streams, **options).units.values()
    return unit


@given(st.lists(st.none() | st.integers(0, 10**6), min_size=6, max_size=6), st.randoms())
def test_wide_and_long_tables_agree_in_any_order(cells, random):
    counts = np.array([1, 2, 3, *cells[:3], *cells[3:5], 7], dtype=float).reshape(3, 3)
    table = wide(**{str(2000 + year): row for year, row in enumerate(counts)})
    rows = long(table).dropna().sample(frac=1, random_state=random.randrange(1000))
    for form in (table, rows):
        streams = only_unit(form).streams
        order = np.argsort(streams.names)
        np.testing.assert_array_equal(streams.counts[:, order], counts)
        assert streams.indicator[order].tolist() == [True, True, False]


def test_a_year_without_a_column_is_not_counted():
    data = sj.status.read(wide().drop(columns="2001"))
    assert data.years.tolist() == [2000, 2001, 2002]
    assert np.isnan(data.units["all streams"].streams.counts[1]).all()


def test_first_year_and_last_year_cut_counts_and_catch():
    data = sj.status.read(wide(), catch=CATCH, ages=AGES, first_year=2001, last_year=2001)
    (unit,) = data.units.values()
    assert (data.years.tolist(), unit.catch.tolist()) == ([2001], [0])
    np.testing.assert_array_equal(unit.streams.counts, [[0, NAN, 5]])
    assert "Left out 5 stream counts outside 2001-2001." in data.notes


def test_rival_indicator_columns_must_agree_or_be_chosen():
    assert only_unit(wide(IsIndicator=[1, 1, 0])).streams.indicator.sum() == 2
    table = wide(IsIndicator=["Y", "N", "N"])
    with pytest.raises(sj.InputError, match=r"disagree in 1 row \(2\).*--indicator"):
        sj.status.read(table)
    assert only_unit(table, indicator="IsIndicator").streams.indicator.sum() == 1


def test_streams_of_one_name_stay_apart():
    twins = wide(stream=["Ash", "Ash", "Oak"])
    assert len(only_unit(twins).streams.names) == 3
    assert len(only_unit(long(twins.assign(POP_ID=[1, 2, 3]))).streams.names) == 3


def test_units_of_one_name_are_split_by_species_and_found_by_code():
    table = wide(CU_name="Coast", SPP=["CM", "CO", "CO"], CU=["CM_1", "CO_1", "CO_1"])
    units = sj.status.read(table, catch=CATCH.assign(cu="co_1"), ages=AGES).units
    assert list(units) == ["Coast (CM)", "Coast (CO)"]
    assert units["Coast (CM)"].catch is None
    np.testing.assert_array_equal(units["Coast (CO)"].catch, [10, 0, NAN])
    with pytest.raises(sj.InputError, match=r"could be 'Coast \(CM\)'"):
        sj.status.read(table, catch=CATCH.assign(unit="Coast"), ages=AGES)


def test_catch_may_have_a_column_a_year():
    catch = pd.DataFrame({"unit": ["B", "A"], "1999": 1, "2000": [2, 3], "2002": [4, 5]})
    data = sj.status.read(wide(unit=["A", "B", "B"]), catch=catch, ages=AGES)
    np.testing.assert_array_equal(data.units["A"].catch, [3, NAN, 5])
    assert any("left out 2 values" in note for note in data.notes)


@pytest.mark.parametrize(
    "ages",
    [
        AGES,
        "4=0.75, 3=0.25",
        pd.DataFrame({"age": [3, 4], "proportion": [0.25, 0.75]}),
        pd.DataFrame({"age": ["0.2", "0.3", "1.2"], "percent": [25, 50, 25]}),
        pd.DataFrame({"age": ["3.0", "4.0"], "proportion": [0.25, 0.75]}),
        pd.DataFrame({"age_3": [10], "age_4": [30]}),
    ],
)
def test_ages_in_every_form(ages):
    found = only_unit(wide(), catch=CATCH, ages=ages).ages
    assert found.ages == (3, 4)
    np.testing.assert_allclose(found.proportions, [[0.25, 0.75]] * 3)


def test_years_without_ages_take_the_mean():
    ages = pd.DataFrame({"year": [2000, 2002], "a3": [0.2, 0.6], "a4": [0.8, 0.4]})
    found = only_unit(wide(), catch=CATCH, ages=ages).ages
    np.testing.assert_allclose(found.proportions[:, 0], [0.2, 0.4, 0.6])


@pytest.mark.parametrize(
    ("streams", "options", "message"),
    [
        (wide(**{"2001": [1, -5, 2]}), {}, "row 2, column '2001'.*at least 0"),
        (wide(**{"2001": [1, "lots", 2]}), {}, "row 2, column '2001'.*'lots'"),
        (wide(indicator=["Y", "maybe", "N"]), {}, "row 2, column 'indicator'"),
        (wide(indicator="N"), {}, "no stream is marked"),
        (wide().drop(columns="indicator"), {}, "no indicator column"),
        (wide(), {"indicator": "Flag"}, "'Flag'"),
        (wide()[["stream", "indicator"]], {}, "no years"),
        (wide().iloc[[0, 1, 0]], {}, "Ash is a duplicate of row 1"),
        (long(wide()).iloc[[0, 1, 0]], {}, "duplicate of row 1"),
        (long(wide()).assign(indicator=[1] + [0] * 8), {}, "row 4.*another row marks"),
        (long(wide()).replace("2002", "202"), {}, "no year between 202 and 2000"),
        (wide(), {"first_year": 2002, "last_year": 2001}, "a later last one"),
        (wide(), {"first_year": 2003}, "counts are from 2000-2002"),
        (wide(**{"2001": NAN}), {"first_year": 2001, "last_year": 2001}, "no stream has a count"),
        (wide(), {"catch": CATCH}, "without ages"),
        (wide(), {"catch": CATCH, "ages": "0.25,0.75"}, "each age with its proportion"),
        (wide(), {"catch": CATCH, "ages": "3=0.5,3=0.5"}, "age twice"),
        (wide(), {"catch": CATCH, "ages": pd.DataFrame({"a3": [0.2], "a4": [0.3]})}, "sum to 0.5"),
        (wide(), {"catch": CATCH, "ages": pd.DataFrame({"brood_year": [2000], "a4": 1})}, "brood"),
        (wide(), {"catch": CATCH.iloc[[0, 0]], "ages": AGES}, "duplicate"),
        (wide(), {"catch": CATCH.assign(year=[1, 2, 3]), "ages": AGES}, "no catch in 2000-2002"),
        (wide(unit=["A", "B", "B"]), {"catch": CATCH, "ages": AGES}, "no unit column"),
        (wide(unit="A"), {"catch": CATCH.assign(unit="Z"), "ages": AGES}, "Use these names: A"),
    ],
)
def test_bad_tables_are_refused(streams, options, message):
    with pytest.raises(sj.InputError, match=message):
        sj.status.read(streams, **options)
