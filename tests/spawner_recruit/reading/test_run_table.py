"""One stock in one table."""

import numpy as np
import pandas as pd
import pytest

from salmonjax import InputError, datasets
from salmonjax.spawner_recruit.reading import read
from tests.spawner_recruit.reading.cases import (
    AGES,
    CATCH,
    SHARES,
    SIZES,
    SPAWNERS,
    ages_times,
    assert_same,
    changed,
    run_table,
    said,
    separate_tables,
)

TABLE = run_table()
RUN = SPAWNERS[:, 0] + CATCH
RUN_ONLY = TABLE.drop(columns="harvest").assign(N=RUN)
PINK = pd.DataFrame({"year": range(2001, 2013, 2), "S": np.arange(1, 7) * 1e7, "H": 2e7})


def sizes(data):
    return data.age_counts[:, 0].sum(axis=1)


def with_ages(totals):
    return TABLE.assign(**ages_times(totals)[AGES])


def test_defaults_are_announced_and_can_be_changed():
    data = read(run_table=TABLE)
    assert (data.escapement_cv == 0.2).all() and (data.harvest_cv == 0.1).all()
    np.testing.assert_allclose(data.age_counts[:, 0], 100 * SHARES)
    for option in ("escapement_cv", "harvest_cv", "age_sample_size"):
        assert f"the default; {option} changes it" in said(data)
    options = read(run_table=TABLE, escapement_cv=0.3, harvest_cv=0.02, age_sample_size=40)
    assert_same(options, read(run_table=TABLE.assign(cv_E=0.3, cv_H="2%", efn=40)))
    assert options.escapement_cv[0] == 0.3 and sizes(options)[0] == pytest.approx(40)


def test_a_default_fills_only_the_gaps():
    data = read(run_table=changed(TABLE.assign(cv_E=0.05), 1, "cv_E", None), escapement_cv=0.5)
    assert data.escapement_cv[:3, 0].tolist() == [0.05, 0.5, 0.05]


def test_the_same_table_given_three_times():
    assert_same(read(escapement=TABLE, harvest=TABLE, ages=TABLE), read(run_table=TABLE))


@pytest.mark.parametrize(
    ("totals", "expected", "words"),
    [
        (1, 100, "as proportions"),
        (100, 100, "as percentages"),
        (RUN, 100, "as numbers of fish"),
        (SPAWNERS[:, 0], 100, "as numbers of fish"),
        (SIZES * 1000, 100, "as numbers of fish"),
        (SIZES, SIZES, "as counts of fish aged"),
    ],
)
def test_units_of_ages(totals, expected, words):
    data = read(run_table=with_ages(totals))
    np.testing.assert_allclose(sizes(data), expected)
    assert words in said(data)


def test_units_can_be_stated():
    np.testing.assert_allclose(sizes(read(run_table=with_ages(RUN), age_units="counts")), RUN)
    np.testing.assert_allclose(sizes(read(run_table=with_ages(SIZES), age_units="fish")), 100)


def test_a_sample_size_of_zero_is_no_age_data():
    data = read(run_table=changed(TABLE.assign(efn=30), 2, "efn", 0))
    np.testing.assert_allclose(sizes(data)[1:4], [30, 0, 30])
    assert "did not use the ages of 2002" in said(data)
    unsampled = read(run_table=TABLE.assign(efn=0, a6=0))
    assert unsampled.ages == (3, 4, 5) and not unsampled.age_counts.any()


def test_an_age_between_others_that_never_occurs():
    data = read(run_table=with_ages(SIZES).assign(a4=0))
    assert data.ages == (3, 5) and "Left out age 4" in said(data)


def test_n_is_the_run_or_the_sample_size_by_its_values():
    for table in (RUN_ONLY, RUN_ONLY.rename(columns=str.lower)):
        np.testing.assert_array_equal(read(run_table=table).run, RUN)
    for table in (TABLE.assign(n=SIZES), TABLE.assign(N=SIZES), RUN_ONLY.assign(n=SIZES)):
        np.testing.assert_allclose(sizes(read(run_table=table)), SIZES)
    np.testing.assert_allclose(sizes(read(run_table=TABLE.assign(n=RUN))), 100)


def test_total_run_in_place_of_harvest():
    data = read(run_table=changed(RUN_ONLY.assign(cv_N=0.07), 0, "N", SPAWNERS[0, 0]))
    assert data.harvest[0] == 0 and np.isnan(data.run[0])
    assert np.isnan(data.harvest[1:]).all() and (data.run_cv[1:] == 0.07).all()
    by_difference = read(run_table=RUN_ONLY.assign(cv_H=0.1))
    assert_same(by_difference, read(run_table=TABLE))


