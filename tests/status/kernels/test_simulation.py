import itertools

import jax
import numpy as np
import pytest
from scipy import stats

from salmonjax.status import Scenario
from salmonjax.status.kernels import draw_noise, population, replicate
from salmonjax.status.simulating import runner
from tests.lowering import assert_lowers_for_cuda

draw = jax.jit(draw_noise, static_argnums=(1, 2))


def test_noise_has_the_stated_distributions_and_no_correlation(x64):
    noise = jax.device_get(draw(jax.random.key(0), 200, 200))
    for unit, name in itertools.product((noise, noise.neighbour), noise._fields[:-1]):
        distribution = "uniform" if name in ("harvest", "monitoring", "age_sampling") else "norm"
        assert stats.kstest(getattr(unit, name).ravel(), distribution).pvalue > 1e-4, name
    # The first three share a hash; the others are neighbours in stream and in year.
    arrays = [noise.recruitment[7:], noise.monitoring, noise.counts]
    arrays += [np.roll(noise.counts, 1, axis) for axis in (0, 1)]
    arrays += [noise.neighbour.counts]
    correlations = np.corrcoef([each.ravel() for each in arrays]) - np.eye(6)
    assert np.abs(correlations).max() < 4 / 200
    yearly = [noise.harvest, noise.catch, noise.age_sampling, *noise.age_samples.T]
    yearly += list(noise.maturity[7:].T)
    assert np.abs(np.corrcoef(yearly) - np.eye(17)).max() < 4.5 / np.sqrt(200)


@pytest.mark.parametrize(("mean", "sd"), [(0.35, 0.13), (0.05, 0.5), (0.3, 0.0), (0.0, 0.0)])
def test_harvest_rates_are_truncated_normal(x64, mean, sd):
    uniforms = np.linspace(1e-6, 1 - 1e-6, 11)
    expected = stats.truncnorm.ppf(uniforms, -mean / sd, (1 - mean) / sd, mean, sd) if sd else mean
    found = jax.jit(population._exploitation_rates)(uniforms, mean, sd)
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.slow
def test_a_replicate_is_differentiable(x64):
    noise, parameters = draw(jax.random.key(1), 50, 35), Scenario().parameters()

    @jax.jit
    @jax.value_and_grad
    def s_gen(log_alpha):
        outcome = replicate(noise, parameters._replace(log_alpha=log_alpha), (3, 4, 5))
        return outcome.assessed.benchmarks[0, 0]

    difference = (s_gen(1.4 + 1e-6)[0] - s_gen(1.4 - 1e-6)[0]) / 2e-6
    np.testing.assert_allclose(s_gen(1.4)[1], difference, rtol=1e-5)


@pytest.mark.slow
def test_float32_agrees_with_float64():
    def benchmarks(key, parameters):
        return replicate(draw_noise(key, 50, 35), parameters, (3, 4, 5)).assessed.benchmarks

    single = jax.jit(benchmarks)(jax.random.key(1), Scenario().parameters())
    with jax.enable_x64(True):
        double = jax.jit(benchmarks)(jax.random.key(1), Scenario().parameters())
    assert (single.dtype, double.dtype) == (np.float32, np.float64)
    np.testing.assert_allclose(single, double, rtol=1e-3)


def test_lowers_for_cuda():
    every_part = Scenario(sigma="1=0.5,50=0.9", age_sampling="sample", neighbour_size=1)
    stacked = jax.tree.map(lambda value: np.array([value] * 3), every_part.parameters())
    shape = runner.Shape(50, 35, (3, 4, 5), 32)
    assert_lowers_for_cuda(
        lambda key, parameters: runner.run_piece(key, 0, parameters, shape),
        jax.random.key(0),
        stacked,
    )
