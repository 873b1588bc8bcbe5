import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from salmonjax.dynamics.walk import Filter

pytestmark = pytest.mark.usefixtures("x64")
YEARS = 12


@jax.jit
def filtered(steps, noise, seen, values):
    """The surprises and their sds; and the mean and a root of the covariance of the walk."""
    kalman = Filter.of(steps, noise, seen)
    mean = kalman.draw(values, 0 * values)
    root = jax.jacfwd(lambda normals: kalman.draw(values, normals))(0 * values)
    return kalman.surprises(values), kalman.sd, mean, root


@given(seed=st.integers(0, 10_000))
def test_the_filter_and_its_draws_equal_a_dense_normal(seed):
    rng = np.random.default_rng(seed)
    steps = rng.uniform(0.01, 1, YEARS) * (np.arange(YEARS) >= rng.integers(3))
    noise, values = rng.uniform(0.01, 1), rng.normal(size=YEARS)
    seen = (rng.random(YEARS) < 0.7) | (np.arange(YEARS) == 5)
    surprises, sd, mean, root = map(np.asarray, filtered(steps, noise, 1.0 * seen, values))

    walk = np.minimum.outer(steps.cumsum(), steps.cumsum())
    dense = (walk + noise * np.eye(YEARS))[np.ix_(seen, seen)]
    expected = stats.multivariate_normal(cov=dense).logpdf(values[seen])
    assert stats.norm.logpdf(surprises, 0, sd)[seen].sum() == pytest.approx(expected)
    weights = walk[:, seen] @ np.linalg.inv(dense)
    np.testing.assert_allclose(mean, weights @ values[seen], atol=1e-10)
    np.testing.assert_allclose(root @ root.T, walk - weights @ walk[seen], atol=1e-10)
