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
    oldest = max(ages)

    def due_in(year: int) -> Any:
        at_sea = [(oldest - age + year, place) for place, age in enumerate(ages) if age > year]
        return sum(start.cohorts[brood, :, place] for brood, place in at_sea)

    # The scan carries only the runs that are due in each coming year, which is all that feeds back.
    def step(state: tuple[Any, Array], given: tuple[Drivers, Any]) -> tuple[Any, Any]:
        ((run, *later), residual), (year, shift) = state, given
        rate = rule(run, year.fishery)
        spawners, catch = harvest(run, rate, stocks.vulnerability)
        residual = ar1_step(residual, stocks.phi, year.innovations)
        recruits = stocks.recruitment.recruits(
            spawners, residual if shift is None else residual + shift
        )
        later.append(0)
        for place, age in enumerate(ages):
            later[age - 1] += recruits * year.maturity[..., place]
        return (tuple(later), residual), (rate, spawners, catch, recruits, residual)

    due = tuple(map(due_in, range(oldest)))
    (_, residual), states = jax.lax.scan(step, (due, start.residual), (drivers, productivity))
    maturity = drivers.maturity if drivers.maturity.ndim == 3 else drivers.maturity[:, None]
    cohorts = jnp.concatenate([start.cohorts, states[3][:, :, None] * maturity])
    run_by_age = returns_by_age(cohorts[: len(cohorts) - min(ages)], ages)
    return Population(cohorts[-oldest:], residual), Trajectory(run_by_age, *states)
