"""The joint posterior of the observability regression and its streams' spatial factors."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from scipy import optimize, special, stats

from salmonjax.spawner_recruit.aerial.kernels import Pairs, regress_weirs

_MOST_ROUNDS = 25
_PROPOSAL_FREEDOM = 8
_GOOD_SHARE = 0.3  # Of the draws effective: enough to stop adapting.
_TEMPERED_SHARE = 0.1  # Enough to estimate the next proposal's moments.


class Observability(NamedTuple):
    """Equally weighted draws, and the effective sample size behind them."""

    factors: np.ndarray
    intercept: np.ndarray
    slope: np.ndarray
    effective_draws: float


def draw_observability(
    random: np.random.Generator,
    pairs: Pairs,
    factors: np.ndarray,
    tags: np.ndarray | None,
    intercept_sd: float,
) -> Observability:
    """Draw `weir = intercept + slope * factor * aerial` by importance sampling.

    Args:
        random: The source of randomness.
        pairs: The paired counts.
        factors: Draws of their streams' spatial factors from tags alone, a column a stream.
        tags: Those streams' flown and unflown tags, a row a stream. Given these, the weirs inform
            the factors and the intercept; with None, both keep the distribution they came with.
        intercept_sd: Of the intercept's normal prior about 0.
    """
    draws = len(factors)
    # A point is the standardised intercept followed by each stream's log odds, log psi.
    points, log_weight = random.standard_normal((draws, 1)), np.zeros(draws)
    if tags is not None:
        flown, unflown = 1 + tags.T

        def log_posterior(points: np.ndarray) -> np.ndarray:
            intercept, log_odds = points[:, 0], points[:, 1:]
            log_factors = np.logaddexp(0, log_odds)
            fit = regress_weirs(np.exp(log_factors), intercept_sd * intercept, pairs)
            log_tags = log_odds @ unflown - log_factors @ (flown + unflown)
            return np.asarray(fit.log_likelihood) + log_tags - intercept**2 / 2

        start = np.column_stack([points, np.log(factors - 1)])
        points, log_weight = _adaptive_draws(random, log_posterior, start)
        factors = 1 + np.exp(points[:, 1:])
    intercept = intercept_sd * points[:, 0]
    fit = jax.device_get(regress_weirs(factors, intercept, pairs))
    slope = fit.slope + fit.slope_error * random.standard_t(len(pairs.weir) - 1, draws)
    weights = special.softmax(np.where(slope > 0, log_weight, -np.inf))
    chosen = _resample(random, weights)
    effective = float(1 / (weights @ weights))
    return Observability(factors[chosen], intercept[chosen], slope[chosen], effective)


def _adaptive_draws(
    random: np.random.Generator,
    log_density: Callable[[np.ndarray], np.ndarray],
    points: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Points and log weights from a Student's t whose moments are matched, in rounds, to a density.

    Draws from the tags alone would serve a few paired streams, but many pairs tie the factors
    together so tightly that hardly any such draw would carry weight.
    """
    weights = np.ones(len(points))
    for _ in range(_MOST_ROUNDS):
        spread = np.cov(points.T, aweights=weights) + 1e-9 * np.eye(points.shape[1])
        proposal = stats.multivariate_t(np.average(points, 0, weights), spread, _PROPOSAL_FREEDOM)
        points = proposal.rvs(len(points), random_state=random)
        log_weight = log_density(points) - proposal.logpdf(points)
        if _effective_share(log_weight) > _GOOD_SHARE:
            break
        weights = special.softmax(_tempered(log_weight))
    return points, log_weight


def _effective_share(log_weight: np.ndarray) -> float:
    weights = special.softmax(log_weight)
    return float(1 / (weights @ weights) / len(weights))


def _tempered(log_weight: np.ndarray) -> np.ndarray:
    """Weights flattened just enough that their moments do not hang on a few draws."""

    def surplus(power: float) -> float:
        return _effective_share(power * log_weight) - _TEMPERED_SHARE

    return log_weight * (1 if surplus(1) > 0 else optimize.brentq(surplus, 0, 1, rtol=0.01))


def _resample(random: np.random.Generator, weights: np.ndarray) -> np.ndarray:
    """Systematic resampling."""
    cumulative = np.cumsum(weights)
    places = (np.arange(len(weights)) + random.uniform()) / len(weights)
    return np.searchsorted(cumulative, places * cumulative[-1])
