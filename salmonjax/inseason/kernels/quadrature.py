"""The index and the posterior on a coarse grid, for comparisons that must be free of noise.

It is less exact than the sampled update, but its error is smooth, and so cancels between two
updates on the same grid. It needs no compilation, and is the same for every sampler and seed.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from salmonjax.inseason.kernels.distribution import LARGEST_LOG
from salmonjax.inseason.kernels.importance import SCORES, IndexModel, PriorDensity

_REACH = 80  # Of `SCORES`, this many at each end are left out: those beyond 5.5.
_WIDEST_STRIDE = 22
# Normal scores with one chance in a million beyond them, and with one in 10,000.
_CUT = np.abs(SCORES) <= 4.75
_CUT_WEIGHTS = np.exp(-0.5 * SCORES[_CUT] ** 2) * (np.abs(SCORES[_CUT]) <= [[3.7], [np.inf]])
_CUT_WEIGHTS /= _CUT_WEIGHTS.sum(axis=1, keepdims=True)
_STEADY = np.array([0.01, 0.05])  # For the mean and the sd.
# Three-point Gauss-Hermite quadrature.
_HARVEST_SCORES, _HARVEST_WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6


def index_tail(model: IndexModel, log_runs: np.ndarray, *, upper: bool = False) -> np.ndarray:
    """The index's probability of a run below each of these, or above if `upper`."""
    harvest, harvest_sd = map(np.asarray, (model.harvest, model.harvest_sd))
    harvests, chances = harvest[None], np.ones(1)
    if harvest * harvest_sd:
        harvests = harvest * np.exp(harvest_sd * (_HARVEST_SCORES - harvest_sd / 2))
        chances = _HARVEST_WEIGHTS
    mean, sd = _log_passing(model)
    nodes = _nodes(mean, sd)
    weights = np.exp(-0.5 * SCORES[nodes] ** 2)
    passing = np.log(np.maximum(np.exp(log_runs)[:, None] - harvests, 1e-300))
    scores = (passing[..., None] - mean[nodes]) / sd[nodes]
    return ndtr(-scores if upper else scores) @ (weights / weights.sum()) @ chances


def index_moments(model: IndexModel) -> tuple[float, float]:
    """The mean and sd of the run by the index alone, or NaN for one that its far tail decides.

    A share complete near zero expands to a run without bound. So each is found without the
    covariate's rarest values, at two cuts, and must be about the same at both.
    """
    mean, sd = _log_passing(model)
    of_harvest = model.harvest**2 * np.expm1(model.harvest_sd**2)
    with np.errstate(over="ignore", invalid="ignore"):
        first, second = (_CUT_WEIGHTS @ np.exp(k * mean + (k * sd) ** 2 / 2)[_CUT] for k in (1, 2))
        spread = np.sqrt(np.maximum(second - first**2, 0) + of_harvest)
        near, far = np.transpose([first + model.harvest, spread])
        steady = np.isfinite(far) & (np.abs(far - near) <= _STEADY * near + 1e-6 * near[0])
    return tuple(np.where(steady & steady[0], far, np.nan))


def _log_passing(model: IndexModel) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd of the log of the run past the index, at each of the covariate's scores."""
    covariate, (intercept, slope), spread, residual_sd = map(np.asarray, model[:4])
    variance = spread[0, 0] + covariate * (2 * spread[0, 1] + covariate * spread[1, 1])
    sd = np.sqrt(np.maximum(variance, 1e-18) + residual_sd**2)
    return intercept + slope * covariate - residual_sd**2 / 2, sd


def _nodes(mean: np.ndarray, sd: np.ndarray) -> slice:
    """As few of the covariate's scores as keep the mixture of their normals free of ripples."""
    if mean[0] == mean[-1]:
        return slice(1)
    steepest = np.max((np.abs(np.diff(mean)) / sd[1:])[_REACH:-_REACH])
    return slice(_REACH, 1 - _REACH, max(int(1 / max(steepest, 1 / _WIDEST_STRIDE)), 1))


def index_median(model: IndexModel) -> float:
    """The median run by the index alone."""
    from scipy.optimize import bisect

    def excess(log_run: float) -> float:
        held = float(index_tail(model, np.array([log_run]))[0])
        return held - 0.5 if abs(log_run) < LARGEST_LOG else log_run

    return float(np.exp(bisect(excess, -LARGEST_LOG, LARGEST_LOG, xtol=1e-6)))


def posterior_log_quantiles(
    prior: PriorDensity, model: IndexModel, edges: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """The posterior's quantiles of log run at normal `scores`, from cells with these `edges`.

    They are NaN if the index gives the cells no probability at all.
    """
    # Far out, only the nearer tail's small probabilities can be subtracted without rounding to 0.
    intercept, slope = np.asarray(model.coefficients)
    usual = intercept + slope * np.asarray(model.covariate)[len(SCORES) // 2]
    upper = np.exp(edges[len(edges) // 2]) > np.exp(min(usual, LARGEST_LOG)) + model.harvest
    index = np.abs(np.diff(index_tail(model, edges, upper=bool(upper))))
    middles = (edges[1:] + edges[:-1]) / 2
    log_mean, log_sd, departure = map(np.asarray, prior)
    distance = (middles - log_mean) / log_sd
    height = np.interp(distance, SCORES, departure) - 0.5 * distance**2 - middles
    below = np.cumsum(index * np.exp(height - height.max()))
    if not below[-1] > 0:
        return np.full(len(scores), np.nan)
    # Log run is nearly linear in the normal score, so few cells are enough.
    return np.interp(scores, ndtri((below / below[-1]).clip(1e-12, 1 - 1e-12)), edges[1:])
