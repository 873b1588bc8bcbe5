import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import salmonjax as sj
from tests.spawner_recruit.siblings.cases import changed, simulated

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
read = sj.spawner_recruit.read_returns
TABLE = simulated(12)
LONG = TABLE.melt("brood_year", var_name="age", value_name="recruits").dropna()
BY_RUN = LONG.assign(year=LONG["brood_year"] + LONG["age"].str[-1].astype(int)).pivot(
    index="year", columns="age", values="recruits"
)
EUROPEAN = TABLE.set_axis(["BY", "R1.1", "R1.2", "R1.3"], axis=1)


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.fillna(0),
        TABLE.rename(columns={"brood_year": "Year"}),
        TABLE.assign(spawners=500, recruits=TABLE.filter(like="age").sum(axis=1)),
        LONG,
        BY_RUN.rename_axis("Return year"),
        EUROPEAN.assign(**{"R1.2": TABLE["age_4"] - 7, "R2.1": TABLE["age_4"] * 0 + 7}),
    ],
)
def test_every_layout_gives_the_same_fish(table):
    returns = read(table)
    np.testing.assert_array_equal(returns.fish["stock"], BY_RUN)
    assert (returns.last_year("stock"), returns.warnings) == (2020, ())


def test_a_blank_is_zero_only_at_a_rare_age():
    table = changed(changed(TABLE, 2010, age_4=np.nan), [2007, 2012], age_6=3)
    fish = read(table).fish["stock"]
    assert np.isnan(fish.loc[2014, 4]) and fish.loc[2013:2015, 6].tolist() == [3, 0, 0]
    jacks = read(TABLE.assign(age_3=9)[:-1]).fish["stock"][3]
    assert np.isnan(jacks[2020])  # The brood has no row, which does not say that it had no jacks.


def test_a_minor_age_that_was_filled_in_does_not_move_the_year():
    table = changed(TABLE.fillna(0), 2015, age_6=5)
    result = sj.spawner_recruit.sibling_forecast(table, hindcasts=0, draws=100)
    assert result.year == 2021 and "ignores some returns" in result.warnings[0]


def test_totals_and_faulty_stocks_are_left_out_and_named():
    other = simulated(12, seed=1)
    total = (TABLE + other).assign(brood_year=TABLE["brood_year"])
    stocks = {"A": TABLE, "B": other, "River": total, "Bad": changed(TABLE, 2010, age_3=-4)}
    returns = read(pd.concat([x.assign(stock=name) for name, x in stocks.items()]))
    assert returns.stocks == ("A", "B")
    assert "left out Bad" in returns.warnings[0] and "'River', the sum of" in returns.warnings[1]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE[["brood_year", "age_3"]], {}, "not two ages"),
        (BY_RUN.dropna(), {}, "could be brood years or years of return"),
        (TABLE.assign(age_3=0.2, age_4=0.5, age_5=0.3), {}, "shares or samples"),
        (TABLE.assign(spawners=1e6), {}, "shares or samples"),
        (TABLE.assign(**{"1.1": 5, "1.2": 9}), {}, "counted twice"),
        (pd.concat([TABLE, TABLE.head(1)]), {}, "duplicate"),
        (TABLE, {"first_year": 2030}, "Widen"),
    ],
)
def test_a_table_that_cannot_serve_is_refused(table, options, message):
    with pytest.raises(sj.InputError, match=message):
        read(table, **options)


@settings(max_examples=8)
@given(
    st.lists(st.tuples(*[st.none() | st.integers(0, 5000)] * 3), min_size=1, max_size=8),
    st.sampled_from([",", ";", "\t"]),
    st.randoms(),
)
def test_no_fish_is_lost_or_moved(tmp_path_factory, broods, separator, random):
    rows = [(2001 + at, *fish) for at, fish in enumerate([(700, 800, 900), *broods])]
    random.shuffle(rows)
    table = pd.DataFrame(rows, columns=["brood_year", "a3", "a4", "a6"]).astype("Int64")
    path = tmp_path_factory.mktemp("broods") / "broods.csv"
    table.to_csv(path, sep=separator, index=False)
    returns = read(path)
    expected = {
        (y + a, a): x for y, *fish in rows for a, x in zip((3, 4, 6), fish, strict=True) if x
    }
    cells = returns.fish["stock"].stack()
    assert cells[cells > 0].to_dict() == expected
    again = read(**returns.tables()).fish["stock"].stack()
    assert again[again > 0].to_dict() == expected
