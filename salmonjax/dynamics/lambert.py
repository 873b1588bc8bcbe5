"""The Lambert W function, which JAX lacks."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

_ITERATIONS = 4  # Convergence is quadratic, and the first guess is within 2%.


@jax.custom_jvp
def lambert_w(x: ArrayLike) -> Array:
    """The principal branch of the solution w of w exp(w) = x; NaN below -1/e.

    Starts from Winitzki's approximation, or the series about the branch point, and refines it
    with the iteration of Iacono and Boyd (2017), which cannot overflow.

    Examples:
        >>> round(float(lambert_w(1.0)), 4)
        0.5671
    """
    x = jnp.asarray(x, dtype=jnp.result_type(x, float))
    above_branch = jnp.e * x + 1
    p = jnp.sqrt(2 * jnp.maximum(above_branch, 0))
    series = -1 + p - p**2 / 3 + 11 * p**3 / 72
    log = jnp.log1p(x)
    guess = jnp.where(x < -0.25, series, log * (1 - jnp.log1p(log) / (2 + log)))
    settled = (x == 0) | (p < 1e-3)  # The iteration is 0/0 at both points.
    w = jax.lax.fori_loop(0, _ITERATIONS, lambda _, w: w / (1 + w) * (1 + jnp.log(x / w)), guess)
    outside = above_branch < -4 * jnp.finfo(x.dtype).eps
    return jnp.where(outside, jnp.nan, jnp.where(settled, guess, w))


@lambert_w.defjvp
def _lambert_w_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    w = lambert_w(*primals)
    return w, tangents[0] * jnp.exp(-w) / (1 + w)
