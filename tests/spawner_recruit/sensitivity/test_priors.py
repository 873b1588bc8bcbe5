"""Power scaling, against fits whose prior really has another power."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from salmonjax import spawner_recruit as sr
from salmonjax.spawner_recruit.sensitivity.points import Points, quantile_shifts
from tests.spawner_recruit.sensitivity.refits import true_effect

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


@pytest.mark.parametrize("level", [0.025, 0.5, 0.975])
def test_a_tilt_of_a_normal_shifts_its_quantiles_by_the_known_amount(level):
    """Under exp(a z + b z^2) the mean moves by a and the sd by b, for small a and b."""
    scores = np.random.default_rng(0).normal(size=(200_000, 1))
    shifts, errors = quantile_shifts(scores, np.hstack([scores, scores**2]), level)
    score = stats.norm.ppf(level)
    assert abs(shifts[0, 0] - 1) < 4 * errors[0, 0] < 0.1
    # In the tails the soft step has a variance of 0.03, and so misses that share of the spread.
    assert abs(shifts[1, 0] - score) < 4 * errors[1, 0] + 0.03 * abs(score)


def test_a_shift_far_beyond_the_draws_keeps_its_size():
    points = Points.of(pd.DataFrame({"s_msy": np.random.default_rng(0).normal(100, 1, 100_000)}))
    moved = pd.DataFrame({"s_msy": [80.0, 120.0]})
    np.testing.assert_allclose(points.effects(points.scores(moved)), [[-0.2], [0.2]], atol=0.001)


@pytest.mark.parametrize(
    ("name", "quantity", "prior_at"),
    [
        ("log_alpha", "u_msy", lambda power: f"log_alpha=normal(1,{0.1 / np.sqrt(power)})"),
        ("s_max", "s_msy", lambda power: f"s_max=lognormal(90000,{0.2 / np.sqrt(power)})"),
    ],
)
def test_the_effect_is_the_slope_between_half_and_twice_the_power(
    single_fit, name, quantity, prior_at
):
    broods = sr.brood_table(single_fit.data)
    weaker, fit, stronger = (
        sr.regress(broods, prior=prior_at(power), draws=10_000, progress=False)
        for power in (2**-0.5, 1, 2**0.5)
    )
    row = fit.prior_sensitivity().set_index(["prior", "quantity"]).loc[name, quantity]
    effect, error = true_effect(weaker, stronger, quantity)
    assert abs(effect) > 10 * error
    assert abs(row["effect"] - effect) < 4 * np.hypot(error, row["mc_error"])


def test_a_flat_prior_shows_only_if_its_limit_cuts_off_the_posterior(single_fit):
    broods = sr.brood_table(single_fit.data)
    usual = float(sr.regress(broods, progress=False).posterior["s_max"].median())
    for limit, shows in ((usual, True), (100 * usual, False)):
        fit = sr.regress(broods, prior=f"s_max=loguniform(100,{limit})", progress=False)
        row = fit.prior_sensitivity().set_index(["prior", "quantity"]).loc["s_max", "s_max"]
        assert (row["shift_in_sd"] < -0.2) if shows else (abs(row["shift_in_sd"]) < 0.01)


def test_every_prior_of_the_state_space_model_has_its_rows(small_fit):
    table = small_fit.prior_sensitivity()
    listed = set(small_fit.prior_table()["parameter"]) - {"first_broods"}
    of_covariance = {"covariance_scale", "covariance_extra_df"}
    assert set(table["prior"]) == listed - of_covariance | {"covariance"}
    assert len(table) == table["prior"].nunique() * len(small_fit.reference_points())
    assert np.isfinite(table.drop(columns=["prior", "quantity"])).all(axis=None)
