import functools

import jax
import numpy as np
from scipy import stats

from salmonjax.spawner_recruit.aerial.kernels import Pairs, draw_observability, draw_spatial_factors
from tests.lowering import assert_lowers_for_cuda

DRAWS = 20_000
FLOWN, UNFLOWN = np.array([12.0, 30.0]), np.array([18.0, 0.0])
PAIRS = Pairs(
    stream=np.array([0, 0, 0, 1, 1, 1, 1]),
    aerial=np.array([100.0, 220, 60, 300, 150, 90, 410]),
    weir=np.array([640.0, 1250, 470, 590, 420, 160, 930]),
)


def test_spatial_factors_follow_the_beta_posterior(x64):
    factors = np.asarray(draw_spatial_factors(jax.random.key(0), FLOWN, UNFLOWN, DRAWS))
    for draws, flown, unflown in zip(factors.T, FLOWN, UNFLOWN, strict=True):
        assert stats.kstest(1 - 1 / draws, stats.beta(1 + unflown, 1 + flown).cdf).pvalue > 1e-3


def test_with_known_factors_the_slope_is_that_of_least_squares(x64):
    factors = np.array([2.5, 1.1])
    drawn = draw_observability(jax.random.key(0), np.tile(factors, (DRAWS, 1)), PAIRS, 0.0)
    expanded = factors[PAIRS.stream] * PAIRS.aerial
    (slope,), (residual,), *_ = np.linalg.lstsq(expanded[:, None], PAIRS.weir)
    exact = stats.t(6, slope, np.sqrt(residual / 6 / (expanded @ expanded)))
    assert stats.kstest(np.asarray(drawn.slope), exact.cdf).pvalue > 1e-3


def test_weighted_draws_match_the_joint_posterior_on_a_grid(x64):
    share, intercept, slope = np.meshgrid(
        np.linspace(0.2, 0.9, 90), np.linspace(-150, 150, 40), np.linspace(0.5, 4, 140), sparse=True
    )
    factor = 1 / (1 - share)
    squares = sum(
        (weir - intercept - slope * aerial * (1.1 if stream else factor)) ** 2
        for stream, aerial, weir in zip(*PAIRS, strict=True)
    )
    density = stats.beta.pdf(share, 19, 13) * stats.norm.pdf(intercept, 0, 30) * squares**-3.5

    factors = draw_spatial_factors(jax.random.key(1), FLOWN, UNFLOWN, DRAWS).at[:, 1].set(1.1)
    drawn = jax.device_get(draw_observability(jax.random.key(2), factors, PAIRS, 30.0))
    weights = np.exp(drawn.log_weight) / np.exp(drawn.log_weight).sum()
    for grid, draws in ((factor, factors[:, 0]), (intercept, drawn[0]), (slope, drawn[1])):
        mean = weights @ draws
        error = np.linalg.norm(weights * (draws - mean))
        assert abs(mean - (grid * density).sum() / density.sum()) < 4 * error


def test_they_lower_for_cuda():
    key = jax.random.key(0)
    assert_lowers_for_cuda(functools.partial(draw_spatial_factors, draws=8), key, FLOWN, UNFLOWN)
    assert_lowers_for_cuda(draw_observability, key, np.ones((8, 2)), PAIRS, 30.0)
