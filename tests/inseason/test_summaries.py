"""Means, shares, expected escapement, several limits and timing classes, and the forecast alone."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import salmonjax as sj
from salmonjax import inseason
from salmonjax.inseason.result.explain import progress_densities
from tests.inseason import oracle

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
DAY = {"date": "6/30", "ccpue": 380, "downstream_harvest": 9_000, "harvest_cv": 0.15}
GOAL = (65_000, 120_000)


@pytest.fixture(scope="module")
def today(history, prior):
    return inseason.update(history, prior, **DAY)


@pytest.fixture(scope="module")
def exact(history):
    """Each source as a SciPy distribution."""
    cdf = oracle.expansion_cdf(history.cpue, history.runs["run_past_index"], *DAY.values())
    prior, edges = oracle.lognormal(150_000, 0.3), np.geomspace(1e4, 1e7, 2001)
    index = stats.rv_histogram((np.diff(cdf(edges)).clip(0), edges), density=False)
    return {"prior": prior, "index": index, "posterior": oracle.posterior(cdf, prior)}


def test_means_spreads_and_quartiles_match_quadrature(today, exact):
    for row in today.summary().itertuples():
        known = exact[row.source]
        # Quantiles of 16,384 quasi-random draws err by under 0.1%, and an sd by five times that.
        assert [row.mean, row.q25, row.q75] == pytest.approx(
            [known.mean(), *known.ppf([0.25, 0.75])], rel=0.002
        )
        assert row.sd == pytest.approx(known.std(), rel=0.01)


def test_the_index_has_no_mean_while_its_tail_would_decide_it(history, prior):
    early = inseason.update(history, prior, date="6/5", ccpue=8)
    missing = early.summary().set_index("source").isna()
    assert missing.loc["index"].pipe(lambda x: list(x.index[x])) == ["mean", "sd"]
    assert not missing.drop("index").any(axis=None)
    expected = early.outcomes(limit=65_000, p_star=0.2)["expected_escapement"]
    assert expected.isna().tolist() == [False, True, False]


@pytest.mark.parametrize("timing", ["all", ["early", "average"]])
def test_the_share_complete_and_the_final_cpue_follow_the_beta(history, prior, timing):
    classes = history.timing().set_index("year")["timing"]
    years = classes.index if timing == "all" else classes.index[classes != "late"]
    share = stats.beta(*oracle.beta_shapes(history.proportions().loc["6/30", years].to_numpy()))
    update = inseason.update(history, prior, **DAY, timing=timing)
    found = update.progress().set_index("quantity")
    ours = found.loc["share_complete", ["mean", "sd", "q25", "q97.5"]].tolist()
    assert ours == pytest.approx([share.mean(), share.std(), *share.ppf([0.25, 0.975])])
    mean, square = (share.expect(lambda p, k=k: (380 / p) ** k) for k in (1, 2))
    ours = found.loc["end_of_season_cpue", ["mean", "sd", "q10"]].tolist()
    assert ours == pytest.approx([mean, np.sqrt(square - mean**2), 380 / share.ppf(0.9)], rel=1e-5)
    totals = progress_densities(update)["end_of_season_cpue"]
    known = share.pdf(380 / totals["value"]) * 380 / totals["value"] ** 2
    np.testing.assert_allclose(totals["density"], known, atol=0.01 * known.max())


def test_progress_at_the_ends_of_the_season(history, prior):
    days = pd.DataFrame({"date": ["5/20", "6/1", "6/2", "8/9"], "ccpue": [0, 0, 2, 500]})
    found = inseason.update_season(history, prior, days).progress()
    assert found["date"].tolist() == ["6/1", "6/2", "6/2", "8/9", "8/9"]
    assert found[["mean", "sd", "q2.5"]][-2:].to_numpy().tolist() == [[1, 0, 1], [500, 0, 500]]


def test_two_timing_classes_are_their_years_together(history, prior):
    classes = history.timing().set_index("year")["timing"]
    years, runs = classes.index[classes != "early"], history.runs["run_past_index"]
    cdf = oracle.expansion_cdf(history.cpue, runs, *DAY.values(), timing_years=years)
    for timing in (["late", "average"], "average,late"):
        update = inseason.update(history, prior, **DAY, timing=timing)
        index = update.run_size().loc[1, ["q10", "median", "q90"]].tolist()
        assert index == pytest.approx(oracle.index_quantiles(cdf, [0.1, 0.5, 0.9]), rel=0.002)
    assert "the average or late 16 years" in " ".join(update.notes)
    for wrong in ([], ["early", "soon"], None):
        with pytest.raises(sj.InputError, match="timing is"):
            inseason.update(history, prior, **DAY, timing=wrong)


@pytest.mark.parametrize("harvest", [0, 40_000, 150_000, 2_000_000])
def test_expected_escapement_is_never_fewer_than_no_fish(today, exact, harvest):
    taken = oracle.lognormal(20_000, 0.3).ppf((np.arange(400) + 0.5) / 400)
    above = np.linspace(0, 1.5e6, 3001)
    for source, run in exact.items():
        known = integrate.trapezoid(run.sf(above[:, None] + taken + harvest).mean(axis=1), above)
        terms = {"harvest_taken": 20_000, "harvest_taken_cv": 0.3, "source": source}
        found = today.compare_harvests([harvest], limit=65_000, **terms)["expected_escapement"]
        assert found.item() == pytest.approx(known, abs=0.002 * run.mean())


def test_the_largest_harvest_comes_with_its_outcomes(today, exact):
    found = today.outcomes(limit=[65_000, 400_000], p_star=0.2, goal=GOAL)
    assert (found["harvest"] == 0).tolist() == [False, True] * 3
    for row in found.itertuples():
        run, caught = exact[row.source], max(row.harvest, 9_000)  # Those are dead already.
        chances = np.diff([0, *run.cdf(np.add(GOAL, caught)), 1])
        assert [row.below_goal, row.within_goal, row.above_goal] == pytest.approx(
            chances, abs=0.002
        )
        assert row.expected_escapement == pytest.approx(run.mean() - caught, rel=0.004)


@given(st.lists(st.integers(0, 200_000), min_size=1, max_size=3, unique=True))
def test_several_limits_are_the_tables_of_each(today, limits):
    terms = {"goal": GOAL, "harvest_taken": 12_000}
    for table in (
        lambda limit: today.risk(limit=limit, harvest=[0, 30_000], **terms),
        lambda limit: today.outcomes(limit=limit, p_star=0.3, **terms),
    ):
        together = table(limits)
        own = together[together["limit"] == limits[-1]].reset_index(drop=True)
        pd.testing.assert_frame_equal(own, table(limits[-1]))
        assert len(together) == len(limits) * len(own)


def test_the_forecast_alone_gives_the_lognormals_risks(prior):
    plan, run = inseason.before_season(prior), oracle.lognormal(150_000, 0.3)
    assert plan.risk(limit=65_000, harvest=50_000)["risk"].tolist() == pytest.approx(
        [run.cdf(115_000)] * 2, abs=1e-4
    )
    assert plan.harvest(limit=65_000, p_star=0.1)["harvest"].iloc[-1] == pytest.approx(
        run.ppf(0.1) - 65_000, rel=1e-3
    )
    assert "before the season" in repr(plan)
    assert plan.progress().empty
    for needs_an_index in (sj.plots.inseason_cpue, sj.plots.inseason_timing, lambda x: x.on("6/1")):
        with pytest.raises(sj.InputError, match="forecast alone"):
            needs_an_index(plan)


def test_the_years_before_one_are_what_a_reader_would_have_had(history):
    then = inseason.read(**sj.datasets.example("inseason"), last_year=2014)
    for name, table in history.before(2015).tables().items():
        pd.testing.assert_frame_equal(table, then.tables()[name])
    pd.testing.assert_frame_equal(history.before(2015).timing(), then.timing())


def test_the_accepted_risk_has_two_names(prior):
    plan = inseason.before_season(prior)
    largest = plan.harvest(limit=65_000, risk_limit=0.2)
    assert largest["harvest"][0] == pytest.approx(
        oracle.lognormal(150_000, 0.3).ppf(0.2) - 65_000, rel=1e-3
    )
    assert largest.equals(plan.harvest(limit=65_000, p_star=0.2))
    for risks, message in (({}, "missing"), ({"risk_limit": 0.2, "p_star": 0.1}, "only one")):
        with pytest.raises(sj.InputError, match=message):
            plan.outcomes(limit=65_000, **risks)


def test_last_years_run_carries_the_doubts_about_its_table(history):
    doubted = dataclasses.replace(history, warnings=("A column was guessed.",))
    assert (
        inseason.before_season(inseason.prior_from_last_year(doubted)).warnings == doubted.warnings
    )
