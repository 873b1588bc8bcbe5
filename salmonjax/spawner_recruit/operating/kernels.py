"""The population scan of a simulated system, as pure JAX functions."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax import dynamics
from salmonjax._programs import kernel, kernel_with
from salmonjax.dynamics import Drivers, Population, Trajectory
from salmonjax.dynamics.curves.base import Recruitment
from salmonjax.dynamics.population import FishedStocks

_SCARCE = 0.1


class Fishery(NamedTuple):
    """A year's orders: take up to `rate`, but leave at least `goal` spawners in all."""

    rate: ArrayLike
    goal: ArrayLike


class History(NamedTuple):
    """`trajectory` by calendar year; the rest also covers the broods before the first year."""

    trajectory: Trajectory
    recruits: Float[Array, "brood_year stock"]
    residual: Float[Array, "brood_year stock"]


@kernel
def unfished_level(recruitment: Recruitment) -> Float[Array, " stock"]:
    """The equilibrium. A stock that has none starts from that of one which barely has."""
    growth = recruitment.growth()
    return recruitment.raised(jnp.where(growth > 0, 0, _SCARCE - growth)).equilibrium()[0]


@kernel_with("lags")
def run_from_unfished(
    stocks: FishedStocks,
    drivers: Drivers,
    productivity: Float[Array, "brood_year stock"],
    lags: tuple[int, ...],
) -> History:
    """Run the population from `max(lags)` broods that vary about the unfished level.

    The innovations, maturity and shifts of `productivity` begin with those broods; the `Fishery`
    with the year after them.
    """
    first = max(lags)
    residual = dynamics.ar1_residuals(drivers.innovations[:first], stocks.phi)
    recruits = unfished_level(stocks.recruitment)[None] * jnp.exp(residual + productivity[:first])
    start = Population(recruits[..., None] * drivers.maturity[:first], residual[-1])

    def rule(run: Array, fishery: Fishery) -> Array:
        surplus = (run.sum() - fishery.goal) / jnp.sum(run * stocks.vulnerability)
        return jnp.clip(surplus, 0, fishery.rate)

    later = Drivers(drivers.innovations[first:], drivers.maturity[first:], drivers.fishery)
    _, years = dynamics.simulate(
        stocks, start, later, ages=lags, rule=rule, productivity=productivity[first:]
    )
    return History(
        years,
        jnp.concatenate([recruits, years.recruits]),
        jnp.concatenate([residual, years.residual]),
    )
