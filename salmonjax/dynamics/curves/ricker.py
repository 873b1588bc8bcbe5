"""The Ricker curve, R = alpha S exp(-beta S), and its exact benchmarks."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from salmonjax.dynamics.curves.base import Benchmarks, Recruitment, ScaledCurve, Shape
from salmonjax.dynamics.lambert import lambert_w


@dataclass(frozen=True)
class Ricker(ScaledCurve):
    """Recruits peak at 1 / beta spawners, and then fall (Ricker 1954)."""

    name = "ricker"
    title = "Ricker"
    smooth = True
    linear = True
    capacity = "s_max"

    def loss(self, scaled: Array) -> Array:
        return scaled

    def scaled_for(self, loss: Array) -> Array:
        return loss

    def from_msy(self, u_msy: ArrayLike, s_msy: ArrayLike) -> tuple[Array, Array]:
        return ricker_from_msy(u_msy, s_msy)

    def spawners_for(self, recruits: Array, log_alpha: Array, shape: Shape) -> Array:
        return _scaled_spawners_for(recruits * shape["beta"], log_alpha) / shape["beta"]

    def most_recruits(self, log_alpha: Array, shape: Shape) -> Array:
        return jnp.exp(log_alpha - 1) / shape["beta"]

    def benchmarks(self, log_alpha: Array, shape: Shape) -> Benchmarks:
        return benchmarks(log_alpha, shape["beta"])


RICKER = Ricker()


def ricker_curve(log_alpha: ArrayLike, beta: ArrayLike) -> Recruitment:
    """These parameters in the form that code for any curve takes."""
    return Recruitment(RICKER, log_alpha, {"beta": beta})


def log_recruits_per_spawner(spawners: ArrayLike, log_alpha: ArrayLike, beta: ArrayLike) -> Array:
    """The linear form of the Ricker curve: log(R / S) = log alpha - beta S."""
    return jnp.subtract(log_alpha, jnp.multiply(beta, spawners))


def ricker(
    spawners: ArrayLike, log_alpha: ArrayLike, beta: ArrayLike, residual: ArrayLike = 0.0
) -> Array:
    """Recruits, S exp(log alpha - beta S + residual) (Ricker 1954).

    Examples:
        >>> round(float(ricker(1000.0, log_alpha=1.0, beta=0.001)))
        1000
    """
    return jnp.exp(log_recruits_per_spawner(spawners, log_alpha, beta) + residual) * spawners


def benchmarks(log_alpha: ArrayLike, beta: ArrayLike) -> Benchmarks:
    """Exact, differentiable benchmarks for beta > 0 (Scheuerell 2016).

    U_MSY = 1 - W(e / alpha), S_MSY = U_MSY / beta and S_gen = -W(-U_MSY / alpha) / beta.

    Examples:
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
        s_gen=_scaled_spawners_for(u_msy, growth) / beta,
        s_max=1 / beta,
        s_eq=growth / beta,
        viable=viable,
    )


def _scaled_spawners_for(scaled_recruits: ArrayLike, log_alpha: ArrayLike) -> Array:
    """The fewest spawners that give these recruits, both times beta: -W(-beta R / alpha)."""
    return jnp.abs(lambert_w(-jnp.exp(jnp.negative(log_alpha)) * scaled_recruits))


def ricker_from_msy(u_msy: ArrayLike, s_msy: ArrayLike) -> tuple[Array, Array]:
    """Log alpha = U_MSY - log(1 - U_MSY) and beta = U_MSY / S_MSY (Schnute and Kronlund 2002)."""
    return jnp.subtract(u_msy, jnp.log1p(jnp.negative(u_msy))), jnp.divide(u_msy, s_msy)
