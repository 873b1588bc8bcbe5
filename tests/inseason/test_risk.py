import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from salmonjax import InputError, inseason
from tests.inseason import oracle

RUN = oracle.lognormal(150_000, 0.3)
TAKEN = {"harvest_taken": 30_000, "harvest_taken_cv": 0.5}


@pytest.fixture(scope="module")
def update(history, prior):
    return inseason.update(history, prior, date="6/22", ccpue=240)


def test_risks_match_the_lognormal(update):
    row = update.risk(limit=65_000, harvest=40_000, goal=(70_000, 120_000)).iloc[0]
    low, high = RUN.cdf([110_000, 160_000])
    found = row[["risk", "below_goal", "within_goal", "above_goal"]].astype(float)
    np.testing.assert_allclose(found, [RUN.cdf(105_000), low, high - low, 1 - high], atol=1e-4)
    largest = update.harvest(limit=65_000, p_star=0.2, harvest_taken=10_000)["harvest"].iloc[0]
    assert largest == pytest.approx(RUN.ppf(0.2) - 75_000, abs=10)


def test_uncertain_harvest_taken_matches_simulation(update):
    rng, count = np.random.default_rng(0), 10**6
    left = RUN.rvs(count, rng) - oracle.lognormal(30_000, 0.5).rvs(count, rng)
    table = update.compare_harvests([0, 20_000], limit=65_000, source="prior", **TAKEN)
    tolerance = 4 * 0.5 / count**0.5
    for row in table.itertuples():
        assert row.risk == pytest.approx(np.mean(left - row.harvest <= 65_000), abs=tolerance)
        assert np.mean(left - row.harvest <= row.escapement_q10) == pytest.approx(
            0.1, abs=tolerance
        )


@given(p_star=st.floats(0.01, 0.99), limit=st.floats(0, 200_000), cv=st.floats(0, 1))
def test_largest_harvest_has_the_accepted_risk_or_is_zero(update, p_star, limit, cv):
    terms = {"limit": limit, "harvest_taken": 20_000, "harvest_taken_cv": cv}
    best = update.harvest(p_star=p_star, **terms).iloc[-1]
    risk = update.risk(harvest=best["harvest"], **terms)["risk"].iloc[-1]
    assert risk == pytest.approx(max(p_star, best["risk_without_harvest"]), abs=1e-6)


def test_a_seasons_harvest_taken_applies_day_by_day(history, prior):
    season = pd.DataFrame(
        {"date": ["6/20", "6/22"], "ccpue": [200, 240], "harvest_taken": [0, 9000]}
    )
    update = inseason.update_season(history, prior, season)
    own, none = (update.harvest(limit=1, p_star=0.2, harvest_taken=each) for each in (None, 0))
    np.testing.assert_allclose(none["harvest"] - own["harvest"], [0] * 3 + [9000] * 3)


def test_densities_and_samples_describe_the_same_run(update):
    curve = update.densities().query("source == 'prior'")
    np.testing.assert_allclose(
        curve["density"], RUN.pdf(curve["run"]), atol=0.01 * RUN.pdf(130_000)
    )
    draws = update.sample(40_000)
    share = np.mean(draws <= update.run_size()["q10"].iloc[-1])
    assert share == pytest.approx(0.1, abs=4 * 0.3 / 200)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda update: update.harvest(limit=1, p_star=20), "0.2 for 20%"),
        (lambda update: update.harvest(limit=1, p_star=0), "at least 0.001"),
        (lambda update: update.risk(limit=-1), "limit is -1"),
        (lambda update: update.risk(limit=1, harvest=[5, -5]), "harvest is -5"),
        (lambda update: update.risk(limit=1, goal=(9, 3)), "upper end is 3"),
        (lambda update: update.on("6/23"), "Use one of: 6/22"),
        (lambda update: update.under("late"), "no scenarios"),
    ],
)
def test_bad_questions_are_explained(update, ask, message):
    with pytest.raises(InputError, match=message):
        ask(update)
