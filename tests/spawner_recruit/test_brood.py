import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from salmonjax import DoubtfulResultWarning, InputError
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.reading import read
from salmonjax.spawner_recruit.reading.broods.pairs import read_brood_table
from salmonjax.spawner_recruit.regression.reconstruction import brood_table

YEARS = 16


def known_river(stocks=3, ages=(3, 4, 6), step=1, vulnerability=None, seed=0):
    """Error-free observations, made forwards fish by fish, and the recruits behind them."""
    random = np.random.default_rng(seed)
    years = 1990 + step * np.arange(YEARS)
    vulnerability = np.ones(stocks) if vulnerability is None else np.array(vulnerability)
    returns = np.zeros((YEARS, stocks, len(ages)))
    recruits = {}
    for brood in range(years[0] - max(ages), years[-1], step):
        maturity = random.dirichlet(np.full(len(ages), 5))
        strength = random.lognormal(7, 0.5)
        for stock in range(stocks):
            recruits[f"s{stock}", brood] = total = strength * (stock + 1)
            for index, age in enumerate(ages):
                returns[years == brood + age, stock, index] = total * maturity[index]
    runs = returns.sum(axis=-1)
    catch = runs * random.uniform(0.1, 0.7, (YEARS, 1)) * vulnerability
    missing = np.full(YEARS, np.nan)
    data = Data(
        stocks=tuple(f"s{stock}" for stock in range(stocks)),
        years=years,
        ages=ages,
        escapement=runs - catch,
        escapement_cv=np.full_like(runs, 0.1),
        harvest=catch.sum(axis=1),
        harvest_cv=np.full(YEARS, 0.1),
        run=missing,
        run_cv=missing,
        age_counts=100 * returns / runs[..., None],
        aggregate_age_counts=np.zeros((YEARS, len(ages))),
        vulnerability=vulnerability,
        infilled_escapement=np.full_like(runs, np.nan),
    )
    return data, recruits


def assert_true_recruits(result, recruits):
    expected = [recruits[row.stock, row.brood_year] for row in result.table.itertuples()]
    np.testing.assert_allclose(result.table["recruits"], expected, rtol=1e-9)


def broods(result, stock):
    return result.table.query("stock == @stock")["brood_year"].tolist()


@given(st.integers(0, 1000), st.lists(st.floats(0.05, 1), min_size=3, max_size=3))
def test_error_free_data_give_the_true_recruits_at_any_vulnerability(seed, vulnerability):
    data, recruits = known_river(vulnerability=vulnerability, seed=seed)
    result = brood_table(data)
    assert broods(result, "s2") == list(range(1990, 2000))
    assert_true_recruits(result, recruits)
    np.testing.assert_array_equal(result.table["spawners"], data.escapement[:10].T.ravel())


def test_pink_salmon_need_no_ages():
    data, recruits = known_river(stocks=1, ages=(2,), step=2)
    result = brood_table(dataclasses.replace(data, age_counts=0 * data.age_counts))
    assert broods(result, "s0") == list(range(1990, 2020, 2))
    assert_true_recruits(result, recruits)


@pytest.mark.parametrize("stocks", [1, 3])
def test_a_total_run_serves_in_place_of_harvest(stocks):
    data, recruits = known_river(stocks=stocks)
    run = data.harvest + data.escapement.sum(axis=1)
    assert_true_recruits(
        brood_table(dataclasses.replace(data, run=run, harvest=data.run)), recruits
    )


def test_a_run_below_the_escapement_is_doubted():
    data, _ = known_river()
    run = data.harvest + data.escapement.sum(axis=1)
    run[8] = 1
    with pytest.warns(DoubtfulResultWarning, match="exceeds the total run in 1998"):
        brood_table(dataclasses.replace(data, run=run, harvest=data.run))


def test_a_missed_count_costs_its_own_broods_and_biases_no_other_stock():
    data, recruits = known_river()
    data.escapement[8, 2] = np.nan
    result = brood_table(data)
    assert broods(result, "s2") == [1990, 1991, 1993, 1996, 1997, 1999]
    assert len(broods(result, "s0")) == 10
    assert_true_recruits(result, recruits)
    assert any("1 missing value" in note for note in result.notes)


def test_a_missing_harvest_costs_every_brood_that_returns_that_year():
    data, _ = known_river()
    data.harvest[8] = np.nan
    assert broods(brood_table(data), "s0") == [1990, 1991, 1993, 1996, 1997, 1998, 1999]


