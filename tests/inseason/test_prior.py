import numpy as np
import pandas as pd
import pytest
from scipy import stats

from salmonjax import DoubtfulResultWarning, InputError, inseason
from tests.inseason import oracle

LEVELS = {"q2.5": 0.025, "q10": 0.1, "median": 0.5, "q90": 0.9, "q97.5": 0.975}


@pytest.mark.parametrize("cv", [0.01, 0.27, 2])
def test_forecast_is_the_mean_of_a_lognormal(cv):
    found = inseason.prior_from_forecast(133_000, cv=cv).summary()[list(LEVELS)].iloc[0]
    exact = oracle.lognormal(133_000, cv).ppf(list(LEVELS.values()))
    np.testing.assert_allclose(found, exact, rtol=2e-4)


def test_last_year_rule_skips_gaps(history):
    runs = pd.DataFrame(
        {"year": [2018, 2019, 2020, 2022, 2023, 2024], "run": [1, 2, 1, 50, 200, 100]}
    )
    prior = inseason.prior_from_last_year(inseason.read(history.cpue, runs))
    assert prior.mean == 100
    assert prior.density.log_sd == pytest.approx(np.log([1 / 2, 2, 1 / 4, 2]).std(ddof=1))


def test_a_stale_last_run_is_flagged(history):
    with pytest.warns(DoubtfulResultWarning, match="that of 2020"):
        inseason.prior_from_last_year(inseason.read(history.cpue, history.runs.loc[:2020]))


def test_draws_keep_their_shape_through_the_update(history):
    # A gamma is skewed on the log scale, so a lognormal fitted to the draws would fail this.
    forecast = stats.gamma(3, scale=50_000)
    draws = forecast.ppf((np.arange(20_000) + 0.5) / 20_000)
    update = inseason.update(history, draws, date="6/14", ccpue=70)
    sizes = update.run_size().set_index("source")[list(LEVELS)]
    cdf = oracle.expansion_cdf(history.cpue, history.runs["run_past_index"], "6/14", 70)
    for source, exact in (("prior", forecast), ("posterior", oracle.posterior(cdf, forecast))):
        np.testing.assert_allclose(exact.cdf(sizes.loc[source]), list(LEVELS.values()), atol=0.004)


def test_an_index_beyond_the_draws_meets_a_lognormal_tail(history):
    draws = oracle.lognormal(60_000, 0.15).ppf((np.arange(4000) + 0.5) / 4000)
    with pytest.warns(DoubtfulResultWarning, match="conflict"):
        found, exact = (
            inseason.update(history, prior, date="7/20", ccpue=900).run_size()["median"].iloc[-1]
            for prior in (draws, inseason.prior_from_forecast(60_000, cv=0.15))
        )
    assert found > draws.max()
    assert found == pytest.approx(exact, rel=0.01)


def test_two_modes_stay_two(history):
    rng = np.random.default_rng(0)
    draws = np.where(rng.random(8000) < 0.3, 60_000, 240_000) * rng.lognormal(0, 0.1, 8000)
    update = inseason.update(history, draws, date="6/1", ccpue=0)
    below = update.risk(limit=0, harvest=[100_000, 150_000]).query("source == 'prior'")["risk"]
    np.testing.assert_allclose(below, np.mean(draws < 120_000), atol=0.005)


def test_draws_from_an_array_a_frame_and_a_file_agree(tmp_path):
    draws = np.random.default_rng(0).lognormal(11, 0.3, 500).round()
    frame = pd.DataFrame({"run": draws})
    frame.to_csv(tmp_path / "forecast.csv", index=False)
    expected = inseason.prior_from_draws(draws).summary()
    for source in (frame, tmp_path / "forecast.csv", list(draws)):
        pd.testing.assert_frame_equal(inseason.prior_from_draws(source).summary(), expected)
    with pytest.warns(DoubtfulResultWarning, match="only 100 draws"):
        inseason.prior_from_draws(draws[:100])


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (133_000, "says nothing of its uncertainty"),
        (np.ones((4, 100)), r"shape \(4, 100\)"),
        (np.full(100, 5.0), "all about 5"),
        (np.r_[np.arange(1, 100), np.nan], "Draw 99 of the forecast is nan"),
        (pd.DataFrame({"run": [5, -1]}), "row 2, column 'run'"),
    ],
)
def test_unusable_priors_are_explained(history, prior, message):
    with pytest.raises(InputError, match=message):
        inseason.update(history, prior, date="6/14", ccpue=70)
