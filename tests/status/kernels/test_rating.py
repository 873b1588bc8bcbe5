import jax
import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from salmonjax.status.kernels import Rules, rating, uncertainty
from tests.lowering import assert_lowers_for_cuda
from tests.status import oracle

rate = jax.jit(rating.rate)
RULES = Rules(5, 0, 1.0, 25.0, 75.0)


@pytest.fixture(autouse=True, scope="module")
def _strict():
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        yield


def pairs(seed=0, log_alpha=1.4, beta=1e-4, sigma=0.5):
    rng = np.random.default_rng(seed)
    spawners = rng.lognormal(9, 0.6, 30).round(-3) + 500  # Rounding makes ties.
    return spawners, spawners * np.exp(log_alpha - beta * spawners + rng.normal(0, sigma, 30))


@given(st.integers(0, 2**31), st.integers(1, 6), st.floats(0.5, 1), st.floats(30, 95))
def test_agrees_with_numpy(seed, generation, fraction, upper):
    spawners, recruits = pairs(seed)
    spawners[seed % 20], recruits[-5:] = np.nan, np.nan
    found = rate(spawners, recruits, Rules(generation, 0, fraction, 25.0, upper))
    current, limits, colours = oracle.rate(spawners, recruits, generation, fraction, (25, upper))
    np.testing.assert_allclose(found.current, current)
    np.testing.assert_allclose(found.benchmarks, limits)
    if not np.isclose(current, limits).any():
        assert [rating.STATUSES[each] for each in found.status] == colours


@pytest.mark.parametrize(("level", "status"), [(1100, "red"), (1101, "amber"), (7300, "green")])
def test_a_benchmark_itself_belongs_to_the_outer_zone(level, status):
    spawners = np.array([1100.0] * 12 + [7300.0] * 13 + [level] * 5)
    assert rating.STATUSES[rate(spawners, spawners, RULES).status[1]] == status


@pytest.mark.parametrize(("log_alpha", "beta"), [(1, -1e-5), (1.1, 0), (-0.2, 1e-4)])
def test_a_curve_without_benchmarks_is_not_assessable(log_alpha, beta):
    found = rate(*pairs(log_alpha=log_alpha, beta=beta, sigma=0), RULES)
    assert found.status[0] == rating.NOT_ASSESSABLE
    assert np.isnan(found.benchmarks[0]).all()
    assert found.status[1] != rating.NOT_ASSESSABLE


def test_codes_are_the_papers():
    for (true, assessed), code in oracle.CODES.items():
        assert (
            rating.STATUS_CODES[rating.STATUSES.index(true)][rating.STATUSES.index(assessed)]
            == code
        )


@pytest.mark.slow
def test_ricker_draws_have_the_t_distribution_of_least_squares():
    spawners, recruits = (each[:8] for each in pairs())
    fit = sm.OLS(np.log(recruits / spawners), sm.add_constant(spawners)).fit()

    @jax.jit
    def draw(key):
        return uncertainty.draw_ricker(key, rating.fit_ricker(spawners, recruits), 20_000)

    drawn = draw(jax.random.key(0))
    for contrast in ([1, 0], [0, 1], [1, 20_000]):
        values = contrast[0] * np.asarray(drawn.log_alpha) - contrast[1] * np.asarray(drawn.beta)
        exact = fit.t_test(contrast)
        assert (
            stats.kstest(values, stats.t(6, exact.effect.item(), exact.sd.item()).cdf).pvalue > 1e-3
        )


def test_the_bootstrap_takes_known_years_evenly_and_in_blocks():
    series = jax.numpy.asarray(np.insert(np.arange(20.0), [3, 3, 11], np.nan))
    keys = jax.random.split(jax.random.key(0), 2000)
    drawn = np.asarray(
        jax.jit(jax.vmap(lambda key: uncertainty.resample_blocks(key, series, 5)))(keys)
    )
    assert np.isnan(drawn[:, 20:]).all()
    blocks = drawn[:, :20].reshape(-1, 5).astype(int)
    assert (np.diff(blocks) % 20 == 1).all()
    assert stats.chisquare(np.bincount(blocks[:, 0], minlength=20)).pvalue > 1e-3


def test_draws_lower_for_cuda():
    def draw(key, spawners, recruits):
        return uncertainty.draw_benchmarks(key, spawners, recruits, RULES, 100)

    assert_lowers_for_cuda(draw, jax.random.key(0), *pairs())
