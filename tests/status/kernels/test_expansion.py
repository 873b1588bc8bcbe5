import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from salmonjax.status import kernels
from tests.lowering import assert_lowers_for_cuda
from tests.status import oracle

INDICATOR = np.array([True, True, True, False, False])
expand = jax.jit(kernels.expand)


@pytest.fixture(autouse=True, scope="module")
def _strict():
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        yield


def steady_counts():
    """Fifty years from 1960 in which nothing changes."""
    return np.tile([100.0, 300, 600, 200, 50], (50, 1))


def test_factors_by_hand():
    counts = steady_counts()
    counts[3, 2] = np.nan
    counts[10:20, 3] = np.nan
    found = expand(counts, INDICATOR, 1960, 1.5)
    assert found.factor_1[3] == pytest.approx(1000 / 400)
    assert found.factor_2[3] == pytest.approx(1.25)
    assert found.escapement[3] == pytest.approx(1875)
    assert found.factor_2[15] == pytest.approx(1.05)


def test_the_earlier_of_two_equally_near_decades_is_the_reference():
    counts = steady_counts()
    counts[10:40, 0] = np.nan
    found = expand(counts, INDICATOR, 1960, 1.0)
    assert np.asarray(found.reference_first_year)[::10].tolist() == [1960, 1960, 1960, 2000, 2000]


@pytest.mark.parametrize(("row", "period"), [(35, (1980, 1999)), (45, (1960, 2009))])
def test_fallbacks_when_no_decade_is_complete(row, period):
    counts = steady_counts()
    counts[:, :2] = np.nan
    counts[25, 0], counts[row, 1] = 100, 300
    found = expand(counts, INDICATOR, 1960, 1.0)
    assert (found.reference_first_year[0], found.reference_last_year[0]) == period
    np.testing.assert_allclose(found.escapement, 1250)


def test_zero_is_a_count_and_a_blank_is_not():
    counts = steady_counts()
    counts[5, :3], counts[6, :3] = 0, np.nan
    found = expand(counts, INDICATOR, 1960, 1.0)
    assert (found.escapement[5], found.factor_1[5]) == (0, 1)
    assert np.isnan(found.escapement[6])
    assert np.isnan(found.factor_1[6])


@given(st.integers(0, 2**31), st.floats(0.02, 1), st.floats(0, 0.9), st.integers(1925, 2010))
def test_agrees_with_numpy_for_any_gaps_and_zeros(seed, coverage, zeros, first_year):
    rng = np.random.default_rng(seed)
    counts = rng.lognormal(5, 1, (50, 5)) * (rng.random((50, 5)) > zeros)
    counts[rng.random((50, 5)) > coverage] = np.nan
    found = expand(counts, INDICATOR, first_year, 1.5)
    expected = oracle.expand(counts, INDICATOR, first_year, 1.5)
    np.testing.assert_allclose([found.factor_1, found.factor_2, found.escapement], expected)


def test_recruits_need_only_the_runs_that_hold_their_fish():
    run = np.arange(1.0, 13) * 100
    run[6] = np.nan
    proportions = np.tile([0.25, 0, 0.75, 0], (12, 1))
    found = jax.jit(kernels.reconstruct_recruits, static_argnums=2)(run, proportions, (3, 4, 5, 6))
    np.testing.assert_allclose(found, oracle.reconstruct(run, {3: 0.25, 5: 0.75}))
    assert found[0] == 0.25 * 400 + 0.75 * 600


def test_gradient_through_gaps_matches_finite_differences():
    counts = steady_counts()
    counts[3, 2], counts[6, :3] = np.nan, np.nan
    gradient = jax.jit(jax.grad(lambda x: kernels.expand(x, INDICATOR, 1960).escapement[3]))(counts)
    nudged = counts.copy()
    nudged[0, 0] += 1e-4
    before, after = (oracle.expand(each, INDICATOR, 1960)[2][3] for each in (counts, nudged))
    assert np.isfinite(gradient).all()
    assert gradient[0, 0] == pytest.approx((after - before) / 1e-4, rel=1e-4)


def test_lowers_for_cuda():
    assert_lowers_for_cuda(kernels.expand, steady_counts(), INDICATOR, 1960)
