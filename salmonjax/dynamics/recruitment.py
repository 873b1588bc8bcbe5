"""The Ricker curve, R = alpha S exp(-beta S), and its exact benchmarks."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from salmonjax.dynamics.lambert import lambert_w


class Benchmarks(NamedTuple):
    """Benchmarks of a Ricker curve, each with the broadcast shape of its parameters.

    Attributes:
        s_msy: Spawners at maximum sustained yield.
        u_msy: The exploitation rate at maximum sustained yield.
        s_gen: Spawners that rebuild to `s_msy` in one generation without fishing.
        s_max: Spawners that give the most recruits.
        s_eq: Spawners at the unfished equilibrium.
        viable: False where log alpha <= 0. Such a stock cannot replace itself, so every
            benchmark but `s_max` is zero, as is its gradient.
    """

    s_msy: Array
    u_msy: Array
    s_gen: Array
    s_max: Array
    s_eq: Array
    viable: Array


def log_recruits_per_spawner(spawners: ArrayLike, log_alpha: ArrayLike, beta: ArrayLike) -> Array:
    """The linear form of the Ricker curve: log(R / S) = log alpha - beta S."""
    return jnp.subtract(log_alpha, jnp.multiply(beta, spawners))


def ricker(
    spawners: ArrayLike, log_alpha: ArrayLike, beta: ArrayLike, residual: ArrayLike = 0.0
) -> Array:
    """Recruits, S exp(log alpha - beta S + residual) (Ricker 1954).

    Example:
        >>> round(float(ricker(1000.0, log_alpha=1.0, beta=0.001)))
        1000
    """
    return jnp.exp(log_recruits_per_spawner(spawners, log_alpha, beta) + residual) * spawners


def benchmarks(log_alpha: ArrayLike, beta: ArrayLike) -> Benchmarks:
    """Exact, differentiable benchmarks for beta > 0 (Scheuerell 2016).

    U_MSY = 1 - W(e / alpha), S_MSY = U_MSY / beta and S_gen = -W(-U_MSY / alpha) / beta.

    Example:
        >>> round(float(benchmarks(log_alpha=1.5, beta=0.001).s_msy))
        595
    """
    log_alpha, beta = jnp.broadcast_arrays(log_alpha, beta)
    viable = log_alpha > 0
    growth = jnp.where(log_alpha <= 0, 0.0, log_alpha)  # NaN stays NaN.
    u_msy = jnp.where(log_alpha <= 0, 0.0, 1 - lambert_w(jnp.exp(1 - growth)))
    return Benchmarks(
        s_msy=u_msy / beta,
        u_msy=u_msy,
        s_gen=scaled_spawners_for(u_msy, growth) / beta,
        s_max=1 / beta,
        s_eq=growth / beta,
        viable=viable,
    )


def scaled_spawners_for(scaled_recruits: ArrayLike, log_alpha: ArrayLike) -> Array:
    """The fewest spawners that give these recruits, both times beta: -W(-beta R / alpha)."""
    return jnp.abs(lambert_w(-jnp.exp(jnp.negative(log_alpha)) * scaled_recruits))


def ricker_from_msy(u_msy: ArrayLike, s_msy: ArrayLike) -> tuple[Array, Array]:
    """Log alpha = U_MSY - log(1 - U_MSY) and beta = U_MSY / S_MSY (Schnute and Kronlund 2002)."""
    return jnp.subtract(u_msy, jnp.log1p(jnp.negative(u_msy))), jnp.divide(u_msy, s_msy)
