"""The Beverton-Holt curve, R = alpha S / (1 + beta S), whose asymptote is alpha / beta."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from salmonjax.dynamics.curves.base import Benchmarks, ScaledCurve, Shape


@dataclass(frozen=True)
class BevertonHolt(ScaledCurve):
    """Recruits rise ever more slowly (Beverton and Holt 1957)."""

    name = "beverton_holt"
    title = "Beverton-Holt"
    overcompensates = False
    smooth = True

    def loss(self, scaled: Array) -> Array:
        return jnp.log1p(scaled)

    def scaled_for(self, loss: Array) -> Array:
        return jnp.expm1(loss)

    def from_msy(self, u_msy: ArrayLike, s_msy: ArrayLike) -> tuple[Array, Array]:
        half = -jnp.log1p(jnp.negative(u_msy))
        return 2 * half, jnp.expm1(half) / s_msy

    def spawners_for(self, recruits: Array, log_alpha: Array, shape: Shape) -> Array:
        return recruits / (jnp.exp(log_alpha) - shape["beta"] * recruits)

    def most_recruits(self, log_alpha: Array, shape: Shape) -> Array:
        return jnp.exp(log_alpha) / shape["beta"]

    def benchmarks(self, log_alpha: Array, shape: Shape) -> Benchmarks:
        growth, beta = jnp.where(log_alpha <= 0, 0.0, log_alpha), shape["beta"]
        s_msy = jnp.expm1(growth / 2) / beta
        return Benchmarks(
            s_msy=s_msy,
            u_msy=-jnp.expm1(-growth / 2),
            s_gen=self.spawners_for(s_msy, growth, shape),
            s_max=jnp.full_like(beta, jnp.inf),
            s_eq=jnp.expm1(growth) / beta,
            viable=log_alpha > 0,
        )
