"""The age-structured population, one calendar year at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax.dynamics.curves.base import Recruitment
from salmonjax.dynamics.curves.ricker import ricker_curve
from salmonjax.dynamics.fishery import harvest
from salmonjax.dynamics.maturity import returns_by_age
from salmonjax.dynamics.residuals import ar1_step


class Stocks(NamedTuple):
    """What does not change from year to year, for stocks with Ricker curves."""

    log_alpha: Float[Array, " stock"]
    beta: Float[Array, " stock"]
    phi: ArrayLike = 0.0
    vulnerability: ArrayLike = 1.0

    @property
    def recruitment(self) -> Recruitment:
        """The curves."""
        return ricker_curve(self.log_alpha, self.beta)


class FishedStocks(NamedTuple):
    """`Stocks` with any curve."""

    recruitment: Recruitment
    phi: Any = 0.0
    vulnerability: Any = 1.0


class Population(NamedTuple):
    """The state at the start of a calendar year.

    Attributes:
        cohorts: Recruits by age at return for the last `max(ages)` brood years, oldest first.
        residual: The recruitment residual of the last of those broods.
    """

    cohorts: Float[Array, "max_age stock age"]
    residual: Float[Array, " stock"]


class Drivers(NamedTuple):
    """What each year brings. The scan draws no random numbers, so runs can share theirs.

    Attributes:
        innovations: The white-noise part of the residual of the brood spawned that year.
        maturity: That brood's proportions at age, for all the stocks or for each.
        fishery: Any pytree with years first; each year's slice goes to the harvest rule.
    """

    innovations: Float[Array, "year stock"]
    maturity: Float[Array, "year age"] | Float[Array, "year stock age"]
    fishery: Any


class Trajectory(NamedTuple):
    """Each calendar year's states. `recruits` and `residual` belong to that year's brood."""

    run_by_age: Float[Array, "year stock age"]
    exploitation_rate: Float[Array, "year ..."]
    spawners: Float[Array, "year stock"]
    catch: Float[Array, "year stock"]
    recruits: Float[Array, "year stock"]
    residual: Float[Array, "year stock"]


def _given_rate(run: Array, rate: Array) -> Array:
    return rate


def simulate(
    stocks: Stocks | FishedStocks,
    start: Population,
    drivers: Drivers,
    *,
    ages: tuple[int, ...],
    rule: Callable[[Array, Any], Array] = _given_rate,
    productivity: Float[Array, "year stock"] | None = None,
) -> tuple[Population, Trajectory]:
    """Run the population forward: return, harvest, spawn, recruit (Staton et al. 2020).

    Args:
        stocks: The curves, the residuals' autocorrelation and the vulnerabilities.
        start: The state before the first year.
        drivers: Each year's innovations, maturity and input to the rule.
        ages: Total ages at return, ascending.
        rule: `rule(run_by_stock, fishery)` gives the exploitation rate, for all the stocks or
            for each. By default `drivers.fishery` is the rate itself.
        productivity: What is added to log alpha for each year's brood, if it changes.

    Returns:
        The state after the last year, and the states of every year.
    """
    returning = max(ages) - min(ages) + 1

    def step(state: Population, given: tuple[Drivers, Any]) -> tuple[Population, Trajectory]:
        year, shift = given
        run_by_age = returns_by_age(state.cohorts[:returning], ages)[0]
        run = run_by_age.sum(axis=-1)
        rate = rule(run, year.fishery)
        spawners, catch = harvest(run, rate, stocks.vulnerability)
        residual = ar1_step(state.residual, stocks.phi, year.innovations)
        recruits = stocks.recruitment.recruits(
            spawners, residual if shift is None else residual + shift
        )
        cohort = recruits[:, None] * jnp.atleast_2d(year.maturity)
        cohorts = jnp.concatenate([state.cohorts[1:], cohort[None]])
        states = Trajectory(run_by_age, rate, spawners, catch, recruits, residual)
        return Population(cohorts, residual), states

    return jax.lax.scan(step, start, (drivers, productivity))
