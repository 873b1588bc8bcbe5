"""The observability regression as a pure JAX function."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from salmonjax._programs import kernel


class Pairs(NamedTuple):
    """Weir and aerial counts of the same stream in the same year."""

    stream: Int[Array, " pair"]
    aerial: Float[Array, " pair"]
    weir: Float[Array, " pair"]


class Regression(NamedTuple):
    """The slope's least-squares value and standard error, and the log marginal likelihood."""

    slope: Float[Array, " draw"]
    slope_error: Float[Array, " draw"]
    log_likelihood: Float[Array, " draw"]


@kernel
def regress_weirs(
    factors: Float[Array, "draw stream"], intercept: Float[Array, " draw"], pairs: Pairs
) -> Regression:
    """Regress weir counts on expanded aerial counts, for each draw of factors and intercept.

    With flat priors on the slope and on log sigma, the slope is Student's t with n - 1 degrees of
    freedom, and the weir counts' marginal likelihood is `Sxx**-0.5 * SSR**(-(n - 1) / 2)`.
    """
    count, streams = len(pairs.weir), factors.shape[1]

    def total(values: Array, power: int) -> Array:
        # Summing within streams first avoids an array of draws by pairs.
        return factors**power @ jax.ops.segment_sum(values, pairs.stream, streams)

    xx = total(pairs.aerial**2, 2)
    xy = total(pairs.aerial * pairs.weir, 1) - intercept * total(pairs.aerial, 1)
    yy = pairs.weir @ pairs.weir - 2 * intercept * pairs.weir.sum() + count * intercept**2
    residual = jnp.maximum(yy - xy**2 / xx, jnp.finfo(yy.dtype).eps * yy)
    error = jnp.sqrt(residual / (count - 1) / xx)
    return Regression(xy / xx, error, -(jnp.log(xx) + (count - 1) * jnp.log(residual)) / 2)
