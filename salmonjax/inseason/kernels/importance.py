"""The update by importance sampling, and the forms in which it takes a prior and an index.

The "likelihood" of the Bayes Tool is the density of run size predicted from the index, so the
posterior is that density times the prior's: draws from the index, weighted by the prior.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Float

from salmonjax.inseason.kernels.distribution import (
    BATCHES,
    LARGEST_LOG,
    RunDistribution,
    tabulate,
)

SCORES = np.linspace(-8.0, 8.0, 513)
"""The standard normal scores at which `PriorDensity` and `IndexModel` hold their tables."""

_PILOT_DRAWS = 256
_PILOT_ROUNDS = 8


class PriorDensity(NamedTuple):
    """A lognormal, times exp(`departure`) at each of `SCORES` to give it any other shape."""

    log_mean: Float[Array, ""]
    log_sd: Float[Array, ""]
    departure: Float[Array, " score"]


class IndexModel(NamedTuple):
    """What one day's index says of the run: a regression on one uncertain covariate, plus harvest.

    Attributes:
        covariate: Its quantiles at `SCORES`. It is log end-of-season CPUE in the expansion, and
            the median run date in the direct regression.
        coefficients: Intercept and slope, for the log of the run.
        covariance: The coefficients' covariance.
        residual_sd: The regression's residual standard deviation.
        harvest: Mean harvest downstream of the index.
        harvest_sd: Its standard deviation on the log scale.
    """

    covariate: Float[Array, " score"]
    coefficients: Float[Array, "2"]
    covariance: Float[Array, "2 2"]
    residual_sd: Float[Array, ""]
    harvest: Float[Array, ""]
    harvest_sd: Float[Array, ""]


class RunUpdate(NamedTuple):
    """Run size by the index alone and by the posterior, and how many draws the latter is worth."""

    index_alone: RunDistribution
    posterior: RunDistribution
    posterior_mean: Float[Array, " batch"]
    effective_draws: Float[Array, ""]


def normal_points(key: Array, batches: int, size: int) -> Float[Array, "3 batch size"]:
    """Standard normal triples that fill space evenly; `size` is a power of two.

    Each batch is the same base-2 net (i/n and the first two Sobol' sequences) under its own random
    digital shift, so every point is a fair draw and the batches are independent.
    """
    bits = size.bit_length() - 1
    counter = np.arange(size, dtype=np.uint32)
    net = np.zeros((3, size), np.uint32)
    pascal = 1 << 31
    for bit in range(bits):
        directions = np.array([1 << (32 - bits + bit), 1 << (31 - bit), pascal], np.uint32)
        net ^= directions[:, None] * ((counter >> bit) & 1)
        pascal ^= pascal >> 1
    shifted = net[:, None, :] ^ jax.random.bits(key, (3, batches, 1), jnp.uint32)
    # 23 bits and a half stay strictly inside (0, 1) even in float32.
    return ndtri(((shifted >> 9).astype(float) + 0.5) / 2**23)


def at_score(table: Float[Array, " score"], score: Array) -> Array:
    """Interpolate a table held at `SCORES`, and hold it level beyond them."""
    position = jnp.clip((score - SCORES[0].item()) / np.ptp(SCORES).item(), 0, 1 - 1e-6)
    position = position * (len(SCORES) - 1)
    lower = position.astype(jnp.int32)
    left, rise = (
        each.at[lower].get(mode="promise_in_bounds", wrap_negative_indices=False)
        for each in (table, jnp.diff(table))
    )
    return left + (position - lower) * rise


def log_prior(prior: PriorDensity, log_run: Array) -> Array:
    """The log of the prior's density per fish, up to a constant."""
    score = (log_run - prior.log_mean) / prior.log_sd
    return at_score(prior.departure, score) - 0.5 * score**2 - log_run


def predict_log_run(model: IndexModel, scores: Float[Array, "3 *draws"]) -> Float[Array, "*draws"]:
    """Turn standard normal scores into the index's draws of log run size (equations 7 to 14).

    Given the covariate, the coefficients (10) and the residual (11) add up to one normal variate.
    """
    covariate = at_score(model.covariate, scores[0])
    intercept, slope = model.coefficients
    spread = model.covariance
    variance = spread[0, 0] + covariate * (2 * spread[0, 1] + covariate * spread[1, 1])
    log_passing = (
        intercept
        + slope * covariate
        - 0.5 * model.residual_sd**2
        + jnp.sqrt(jnp.maximum(variance, 0) + model.residual_sd**2) * scores[1]
    )
    harvest = model.harvest * jnp.exp(model.harvest_sd * (scores[2] - 0.5 * model.harvest_sd))
    return jnp.log(jnp.exp(jnp.clip(log_passing, -LARGEST_LOG, LARGEST_LOG)) + harvest)


def centre_and_scale(log_run: Array, weights: Array) -> tuple[Array, Array]:
    """Where to put the bins for draws like these."""
    centre = jnp.average(log_run, weights=weights)
    spread = jnp.average(jnp.abs(log_run - centre), weights=weights)
    return jax.lax.stop_gradient((centre, 3 * spread + 1e-4))


def _dot(vector: Float[Array, "3"], points: Float[Array, "3 *draws"]) -> Array:
    # Written out, it fuses with the arithmetic around it.
    return vector[0] * points[0] + vector[1] * points[1] + vector[2] * points[2]


def _weighted_draws(
    prior: PriorDensity, model: IndexModel, points: Float[Array, "3 batch size"], shift: Array
) -> tuple[Array, Array]:
    """Draws of log run size from scores moved by `shift`, and their weights in the posterior."""
    log_run = predict_log_run(model, points + shift[:, None, None])
    log_weights = log_prior(prior, log_run) - _dot(shift, points)
    largest = jax.lax.stop_gradient(log_weights.max(axis=1, keepdims=True))
    return log_run, jnp.exp(log_weights - largest)


def _find_shift(prior: PriorDensity, model: IndexModel, pilot: Array) -> Array:
    """The posterior mean of the scores. Drawing there keeps weights even in a conflict."""

    def move(_round: int, shift: Array) -> Array:
        _, weights = _weighted_draws(prior, model, pilot, shift)
        return shift + (pilot * weights[None]).sum(axis=(1, 2)) / weights.sum()

    return jax.lax.fori_loop(0, _PILOT_ROUNDS, move, jnp.zeros(3, pilot.dtype))


def _aligned(points: Array, model: IndexModel, at: Array) -> Array:
    """Reflect the points so that run size changes mostly along their first, finest coordinate.

    A reflection leaves standard normal points standard normal, and cuts the error of quantiles.
    """
    steps = at[:, None] + jnp.concatenate([jnp.eye(3), -jnp.eye(3)], axis=1)
    ends = predict_log_run(jax.lax.stop_gradient(model), steps)
    rise = ends[:3] - ends[3:]
    mirror = rise.at[0].add(jnp.where(rise[0] < 0, -1, 1) * (jnp.linalg.norm(rise) + 1e-9))
    along = _dot(mirror, points) * (2 / (mirror @ mirror))
    return points - mirror[:, None, None] * along[None]


def importance_update(
    key: Array, prior: PriorDensity, model: IndexModel, draws: int = 2**14
) -> RunUpdate:
    """Update the prior with one day's index: posterior(N) is proportional to index(N) prior(N).

    A pilot run moves the draws to the posterior, and the weights allow for the move, so they stay
    even in a conflict. The gradient of a quantile is much noisier than that of the mean.

    Args:
        key: Random key. Sharing it across days keeps noise out of their differences.
        prior: The pre-season prior.
        model: The index's prediction.
        draws: A power of two, at least 8; static under `jit`.
    """
    pilot_key, key = jax.random.split(key)
    pilot = normal_points(pilot_key, 1, _PILOT_DRAWS)
    points = normal_points(key, BATCHES, draws // BATCHES)

    index = predict_log_run(model, _aligned(points, model, jnp.zeros(3)))
    even = jnp.ones_like(index)
    index_bins = centre_and_scale(index[0], even[0])

    shift = _find_shift(*jax.lax.stop_gradient((prior, model)), pilot)
    log_run, weights = _weighted_draws(prior, model, _aligned(points, model, shift), shift)
    totals = weights.sum(axis=1)
    return RunUpdate(
        index_alone=tabulate(index, even, *index_bins),
        posterior=tabulate(log_run, weights, *centre_and_scale(log_run[0], weights[0])),
        posterior_mean=(weights * jnp.exp(log_run)).sum(axis=1) / totals,
        effective_draws=(totals**2 / (weights**2).sum(axis=1)).sum(),
    )
