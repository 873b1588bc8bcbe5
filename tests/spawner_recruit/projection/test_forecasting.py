import numpy as np
import pytest

import salmonjax as sj
from salmonjax.spawner_recruit.projection import forecast_run
from tests.spawner_recruit.projection import oracle


@pytest.mark.parametrize(("year", "unseen"), [(2021, 1), (2022, 2)])
def test_the_mean_is_the_fish_at_sea_plus_a_lognormal_brood(fit, year, unseen):
    posterior = fit.posterior
    at_sea = (posterior["recruits"] * posterior["maturity"]).sel(brood_year=year - 5, age=5)
    spawners, phi = posterior["spawners"].sel(year=year - 3), posterior["phi"]
    carried = phi**unseen * posterior["residual"].sel(brood_year=2017)
    variance = posterior["sigma"] ** 2 * sum(phi ** (2 * k) for k in range(unseen))
    growth = posterior["log_alpha"] - posterior["beta"] * spawners + carried + variance / 2
    expected = (at_sea + 3 / 8 * spawners * np.exp(growth)).mean(("chain", "draw")).to_numpy()
    runs = forecast_run(fit, year=year).stock_draws
    assert (abs(runs.mean(axis=0) - expected) < 4 * runs.std(axis=0) / np.sqrt(len(runs))).all()


def test_scaling_to_the_whole_river(fit):
    monitored = forecast_run(fit)
    np.testing.assert_allclose(forecast_run(fit, monitored_share=0.25).draws, 4 * monitored.draws)
    uncertain = forecast_run(fit, monitored_share=0.5, monitored_share_cv=0.1)
    shares = monitored.draws / uncertain.draws
    assert (shares.mean(), shares.std()) == pytest.approx((0.5, 0.05), abs=4 * 0.05 / 4000**0.5)
    np.testing.assert_array_equal(uncertain.stock_draws, monitored.stock_draws)
    assert "whole river" in repr(uncertain)


def test_the_forecast_is_an_inseason_prior(fit):
    forecast = forecast_run(fit)
    prior = sj.inseason.prior_from_draws(forecast).summary().iloc[0]
    total = forecast.summary().iloc[0]
    assert (prior["mean"], prior["cv"]) == pytest.approx((total["mean"], total["cv"]))


def test_a_pink_line_is_forecast_two_years_on():
    pink = oracle.known_fit(ages=(2,), step=2)
    assert forecast_run(pink).year == 2022
    with pytest.raises(sj.InputError, match=r"can forecast only 2022\."):
        forecast_run(pink, year=2021)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"year": 2024}, "only 2021, 2022, 2023. Use `project`"),
        ({"monitored_share_cv": 0.1}, "share of 1 cannot have a CV"),
        ({"monitored_share": 0}, "monitored_share is 0"),
    ],
)
def test_bad_options_are_refused(fit, options, message):
    with pytest.raises(sj.InputError, match=message):
        forecast_run(fit, **options)
