import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from salmonjax.dynamics.student_t import student_t_cdf, student_t_draws
from tests.lowering import assert_lowers_for_cuda

value_and_slopes = jax.jit(jax.value_and_grad(student_t_cdf, argnums=(0, 1)))


@given(st.floats(-50, 50), st.floats(0.5, 500))
def test_value_and_gradients_match_scipy(x, df):
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        value, (in_x, in_df) = jax.device_get(value_and_slopes(x, df))
    step = 1e-4 * df
    difference = (stats.t.cdf(x, df + step) - stats.t.cdf(x, df - step)) / (2 * step)
    assert value == pytest.approx(stats.t.cdf(x, df), rel=1e-9, abs=0)
    assert in_x == pytest.approx(stats.t.pdf(x, df), rel=1e-9, abs=0)
    assert in_df == pytest.approx(difference, abs=1e-8)


@pytest.mark.parametrize(
    ("x", "expected"),
    [(0.0, (0.5, stats.t.pdf(0, 4), 0)), (np.inf, (1, 0, 0)), (-np.inf, (0, 0, 0))],
)
def test_the_centre_and_the_ends_have_finite_gradients(x64, x, expected):
    value, slopes = value_and_slopes(x, 4.0)
    np.testing.assert_allclose([value, *slopes], expected)


def test_second_derivative_is_the_slope_of_the_density(x64):
    curvature = jax.jit(jax.grad(jax.grad(student_t_cdf)))(0.7, 6.0)
    assert float(curvature) == pytest.approx(-stats.t.pdf(0.7, 6) * 7 * 0.7 / (6 + 0.7**2))


def test_single_precision_stays_single_and_broadcasts():
    x, df = np.linspace(-4, 4, 9, dtype=np.float32)[:, None], np.array([[1, 21]])
    values = jax.jit(student_t_cdf)(x, df)
    assert values.dtype == jnp.float32
    np.testing.assert_allclose(values, stats.t.cdf(x, df), rtol=1e-4)


@pytest.mark.parametrize("df", [1.0, 4.0, 35.0])
def test_draws_follow_students_t(x64, df):
    draws = jax.jit(student_t_draws, static_argnums=2)(jax.random.key(0), df, (100_000,))
    assert stats.kstest(np.asarray(draws), "t", args=(df,)).pvalue > 1e-4


def test_lowers_for_cuda():
    assert_lowers_for_cuda(value_and_slopes, 0.3, 5.0)
