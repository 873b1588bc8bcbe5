"""What is random in a simulated population: recruitment, maturity and the fishery's errors."""

import numpy as np
from jaxtyping import Float
from scipy.special import expit, logit, softmax

from salmonjax.dynamics import Drivers
from salmonjax.spawner_recruit.operating.kernels import Fishery
from salmonjax.spawner_recruit.operating.model import OperatingModel
from salmonjax.spawner_recruit.operating.parameters import Parameters, equal_correlation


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
