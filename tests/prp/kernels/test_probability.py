from functools import partial

import jax
import numpy as np
import pytest
from scipy import stats

from salmonjax.prp.kernels import Process, ar1_probability, independent_probability
from salmonjax.prp.kernels.probability import (
    look_up,
    normal_probability,
    normal_run_table,
    simulate_runs,
)
from tests.lowering import assert_lowers_for_cuda
from tests.prp import oracle

LEVELS = np.array([-0.5, 0.3, 1.0, 2.5])


def runs(seed, phi, df):
    table = simulate_runs(jax.random.key(seed), phi, df, years=(1, 3), draws=100_000)
    return np.asarray(jax.jit(look_up)(table, LEVELS))


def test_with_no_correlation_the_simulation_gives_the_closed_form(x64):
    probability, error = runs(0, 0.0, 6.0)
    exact = stats.t.cdf(LEVELS, 6) ** np.array([[1], [3]])
    assert (np.abs(probability - exact) < 4 * error).all()


@pytest.mark.parametrize("phi", [-0.5, 0.634, 0.95])
def test_the_simulation_matches_equation_11(x64, phi):
    process = Process(0.0, phi, (1 - phi**2) * 10 / 11, 10, 8)
    probability, error = runs(0, phi, 8.0)[:, 1]
    for level, found, own_error in zip(LEVELS, probability, error, strict=True):
        expected, their_error = oracle.equation_11(process, np.exp(level), 3)
        assert found == pytest.approx(expected, abs=4 * np.hypot(own_error, their_error))


def test_the_reported_error_is_the_spread_between_seeds(x64):
    probability, error = np.array([runs(seed, 0.8, 20.0)[:, 1, 1] for seed in range(60)]).T
    low, high = np.sqrt(stats.chi2.ppf([1e-4, 1 - 1e-4], 59) / 59)
    assert low < probability.std(ddof=1) / error.mean() < high


@pytest.mark.slow
def test_gradients_match_differences_of_the_exact_normal_probability(x64):
    def probability(mu, phi):
        process = Process(mu, phi, 1 - phi**2, 1e9, 1e6)
        return ar1_probability(jax.random.key(0), process, np.exp(0.3), years=2)[0]

    slopes = jax.jit(jax.grad(probability, (0, 1)))(0.0, 0.6)
    in_mu = (oracle.normal_run(0.29, 0.6, 2) - oracle.normal_run(0.31, 0.6, 2)) / 0.02
    in_phi = (oracle.normal_run(0.3, 0.61, 2) - oracle.normal_run(0.3, 0.59, 2)) / 0.02
    # About 2,000 years fall in the bin that sets each slope; their values have a spread near 1.
    np.testing.assert_allclose(slopes, [in_mu, in_phi], atol=4 * abs(in_mu) / np.sqrt(2000))


def test_the_independent_form_has_a_gradient_at_the_median(x64):
    process = Process(0.0, 0.0, 20 / 21, 20.0, 19.0)
    slope = jax.jit(jax.grad(partial(independent_probability, process, years=3)))(1.0)
    assert float(slope) == pytest.approx(3 * 0.5**2 * stats.t.pdf(0, 19))


@pytest.mark.parametrize("phi", [-0.7, 0.0, 0.634, 0.9, 0.99])
def test_quadrature_matches_the_multivariate_normal(x64, phi):
    found = normal_probability(normal_run_table(5), LEVELS, phi)
    expected = [oracle.normal_run(level, phi, 5) for level in LEVELS]
    np.testing.assert_allclose(found, expected, atol=0.002)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_years(x64):
    def buffers(draws):
        lowered = simulate_runs.lower(jax.random.key(0), 0.6, 35.0, years=(1, 3), draws=draws)
        return lowered.compile().memory_analysis().temp_size_in_bytes

    assert buffers(10**8) == buffers(100_000) < 10**7


@pytest.mark.slow
def test_single_precision_works():
    process = Process(11.341, 0.634, 0.271, 37.0, 35.0)
    probability, error = ar1_probability(jax.random.key(0), process, 1e5, years=5, draws=100_000)
    assert probability.dtype == np.float32
    assert float(probability) == pytest.approx(0.236, abs=4 * float(error))


def test_lowers_for_cuda():
    process, prps = Process(11.3, 0.6, 0.27, 37.0, 35.0), np.geomspace(1e4, 1e6, 200)
    stocks = jax.tree.map(lambda value: np.full(3, value), process)
    each_stock = jax.vmap(partial(ar1_probability, years=5), in_axes=(None, 0, None))
    assert_lowers_for_cuda(each_stock, jax.random.key(0), stocks, prps)
    assert_lowers_for_cuda(partial(independent_probability, years=5), process, prps)
    assert_lowers_for_cuda(partial(normal_run_table, 5))
