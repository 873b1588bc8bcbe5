"""Equilibrium of several stocks fished at one rate: kernels for a single posterior draw."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax.dynamics import Stocks, benchmarks, equilibrium

_GRID = 201


class Tradeoff(NamedTuple):
    """Total spawners and harvest, and the shares of stocks overfished and extirpated."""

    spawners: Array
    harvest: Array
    overfished: Array
    extirpated: Array


class MixedPoints(NamedTuple):
    """Mixed-stock reference points. `u_star` and `s_star` have one value for each share p."""

    u_star: Float[Array, " share"]
    s_star: Float[Array, " share"]
    u_msy: Float[Array, ""]
    s_msy: Float[Array, ""]
    msy: Float[Array, ""]


def tradeoff(stocks: Stocks, rate: ArrayLike) -> Tradeoff:
    """The equilibrium at one exploitation rate. A stock is overfished when U v > U_MSY."""
    spawners, catch = equilibrium(rate, stocks.log_alpha, stocks.beta, stocks.vulnerability)
    overfished = rate > _overfishing_rates(stocks)
    share = [jnp.mean(each, dtype=catch.dtype) for each in (overfished, spawners == 0)]
    return Tradeoff(spawners.sum(), catch.sum(), *share)


def mixed_points(stocks: Stocks, shares: Float[Array, " share"]) -> MixedPoints:
    """Exact, differentiable reference points (Staton et al. 2020).

    U*_p is the largest rate that overfishes at most a share p of the stocks, and S*_p the total
    escapement there. U_MSY gives the largest total catch.
    """
    limits = jnp.minimum(jnp.sort(jnp.append(_overfishing_rates(stocks), 1.0)), 1)
    allowed = jnp.floor(shares * len(stocks.beta) + 1e-5).astype(int)  # 0.3 * 10 must give 3.
    rates = jnp.append(limits[allowed], _best_rate(stocks))
    found = jax.vmap(tradeoff, in_axes=(None, 0))(stocks, rates)
    return MixedPoints(
        rates[:-1], found.spawners[:-1], rates[-1], found.spawners[-1], found.harvest[-1]
    )


def _overfishing_rates(stocks: Stocks) -> Float[Array, " stock"]:
    u_msy = benchmarks(stocks.log_alpha, stocks.beta).u_msy
    exposed = jnp.asarray(stocks.vulnerability) > 0
    return jnp.where(exposed, u_msy / jnp.where(exposed, stocks.vulnerability, 1), jnp.inf)


def _best_rate(stocks: Stocks) -> Float[Array, ""]:
    """The catch curve can have several peaks: a grid finds the highest, and Newton its top."""

    def catch(rate: Array) -> Array:
        return tradeoff(stocks, rate).harvest

    def newton(_: Array, rate: Array) -> Array:
        slope, curvature = jax.value_and_grad(jax.grad(catch))(rate)
        step = jnp.where(curvature < 0, -slope / jnp.where(curvature < 0, curvature, -1), 0)
        return jnp.clip(rate + jnp.clip(step, -grid[1], grid[1]), 0, 1)

    grid = jnp.linspace(0, 1, _GRID, dtype=stocks.beta.dtype)
    return jax.lax.fori_loop(0, 4, newton, grid[jnp.argmax(jax.vmap(catch)(grid))])
