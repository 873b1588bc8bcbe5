import datetime

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import salmonjax as sj
from salmonjax import DoubtfulResultWarning, InputError, inseason
from tests.inseason import oracle

DAY = {"date": "6/22", "ccpue": 240, "downstream_harvest": 9000, "harvest_cv": 0.2}
LEVELS = {"q10": 0.1, "median": 0.5, "q90": 0.9}
EXACT_PRIOR = oracle.lognormal(150_000, 0.3)


def assert_matches(update, cdf, prior=EXACT_PRIOR):
    """Within three standard errors of the independent draws that the posterior is worth."""
    sizes = update.run_size().set_index("source")[list(LEVELS)]
    levels = list(LEVELS.values())
    for source, exact, draws in (
        ("index", oracle.index_quantiles(cdf, levels), update.draws),
        ("posterior", oracle.posterior(cdf, prior).ppf(levels), update.days["effective_draws"][0]),
    ):
        spread = np.log(exact[2] / exact[0]) / 2.56
        np.testing.assert_allclose(sizes.loc[source], exact, rtol=3 * 1.71 * spread / draws**0.5)


def expansion(history, *day, **options):
    return oracle.expansion_cdf(history.cpue, history.runs["run_past_index"], *day, **options)


@pytest.mark.parametrize(
    "day",
    [("6/1", 2, 0, 0), ("6/12", 60, 3000, 0), tuple(DAY.values()), ("8/9", 600, 15_000, 0.1)],
    ids=["first", "early", "middle", "last"],
)
def test_expansion_matches_quadrature(history, prior, day):
    update = inseason.update(history, prior, **dict(zip(DAY, day, strict=True)))
    assert_matches(update, expansion(history, *day))


def test_timing_scenarios_use_their_third_of_years(history, prior):
    thirds = history.timing().groupby("timing")["year"].apply(list)
    assert thirds.map(len).tolist() == [8, 8, 8]
    scenarios = {name: {"timing": name} for name in ("early", "average", "late")}
    update = inseason.update(history, prior, **DAY, scenarios=scenarios)
    medians = update.run_size().query("source == 'posterior'")
    assert medians["scenario"].tolist() == list(scenarios)
    assert medians["median"].is_monotonic_increasing
    late = update.under("late")
    alone = inseason.update(history, prior, **DAY, timing="late")
    pd.testing.assert_frame_equal(late.run_size().drop(columns="scenario"), alone.run_size())
    assert_matches(alone, expansion(history, *DAY.values(), timing_years=thirds["late"]))


def test_expansion_uses_only_the_last_period(history, prior):
    update = inseason.update(history, prior, **DAY, periods=[2013])
    recent = history.runs["run_past_index"].loc[2013:]
    assert_matches(update, oracle.expansion_cdf(history.cpue, recent, *DAY.values()))


@pytest.mark.parametrize("timing_forecast", [None, (177, 2.5)])
def test_regression_matches_statsmodels(history, prior, timing_forecast):
    past = history.runs.join(history.run_timing).assign(ccpue=history.ccpue().loc["6/22"])
    formula = "np.log(run) ~ later * ccpue" + (" + d50" if timing_forecast else "")
    fit = smf.ols(formula, past.assign(later=1.0 * (past.index >= 2013))).fit()
    scores, weights = oracle.normal_nodes(61)
    rows = np.tile([1, 1, 240, 240], (61, 1))
    if timing_forecast:
        rows = np.column_stack([rows, 177 + 2.5 * scores])
    cdf = oracle.mixture_cdf(rows, weights, (fit.params.values, fit.cov_params().values, fit.scale))
    options = {"method": "regression", "periods": [2013], "timing_forecast": timing_forecast}
    update = inseason.update(history, prior, **DAY, **options)
    assert_matches(update, cdf)
    assert any("not added" in note for note in update.notes)


def test_metropolis_agrees_with_importance_weights(history, prior):
    quick = inseason.update(history, prior, **DAY)
    slow = inseason.update(history, prior, **DAY, sampler="metropolis")
    for table, column in (
        (lambda update: update.run_size(), "median"),
        (lambda update: update.harvest(limit=65_000, p_star=0.1), "harvest"),
        (lambda update: update.risk(limit=65_000, harvest=90_000), "risk"),
    ):
        first, second = table(quick), table(slow)
        error = np.hypot(first["mc_error"], second["mc_error"])
        assert (abs(first[column] - second[column]) <= 5 * error).all()
        assert (error < 0.01 * first[column]).all()


def test_reported_monte_carlo_error_is_the_scatter_among_seeds(history, prior):
    runs = [inseason.update(history, prior, **DAY, seed=seed).run_size() for seed in range(40)]
    for _, rows in pd.concat(runs).query("source != 'prior'").groupby("source"):
        # The standard deviation of 40 values is known to about 11%.
        assert rows["median"].std() / np.sqrt((rows["mc_error"] ** 2).mean()) == pytest.approx(
            1, abs=0.4
        )


