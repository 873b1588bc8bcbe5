import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmonjax as sj
from salmonjax import DoubtfulResultWarning, inseason
from tests.inseason import oracle

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")

FORECAST = inseason.prior_from_forecast(133_000, cv=0.27)
QUESTION = {"limit": 65_000, "p_star": 0.2}
REVERSED = "less CPUE would allow more harvest"


def said(update, words):
    return [warning for warning in update.warnings if words in warning]


def exact_quantiles(data, date, ccpue, levels, *harvest):
    cdf = oracle.expansion_cdf(data.cpue, data.runs["run_past_index"], date, ccpue, *harvest)
    return oracle.posterior(cdf, oracle.lognormal(133_000, 0.27)).ppf(levels)


def test_a_cpue_of_20_at_bethel_is_flagged_twice_and_given_the_indexs_answer(bethel):
    with pytest.warns(DoubtfulResultWarning) as caught:
        update = inseason.update(bethel, FORECAST, date="6/24", ccpue=20)
    assert tuple(str(each.message) for each in caught) == update.warnings
    assert said(update, "20, where the lowest had 148") and said(update, REVERSED)
    with pytest.warns(DoubtfulResultWarning, match=f"{REVERSED}. The index alone would allow no"):
        update.harvest(**QUESTION)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"timing": "late"},
        {"periods": [2015]},
        {"method": "regression"},
        {"method": "regression", "periods": [2015], "timing_forecast": (174, 2)},
    ],
    ids=str,
)
def test_the_record_is_that_of_the_fitted_years_on_the_date(history, prior, options):
    past = history.cpue.loc[:"6/24", options.get("periods", [None])[0] :].sum()
    for ccpue, side in (
        (0.99 * past.min(), "below"),
        (past.min(), ""),
        (past.max(), ""),
        (1.01 * past.max(), "above"),
    ):
        update = inseason.update(history, prior, date="6/24", ccpue=ccpue, **options)
        assert update.days["outside_record"].item() == side
        assert len(said(update, f"{side} that of every fitted year")) == bool(side)


@pytest.mark.parametrize(
    ("date", "ccpue", "harvest"),
    [
        *(("6/24", ccpue, ()) for ccpue in (20, 60, 148, 400, 900, 3000)),
        ("6/3", 2, ()),
        ("6/19", 10, (18_000, 0.15)),
        ("6/19", 160, (18_000, 0.15)),
    ],
)
def test_gains_from_less_cpue_match_quadrature(bethel, date, ccpue, harvest):
    day = dict(zip(("downstream_harvest", "harvest_cv"), harvest, strict=False))
    update = inseason.update(bethel, FORECAST, date=date, ccpue=ccpue, **day)
    lowest = bethel.ccpue().loc[date, 2008:].loc[lambda past: past > 0].min()
    lower = [0.9 * ccpue, 0.7 * ccpue, 0.5 * ccpue, min(lowest, 0.5 * ccpue)]
    levels = [0.05, 0.2, 0.5]
    today, *others = (exact_quantiles(bethel, date, c, levels, *harvest) for c in (ccpue, *lower))
    exact = np.log(others / today).max(axis=0)
    found = np.interp(stats.norm.ppf(levels), np.linspace(-3.1, 3.1, 63), update._gains[0])
    # Under the least gain that is flagged, so that no flag has the wrong sign.
    np.testing.assert_allclose(found, exact, atol=1e-3, rtol=0.05)
    assert bool(said(update, REVERSED)) == (exact.max() > 1e-3)


def test_a_reversal_inside_the_record_is_found(history, prior):
    runs = history.runs[["run"]].assign(run=lambda runs: 150_000**2 / runs["run"])
    backwards = inseason.read(history.cpue, runs)
    for method in ("expansion", "regression"):
        less, more = (
            inseason.update(backwards, prior, date="7/1", ccpue=ccpue, method=method)
            for ccpue in (400, 450)
        )
        allowed = [each.harvest(**QUESTION)["harvest"].iloc[-1] for each in (less, more)]
        assert allowed[0] > allowed[1]
        assert said(more, REVERSED) and not said(more, "every fitted year")


def test_the_harvests_warning_is_for_the_risk_asked(bethel):
    today, half = (exact_quantiles(bethel, "6/24", ccpue, [0.2, 0.9]) for ccpue in (100, 50))
    assert list(half > today) == [False, True]
    update = inseason.update(bethel, FORECAST, date="6/24", ccpue=100)
    for p_star, reverses in ((0.2, False), (0.9, True)):
        with pytest.warns(DoubtfulResultWarning, match="index alone") as caught:
            update.harvest(limit=65_000, p_star=p_star)
        assert (REVERSED in str(caught[0].message)) == reverses


def test_noise_in_the_draws_raises_no_alarm(history, prior):
    season = sj.datasets.example("inseason_season")["season"]
    scenarios = {"usual": {}, "direct": {"method": "regression"}}
    for seed in range(3):
        update = inseason.update_season(
            history, prior, season, scenarios=scenarios, draws=1000, seed=seed
        )
        assert not update.days["less_cpue_allows_more"].any()
        assert (update.days["outside_record"] == "").all()


def test_a_season_warns_once_for_each_kind_and_scenario(bethel):
    days = pd.DataFrame({"date": [f"6/{day}" for day in range(20, 30)], "ccpue": 20})
    update = inseason.update_season(bethel, FORECAST, days)
    assert len(update.warnings) == 2
    assert all(each.startswith("On 10 days from 6/20 to 6/29") for each in update.warnings)
    scenarios = {"usual": {}, "direct": {"method": "regression"}}
    both = inseason.update_season(bethel, FORECAST, days, scenarios=scenarios)
    with pytest.warns(DoubtfulResultWarning) as caught:
        table = both.harvest(limit=20_000, p_star=0.2)
    usual, direct = (str(each.message) for each in caught)
    assert usual.startswith("[usual] On 6/29") and direct.startswith("[direct] On 6/29")
    allowed = table.query("source == 'index'")["harvest"].iloc[-1]
    assert f"about {float(f'{allowed:.3g}'):,.0f} fish" in direct


def test_no_cpue_says_that_the_index_has_no_answer(history, prior):
    update = inseason.update(history, prior, date="7/1", ccpue=0)
    assert len(update.warnings) == 1
    with pytest.warns(DoubtfulResultWarning, match="index alone gives no estimate"):
        update.harvest(**QUESTION)
