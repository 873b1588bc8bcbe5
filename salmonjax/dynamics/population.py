"""The age-structured population, one calendar year at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax._errors import InputError
from salmonjax.dynamics import shapes
from salmonjax.dynamics.curves.base import Recruitment
from salmonjax.dynamics.curves.function import check_runs_in_scan, curve_for_scan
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
    """`Stocks` with any curve. `from_curve` makes them, and so does `StateSpaceFit.futures`.

    They are a pytree, so a gradient with respect to them has the same fields.

    Attributes:
        recruitment: The curves. It holds `log_alpha`, and the other parameters by name in `shape`.
            `recruits(spawners)` is the curve itself, `benchmarks()` gives its `Benchmarks`, and
            `equilibrium(taken)` the spawners and catch when that share of every run is caught.
        phi: The autocorrelation of the recruitment residuals.
        vulnerability: The share of the exploitation rate that each stock bears.
    """

    recruitment: Recruitment
    phi: Any = 0.0
    vulnerability: Any = 1.0

    @classmethod
    def from_curve(
        cls,
        curve: str | Callable[..., ArrayLike],
        *,
        log_alpha: ArrayLike,
        phi: ArrayLike = 0.0,
        vulnerability: ArrayLike = 1.0,
        **parameters: ArrayLike,
    ) -> "FishedStocks":
        """Stocks with a built-in curve, or one of your own.

        | Curve | log(R / S) |
        |---|---|
        | "ricker" | log alpha - beta S |
        | "beverton_holt" | log alpha - log(1 + beta S) |
        | "hockey_stick" | log alpha - log max(1, beta S) |

        Each number is one value for all the stocks, or a vector with one for each.

        Args:
            curve: A name, or `function(spawners, log_alpha, ...)`, which gives log(R / S) in JAX
                for one value of each argument. It must be `log_alpha` plus terms that are free of
                it. Its equilibria and benchmarks come from a root finder with implicit gradients,
                which searches from 1e-9 to 1e12 spawners.
            log_alpha: Log productivity.
            phi: The autocorrelation of the recruitment residuals.
            vulnerability: The share of the exploitation rate that a stock bears.
            **parameters: The curve's other parameters by name: `beta` for a built-in curve.

        Returns:
            Stocks for `simulate` and `Population.at_equilibrium`.

        Examples:
            >>> stocks = FishedStocks.from_curve("beverton_holt", log_alpha=2.0, beta=0.001)
            >>> round(float(stocks.recruitment.benchmarks().s_msy))
            1718
        """
        form = curve_for_scan(curve, tuple(parameters))
        shape = {name: _floats(name, values) for name, values in parameters.items()}
        recruitment = Recruitment(form, _floats("log_alpha", log_alpha), shape)
        return cls(recruitment, _floats("phi", phi), _floats("vulnerability", vulnerability))


class Population(NamedTuple):
    """The state at the start of a calendar year.

    Attributes:
        cohorts: Recruits by age at return for the last `max(ages)` brood years, oldest first.
        residual: The recruitment residual of the last of those broods.
    """

    cohorts: Float[Array, "max_age stock age"]
    residual: Float[Array, " stock"]

    @classmethod
    def at_equilibrium(
        cls,
        stocks: Stocks | FishedStocks,
        exploitation_rate: ArrayLike = 0.0,
        *,
        maturity: Float[ArrayLike, " age"] | Float[ArrayLike, "stock age"],
        ages: tuple[int, ...],
    ) -> "Population":
        """The population that stays as it is at this rate, if recruitment does not vary.

        Every brood has the R recruits that solve R = curve(R (1 - U v)), and a residual of 0. A
        depensatory curve has two such equilibria, and this is the upper. A stock that cannot bear
        the rate has no fish.

        Args:
            stocks: The curves and the vulnerabilities v. Plain numbers make one stock.
            exploitation_rate: U, for all the stocks or for each. By default they are unfished.
            maturity: Proportions at age that sum to 1, for all the stocks or for each.
            ages: Total ages at return, ascending. Static under `jit`.

        Returns:
            A `start` for `simulate`, differentiable in the stocks, the rate and the maturity.

        Examples:
            >>> stocks = Stocks(log_alpha=1.0, beta=0.001)
            >>> start = Population.at_equilibrium(stocks, maturity=[0.4, 0.6], ages=(4, 5))
            >>> start.cohorts.shape, round(float(start.cohorts[0].sum()))
            ((5, 1, 2), 1000)
        """
        rate = _floats("exploitation_rate", exploitation_rate)
        maturity = _floats("maturity", maturity)
        shapes.check_ages(ages)
        shapes.check_axes("maturity", maturity, ("age",), ("stock", "age"))
        shapes.check_by_age("maturity", maturity, ages)
        count = shapes.count_stocks(
            _parameter_shapes(stocks)
            | {"exploitation_rate": rate.shape, "maturity": maturity.shape[:-1]}
        )
        spawners, catch = stocks.recruitment.equilibrium(rate * stocks.vulnerability)
        recruits = jnp.broadcast_to(spawners + catch, (count,))
        brood = recruits[:, None] * jnp.atleast_2d(maturity)
        cohorts = jnp.broadcast_to(brood, (max(ages), *brood.shape))
        return cls(cohorts, jnp.zeros(count, cohorts.dtype))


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

    In year t, with exploitation rate U, vulnerability v and proportions at age p:

        run[t] = sum over ages a of recruits[t - a] p[t - a, a]
        spawners[t] = run[t] (1 - U[t] v),    catch[t] = run[t] U[t] v
        residual[t] = phi residual[t - 1] + innovation[t]
        recruits[t] = curve(spawners[t]) exp(residual[t] + productivity[t])

    `start.cohorts` sets the number of stocks. Anything else that is by stock may have one value for
    all of them.

    Args:
        stocks: The curves, the residuals' autocorrelation and the vulnerabilities.
        start: The state before the first year.
        drivers: Each year's innovations, maturity and input to the rule.
        ages: Total ages at return, ascending. Static under `jit`.
        rule: `rule(run_by_stock, fishery)` gives the exploitation rate, for all the stocks or
            for each. By default `drivers.fishery` is the rate itself.
        productivity: What is added to log alpha for each year's brood, if it changes.

    Returns:
        The state after the last year, and the states of every year.

    Raises:
        InputError: If an array's shape does not suit `ages`, the stocks or the other drivers,
            or the curve is Larkin's.
    """
    check_runs_in_scan(stocks.recruitment.curve)
    _check_start(start, ages)
    _check_drivers(drivers, productivity, ages, rule)
    _check_stock_axes(stocks, start, drivers, productivity)
    oldest = max(ages)
    rate_name = "A year of drivers.fishery" if rule is _given_rate else "The rule's rate"

    def due_in(year: int) -> Any:
        at_sea = [(oldest - age + year, place) for place, age in enumerate(ages) if age > year]
        return sum(start.cohorts[brood, :, place] for brood, place in at_sea)

    # The scan carries only the runs that are due in each coming year, which is all that feeds back.
    def step(state: tuple[Any, Array], given: tuple[Drivers, Any]) -> tuple[Any, Any]:
        ((run, *later), residual), (year, shift) = state, given
        rate = rule(run, year.fishery)
        shapes.check_by_stock({rate_name: np.shape(rate)}, len(run), "start.cohorts")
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
    # One residual for all the stocks becomes one for each if their phi or innovations differ.
    by_stock = np.shape(start.residual), np.shape(stocks.phi), np.shape(drivers.innovations)[1:]
    residual = jnp.broadcast_to(start.residual, np.broadcast_shapes(*by_stock))
    (_, residual), states = jax.lax.scan(step, (due, residual), (drivers, productivity))
    maturity = drivers.maturity if drivers.maturity.ndim == 3 else drivers.maturity[:, None]
    cohorts = jnp.concatenate([start.cohorts, states[3][:, :, None] * maturity])
    run_by_age = returns_by_age(cohorts[: len(cohorts) - min(ages)], ages)
    return Population(cohorts[-oldest:], residual), Trajectory(run_by_age, *states)


