"""Reading indices, in-river counts and the harvests on each side of them."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import salmonjax as sj
from salmonjax import InputError
from salmonjax.spawner_recruit import read
from salmonjax.spawner_recruit.scales import find_scales
from salmonjax.spawner_recruit.state_space.fitting import problem_of
from salmonjax.spawner_recruit.state_space.observations.priors import remarks
from salmonjax.studies.batches.manifest import read_manifest
from salmonjax.studies.settings import STATE_SPACE, read_data

# Most indices here are exact multiples of the escapement, so that their scale is known.
pytestmark = pytest.mark.filterwarnings("ignore:.*is a fixed multiple of")

YEARS = np.arange(2001, 2013)
RNG = np.random.default_rng(0)
SPAWNERS, BELOW, ABOVE = (RNG.integers(x, 2 * x, 12).astype(float) for x in (4000, 2000, 500))
AGES = {"a4": RNG.integers(20, 50, 12), "a5": RNG.integers(60, 90, 12)}
NAN = np.nan


def during(values, first=2001, last=2012):
    return np.where((first <= YEARS) & (last >= YEARS), values, NAN)


def river(**columns):
    return pd.DataFrame({"year": YEARS, **columns, **AGES})


def by_label(data):
    return {each.label: each for each in data.series}


def assert_same(found, expected):
    assert (found.stocks, found.ages) == (expected.stocks, expected.ages)
    ours, theirs = ({x.label: x for x in data.every_series()} for data in (found, expected))
    assert ours.keys() == theirs.keys()
    for label, one in ours.items():
        assert (one.state, one.absolute) == (theirs[label].state, theirs[label].absolute)
        np.testing.assert_allclose(one.value, theirs[label].value)
        np.testing.assert_allclose(one.cv[one.value > 0], theirs[label].cv[one.value > 0])


INDEXED = river(
    escapement=during(SPAWNERS, 2008),
    catch=BELOW,
    tower=during(0.8 * SPAWNERS, 2005, 2009),
    **{"cv.t": [NAN] * 5 + [0.1, 0.2, 0.4] + [NAN] * 4},
    count=during(0.25 * SPAWNERS, last=2006),
)


def test_indices_take_their_own_cvs_and_are_scaled_through_a_chain():
    data = read(run_table=INDEXED, index=["COUNT", "tower"])
    flights, tower = data.series
    assert (flights.name, tower.name) == ("count", "tower")
    np.testing.assert_array_equal(tower.cv[4:9], [0.2, 0.1, 0.2, 0.4, 0.2])
    assert "Gave 2 values of tower without a CV the median of its others." in data.notes
    assert data.counted().all() and not any("No escapement" in note for note in data.notes)
    scales = find_scales(data)
    assert scales.catchability == pytest.approx({"tower": 0.8, "count": 0.25})
    np.testing.assert_allclose(scales.escapement[:, 0], SPAWNERS)
    assert problem_of(data).errors.instead == ("count",)


def test_an_index_takes_an_error_column_that_is_named_for_it():
    table = INDEXED.rename(columns={"cv.t": "spread"}).assign(spread=0.1 * INDEXED["tower"])
    data = read(
        run_table=table, index="tower", columns={"tower_sd": "spread", "escapement": "escapement"}
    )
    np.testing.assert_allclose(data.series[0].cv[data.series[0].seen], 0.1)


@pytest.mark.parametrize(
    ("table", "index"),
    [
        (INDEXED.drop(columns="tower"), "count"),
        (INDEXED.drop(columns="escapement"), ["count", "tower"]),
    ],
    ids=["no overlap", "no absolute count"],
)
def test_an_index_that_nothing_scales_is_refused_until_it_has_a_prior(table, index):
    data = read(run_table=table.drop(columns="cv.t"), index=index)
    assert any("No count fixes the scale of count" in note for note in data.notes)
    for vague in ((), "catchability=loguniform(0.0001,100)"):
        with pytest.raises(InputError, match=r"Nothing fixes the scale of count.*--prior"):
            problem_of(data, prior=vague)
    problem = problem_of(data, prior="count:catchability=lognormal(0.25,0.1)")
    assert "prior on its catchability sets it" in remarks(data, problem.priors)[1][0]
    assert problem.target().data.mean_escapement == pytest.approx(SPAWNERS[:].mean(), rel=0.15)


def test_a_run_fixes_the_scale_without_any_escapement():
    table = river(run=SPAWNERS + BELOW, harvest=BELOW, aerial=SPAWNERS / 5)
    assert find_scales(read(run_table=table, index="aerial")).catchability[
        "aerial"
    ] == pytest.approx(0.2)


def test_a_change_of_method_starts_a_catchability_and_is_doubted_without_overlap():
    table = river(escapement=during(SPAWNERS, 2010), catch=BELOW, aerial=SPAWNERS / 4)
    data = read(run_table=table, index="aerial", method_change=["aerial=2004", "Aerial = 2008"])
    assert list(by_label(data)) == ["aerial 2001-2003", "aerial 2004-2007", "aerial 2008-2012"]
    problem = problem_of(data, rates="independent")
    borrowed, pulled = remarks(data, problem.priors)[1]
    assert "aerial 2001-2003, aerial 2004-2007, so" in borrowed and "--rates pooled" in pulled
    assert problem.errors.instead == ("aerial",) and len(problem.priors.catchability) == 3


def test_the_escapement_before_a_change_of_method_becomes_an_index():
    data = read(run_table=river(escapement=SPAWNERS, catch=BELOW), method_change="escapement=2006")
    (early,) = data.indices
    assert early.label == "escapement 2001-2005"
    np.testing.assert_array_equal(early.value, during(SPAWNERS, last=2005))
    np.testing.assert_array_equal(data.escapement[:, 0], during(SPAWNERS, 2006))
    assert_same(read(**data.tables()), data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"index": "sonar"}, "no column 'sonar'.*tower"),
        ({"index": ["tower", "Tower"]}, "named twice"),
        ({"index": "tower", "in_river_index": "tower"}, "named twice"),
        ({"index": "tower", "method_change": "tower=1999"}, "no counts of its own on one side"),
        ({"index": "tower", "method_change": "2007"}, "aerial=1989"),
        ({"index": "tower", "method_change": "weir=2007"}, "Give one of: escapement, tower"),
        ({"index": 5}, "Give text"),
    ],
)
def test_options_that_fit_no_series_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        read(run_table=INDEXED.drop(columns="count"), **options)


def test_a_zero_in_an_index_is_refused_and_its_advice_works():
    table = INDEXED.drop(columns="count").fillna({"tower": 0})
    with pytest.raises(InputError, match=r"'tower'.*cannot be zero.*--missing"):
        read(run_table=table, index="tower")
    assert read(run_table=table, index="tower", missing="tower=0").series[0].seen.sum() == 5


def test_sums_and_differences_around_an_in_river_count_have_no_weight():
    table = river(
        harvest_below=BELOW,
        inriver=SPAWNERS + ABOVE,
        inriver_cv=0.12,
        harvest_above=ABOVE,
        escapement=SPAWNERS,
        harvest=BELOW + ABOVE,
        run=SPAWNERS + ABOVE + BELOW,
    )
    assert not read(run_table=table).series  # It can be read without them.
    data = read(run_table=table, columns={"in_river": "inriver"})
    weighted = {each.name: each for each in data.every_series() if each.seen.any()}
    assert set(weighted) == {"harvest_below", "in_river", "harvest_above"}
    assert (weighted["in_river"].cv == 0.12).all()
    np.testing.assert_array_equal(data.harvest, BELOW + ABOVE)
    alone = read(run_table=table.drop(columns=["escapement", "harvest", "run"]))
    assert_same(alone, data)
    np.testing.assert_array_equal(alone.escapement[:, 0], SPAWNERS)


def test_an_escapement_of_its_own_keeps_its_weight_beside_the_count():
    table = river(hbelow=BELOW, in_river=SPAWNERS + ABOVE, habove=ABOVE, esc=SPAWNERS * 1.04)
    assert np.isfinite(read(run_table=table).escapement_cv).all()


def test_harvests_by_side_are_left_alone_beside_a_whole_one_with_no_count():
    table = river(escapement=SPAWNERS, harvest=BELOW + ABOVE, hbelow=BELOW, habove=ABOVE)
    assert not read(run_table=table).series


def test_one_side_follows_from_the_whole_harvest_and_the_other():
    table = river(escapement=SPAWNERS, harvest=BELOW + ABOVE, sport=ABOVE)
    data = read(run_table=table, columns={"harvest_above": "sport", "harvest": "harvest"})
    np.testing.assert_array_equal(data.catch("harvest_below"), BELOW)
    with pytest.raises(InputError, match="harvest is less than harvest_above"):
        read(run_table=table, columns={"harvest_above": "harvest", "harvest": "sport"})


def test_a_side_with_no_data_is_fished_only_if_it_has_a_prior():
    data = read(
        run_table=river(escapement=SPAWNERS, catch=ABOVE), columns={"harvest_above": "catch"}
    )
    assert list(problem_of(data).target().data.fisheries) == ["harvest_above"]
    assert "give rate_below a prior" in remarks(data, problem_of(data).priors)[0][0]
    assert len(problem_of(data, prior="rate_below=beta(5,95)").target().data.fisheries) == 2


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"harvest": BELOW, "sonar": SPAWNERS + 99}, "both sides of the in-river count"),
        ({"hbelow": BELOW, "sonar": SPAWNERS / 2}, "mostly less than the escapement"),
        (
            {"hbelow": BELOW, "habove": ABOVE, "harvest": BELOW, "sonar": 2 * SPAWNERS},
            "not the sum",
        ),
    ],
)
def test_a_count_and_harvests_that_do_not_fit_together_are_doubted(columns, message):
    with pytest.warns(sj.DoubtfulResultWarning, match=message):
        read(run_table=river(escapement=SPAWNERS, **columns), columns={"in_river": "sonar"})


WEIRS = pd.concat(
    pd.DataFrame({"stock": name, "year": YEARS, "escapement": during(SPAWNERS * size, 2007)})
    for name, size in (("Bear", 1), ("Elk", 3))
).reset_index(drop=True)
FLIGHTS = np.concatenate([during(SPAWNERS / 4, last=2009), np.full(12, NAN)])
OTHERS = {"harvest": pd.DataFrame({"year": YEARS, "harvest": BELOW}), "ages": river()}


def test_many_stocks_read_alike_from_a_column_from_rows_and_from_a_table():
    by_column = read(escapement=WEIRS.assign(aerial=FLIGHTS), index="aerial", **OTHERS)
    assert list(by_label(by_column)) == ["Bear:aerial"]
    flights = WEIRS.assign(escapement=FLIGHTS, method="aerial").dropna()
    rows = pd.concat([WEIRS.assign(method="weir").dropna(), flights], ignore_index=True)
    by_row = read(escapement=rows, index="Aerial", **OTHERS)
    assert_same(replace(by_row, escapement_method=None), by_column)
    weir, flown = np.isfinite(by_row.escapement), by_row.counted() & np.isnan(by_row.escapement)
    assert set(by_row.methods()[weir]) == {"weir"} and set(by_row.methods()[flown]) == {"aerial"}
    table = flights.rename(columns={"escapement": "count"}).replace("Bear", "BEAR")
    assert_same(read(escapement=WEIRS, indices=table, **OTHERS), by_column)
    with pytest.raises(InputError, match=r"'Baer'.*Is it 'Bear'"):
        read(escapement=WEIRS, indices=table.assign(stock="Baer"), **OTHERS)
    with pytest.raises(InputError, match="every row of 'Bear' is an index's"):
        read(
            escapement=rows.query("stock == 'Elk' or method == 'aerial'"), index="aerial", **OTHERS
        )


def test_the_harvest_table_holds_the_counts_of_all_the_stocks_together():
    harvest = pd.DataFrame({"year": YEARS, "hbelow": BELOW, "habove": ABOVE, "sonar": 3 * SPAWNERS})
    data = read(escapement=WEIRS, harvest=harvest, ages=river(), in_river_index="sonar")
    assert [(x.name, x.stock, x.state) for x in data.indices] == [("sonar", None, "in_river")]
    assert find_scales(data).catchability["sonar"] == pytest.approx(0.75)
    np.testing.assert_array_equal(data.harvest, BELOW + ABOVE)


def test_a_brood_table_says_that_it_leaves_the_indices_out():
    table = river(escapement=during(SPAWNERS, 2002), catch=BELOW, aerial=SPAWNERS / 4)
    with pytest.warns(sj.DoubtfulResultWarning, match="takes no index, so aerial"):
        sj.spawner_recruit.brood_table(read(run_table=table, index="aerial"))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 2**31), st.integers(1, 2), st.booleans())
def test_clean_tables_read_back_as_the_same_data(seed, stocks, sides):
    rng = np.random.default_rng(seed)

    def patchy(values):
        return np.where(
            rng.random(len(values)) < 0.2,
            NAN,
            np.round(values * rng.lognormal(0, 0.1, len(values))),
        )

    counts = WEIRS[: 12 * stocks].assign(aerial=patchy(np.tile(SPAWNERS, stocks) / 3))
    counts = counts.assign(aerial_cv=rng.choice([0.3, NAN]))
    catches = {"hbelow": patchy(BELOW), "habove": patchy(ABOVE), "in_river": patchy(6 * SPAWNERS)}
    harvest = pd.DataFrame({"year": YEARS, **(catches if sides else {"harvest": patchy(BELOW)})})
    data = read(
        escapement=counts,
        harvest=harvest,
        ages=river(),
        index="aerial",
        method_change="aerial=2007",
    )
    files = {x: pd.read_csv(io.StringIO(y.to_csv(index=False))) for x, y in data.tables().items()}
    assert_same(read(**files, stock="Bear" if stocks == 1 else None), data)


KENAI = river(hbelow=BELOW, inriver=SPAWNERS + ABOVE, habove=ABOVE)
LONG = pd.DataFrame({"year": YEARS, "series": "aerial", "value": SPAWNERS / 4})


def test_another_stocks_index_is_not_given_to_the_lone_one():
    table = river(stock="Bear", escapement=SPAWNERS, catch=BELOW)
    with pytest.raises(InputError, match="'Wolf', which is not a stock"):
        read(run_table=table, indices=LONG.assign(stock="Wolf"))
    both = pd.concat([LONG.assign(stock="Wolf", value=5), LONG.assign(stock="Bear")])
    data = read(run_table=table, indices=both, method_change="Bear:aerial=2005")
    np.testing.assert_array_equal(data.series[1].value, during(SPAWNERS / 4, 2005))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"run_table": KENAI.assign(subsistence_harvest=ABOVE[::-1])}, "may be more harvest"),
        ({"run_table": KENAI.assign(inriver=KENAI["inriver"] / 1000, habove=0)}, "in_river=HEADER"),
        (
            {"run_table": KENAI.assign(esc=SPAWNERS), "in_river_index": "inriver"},
            "escapement is inriver less the harvest above",
        ),
        (
            {
                "run_table": river(esc=SPAWNERS, run=SPAWNERS + BELOW),
                "method_change": "escapement=2006",
            },
            "give the harvest in its place",
        ),
        (
            {"run_table": river(esc=SPAWNERS, catch=BELOW), "indices": LONG.assign(period=YEARS)},
            "only one value of aerial 2001",
        ),
        ({"escapement": WEIRS, "indices": LONG, **OTHERS}, "all the stocks together"),
    ],
)
def test_series_that_may_be_misread_are_doubted(options, message):
    with pytest.warns(sj.DoubtfulResultWarning, match=message):
        read(**options)


def test_fish_are_not_counted_twice():
    table = river(escapement=SPAWNERS, catch=BELOW, aerial=np.round(SPAWNERS / 3))
    assert (
        "escapement is a fixed multiple of aerial"
        in read(run_table=table, index="aerial").warnings[0]
    )
    assert not read(run_table=table.assign(aerial=ABOVE), index="aerial").warnings
    with pytest.raises(InputError, match="both as an index and for escapement"):
        read(run_table=table, index="aerial", columns={"escapement": "aerial"})
    parts = {"Bear": BELOW, "Elk": ABOVE, "Total": BELOW + ABOVE}
    flights = pd.concat(LONG.assign(stock=name, value=x) for name, x in parts.items())
    assert list(by_label(read(escapement=WEIRS, indices=flights, **OTHERS))) == [
        "Bear:aerial",
        "Elk:aerial",
    ]
    rounded = KENAI.assign(esc=SPAWNERS.round(-2), inriver=KENAI["inriver"].round(-2))
    assert np.isinf(read(run_table=rounded).escapement_cv).all()


def test_a_run_that_was_worked_out_from_an_index_does_not_fix_its_scale():
    table = river(escapement=SPAWNERS, harvest=BELOW, run=SPAWNERS + BELOW, cv_N=0.1)
    data = read(run_table=table, method_change="escapement=2006")
    np.testing.assert_array_equal(data.harvest[:5], BELOW[:5])
    assert find_scales(data).borrowed == data.indices
    data = read(run_table=table.rename(columns={"escapement": "aerial"}), index="aerial")
    assert find_scales(data).unknown == data.indices


def test_in_filled_values_of_an_index_are_left_out():
    indices = LONG.assign(observed=(YEARS > 2003).astype(int))
    data = read(run_table=river(escapement=SPAWNERS, catch=BELOW), indices=indices)
    assert data.series[0].seen.sum() == 9


def test_an_in_river_count_that_became_an_index_implies_no_escapement():
    data = read(run_table=KENAI, method_change="in_river=2006")
    np.testing.assert_array_equal(data.escapement[:, 0], during(SPAWNERS, 2006))
    assert_same(read(**data.tables()), data)


def test_a_period_with_no_cvs_has_its_own_error_and_the_others_keep_theirs():
    table = river(esc=SPAWNERS, catch=BELOW, aerial=ABOVE, aerial_cv=during(0.3, 2006))
    data = read(run_table=table, index="aerial", method_change="aerial=2006")
    errors = problem_of(data).errors
    assert errors.instead == ("aerial 2001-2005",)
    assert errors.known_variance(data.series[1])[-1] == pytest.approx(np.log(1.09))
    assert problem_of(data, extra_error="aerial").errors.counts == ("aerial",)


def test_the_sides_take_the_harvests_cvs_and_are_added_up_by_stock():
    data = read(run_table=KENAI.assign(cv_H=0.33, cv_N=0.07))
    assert [each.cv[0] for each in data.series] == [0.33, 0.07, 0.33]
    assert read(run_table=KENAI.assign(cv=0.04, cv_H=0.3)).series[1].cv[0] == 0.04
    alone = pd.DataFrame({"year": YEARS, "upstream_harvest": ABOVE, "cv": 0.3})
    assert read(escapement=WEIRS, harvest=alone, ages=river()).harvest_cv[0] == 0.3
    harvest = pd.concat(
        pd.DataFrame(
            {"stock": name, "year": YEARS, "hbelow": x, "habove": ABOVE, "sonar": 9 * SPAWNERS}
        )
        for name, x in (("Bear", BELOW), ("Elk", SPAWNERS))
    )
    data = read(escapement=WEIRS, harvest=harvest, ages=river(), columns={"in_river": "sonar"})
    np.testing.assert_array_equal(data.catch("harvest_below"), BELOW + SPAWNERS)
    np.testing.assert_array_equal(data.harvest, BELOW + SPAWNERS + 2 * ABOVE)


def test_an_in_river_count_may_be_all_that_the_escapement_table_has():
    tables = {
        "escapement": KENAI[["year", "inriver"]],
        "harvest": KENAI[["year", "hbelow", "habove"]],
    }
    assert_same(read(**tables, ages=river()), read(run_table=KENAI))


def test_a_stock_with_no_values_in_any_table_is_refused():
    counts = pd.concat([WEIRS, WEIRS[:12].assign(stock="Fox", escapement=NAN)])
    indices = pd.concat([LONG.assign(stock="Bear"), LONG.assign(stock="Fox", value=NAN)])
    with pytest.raises(InputError, match="neither a count nor an index of 'Fox'"):
        read(escapement=counts, indices=indices, **OTHERS)


def test_a_manifest_takes_the_series_and_their_errors(tmp_path):
    INDEXED.to_csv(tmp_path / "river.csv", index=False)
    row = {"name": "a", "run_table": "river.csv", "index": "count; tower", "rates": "Pooled"}
    row |= {"method_change": "count=2004", "extra_error": "tower;escapement"}
    pd.DataFrame([row]).to_csv(tmp_path / "fits.csv", index=False)
    left = read_manifest(tmp_path / "fits.csv", None, None)[0]["a"]
    data = read_data(left)
    assert list(by_label(data)) == ["count 2001-2003", "count 2004-2006", "tower"]
    assert set(left) <= set(STATE_SPACE)
    assert problem_of(data, **left).errors.extra == ("escapement", "tower")
