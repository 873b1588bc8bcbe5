"""Residuals that are AR(1) in time. Their innovations carry any correlation among stocks."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float


def ar1_step(previous: ArrayLike, phi: ArrayLike, innovation: ArrayLike) -> Array:
    """The next residual: phi times the previous one, plus the innovation."""
    return jnp.multiply(phi, previous) + innovation


def ar1_residuals(
    innovations: Float[Array, "year *stock"], phi: ArrayLike, previous: ArrayLike = 0.0
) -> Float[Array, "year *stock"]:
    """Accumulate innovations into residuals, `previous` being the residual before the first."""

    def step(residual: Array, innovation: Array) -> tuple[Array, Array]:
        residual = ar1_step(residual, phi, innovation)
        return residual, residual

    start = jnp.full(innovations.shape[1:], previous, innovations.dtype)
    return jax.lax.scan(step, start, innovations)[1]


def ar1_innovations(
    residuals: Float[Array, "year *stock"], phi: ArrayLike
) -> Float[Array, "year *stock"]:
    """The inverse of `ar1_residuals`, with a residual of zero before the first."""
    previous = jnp.concatenate([jnp.zeros_like(residuals[:1]), residuals[:-1]])
    return residuals - phi * previous
