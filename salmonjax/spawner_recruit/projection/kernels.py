"""One possible future under one harvest rule, as pure JAX functions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax.dynamics import (
    Drivers,
    Population,
    Trajectory,
    ar1_residuals,
    simulate,
)
from salmonjax.dynamics.population import FishedStocks
from salmonjax.inference.compiling import as_of

HIGHEST_RATE = 0.99

_TIE = 0.005  # Stocks whose risks are about this close share the gradient of the worst.

Parameters = dict[str, Array]


class Outlook(NamedTuple):
    """The forecast run that a harvest rule sees. All three carry the same forecast error.

    Attributes:
        run: The total, scaled to the whole river.
        vulnerable_run: The total with each stock weighted by its vulnerability, scaled likewise.
        run_by_stock: Each monitored stock's run, not scaled.
    """

    run: Float[Array, ""]
    vulnerable_run: Float[Array, ""]
    run_by_stock: Float[Array, " stock"]


class Future(NamedTuple):
    """A posterior draw and the random events that follow it. Every rule meets the same ones.

    Attributes:
        cohorts: Recruits by age of the fit's last broods, some of which are still at sea.
        residual: The residual of the last of those broods.
        spawners: The last `min(lags)` escapements, whose broods the fit has not seen.
        innovations: For those broods, and then for the brood of each projected year.
        maturity: Likewise.
        forecast_error: Multiplies the run that the rule sees.
        implementation_error: Multiplies the instantaneous fishing mortality that it asks for.
        limit: The spawners below which a stock is at risk.
        monitored_share: The stocks' share of the whole river's run.
        productivity: What is added to the reference log alpha for each of those broods, if any.
        wandering: What the coming steps of a random walk add to that.
    """

    stocks: FishedStocks
    cohorts: Float[Array, "age_span stock age"]
    residual: Float[Array, " stock"]
    spawners: Float[Array, "min_age stock"]
    innovations: Float[Array, "min_age+year stock"]
    maturity: Float[Array, "min_age+year age"]
    forecast_error: Float[Array, " year"]
    implementation_error: Float[Array, " year"]
    limit: Float[Array, " stock"]
    monitored_share: Float[Array, ""]
    productivity: Float[Array, "min_age+year stock"] | None = None
    wandering: Float[Array, "min_age+year stock"] | None = None

    def shifts(self, broods: slice) -> Float[Array, "brood stock"] | None:
        """All that is added to the log alpha of these broods."""
        if self.productivity is None:
            return None
        return self.productivity[broods] + (0 if self.wandering is None else self.wandering[broods])


class Plan(NamedTuple):
    """What shapes a compiled projection. Hashable, so static.

    Smoothed risk counts a year as 1 / (1 + (spawners / limit)^sharpness). At the default that
    falls from 0.9 to 0.1 between 76% and 132% of the limit. `digest` changes with any value that
    the rule reads from outside itself, so that it is compiled again.
    """

    rule: Callable[..., ArrayLike]
    lags: tuple[int, ...]
    burn_in: int = 0
    sharpness: int = 8
    digest: str = ""


class Limits(NamedTuple):
    """Each stock's limit, as fish plus multiples of its own S_gen, S_MSY and lower equilibrium.

    A stock that cannot replace itself has no such benchmarks. It must not pass for safe, so its
    limit is infinite.
    """

    fish: Float[ArrayLike, " stock"]
    s_gen: Float[ArrayLike, " stock"]
    s_msy: Float[ArrayLike, " stock"]
    s_crit: Float[ArrayLike, " stock"] | None = None

    def of(self, stocks: FishedStocks) -> Float[Array, " stock"]:
        found = stocks.recruitment.benchmarks()
        limit = found.s_gen * self.s_gen + found.s_msy * self.s_msy + self.fish
        relative = jnp.add(self.s_gen, self.s_msy)
        if self.s_crit is not None:
            limit += stocks.recruitment.threshold() * self.s_crit
            relative += self.s_crit
        return jnp.where(found.viable | (relative == 0), limit, jnp.inf)


class Outcome(NamedTuple):
    """Each year's totals for the whole river, and each stock's means after the burn-in."""

    run: Float[Array, " year"]
    catch: Float[Array, " year"]
    exploitation_rate: Float[Array, " year"]
    stock_catch: Float[Array, " stock"]
    stock_spawners: Float[Array, " stock"]
    risk: Float[Array, " stock"]
    smoothed_risk: Float[Array, " stock"]


def first_population(future: Future) -> Population:
    """The state before the first projected year: the fit's broods, and those it has not seen."""
    stocks, unseen = future.stocks, len(future.spawners)
    residuals = ar1_residuals(future.innovations[:unseen], stocks.phi, future.residual)
    shifts = future.shifts(slice(unseen))
    departures = residuals if shifts is None else residuals + shifts
    recruits = stocks.recruitment.at(None).recruits(future.spawners, departures)
    cohorts = recruits[:, :, None] * future.maturity[:unseen, None]
    return Population(jnp.concatenate([future.cohorts, cohorts]), residuals[-1])