def test_each_day_of_a_season_starts_from_the_preseason_prior(history, prior):
    season = inseason.update_season(
        history, prior, sj.datasets.example("inseason_season")["season"]
    )
    alone = inseason.update(history, prior, **season.on("6/30").days[list(DAY)].iloc[0].to_dict())
    pd.testing.assert_frame_equal(season.on("30 June").run_size(), alone.run_size())
    assert season.run_size().notna().all(axis=None)
    assert "45 days" in repr(season)


@pytest.mark.parametrize("date", ["22 June", "2025-06-22", datetime.date(1999, 6, 22)])
def test_dates_may_be_written_in_any_usual_way(history, prior, date):
    assert inseason.update(history, prior, date=date, ccpue=240).days["date"].item() == "6/22"


@pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
@pytest.mark.parametrize("method", ["expansion", "regression"])
@pytest.mark.parametrize("ccpue", [0, 1e-6, 5, 1e6])
def test_no_day_or_cpue_gives_nan(history, prior, method, ccpue):
    dates = ["5/20", "6/1", "6/2", "6/3", "7/1", "7/30", "8/8", "8/9", "9/1"]
    season = pd.DataFrame({"date": dates, "ccpue": ccpue, "downstream_harvest": 500})
    update = inseason.update_season(history, prior, season, method=method)
    tables = [update.days, update.run_size(), update.densities(), update.risk(limit=65_000)]
    for table in (*tables, update.harvest(limit=65_000, p_star=0.2)):
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)


def test_zero_cpue_leaves_the_prior_and_says_so(history, prior):
    early = inseason.update(history, prior, date="6/2", ccpue=0)
    assert early.run_size()["source"].tolist() == ["prior", "posterior"]
    np.testing.assert_allclose(early.run_size()["median"], EXACT_PRIOR.median(), rtol=1e-4)
    assert "On 6/2 the prior stands: the cumulative CPUE was zero" in repr(early)
    assert early.warnings == ()
    with pytest.raises(InputError, match="says nothing on 6/2"):
        early.sample(source="index")
    with pytest.warns(DoubtfulResultWarning, match="caught nothing"):
        inseason.update(history, prior, date="7/1", ccpue=0)


def test_strong_conflict_is_answered_and_flagged(history):
    prior = inseason.prior_from_forecast(600_000, cv=0.15)
    with pytest.warns(DoubtfulResultWarning, match="conflict"):
        update = inseason.update(history, prior, date="7/20", ccpue=500)
    assert update.days["effective_draws"].item() > 1000
    assert_matches(update, expansion(history, "7/20", 500), oracle.lognormal(600_000, 0.15))
    assert "Warning: On 7/20" in repr(update)


def test_few_effective_draws_are_flagged(history):
    with pytest.warns(DoubtfulResultWarning, match="effective draws"):
        inseason.update(history, inseason.prior_from_forecast(150_000, cv=0.001), **DAY)


def test_downstream_harvest_on_total_runs_is_flagged(history, prior):
    totals = inseason.read(history.cpue, history.runs[["run"]])
    with pytest.warns(DoubtfulResultWarning, match="twice"):
        inseason.update(totals, prior, **DAY)


def test_units_do_not_matter(history, prior):
    scaled = inseason.read(history.cpue * 50, history.runs / 1000)
    day = DAY | {"ccpue": 240 * 50, "downstream_harvest": 9}
    small = inseason.update(scaled, inseason.prior_from_forecast(150, cv=0.3), **day)
    usual = inseason.update(history, prior, **DAY)
    np.testing.assert_allclose(1000 * small.run_size()["q90"], usual.run_size()["q90"], rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"date": "6/31"}, "not a date"),
        ({"ccpue": -1}, "ccpue is -1"),
        ({"harvest_cv": 15}, "0.15 for 15%"),
        ({"timing": "soon"}, "early, average, late"),
        ({"method": "regression", "timing": "late"}, "expansion only"),
        ({"timing_forecast": (174, 2)}, "'regression' only"),
        ({"method": "regression", "timing_forecast": (22, 2)}, "day of the year"),
        ({"periods": 2008}, "list of years"),
        ({"periods": [2023]}, "period from 2023, and has 2"),
        ({"scenarios": {"a": {"ccpue": 3}}}, "scenario 'a'"),
        ({"draws": 10**9}, "at most 4,194,304"),
        ({"sampler": "gibbs"}, "importance, metropolis"),
    ],
)
def test_bad_options_are_explained(history, prior, changes, message):
    with pytest.raises(InputError, match=message):
        inseason.update(history, prior, **DAY | changes)
