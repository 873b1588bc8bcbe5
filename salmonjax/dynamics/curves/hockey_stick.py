"""The hockey stick, R = alpha min(S, 1 / beta), which is flat at alpha / beta."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from salmonjax.dynamics.curves.base import Benchmarks, ScaledCurve, Shape


@dataclass(frozen=True)
class HockeyStick(ScaledCurve):
    """Recruits rise with spawners until the habitat is full (Barrowman and Myers 2000)."""

    name = "hockey_stick"
    title = "hockey-stick"
    overcompensates = False
    plateau = True

    def loss(self, scaled: Array) -> Array:
        return jnp.log(jnp.maximum(scaled, 1))

    def scaled_for(self, loss: Array) -> Array:
        return jnp.exp(loss)

    def loss_for(self, scaled: Array) -> Array:
        return jnp.log(scaled)

    def from_msy(self, u_msy: ArrayLike, s_msy: ArrayLike) -> tuple[Array, Array]:
        return -jnp.log1p(jnp.negative(u_msy)), jnp.ones_like(u_msy) / s_msy

    def spawners_for(self, recruits: Array, log_alpha: Array, shape: Shape) -> Array:
        return recruits * jnp.exp(-log_alpha)

    def most_recruits(self, log_alpha: Array, shape: Shape) -> Array:
        return jnp.exp(log_alpha) / shape["beta"]

    def benchmarks(self, log_alpha: Array, shape: Shape) -> Benchmarks:
        growth = jnp.where(log_alpha <= 0, 0.0, log_alpha)
        s_msy = jnp.where(log_alpha <= 0, 0.0, 1 / shape["beta"])
        return Benchmarks(
            s_msy=s_msy,
            u_msy=-jnp.expm1(-growth),
            s_gen=self.spawners_for(s_msy, growth, shape),
            s_max=jnp.full_like(s_msy, jnp.inf),
            s_eq=s_msy * jnp.exp(growth),
            viable=log_alpha > 0,
        )
