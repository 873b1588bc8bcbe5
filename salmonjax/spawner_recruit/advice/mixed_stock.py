"""Equilibrium of several stocks fished at one rate: kernels for a single posterior draw."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax.dynamics import Benchmarks
from salmonjax.dynamics.population import FishedStocks
from salmonjax.spawner_recruit.advice.long_run import LongRunStocks

AnyStocks = FishedStocks | LongRunStocks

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


def tradeoff(stocks: AnyStocks, rate: ArrayLike) -> Tradeoff:
    """The equilibrium at one exploitation rate. A stock is overfished when U v > U_MSY."""
    spawners, catch = _sustained(stocks, jnp.multiply(rate, stocks.vulnerability))
    overfished = rate > _overfishing_rates(stocks)
    share = [jnp.mean(each, dtype=catch.dtype) for each in (overfished, spawners == 0)]
    return Tradeoff(spawners.sum(), catch.sum(), *share)


def mixed_points(stocks: AnyStocks, shares: Float[Array, " share"]) -> MixedPoints:
    """Exact, differentiable reference points (Staton et al. 2020).

    U*_p is the largest rate that overfishes at most a share p of the stocks, and S*_p the total
    escapement there. U_MSY gives the largest total catch.
    """
    limits = jnp.minimum(jnp.sort(jnp.append(_overfishing_rates(stocks), 1.0)), 1)
    allowed = jnp.floor(shares * (len(limits) - 1) + 1e-5).astype(int)  # 0.3 * 10 must give 3.

    def catch(rate: Array) -> Array:
        return _sustained(stocks, rate * stocks.vulnerability)[1].sum()

    smooth = stocks.recruitment.curve.smooth
    best = _best_rate(catch, smooth)
    if not smooth:  # The most may be taken on the very brink of some stock's collapse.
        candidates = jnp.append(best, limits)
        best = candidates[jnp.argmax(jax.vmap(catch)(candidates))]
    rates = jnp.append(limits[allowed], best)
    found = jax.vmap(tradeoff, in_axes=(None, 0))(stocks, rates)
    return MixedPoints(
        rates[:-1], found.spawners[:-1], rates[-1], found.spawners[-1], found.harvest[-1]
    )


def stock_benchmarks(stocks: AnyStocks) -> Benchmarks:
    """Each stock's benchmarks, when it is fished alone."""
    if not isinstance(stocks, LongRunStocks):
        return stocks.recruitment.benchmarks()
    s_eq, _ = _sustained(stocks, 0.0)
    u_msy = _best_rate(lambda taken: _sustained(stocks, taken)[1], stocks.recruitment.curve.smooth)
    s_msy, _ = _sustained(stocks, u_msy)
    # S_gen is on the curve whose equilibrium at U_MSY is S_MSY.
    s_gen = stocks.effective(u_msy).spawners_for(s_msy)
    return Benchmarks(s_msy, u_msy, s_gen, stocks.recruitment.benchmarks().s_max, s_eq, s_eq > 0)


def _sustained(stocks: AnyStocks, taken: ArrayLike) -> tuple[Array, Array]:
    """Each stock's spawners and catch when this share of it is taken for ever."""
    curves = stocks.effective(taken) if isinstance(stocks, LongRunStocks) else stocks.recruitment
    return curves.equilibrium(taken)


def _overfishing_rates(stocks: AnyStocks) -> Float[Array, " stock"]:
    u_msy = stock_benchmarks(stocks).u_msy
    exposed = jnp.asarray(stocks.vulnerability) > 0
    return jnp.where(exposed, u_msy / jnp.where(exposed, stocks.vulnerability, 1), jnp.inf)


def _best_rate(catch: Callable[[Array], Array], smooth: bool) -> Array:
    """The rate for each of the catches. A grid finds the highest peak, and Newton its top."""
    slope = jax.grad(lambda rate: catch(rate).sum())

    def newton(_: Array, rate: Array) -> Array:
        rise, curvature = jax.jvp(slope, (rate,), (jnp.ones_like(rate),))
        step = jnp.where(curvature < 0, -rise / jnp.where(curvature < 0, curvature, -1), 0)
        return jnp.clip(rate + jnp.clip(step, -grid[1], grid[1]), 0, 1)

    grid = jnp.linspace(0, 1, _GRID, dtype=jax.eval_shape(catch, 0.0).dtype)
    start = grid[jnp.argmax(jax.vmap(catch)(grid), axis=0)]
    best = jax.lax.fori_loop(0, 4, newton, start)
    return best if smooth else jnp.where(catch(best) >= (1 - 1e-9) * catch(start), best, start)
