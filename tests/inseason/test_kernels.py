from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from salmonjax.inseason import kernels
from salmonjax.inseason.engine import stack, update_rows
from salmonjax.inseason.kernels import SCORES, IndexModel, PriorDensity
from salmonjax.inseason.kernels.distribution import batch_error, tabulate
from salmonjax.inseason.kernels.importance import normal_points
from salmonjax.inseason.kernels.metropolis import metropolis_update
from salmonjax.inseason.validation.climate import forecast_windows
from tests.lowering import assert_lowers_for_cuda

PRIOR_MEAN, PRIOR_SD, RESIDUAL_SD = 11.5, 0.3, 0.2
INDEX_VARIANCE = 0.15**2 + RESIDUAL_SD**2


def lognormal_case(intercept):
    """A prior and an index that are both lognormal, so that their product is too."""
    prior = PriorDensity(PRIOR_MEAN, PRIOR_SD, np.zeros_like(SCORES))
    line = jax.numpy.array([intercept, 0.5])
    return prior, IndexModel(0.3 * SCORES, line, np.zeros((2, 2)), RESIDUAL_SD, 0.0, 0.0)


def exact_posterior(intercept):
    variance = 1 / (1 / PRIOR_SD**2 + 1 / INDEX_VARIANCE)
    pull = PRIOR_MEAN / PRIOR_SD**2 + (intercept - RESIDUAL_SD**2 / 2) / INDEX_VARIANCE
    # Two densities per fish multiply to one more 1/N than a lognormal has.
    return stats.lognorm(variance**0.5, scale=np.exp(variance * (pull - 1)))


@given(intercept=st.floats(9, 14), seed=st.integers(0, 1000))
def test_update_matches_the_closed_form_even_in_conflict(intercept, seed):
    with jax.enable_x64(True):
        rows = stack([lognormal_case(intercept)] * 8)
        options = {"sampler": "importance", "draws": 2**14, "width": 2}
        done = jax.device_get(update_rows(jax.random.key(seed), rows, **options))
    exact = exact_posterior(intercept)
    # Four standard errors of as many independent draws; quasi-random ones do better.
    tolerance = 4 * 1.71 * exact.args[0] / np.sqrt(done.effective_draws[0])
    assert done.effective_draws[0] > 2**13
    for level in (0.1, 0.5, 0.9):
        found = kernels.quantile(done.posterior.pooled(), level)[0, 0]
        assert found == pytest.approx(exact.ppf(level), rel=tolerance)
    assert done.posterior_mean[0].mean() == pytest.approx(exact.mean(), rel=tolerance)


def test_gradients_match_the_closed_form(x64):
    def log_summaries(intercept, key):
        prior, model = jax.tree.map(jax.numpy.asarray, lognormal_case(intercept))
        done = kernels.importance_update(key, prior, model)
        median = kernels.quantile(done.posterior.pooled(), 0.5)[0]
        return jax.numpy.log(jax.numpy.array([done.posterior_mean.mean(), median]))

    gradients = jax.jit(jax.jacrev(log_summaries))
    found = np.array([gradients(11.0, jax.random.key(seed)) for seed in range(60)])
    weight = PRIOR_SD**2 / (PRIOR_SD**2 + INDEX_VARIANCE)
    error = batch_error(found, axis=0)
    assert (abs(found.mean(axis=0) - weight) < 4 * error).all()
    assert (error < 0.02 * weight).all()


def test_float32_gives_the_same_posterior():
    done = jax.jit(kernels.importance_update)(jax.random.key(0), *lognormal_case(11.0))
    assert done.posterior.cumulative.dtype == np.float32
    medians = kernels.quantile(jax.device_get(done.posterior), 0.5)
    assert abs(medians.mean() - exact_posterior(11.0).median()) < 5 * batch_error(medians)


def test_points_fill_every_box_of_the_net(x64):
    points = jax.jit(partial(normal_points, batches=2, size=512))(jax.random.key(1))
    for batch in special.ndtr(np.asarray(points)).transpose(1, 2, 0):
        for boxes in ((8, 8, 8), (512, 1, 1), (2, 16, 16), (1, 1, 512)):
            counts, _ = np.histogramdd(batch, boxes, [(0, 1)] * 3)
            assert (counts == 1).all()


@given(seed=st.integers(0, 1000), level=st.floats(0.02, 0.98))
def test_binned_table_follows_the_weighted_draws(seed, level):
    rng = np.random.default_rng(seed)
    logs, weights = rng.normal(10, 1, (1, 4000)), rng.random((1, 4000))
    with jax.enable_x64(True):
        table = jax.device_get(jax.jit(tabulate)(logs, weights, 10.0, 2.4))
    run = kernels.quantile(table, level)
    assert kernels.probability_below(table, run).item() == pytest.approx(level)
    # A bin holds under 0.5% of the weight, and only its own draws can be misplaced.
    assert np.average(logs <= np.log(run), weights=weights) == pytest.approx(level, abs=0.005)


@pytest.mark.parametrize("kernel", [kernels.importance_update, metropolis_update])
def test_updates_lower_for_cuda(kernel, x64):
    rows = stack([lognormal_case(11.0)] * 2)
    assert_lowers_for_cuda(jax.vmap(kernel, (None, 0, 0)), jax.random.key(0), *rows)


def test_window_forecasts_lower_for_cuda():
    assert_lowers_for_cuda(forecast_windows, np.ones((4, 9)), np.ones(9))
