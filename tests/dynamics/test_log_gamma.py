"""The log gamma function against SciPy's."""

import jax
import numpy as np
from scipy import special

from salmonjax.dynamics.log_gamma import log_gamma


def test_it_and_its_gradient_equal_scipys(x64):
    x = np.append(np.geomspace(1e-100, 1e29, 300), np.random.default_rng(0).uniform(0, 20, 300))
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(log_gamma)))(x)
    np.testing.assert_allclose(values, special.gammaln(x), rtol=1e-13, atol=1e-13)
    np.testing.assert_allclose(slopes, special.digamma(x), rtol=1e-12, atol=1e-13)
