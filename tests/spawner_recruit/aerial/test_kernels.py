import numpy as np
from scipy import stats

from salmonjax.spawner_recruit.aerial.factors import draw_spatial_factors
from salmonjax.spawner_recruit.aerial.kernels import Pairs, regress_weirs
from salmonjax.spawner_recruit.aerial.observability import draw_observability
from tests.lowering import assert_lowers_for_cuda

DRAWS = 20_000
FLOWN, UNFLOWN = np.array([12.0, 30.0]), np.array([18.0, 0.0])
PAIRS = Pairs(
    stream=np.array([0, 0, 0, 1, 1, 1, 1]),
    aerial=np.array([100.0, 220, 60, 300, 150, 90, 410]),
    weir=np.array([640.0, 1250, 470, 590, 420, 160, 930]),
)


def test_spatial_factors_follow_the_beta_posterior():
    factors = draw_spatial_factors(np.random.default_rng(0), FLOWN, UNFLOWN, DRAWS)
    for draws, flown, unflown in zip(factors.T, FLOWN, UNFLOWN, strict=True):
        assert stats.kstest(1 - 1 / draws, stats.beta(1 + unflown, 1 + flown).cdf).pvalue > 1e-3


def test_with_known_factors_the_slope_is_that_of_least_squares(x64):
    factors = np.array([2.5, 1.1])
    drawn = draw_observability(
        np.random.default_rng(0), PAIRS, np.tile(factors, (DRAWS, 1)), None, 0
    )
    expanded = factors[PAIRS.stream] * PAIRS.aerial
    (slope,), (residual,), *_ = np.linalg.lstsq(expanded[:, None], PAIRS.weir)
    exact = stats.t(6, slope, np.sqrt(residual / 6 / (expanded @ expanded)))
    assert stats.kstest(np.asarray(drawn.slope), exact.cdf).pvalue > 1e-3


def test_the_draws_match_the_joint_posterior_on_a_grid(x64):
    edges = (0.2, 0.9, 60), (0, 0.35, 50), (-150, 150, 20), (0.5, 4, 70)
    midpoints = [low + (high - low) * (np.arange(n) + 0.5) / n for low, high, n in edges]
    *shares, intercept, slope = np.meshgrid(*midpoints, sparse=True)
    factors = [1 / (1 - share) for share in shares]
    squares = sum(
        (weir - intercept - slope * aerial * factors[stream]) ** 2
        for stream, aerial, weir in zip(*PAIRS, strict=True)
    )
    density = stats.beta.pdf(shares[0], 19, 13) * stats.beta.pdf(shares[1], 1, 31)
    density = density * stats.norm.pdf(intercept, 0, 30) * squares**-3.5

    start = draw_spatial_factors(np.random.default_rng(1), FLOWN, UNFLOWN, DRAWS)
    tags = np.column_stack([FLOWN, UNFLOWN])
    drawn = draw_observability(np.random.default_rng(0), PAIRS, start, tags, 30.0)
    ours = (*drawn.factors.T, drawn.intercept, drawn.slope)
    for grid, draws in zip((*factors, intercept, slope), ours, strict=True):
        error = draws.std() / np.sqrt(drawn.effective_draws)
        assert abs(draws.mean() - (grid * density).sum() / density.sum()) < 4 * error


def test_many_paired_streams_keep_their_draws_effective(x64):
    random = np.random.default_rng(0)
    shares, streams = random.uniform(0.3, 0.9, 10), np.repeat(np.arange(10), 15)
    weir = random.lognormal(8, 0.5, 150)
    pairs = Pairs(streams, weir * shares[streams] / 2.2 * random.lognormal(0, 0.1, 150), weir)
    flown = random.binomial(50, shares)
    start = 1 / random.beta(1 + flown, 51 - flown, (DRAWS, 10))
    drawn = draw_observability(random, pairs, start, np.column_stack([flown, 50 - flown]), 30.0)
    assert drawn.effective_draws > DRAWS / 4
    assert abs(drawn.slope.mean() - 2.2) < 3 * drawn.slope.std()


def test_the_regression_lowers_for_cuda():
    assert_lowers_for_cuda(regress_weirs, np.ones((8, 2)), np.zeros(8), PAIRS)
