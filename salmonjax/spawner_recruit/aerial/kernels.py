"""Direct draws of the spatial factors and the observability regression."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int


class Pairs(NamedTuple):
    """Weir and aerial counts of the same stream in the same year."""

    stream: Int[Array, " pair"]
    aerial: Float[Array, " pair"]
    weir: Float[Array, " pair"]


class Observability(NamedTuple):
    """Draws of `weir = intercept + slope * expanded count`, and their log importance weights."""

    intercept: Float[Array, " draw"]
    slope: Float[Array, " draw"]
    log_weight: Float[Array, " draw"]


@functools.partial(jax.jit, static_argnames="draws")
def draw_spatial_factors(
    key: Array, flown: Float[Array, " stream"], unflown: Float[Array, " stream"], draws: int
) -> Float[Array, "draw stream"]:
    """Draws of 1 + psi, from the tags found in flown and unflown reaches.

    Under a uniform prior the share of fish in unflown reaches is `Beta(1 + unflown, 1 + flown)`.
    Its odds, psi, are the ratio of two gamma variates (Staton 2019, equations 1.18 to 1.22).
    """
    shapes = 1 + jnp.stack([unflown, flown])
    gammas = jax.random.gamma(key, shapes[None], (draws, *shapes.shape), shapes.dtype)
    return 1 + gammas[:, 0] / gammas[:, 1]


@jax.jit
def draw_observability(
    key: Array,
    factors: Float[Array, "draw stream"],
    pairs: Pairs,
    intercept_sd: Float[Array, ""] | float,
) -> Observability:
    """One draw of the regression of weir on expanded aerial counts for each draw of the factors.

    The intercept comes from its normal prior. With flat priors on a positive slope and on log
    sigma, the slope is then Student's t about its least-squares value. The weight is the weir
    counts' marginal likelihood, `Sxx**-0.5 * SSR**(-(n - 1) / 2)`; weighted, the draws of factors,
    intercept and slope follow their joint posterior.
    """
    intercept_key, slope_key = jax.random.split(key)
    draws, streams = factors.shape
    count = len(pairs.weir)
    intercept = intercept_sd * jax.random.normal(intercept_key, (draws,), factors.dtype)

    def total(values: Array, power: int) -> Array:
        # Summing within streams first avoids an array of draws by pairs.
        return factors**power @ jax.ops.segment_sum(values, pairs.stream, streams)

    xx = total(pairs.aerial**2, 2)
    xy = total(pairs.aerial * pairs.weir, 1) - intercept * total(pairs.aerial, 1)
    yy = pairs.weir @ pairs.weir - 2 * intercept * pairs.weir.sum() + count * intercept**2
    residual = jnp.maximum(yy - xy**2 / xx, jnp.finfo(yy.dtype).eps * yy)
    error = jnp.sqrt(residual / (count - 1) / xx)
    slope = xy / xx + error * jax.random.t(slope_key, count - 1, (draws,), factors.dtype)
    log_weight = -(jnp.log(xx) + (count - 1) * jnp.log(residual)) / 2
    return Observability(intercept, slope, jnp.where(slope > 0, log_weight, -jnp.inf))
