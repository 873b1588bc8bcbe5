"""Student's t: the distribution function, which JAX lacks, and draws that need no rejection."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.scipy.special import betainc
from jax.scipy.stats import t as student_t
from jax.typing import ArrayLike

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


def student_t_cdf(x: ArrayLike, df: ArrayLike) -> Array:
    """P(T <= x) for Student's t with `df` degrees of freedom, differentiable in both.

    The tail is I(df / (df + x^2); df / 2, 1 / 2) / 2, with I the regularised incomplete beta
    function. The chain rule through I gives NaN at x = 0 and nothing for `df`, so the derivative
    in x is the density itself, and that in `df` is found by quadrature.

    Examples:
        >>> round(float(student_t_cdf(1.0, 1.0)), 4)
        0.75
    """
    dtype = jnp.result_type(x, df, float)
    return _cdf(*jnp.broadcast_arrays(jnp.asarray(x, dtype), jnp.asarray(df, dtype)))


def student_t_draws(key: Array, df: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Exact draws, sqrt(df (U^(-2 / df) - 1)) cos(2 pi V) for uniform U and V.

    This is one coordinate of a bivariate t in polar form. `jax.random.t` runs a rejection loop
    for every draw, which would be most of the cost of a simulation.
    """
    radial, angular = jax.random.uniform(key, (2, *shape), jnp.result_type(df, float))
    radius = jnp.sqrt(df * jnp.expm1(-2 * jnp.log(1 - radial) / df))
    return radius * jnp.cos(jnp.pi * angular)


@jax.custom_jvp
def _cdf(x: Array, df: Array) -> Array:
    # Near zero the tail's argument rounds to 1, so there we measure from the centre instead.
    central = jnp.abs(x) < 1
    half = 0.5 * betainc(
        jnp.where(central, 0.5, df / 2),
        jnp.where(central, df / 2, 0.5),
        jnp.where(central, x**2, df) / (df + x**2),
    )
    tail = jnp.where(central, 0.5 - half, half)
    return jnp.where(x > 0, 1 - tail, tail)


def _cdf_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (x, df), (x_dot, df_dot) = primals, tangents
    tangent = jnp.zeros_like(x)
    if not isinstance(x_dot, SymbolicZero):
        tangent += x_dot * student_t.pdf(x, df)
    if not isinstance(df_dot, SymbolicZero):
        tangent += df_dot * _slope_in_df(x, df)
    return _cdf(x, df), tangent


_cdf.defjvp(_cdf_jvp, symbolic_zeros=True)


def _slope_in_df(x: Array, df: Array) -> Array:
    """Integrate the density's derivative in `df` from 0 to x, in asinh(x) to reach the tails."""
    half = jnp.arcsinh(jnp.where(jnp.isinf(x), 0, x))[..., None] / 2
    nodes, weights = (jnp.array(v, x.dtype, ndmin=half.ndim) for v in (_NODES, _WEIGHTS))
    u, df = half * (nodes + 1), df[..., None]
    _, slope = jax.jvp(lambda df: student_t.pdf(jnp.sinh(u), df), (df,), (jnp.ones_like(df),))
    return jnp.sum(half * weights * slope * jnp.cosh(u), axis=-1)