def scan_inputs(future: Future, fishery: Any) -> tuple[Population, Drivers, Array | None]:
    """The start, the drivers and the shifts of productivity that `simulate` takes."""
    projected = slice(len(future.spawners), None)
    drivers = Drivers(future.innovations[projected], future.maturity[projected], fishery)
    return first_population(future), drivers, future.shifts(projected)


def trajectory(plan: Plan, parameters: Parameters, future: Future) -> Trajectory:
    """Every year's states under a rule.

    A rule that asks for the rate U gets 1 - (1 - U)^e, where e is the implementation error. So a
    closed fishery stays closed, and no error takes the whole run.
    """

    def realised_rate(run: Array, errors: tuple[Array, Array]) -> Array:
        forecast = run * errors[0]
        river = forecast / future.monitored_share
        outlook = Outlook(river.sum(), jnp.sum(river * future.stocks.vulnerability), forecast)
        with as_of(plan.digest):
            target = jnp.clip(plan.rule(outlook, **parameters), 0, HIGHEST_RATE)
        return -jnp.expm1(errors[1] * jnp.log1p(-target))

    errors = future.forecast_error, future.implementation_error
    start, drivers, shifts = scan_inputs(future, errors)
    return simulate(
        future.stocks, start, drivers, ages=plan.lags, rule=realised_rate, productivity=shifts
    )[1]


def outcome(plan: Plan, parameters: Parameters, future: Future) -> Outcome:
    """What a rule achieves in one future. `smoothed_risk` is for gradients only."""
    states = trajectory(plan, parameters, future)
    spawners, limit = states.spawners[plan.burn_in :], future.limit[None]
    # The cap keeps the power, and its gradient, finite in float32.
    ratio = jnp.minimum(spawners / jnp.where(limit > 0, limit, 1), 1e8 ** (1 / plan.sharpness))
    smoothed = jnp.where(limit > 0, 1 / (1 + ratio**plan.sharpness), 0)
    return Outcome(
        run=(states.spawners + states.catch).sum(axis=1) / future.monitored_share,
        catch=states.catch.sum(axis=1) / future.monitored_share,
        exploitation_rate=states.exploitation_rate,
        stock_catch=states.catch[plan.burn_in :].mean(axis=0),
        stock_spawners=spawners.mean(axis=0),
        risk=jnp.mean(spawners < limit, axis=0, dtype=spawners.dtype),
        smoothed_risk=smoothed.mean(axis=0),
    )


def outcomes(plan: Plan, parameters: Parameters, futures: Future) -> Outcome:
    """`outcome` for futures stacked along a first axis."""
    return jax.vmap(lambda future: outcome(plan, parameters, future))(futures)


def overall_risk(risks: Float[Array, " stock"], worst: ArrayLike) -> tuple[Array, Array]:
    """The worst stock's risk or the stocks' mean, and the stocks' weights in its gradient."""
    weights = jnp.where(worst, jax.nn.softmax(risks / _TIE), 1 / len(risks))
    return jnp.where(worst, risks.max(), risks.mean()), weights
