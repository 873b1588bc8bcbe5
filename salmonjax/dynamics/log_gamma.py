"""The log gamma function of positive numbers, for densities that need it in every cell."""

import math

import jax.numpy as jnp
from jax import Array

_SHIFT = 8
# Stirling's series, in powers of 1 / z^2 after the first 1 / z.
_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)


def log_gamma(x: Array) -> Array:
    """`gammaln` for 0 < x < 1e30, from two logarithms. Its gradient needs no more of them.

    JAX's own also allows for negative numbers, and with its gradient takes several times as long.
    """
    z = x + _SHIFT
    inverse = 1 / z
    series = jnp.zeros_like(z)
    for coefficient in reversed(_SERIES):
        series = series * inverse**2 + coefficient
    rising = math.prod((x + step for step in range(1, _SHIFT)), start=x)
    return (
        (z - 0.5) * jnp.log(z) - z + 0.5 * math.log(math.tau) + series * inverse - jnp.log(rising)
    )
