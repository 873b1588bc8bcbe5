import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads
from scipy import optimize, special

from salmonjax import dynamics

pytestmark = pytest.mark.usefixtures("x64")
benchmarks = jax.jit(dynamics.benchmarks)


def test_lambert_w_matches_scipy_over_its_whole_domain():
    near_branch = -1 / np.e + np.geomspace(1e-9, 0.36, 300)
    x = np.concatenate([near_branch, [0.0], np.geomspace(1e-300, 1e300, 600)])
    np.testing.assert_allclose(dynamics.lambert_w(x), special.lambertw(x).real, rtol=1e-10)


def test_lambert_w_at_and_below_the_branch_point():
    at, below = dynamics.lambert_w(np.array([-1 / np.e, -0.4]))
    assert at == pytest.approx(-1, abs=1e-7)
    assert np.isnan(below)


def test_lambert_w_has_two_derivatives():
    check_grads(jax.jit(dynamics.lambert_w), (np.array([-0.3, 0.0, 0.5, 40.0]),), 2, eps=1e-6)


@given(log_alpha=st.floats(0.01, 5), log_beta=st.floats(-16, 0))
def test_benchmarks_solve_their_definitions(log_alpha, log_beta):
    beta = np.exp(log_beta)
    found = benchmarks(log_alpha, beta)

    def recruits(spawners):
        return spawners * np.exp(log_alpha - beta * spawners)

    s_msy = optimize.brentq(lambda s: (1 - beta * s) * recruits(s) / s - 1, 1e-9 / beta, 1 / beta)
    assert found.viable
    assert found.s_msy == pytest.approx(s_msy, rel=1e-8)
    assert found.u_msy == pytest.approx(1 - s_msy / recruits(s_msy), rel=1e-7)
    assert found.s_gen < found.s_msy
    assert recruits(found.s_gen) == pytest.approx(s_msy, rel=1e-8)
    assert recruits(found.s_eq) == pytest.approx(found.s_eq)
    assert recruits(found.s_max) > max(recruits(found.s_max * np.array([0.99, 1.01])))
    np.testing.assert_allclose(dynamics.ricker_from_msy(found.u_msy, s_msy), (log_alpha, beta))


@pytest.mark.parametrize("log_alpha", [0.0, -0.5, -800.0])
def test_a_stock_that_cannot_replace_itself_is_flagged(log_alpha):
    found = benchmarks(log_alpha, 0.001)
    assert not found.viable
    assert found.s_msy == found.u_msy == found.s_gen == found.s_eq == 0
    assert jax.grad(lambda a: sum(benchmarks(a, 0.001)[:5]))(log_alpha) == 0


def test_benchmark_gradients_match_finite_differences():
    check_grads(lambda a, b: benchmarks(a, b)[:5], (1.3, 0.4), 1)


def test_kernels_keep_float32():
    found = benchmarks(np.float32(1.5), np.float32(0.001))
    assert {value.dtype for value in found[:5]} == {np.dtype("float32")}
