import numpy as np
import pandas as pd
import pytest

import salmonjax as sj

YEARS = np.arange(1970, 2020)
WAVE = 2 + np.sin(YEARS)
AGES = {3: 0.25, 4: 0.75}
pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


@pytest.fixture
def streams():
    """North has three quarters of its fish in area 6, where all of South's are."""
    labels = {"unit": ["North", "North", "South"], "stream": ["Ash", "Elm", "Oak"]}
    counts = pd.DataFrame([100 * WAVE, 300 * WAVE, 500 + YEARS % 7], columns=YEARS.astype(str))
    return pd.DataFrame(labels | {"StatArea": [5, 6, 6], "indicator": ["Y", "N", "Y"]}).join(counts)


@pytest.fixture
def catch():
    areas, years = np.repeat(["05", "06"], 50), np.tile(YEARS, 2)
    return pd.DataFrame({"area": areas, "year": years, "catch": np.repeat([70.0, 900.0], 50)})


def assess(streams, catch, **options):
    result = sj.status.assess(sj.status.read(streams, catch=catch, ages=AGES), **options)
    return result, result.brood_table().pivot(index="year", columns="unit", values="catch")


def test_an_areas_catch_is_shared_by_escapement_there(streams, catch):
    factors = {"North": 1, "South": 2}
    result, found = assess(streams, catch, observer_factor=factors)
    north = 900 * 300 * WAVE / (300 * WAVE + 2 * (500 + YEARS % 7))
    np.testing.assert_allclose(found, np.transpose([70 + north, 900 - north]))
    assert any(f"{north.mean() / 900:.0%} to North" in note for note in result.notes)
    by_unit = found.melt(value_name="catch", ignore_index=False).reset_index()
    same, _ = assess(streams, by_unit, observer_factor=factors)
    pd.testing.assert_frame_equal(result.status(), same.status())


def test_a_year_without_one_units_escapement_cannot_be_shared(streams, catch):
    streams.loc[2, ["1980", "1990"]] = np.nan
    catch.loc[(catch.year == 1990) & (catch.area == "06"), "catch"] = 0
    result, found = assess(streams, catch)
    assert found.index[found.North.isna()].tolist() == [1980]
    assert found.North[1990] == pytest.approx(70)
    assert any("Area 6: the catch of 1980 cannot be shared" in each for each in result.warnings)


def test_a_unit_that_is_never_assessable_does_not_stop_the_rest(streams, catch):
    streams.loc[2, "indicator"] = "N"
    result, found = assess(streams, catch)
    np.testing.assert_allclose(found.North, 970)
    assert any("no year has an escapement for South, so all" in each for each in result.warnings)


def test_areas_without_catch(streams, catch):
    result, found = assess(streams, catch[catch.area == "05"])
    np.testing.assert_allclose(found.North, 70)
    assert result.status().query("unit == 'South'").metric.tolist() == ["percentile"]
    assert any("Area 6 has no catch" in each for each in result.warnings)
    data = sj.status.read(streams, catch=catch[catch.area == "05"], ages=AGES)
    assert data.summary().years_of_catch.tolist() == [50, 0]


@pytest.mark.parametrize("rows", [3, 2])
def test_the_clean_tables_read_back(streams, catch, rows):
    data = sj.status.read(streams[:rows], catch=catch, ages=AGES, columns={"area": "area"})
    again = sj.status.read(**data.tables())
    assert set(data.summary().years_of_catch) == {50}
    assert list(again.areas) == ["5", "6"]
    for name, table in data.tables().items():
        pd.testing.assert_frame_equal(again.tables()[name], table)


def test_a_lone_units_catch_is_its_own_whatever_its_area(streams, catch):
    data = sj.status.read(streams[2:], catch=catch[catch.area == "05"], ages=AGES)
    np.testing.assert_array_equal(data.units["South"].catch, 70)


def test_a_unit_with_a_stream_in_two_areas_is_left_out(streams, catch):
    long = streams.melt(list(streams)[:4], var_name="year", value_name="count")
    long.loc[0, "StatArea"] = 6
    fault, consequence = sj.status.read(long, catch=catch, ages=AGES).warnings
    assert "left out North" in fault
    assert "another area" in fault
    assert "any catch of North goes to the other units" in consequence


def test_what_cannot_be_shared_is_refused(streams, catch):
    for table, areas, message in [
        (streams.assign(species=["Chum", "Chum", "Coho"]), catch, "shared among species"),
        (streams, catch.replace({"area": {"05": "7", "06": "8"}}), "Use these names: 5, 6"),
        (streams.drop(columns="StatArea"), catch, "a column headed 'area'"),
        (streams.assign(species=["Chum", "Coho", "Chum"]), catch, "shared among species"),
    ]:
        with pytest.raises(sj.InputError, match=message):
            sj.status.read(table, catch=areas, ages=AGES)


def test_choosing_one_of_an_areas_units_is_warned_of(streams, catch):
    data = sj.status.read(
        streams, catch=catch[catch.area == "06"], ages=AGES, where={"unit": "South"}
    )
    assert any("take the catch of any unit that was left out" in each for each in data.warnings)
    for where in ({"species": "Chum"}, "year>=1980"):
        table = streams.assign(species="Chum")
        assert not sj.status.read(table, catch=catch, ages=AGES, where=where).warnings


def test_no_catch_is_lost_while_an_areas_only_stream_is_uncounted(streams, catch):
    streams.loc[1, [str(year) for year in range(1990, 2000)]] = np.nan
    _, found = assess(streams[:2], catch)
    np.testing.assert_allclose(found.North, 970)


def test_catch_where_there_were_no_fish_is_not_taken_for_none(streams, catch):
    streams.loc[1, [str(year) for year in range(1990, 2000)]] = 0
    result, found = assess(streams[:2], catch)
    assert found.index[found.North.isna()].tolist() == list(range(1990, 2000))
    assert any("for want of an escapement for North" in each for each in result.warnings)


def test_the_two_lines_of_pink_salmon_each_take_their_own_years_catch(catch):
    counts = pd.DataFrame(
        [np.where(x == YEARS % 2, 100 * WAVE, np.nan) for x in (0, 1)], columns=YEARS
    )
    lines = {"unit": ["Even", "Odd"], "stream": "Ash", "area": 6, "indicator": "Y"}
    data = sj.status.read(pd.DataFrame(lines).join(counts), catch=catch, ages={2: 1})
    table = sj.status.assess(data, generation=1).brood_table().dropna(subset="spawners")
    assert len(table) == len(YEARS)
    np.testing.assert_allclose(table.catch, 900)


def test_a_lone_unit_in_several_areas(streams, catch):
    moved = catch[(catch.area == "05") == (catch.year < 1995)]
    data = sj.status.read(streams[:2], catch=moved, ages=AGES)
    np.testing.assert_array_equal(data.units["North"].catch, np.where(YEARS < 1995, 70, 900))
    coast = pd.concat([catch, catch[:50].assign(area="08")])
    with pytest.raises(sj.InputError, match=r"streams' areas .*area=area.*add up all"):
        sj.status.read(streams[:2], catch=coast, ages=AGES)
