import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from salmonjax.prp.kernels import fit_ar1, fit_independent
from salmonjax.prp.kernels.estimation import missing_moments
from tests.lowering import assert_lowers_for_cuda
from tests.prp import oracle

LENGTH = 64
gaps = st.sets(st.integers(1, 38), max_size=12)


def padded(values):
    values = np.pad(values, (0, LENGTH - len(values)), constant_values=np.nan)
    return values, np.isfinite(values)


def with_gaps(seed, phi, missing):
    values = 9 + oracle.ar1_series(np.random.default_rng(seed), phi, 40)
    values[list(missing)] = np.nan
    return values


@given(st.integers(0, 1000), st.floats(-0.6, 0.8), gaps)
def test_em_finds_the_maximum_of_the_observed_likelihood(seed, phi, missing):
    values = with_gaps(seed, phi, missing)
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        process, t, change = jax.device_get(fit_ar1(*padded(values)))
    mu, phi, squares, ratio = oracle.maximum_likelihood(values)
    count = 40 - len(missing)
    np.testing.assert_allclose(
        process, [mu, phi, squares / (count - 2), count, count - 2], atol=1e-5
    )
    assert t == pytest.approx(
        np.sign(phi) * np.sqrt((count - 2) * np.expm1(ratio / count)), abs=1e-5
    )
    assert change < 1e-8


@given(st.floats(-0.95, 0.95), gaps)
def test_missing_years_have_the_conditional_normal_moments(phi, missing):
    residuals = with_gaps(0, 0.5, missing) - 9
    values, observed = padded(residuals)
    with jax.enable_x64(True):
        found = jax.device_get(jax.jit(missing_moments)(np.nan_to_num(values), observed, phi))
    mean, matrix = oracle.conditional(residuals, observed[:40], phi)
    expected = [mean, np.diag(matrix), np.append(0, np.diag(matrix, 1))]
    np.testing.assert_allclose(np.array(found)[:, :40], expected, atol=1e-10)


def test_independent_years_skip_the_gaps(x64):
    values = with_gaps(1, 0.0, {3, 4, 20})
    expected = [np.nanmean(values), 0, np.nanvar(values, ddof=1), 37, 36]
    np.testing.assert_allclose(fit_independent(*padded(values)), expected)


def test_the_shortcut_for_complete_series_agrees(x64):
    arguments = padded(with_gaps(2, 0.6, ()))
    quick = fit_ar1(*arguments, iterations=40, gaps=False)
    np.testing.assert_allclose(quick.process, fit_ar1(*arguments).process)


@pytest.mark.slow
def test_the_estimate_has_a_gradient_even_with_nan_in_the_gaps(x64):
    values, observed = padded(with_gaps(3, 0.6, {5, 6, 30}))

    def phi(values):
        return fit_ar1(values, observed).process.phi

    slope, step = np.asarray(jax.jit(jax.grad(phi))(values)), 1e-5 * np.eye(LENGTH)[7]
    assert slope[7] == pytest.approx(
        float(phi(values + step) - phi(values - step)) / 2e-5, rel=1e-5
    )
    assert (slope[~observed] == 0).all()


def test_lowers_for_cuda():
    assert_lowers_for_cuda(fit_ar1, *padded(with_gaps(0, 0.5, {2})))
