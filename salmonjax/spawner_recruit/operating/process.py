"""The true states: random drivers, the harvest policy and the population scan."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float
from scipy.special import expit, logit, softmax

from salmonjax import dynamics
from salmonjax._programs import kernel, kernel_with
from salmonjax.dynamics import Drivers, Population, Trajectory
from salmonjax.dynamics.curves.base import Recruitment
from salmonjax.dynamics.population import FishedStocks
from salmonjax.spawner_recruit.operating.model import OperatingModel
from salmonjax.spawner_recruit.operating.parameters import Parameters, equal_correlation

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


def draw_drivers(
    rng: np.random.Generator, model: OperatingModel, truth: Parameters, target: float
) -> Drivers:
    """Everything random in the population and its fishery, burn-in included."""
    years = model.burn_in + len(model.calendar)
    broods = max(model.lags) + years
    # Separate streams, so that a change of policy or maturity leaves recruitment as it was.
    recruitment, maturity, fishery = rng.spawn(3)
    return Drivers(
        truth.sigma * correlated(recruitment, truth.correlation, (broods,)),
        _maturity(maturity, model, _mean_maturity(model, truth, broods)),  # type: ignore[arg-type]
        _fishery(fishery, model, target, years),
    )


def correlated(
    rng: np.random.Generator, correlation: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """Standard normals. The symmetric root is unique, and allows perfect correlation."""
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return rng.standard_normal((*shape, len(root))) @ root


def _mean_maturity(
    model: OperatingModel, truth: Parameters, broods: int
) -> Float[np.ndarray, "brood_year age"]:
    """Any trend runs through the broods that the data see, and ends at `mean_maturity`."""
    if "maturity_trend" not in truth.others:
        return np.tile(truth.mean_maturity, (broods, 1))
    last, step = broods - 1 - min(model.lags), model.calendar[1] - model.calendar[0]
    decades = (np.clip(np.arange(broods), model.burn_in, last) - last) * step / 10
    trend = np.outer(decades, truth.others["maturity_trend"])
    return softmax(np.log(truth.mean_maturity) + trend, axis=1)


def _maturity(
    rng: np.random.Generator, model: OperatingModel, means: Float[np.ndarray, "brood_year age"]
) -> Float[np.ndarray, "brood_year stock age"]:
    broods, ages = means.shape
    shape = (broods, model.size, ages)
    if model.maturity == "constant" or ages == 1:
        return np.broadcast_to(means[:, None], shape)
    if model.maturity == "dirichlet":
        shared = np.array([rng.dirichlet(model.dirichlet_precision * mean) for mean in means])
        return np.broadcast_to(shared[:, None], shape)
    fractions = (means / np.cumsum(means[:, ::-1], axis=1)[:, ::-1])[:, None, :-1]
    by_stock = model.maturity_stock_sd * rng.standard_normal((model.size, ages - 1))
    among_stocks = equal_correlation(model.maturity_correlation, model.size)
    by_year = model.maturity_year_sd * correlated(rng, among_stocks, (broods, ages - 1))
    returning = expit(logit(fractions) + by_stock + by_year.swapaxes(1, 2))
    at_sea = np.cumprod(1 - returning, axis=-1)
    return -np.diff(at_sea, axis=-1, prepend=1, append=0)


def _fishery(rng: np.random.Generator, model: OperatingModel, target: float, years: int) -> Fishery:
    if model.policy == "fixed_escapement":
        sd = np.sqrt(np.log1p(model.goal_cv**2))
        goal = target * rng.lognormal(-(sd**2) / 2, sd, years)
        return Fishery(np.full(years, model.max_rate), goal)
    if target == 0:  # The default for stocks that cannot replace themselves.
        return Fishery(np.zeros(years), np.zeros(years))
    precision = model.rate_precision
    return Fishery(rng.beta(target * precision, (1 - target) * precision, years), np.zeros(years))