def _check_start(start: Population, ages: tuple[int, ...]) -> None:
    shapes.check_ages(ages)
    shapes.check_axes("start.cohorts", start.cohorts, ("brood year", "stock", "age"))
    shapes.check_by_age("start.cohorts", start.cohorts, ages)
    if len(start.cohorts) != max(ages):
        raise InputError(
            f"start.cohorts has {len(start.cohorts)} brood years, but ages "
            f"{shapes.listed_ages(ages)} need {max(ages)}: one for each year up to the oldest age. "
            f"Give the last {max(ages)} broods, oldest first, or use Population.at_equilibrium."
        )


def _check_drivers(
    drivers: Drivers, productivity: Array | None, ages: tuple[int, ...], rule: Callable[..., Array]
) -> None:
    by_year = {"drivers.innovations": drivers.innovations}
    if productivity is not None:
        by_year["productivity"] = productivity
    for name, values in by_year.items():
        shapes.check_axes(name, values, ("year", "stock"), ("year",))
    shapes.check_axes(
        "drivers.maturity", drivers.maturity, ("year", "age"), ("year", "stock", "age")
    )
    shapes.check_by_age("drivers.maturity", drivers.maturity, ages)
    by_year["drivers.maturity"] = drivers.maturity
    if rule is _given_rate and not hasattr(drivers.fishery, "shape"):
        raise InputError(
            f"drivers.fishery is of type {type(drivers.fishery).__name__}. Give an array with each "
            "year's exploitation rate, such as jnp.full(years, 0.4), or a rule that reads it."
        )
    for path, values in jax.tree.leaves_with_path(drivers.fishery):
        by_year[f"drivers.fishery{jax.tree_util.keystr(path)}"] = values
    shapes.check_years(by_year)


def _check_stock_axes(
    stocks: Stocks | FishedStocks, start: Population, drivers: Drivers, productivity: Array | None
) -> None:
    by_stock = {
        **_parameter_shapes(stocks),
        "start.residual": np.shape(start.residual),
        "drivers.innovations": np.shape(drivers.innovations)[1:],
        "drivers.maturity": np.shape(drivers.maturity)[1:-1],
    }
    if productivity is not None:
        by_stock["productivity"] = np.shape(productivity)[1:]
    shapes.check_by_stock(by_stock, np.shape(start.cohorts)[1], "start.cohorts")


def _floats(name: str, values: Any) -> Array:
    """An array that JAX can differentiate, in the precision that it came in."""
    try:
        array = jnp.asarray(values)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {values!r}. Give a number or an array of numbers.") from None
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array * 1.0


def _parameter_shapes(stocks: Stocks | FishedStocks) -> dict[str, tuple[int, ...]]:
    parameters = {
        "log_alpha": stocks.recruitment.log_alpha,
        **stocks.recruitment.shape,
        "phi": stocks.phi,
        "vulnerability": stocks.vulnerability,
    }
    return {name: np.shape(values) for name, values in parameters.items()}
