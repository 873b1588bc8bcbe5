import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from salmonjax import DoubtfulResultWarning, InputError, datasets
from salmonjax.spawner_recruit.aerial import expand_aerial
from salmonjax.spawner_recruit.aerial.reading import read_surveys
from salmonjax.spawner_recruit.reading import read

pytestmark = pytest.mark.filterwarnings("error::salmonjax.DoubtfulResultWarning")

DRAWS = 4000
FILES = {name: pd.read_csv(path) for name, path in datasets.example("aerial").items()}
KUSKOKWIM_STOCKS = {
    "Aniak": ["Aniak", "Kipchuk", "Salmon_Aniak"],
    "Swift": ["Cheeneetnuk", "Gagaryah"],
    "Pitka": ["Salmon_Pitka", "Bear", "Upper_Pitka_Fork"],
}


def expand(**changes):
    return expand_aerial(**FILES | {"draws": DRAWS} | changes)


def rows(result, stock):
    return result.table[result.table["stock"] == stock].set_index("year")


@pytest.fixture(scope="module")
def example():
    return expand()


def test_the_simulated_correction_is_recovered(example):
    slope = example.observability.iloc[0]
    assert abs(slope["mean"] - 2.2) < 3 * slope["sd"]


def test_a_stream_has_the_mean_and_cv_of_the_closed_form():
    result = expand(correction=2.0, correction_cv=0.1, survey_cv=0.2)
    flown, unflown = FILES["tags"].query("stream == 'Cedar'")[["flown", "unflown"]].sum()
    mean = (flown + unflown + 1) / flown
    square = mean * (flown + unflown) / (flown - 1)
    cedar, counts = rows(result, "Cedar"), FILES["aerial"].set_index("year")["Cedar"].dropna()
    assert (abs(cedar["escapement"] - 2 * mean * counts) < 4 * cedar["mc_error"]).all()
    cv = np.sqrt(square / mean**2 * 1.01 * 1.04 - 1)
    np.testing.assert_allclose(cedar["cv"], cv, rtol=4 / np.sqrt(DRAWS))


def test_weir_stocks_keep_their_counts_unless_methods_are_mixed(example):
    weir, flown = (FILES[name].set_index("year")["Alder"].dropna() for name in ("weirs", "aerial"))
    assert rows(example, "Alder")["escapement"].to_dict() == weir.to_dict()
    np.testing.assert_allclose(rows(example, "Alder")["cv"], 0.05)
    only_flown = sorted(set(flown.index) - set(weir.index))
    assert example.left_out.query("stock == 'Alder'")["year"].tolist() == only_flown
    mixed = rows(expand(mix_methods=True), "Alder")
    assert mixed.query("method == 'aerial'").index.tolist() == only_flown


def test_a_stock_is_the_sum_of_its_streams():
    apart, together = expand(stocks=None), expand(stocks={"Both": ["cedar", "Willow"]})
    both = rows(together, "Both").query("method == 'aerial+weir'")
    summed = (rows(apart, "Cedar")["escapement"] + rows(apart, "Willow")["escapement"]).dropna()
    assert both.index.tolist() == summed.index.tolist()
    assert (abs(both["escapement"] - summed) < 4 * both["mc_error"]).all()


def test_missed_streams_are_scaled_up_and_too_many_are_named():
    size = np.array([100.0, 200, 300, 400, 500, 600])
    aerial = pd.DataFrame({"year": range(2000, 2006), "A": size, "B": 2 * size, "C": 3 * size})
    aerial.loc[4:, "C"] = aerial.loc[5, "B"] = np.nan
    options = {"stocks": {"All": ["A", "B", "C"]}, "correction": 2, "correction_cv": 1e-9}
    with pytest.warns(DoubtfulResultWarning, match="no spatial expansion"):
        result = expand_aerial(aerial, **options, draws=DRAWS)
    np.testing.assert_allclose(result.table["escapement"], 12 * size[:5])
    assert result.left_out["year"].tolist() == [2005]
    assert "All 2005" in repr(result)


def test_missed_streams_widen_the_cv(example):
    cv = rows(example, "Forks").groupby("streams_counted")["cv"]
    assert cv.min()[2] > cv.max()[3]


def test_a_stream_without_tags_borrows_and_says_so(example):
    with pytest.warns(DoubtfulResultWarning, match=r"Spruce \(0 flown, 0 unflown\)"):
        result = expand(tags=FILES["tags"].replace({"Spruce": "Sprce"}))
    factors = result.spatial_factors.set_index("stream")
    spruce, others = factors.loc["Spruce"], factors.drop("Spruce")
    assert spruce["source"] == "borrowed"
    assert abs(spruce["mean"] - others["mean"].mean()) < 4 * spruce["mc_error"]
    assert rows(result, "Spruce")["cv"].min() > rows(example, "Spruce")["cv"].max()
    assert "Sprce (is it 'Spruce'?)" in repr(result)


def test_a_count_of_zero_is_left_out_with_a_warning():
    aerial = FILES["aerial"].copy()
    aerial.loc[0, "Cedar"] = 0
    with pytest.warns(DoubtfulResultWarning, match="No fish were seen in Cedar 2000"):
        assert 2000 not in rows(expand(aerial=aerial), "Cedar").index