def test_no_fish_is_counted_twice():
    table = changed(changed(TABLE.assign(run=RUN), 1, "harvest", None), 2, "escapement", None)
    data = read(run_table=table)
    used = np.isfinite([data.escapement[:, 0], data.harvest, data.run])
    assert used[:, :3].T.tolist() == [[1, 1, 0], [1, 0, 1], [0, 1, 1]]
    assert "did not use the total run in 10 years" in said(data)
    with_cv = read(run_table=TABLE.assign(run=RUN, cv_N=0.1))
    assert np.isnan(with_cv.harvest).all() and (with_cv.run == RUN).all()


def test_one_line_of_pink_salmon():
    data = read(run_table=PINK, age_at_return=2)
    assert (data.years.tolist(), data.ages, data.lags) == (PINK["year"].tolist(), (2,), (1,))
    every_year = PINK.set_index("year").reindex(range(2000, 2013))
    for table in (PINK, every_year, every_year.fillna({"H": 0}), PINK.assign(a2=1, a3=0, efn=0)):
        assert_same(read(run_table=table), data)
    np.testing.assert_array_equal(read(run_table=every_year.assign(a2=1, a3=0)).years, data.years)


def test_both_lines_of_pink_salmon_share_a_curve_and_say_so():
    data = read(run_table=TABLE.drop(columns=AGES), age_at_return=2)
    assert data.year_step == 1 and "separate lines" in said(data)


def test_choosing_a_stock():
    both = pd.concat([TABLE.assign(stock="Bear"), TABLE.assign(stock="Swift", harvest=1)])
    assert_same(read(run_table=both, stock="bear"), read(run_table=TABLE, stock="Bear"))
    with pytest.raises(InputError, match=r"2 stocks \(Bear, Swift\)"):
        read(run_table=both)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.drop(columns="harvest"), {}, "no harvest or total run"),
        (changed(RUN_ONLY, 4, "N", 10), {}, "row 5, column 'N'.*less than that year's escapement"),
        (changed(TABLE, 4, "a4", 5), {}, "row 5: the ages add up to .* should make 1"),
        (with_ages([*SIZES[:-1], 1]), {}, "row 12.*cannot be a number of fish aged"),
        (TABLE.assign(efn=1e6), {}, "too large for a sample"),
        (TABLE, {"age_at_return": 4}, "fish of age 3, 4, 5"),
        (TABLE.drop(columns=AGES), {}, "set age_at_return"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(InputError, match=message):
        read(run_table=table, **options)


def test_the_first_argument_is_a_run_table(tmp_path):
    TABLE.to_csv(tmp_path / "run.csv", index=False)
    for source in (TABLE, tmp_path / "run.csv", str(tmp_path / "run.csv")):
        assert_same(read(source), read(run_table=TABLE))
    with pytest.raises(InputError, match="given twice"):
        read(TABLE, run_table=TABLE)
    with pytest.raises(InputError, match=r"harvest came with it.*read\(escapement="):
        read(TABLE, harvest=TABLE)


LONG = separate_tables()["escapement"]
BROODS = LONG.rename(columns={"year": "brood_year"}).assign(recruits=SPAWNERS.ravel() * 3)
OTHER_TABLES = {
    "one escapement": (TABLE[["year", "escapement"]], "give it as escapement="),
    "stocks by row": (LONG, "give it as escapement="),
    "stocks by column": (LONG.pivot(index="year", columns="stock", values="escapement"), "as esc"),
    "years by column": (LONG.pivot(index="stock", columns="year", values="escapement"), "as esc"),
    "one stock's broods": (BROODS.head(12), "read_brood_table"),
    "two stocks' broods": (BROODS, "read_brood_table"),
    "broods with a harvest": (BROODS.head(12).assign(harvest=CATCH), "read_brood_table"),
    "broods by age": (datasets.example("siblings")["brood_table"], "read_brood_table"),
    "an unusual harvest": (TABLE.rename(columns={"harvest": "Take"}), "harvest=Take"),
}


@pytest.mark.parametrize(("table", "advice"), OTHER_TABLES.values(), ids=OTHER_TABLES)
def test_another_kind_of_table_is_sent_to_its_reader(table, advice):
    with pytest.raises(InputError, match=advice):
        read(table)


def test_recruits_beside_a_pink_line_do_not_make_it_a_brood_table():
    assert_same(read(PINK.assign(recruits=PINK["S"].shift(-1) + 2e7)), read(PINK))
