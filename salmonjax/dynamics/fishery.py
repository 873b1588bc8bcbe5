"""Harvest of stocks that differ in vulnerability, in one year and at equilibrium."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from salmonjax.dynamics.curves.ricker import ricker_curve


def harvest(
    run: ArrayLike, exploitation_rate: ArrayLike, vulnerability: ArrayLike = 1.0
) -> tuple[Array, Array]:
    """Split a run N into spawners, N (1 - U v), and catch, N U v."""
    taken = jnp.multiply(exploitation_rate, vulnerability)
    return jnp.multiply(run, 1 - taken), jnp.multiply(run, taken)


def equilibrium(
    exploitation_rate: ArrayLike,
    log_alpha: ArrayLike,
    beta: ArrayLike,
    vulnerability: ArrayLike = 1.0,
) -> tuple[Array, Array]:
    """Spawners and catch of a Ricker stock that is fished at one rate for ever.

    S = max(0, (log alpha + log(1 - U v)) / beta), and catch = S U v / (1 - U v).
    """
    return ricker_curve(log_alpha, beta).equilibrium(jnp.multiply(exploitation_rate, vulnerability))