def test_weirs_that_contradict_the_tags_are_doubted_and_can_be_set_aside():
    weirs = FILES["aerial"].set_index("year")[["Alder", "Birch"]] * [2, 5]
    weirs *= np.random.default_rng(0).lognormal(0, 0.02, weirs.shape)
    with pytest.warns(DoubtfulResultWarning, match="weirs and the tags disagree"):
        expand(weirs=weirs, stocks=None)
    birch = expand(weirs=weirs, stocks=None, joint=False).spatial_factors.iloc[1]
    from_tags = (birch["tags_flown"] + birch["tags_unflown"] + 1) / birch["tags_flown"]
    assert abs(birch["mean"] - from_tags) < 4 * birch["mc_error"]


def test_streams_of_unlike_observability_are_doubted():
    with pytest.warns(DoubtfulResultWarning, match="on Alder, but .* on Birch"):
        expand(weirs=FILES["weirs"].assign(Alder=10 * FILES["weirs"]["Alder"]))


def test_too_few_draws_are_doubted():
    with pytest.warns(DoubtfulResultWarning, match="of 200 draws are effective"):
        expand(draws=200)


def test_the_seed_decides_the_result(example):
    pd.testing.assert_frame_equal(expand().table, example.table)
    assert not expand(seed=1).table.equals(example.table)


def test_the_spawner_recruit_reader_takes_the_table(example):
    years = FILES["aerial"][["year"]]
    ages = years.assign(stock="Alder", a4=30, a5=70)
    data = read(escapement=example.table, harvest=years.assign(harvest=9000, cv=0.1), ages=ages)
    for name, values in (("escapement", data.escapement), ("cv", data.escapement_cv)):
        wide = example.table.pivot(index="year", columns="stock", values=name)
        np.testing.assert_allclose(values, wide[list(data.stocks)])


@given(st.randoms(use_true_random=False))
def test_every_layout_in_any_order_reads_the_same(random):
    wide = FILES["aerial"].set_index("year").iloc[:5]
    long = wide.reset_index().melt("year", var_name="River", value_name="Count")
    shuffled = long.sample(frac=1, random_state=random.randrange(2**31))
    for layout in (wide, shuffled, wide.T.rename_axis("stream")):
        counts = read_surveys(layout, None, None, None).aerial
        np.testing.assert_array_equal(counts[wide.columns], wide)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"aerial": FILES["aerial"].assign(Cedar=-1)}, "row 1, column 'Cedar'"),
        ({"aerial": FILES["aerial"].replace({"year": {2001: 2000}})}, "duplicate of row 1"),
        ({"tags": FILES["tags"].assign(flown=0.4)}, "whole number"),
        ({"tags": FILES["tags"].assign(unflown=np.nan)}, "Write 0 if no tags"),
        ({"stocks": {"Forks": ["East Frok"]}}, "is it 'East Fork'"),
        ({"stocks": {"One": ["Cedar"], "Two": ["Cedar"]}}, "duplicate"),
        ({"stocks": {"Cedar": ["Spruce"]}}, "also a stream"),
        ({"weirs": None, "stocks": None}, "found 0 pairs"),
        ({"correction": 2}, "Give both"),
        ({"draws": 10**9}, "at most 1,000,000"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        expand(**change)


@pytest.fixture(scope="module")
def kuskokwim(shared):
    folder = shared / "data" / "kuskokwim"
    files = {"aerial": "2_air_data.csv", "weirs": "1_weir_data.csv", "tags": "3_tags.csv"}
    paths = {role: folder / name for role, name in files.items()}
    result = expand_aerial(**paths, stocks=KUSKOKWIM_STOCKS)
    return result, pd.read_csv(folder / "S_Ests_Oct_18.csv").query("obs == 1")


def test_the_published_stocks_are_plotted_by_their_method(kuskokwim, shared):
    folder = shared / "data" / "kuskokwim"
    others = {"harvest": folder / "H_Ests_Oct_18.csv", "ages": folder / "Age_Comp_Data.csv"}
    data = read(escapement=kuskokwim[0].table, **others)
    methods = data.methods()
    assert ((methods == "weir").sum(), (methods == "aerial").sum()) == (121, 154)
    # In the dissertation the six stocks with weirs are those that are aged.
    np.testing.assert_array_equal((methods == "weir").any(0), data.age_counts.any(axis=(0, 2)))
    assert read(escapement=folder / "S_Ests_Oct_18.csv", **others).escapement_method is None


def test_the_published_factors_are_reproduced(kuskokwim):
    result, _ = kuskokwim
    factors = result.spatial_factors.set_index("stream")
    for stream, published in {"Kisaralik": 2.46, "Aniak": 1.71, "Holitna": 4.78}.items():
        ours = factors.loc[stream]
        assert abs(ours["median"] - published) < 0.005 + 4 * ours["mc_error"]
    slope = result.observability.iloc[0]
    assert round(slope["median"], 1) == 2.3
    # A tail quantile's error is about three times the mean's, and the published run has its own.
    tolerance = 0.005 + 4 * 3 * np.sqrt(2) * slope["mc_error"]
    np.testing.assert_allclose([slope["q2.5"], slope["q97.5"]], [1.76, 2.85], atol=tolerance)


def test_the_published_escapements_are_reproduced(kuskokwim):
    result, published = kuskokwim
    both = result.table.merge(published, on=["stock", "year"], suffixes=("", "_published"))
    assert len(both) == len(published) == len(result.table) == 275
    complete = both.query("streams_counted == streams")
    assert len(complete) == 250
    # Four Monte Carlo errors, allowing the published run as much error as ours.
    tolerance = 4 * np.sqrt(2 / result.effective_draws)
    assert (abs(complete["escapement"] - complete["mean"]) < tolerance * complete["sd"]).all()
    np.testing.assert_allclose(complete["cv"], complete["cv_published"], rtol=tolerance)