def test_stocks_never_aged_borrow_and_aged_ones_only_when_asked():
    data, recruits = known_river()
    data.age_counts[:, 0] = 0
    data.age_counts[8, 1] = 0
    result = brood_table(data)
    assert [len(broods(result, stock)) for stock in data.stocks] == [10, 7, 10]
    assert any("s1 1998" in note for note in result.notes)
    filled = brood_table(data, fill_ages=True)
    assert len(filled.table) == 30
    assert_true_recruits(filled, recruits)


def test_a_sample_of_all_stocks_together_serves_each():
    data, recruits = known_river()
    pooled = dataclasses.replace(
        data, aggregate_age_counts=data.age_counts[:, 0], age_counts=0 * data.age_counts
    )
    assert_true_recruits(brood_table(pooled), recruits)


def test_a_year_with_no_ages_takes_the_average_when_asked():
    data, recruits = known_river(stocks=1)
    run, lost = data.escapement[8, 0] + data.harvest[8], data.age_counts[8, 0, 0] / 100
    data.age_counts[8] = 0
    assert 1995 not in broods(brood_table(data), "s0")
    filled = brood_table(data, fill_ages=True).table.set_index("brood_year")
    average = data.age_counts[:, 0, 0].sum() / 100 / (YEARS - 1)
    expected = recruits["s0", 1995] + run * (average - lost)
    assert filled.loc[1995, "recruits"] == pytest.approx(expected)


def test_stocks_with_too_few_pairs_are_named():
    data, _ = known_river()
    data.escapement[8:, 1] = np.nan
    result = brood_table(data)
    assert (result.stocks, result.left_out) == (("s0", "s2"), ("s1",))
    assert "s1 (2)" in repr(result)
    assert brood_table(data, min_pairs=2).left_out == ()
    with pytest.raises(InputError, match=r"No stock has 11 complete pairs.*s0 \(10\)"):
        brood_table(data, min_pairs=11)


def test_a_messy_brood_table_reads_like_a_clean_one(tmp_path):
    path = tmp_path / "brood.csv"
    path.write_text(
        'Our river\n\nBY,Parents,Total return\n2003,"6,000",15000\n2001,5000,14000\n'
        "2002,8000,11000\n2004,7000,NA\n"
    )
    result = read_brood_table(path, spawners="Parents")
    assert result.table.to_numpy().tolist() == [
        ["stock", 2001, 5000, 14000],
        ["stock", 2002, 8000, 11000],
        ["stock", 2003, 6000, 15000],
    ]
    assert any("left out 1 row" in note and "2004" in note for note in result.notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"recruits": [4, 0, 6]}, "row 2, column 'recruits'.*no logarithm"),
        ({"spawners": [1, 2, -3]}, "row 3, column 'spawners'"),
        ({"spawners": [1, "many", 3]}, "row 2.*not a number"),
        ({"year": [2001, 2001, 2003]}, "duplicate of row 1"),
        ({"year": [2001, 2002, 203]}, "no year between 203 and 2001"),
    ],
)
def test_bad_brood_tables_are_refused(change, message):
    good = {"year": [2001, 2002, 2003], "spawners": [1, 2, 3], "recruits": [4, 5, 6]}
    with pytest.raises(InputError, match=message):
        read_brood_table(pd.DataFrame(good | change))


def test_the_published_brood_table_reads_with_its_thin_stocks_named(shared):
    result = read_brood_table(shared / "reference" / "kuskokwim_brood_table.csv")
    assert result.left_out == ("Holitna", "Kisaralik", "Oskawalik")
    assert len(result.table) == 72


def test_the_published_kuskokwim_brood_table_is_reproduced(shared):
    folder = shared / "data" / "kuskokwim"
    data = read(
        escapement=folder / "S_Ests_Oct_18.csv",
        harvest=folder / "H_Ests_Oct_18.csv",
        ages=folder / "Age_Comp_Data.csv",
    )
    published = pd.read_csv(shared / "reference" / "kuskokwim_brood_table.csv")
    ours = brood_table(data, min_pairs=1).table
    keys = ["stock", "brood_year"]
    assert ours[keys].to_numpy().tolist() == published[keys].to_numpy().tolist()
    # The published table has whole spawners; half a fish is one recruit at a harvest rate of 0.5.
    np.testing.assert_allclose(ours["spawners"], published["spawners"], atol=0.5, rtol=0)
    np.testing.assert_allclose(ours["recruits"], published["recruits"], atol=1, rtol=0)
    assert brood_table(data).left_out == ("Holitna", "Kisaralik", "Oskawalik")
