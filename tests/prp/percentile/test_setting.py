import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import salmonjax as sj
from tests.prp.oracle import CHINOOK

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


def counts(contrast=10, years=21, **columns):
    """Evenly spaced from 100, so that percentile p is 100 + p (contrast - 1)."""
    fish = np.linspace(100, 100 * contrast, years)
    return pd.DataFrame({"year": 1990 + np.arange(years), "escapement": fish, **columns})


def goal(table, **options):
    return sj.prp.percentile_goal(table, **{"survey": "weir", "risk": False} | options)


def row(table, **options):
    return goal(table, **options).summary().iloc[0]


@pytest.mark.parametrize(
    ("contrast", "survey", "tier", "percentiles"),
    [
        (8.01, "aerial", 1, (20, 60)),
        (8.01, "Tower", 2, (15, 65)),
        (8, "foot", 3, (5, 65)),
        (4.01, "aerial", 3, (5, 65)),
        (2, "weir", 3, (5, 65)),
    ],
)
def test_each_tier_applies_up_to_its_edge(contrast, survey, tier, percentiles):
    result = goal(counts(contrast), survey=survey, harvest_rate=0.399)
    found = result.summary().iloc[0]
    assert (found["tier"], found["recommended"], result.warnings) == (tier, True, ())
    expected = [contrast, *(100 + p * (contrast - 1) for p in percentiles)]
    assert found[["contrast", "lower", "upper"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("contrast", "rate", "why", "offer"),
    [(4, 0.1, "contrast is 4", False), (10, 0.4, "rate is 0.4", True), (4, 0.5, "; and", False)],
)
def test_no_goal_is_given_where_the_authors_advise_none(contrast, rate, why, offer):
    options = {"survey": "aerial", "harvest_rate": rate}
    with pytest.warns(sj.DoubtfulResultWarning, match=f"Not recommended.*{why}"):
        refused = goal(counts(contrast), **options)
    assert refused.summary()[["lower", "upper", "tier"]].isna().all(axis=None)
    assert ("325 to 775" in refused.warnings[0]) == offer
    forced = goal(counts(contrast), percentiles=(25, 75), **options)
    assert forced.summary().loc[0, "lower"] == pytest.approx(100 + 25 * (contrast - 1))
    assert not forced.summary().loc[0, "recommended"] and "Not recommended" in forced.warnings[0]


def test_your_own_percentiles_are_judged_as_far_as_they_can_be_without_a_survey():
    def advised(contrast, percentiles):
        return row(counts(contrast), survey=None, percentiles=percentiles)["recommended"]

    assert advised(6, (5, 65)) and not advised(10, (10, 90))
    assert advised(10, (20, 60)) is pd.NA and advised(3, (5, 65)) is pd.NA


@pytest.mark.parametrize(
    "column",
    [
        {"harvest": counts()["escapement"] * 2 / 3},
        {"Total run": counts()["escapement"] / 0.6},
        {"harvest_rate": 0.4},
        {"Exploitation rate": "40%"},
        {"ER": 40},
    ],
)
def test_the_harvest_rate_comes_from_the_table_unless_it_is_given(column):
    found = row(counts(**column))
    assert found["harvest_rate"] == pytest.approx(0.4) and not found["recommended"]
    assert row(counts(**column), harvest_rate=0.1)["tier"] == 2


def test_the_harvest_rate_is_that_of_the_chosen_years_or_is_said_to_be_unknown():
    table = counts(harvest_rate=[0.9] * 6 + [0.1, 0.3] + [None] * 13)
    late = goal(table, first_year=1996)
    assert late.summary().loc[0, "harvest_rate"] == pytest.approx(0.2)
    assert "known in only 2 of 15 years" in late.warnings[0]
    assert "harvest rate is unknown" in goal(table, first_year=1998).warnings[0]
    assert sj.prp.read(counts(harvest="closed")).harvest_rate is None  # `risk` never needs it.


def test_many_stocks_each_get_their_own_options_and_keep_a_row():
    stocks = {"A": counts(), "B": counts(), "C": counts(years=4), "D": counts(1), "E": counts(9, 6)}
    table = pd.concat(stocks, names=["stock"]).reset_index(level=0).reset_index(drop=True)
    result = goal(table, survey={"": "weir", "B": "aerial"}, harvest_rate={"A": 0.2, "B": 0.2})
    assert result.summary()["tier"].fillna(0).tolist() == [2, 1, 0, 0, 2]
    said = " ".join(result.warnings)
    for words in ("rate of E is unknown", "C: There is no goal", "Every count is 100", "only 6"):
        assert words in said


def test_zeros_are_counts_unless_they_are_said_to_be_missing():
    table = counts(5).drop(index=[7])
    table.loc[3, "escapement"] = 0
    kept, dropped = goal(table), goal(table, zeros="missing")
    assert kept.summary().loc[0, ["contrast", "tier", "counts"]].tolist() == [np.inf, 2, 20]
    assert "without them it is 5" in kept.warnings[1]
    assert dropped.summary().loc[0, ["contrast", "tier", "counts"]].tolist() == [5, 3, 19]
    assert "(1993, 1997) were skipped" in repr(dropped)
    table.loc[:17, "escapement"] = 0
    assert (
        not goal(table, risk=True).risks and not goal(table, percentiles=(90, 99), risk=True).risks
    )


ALTERNATING = counts().assign(escapement=lambda x: x["escapement"] * (1 + 5 * (x["year"] % 2)))


@pytest.mark.parametrize(
    ("table", "options", "lines", "doubted"),
    [
        (counts(), {}, 1, False),
        (counts(), {"year_step": 2}, 2, False),
        (counts(species="Pink"), {}, 2, False),
        (counts(stock="Bear pink"), {}, 2, False),
        (counts(stock="Bear pink"), {"year_step": 1}, 1, False),
        (counts(stock="Pink Creek"), {}, 1, False),
        (ALTERNATING, {}, 2, True),
        (ALTERNATING.assign(stock="Adams sockeye"), {}, 1, False),
    ],
)
def test_lines_are_told_apart_by_their_labels_or_their_counts(table, options, lines, doubted):
    result = goal(table, percentiles=(20, 60), harvest_rate=0.1, **options)
    groups = table.groupby(table["year"] % lines)["escapement"]
    np.testing.assert_allclose(result.summary()["lower"], groups.quantile(0.2))
    assert bool(result.warnings) == doubted


def test_the_risk_is_that_of_the_lower_bound_over_the_same_years():
    result = goal(CHINOOK, first_year=1983, risk=True, years=2, decline=0.5)
    logs = np.log(CHINOOK.query("year >= 1983")["escapement"])
    lower, n = result.summary().loc[0, "lower"], len(logs)
    low = stats.t.cdf(
        np.log([lower, 2 * lower]), n - 1, logs.mean(), logs.std() * (1 + 1 / n) ** 0.5
    )
    np.testing.assert_allclose(result.risk_table()["risk"], [low[0] ** 2, 1 - low[1] ** 2])
    (axes,) = sj.plots.prp_percentile_goal(result).axes
    assert axes.lines[0].get_ydata()[0] == lower and len(axes.patches) == len(CHINOOK) + 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"survey": None}, "depends on how the fish were counted"),
        ({"survey": "sonar"}, "Use one of: aerial, foot, weir, tower"),
        ({"survey": {"Elk": "weir"}}, "A stock in survey is 'Elk'"),
        ({"percentiles": (60, 20)}, "upper percentile is 20"),
        ({"percentiles": (0.2, 0.6)}, "out of 100, as 20 and 60"),
        ({"percentiles": 20}, "Give the lower and the upper"),
        ({"harvest_rate": 30}, r"0.3 for 30%\) is 30"),
        ({"first_year": 2008}, "too few counts in the chosen years: 3"),
        ({"first_year": 2050}, "too few counts in the chosen years: 0"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sj.InputError, match=message):
        goal(counts(), **options)


@settings(max_examples=8)
@given(
    st.lists(
        st.tuples(st.integers(1, 900), st.none() | st.integers(0, 900)), min_size=5, max_size=9
    ),
    st.sampled_from([",", ";", "\t"]),
    st.randoms(),
)
def test_harvests_keep_to_their_years_however_the_file_is_written(
    tmp_path_factory, pairs, separator, random
):
    rows = [(2001 + at, *pair) for at, pair in enumerate(pairs)]
    random.shuffle(rows)
    table = pd.DataFrame(rows, columns=["Year", "Spawners", "Catch"]).astype("Int64")
    path = tmp_path_factory.mktemp("counts") / "counts.csv"
    table[random.sample(list(table), 3)].to_csv(path, sep=separator, index=False)
    data = sj.prp.read(path, harvest=True)
    expected = [np.nan if catch is None else catch / (catch + fish) for fish, catch in pairs]
    np.testing.assert_allclose(data.harvest_rate["counts"], expected)
    again = sj.prp.read(**data.tables(), harvest=True)
    np.testing.assert_allclose(again.harvest_rate["counts"], expected)
