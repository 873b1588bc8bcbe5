"""Escapement risk from a distribution of run size (section 4 of the Bayes Tool).

Escapement is N - U - V: the run, the harvest already taken and the harvest still to come. U is
lognormal and independent of N, and is integrated out on a grid, so it adds no Monte Carlo error.
"""

from typing import Any, NamedTuple

import numpy as np

from salmonjax.inseason.kernels.distribution import (
    BINS,
    LARGEST_LOG,
    RunDistribution,
    offset_at,
    probability_below,
    quantile,
)
from salmonjax.inseason.prior import log_sd_of

_SCORES = np.linspace(-6, 6, 97)
_WEIGHTS = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()


class Taken(NamedTuple):
    """The harvest already taken in each row, as values (rows, n) with weights (n)."""

    values: np.ndarray
    weights: np.ndarray


def taken_harvest(mean: np.ndarray, cv: np.ndarray) -> Taken:
    """A lognormal harvest with this mean and CV in each row."""
    if not np.any(mean * cv):
        return Taken(mean[:, None], np.ones(1))
    log_sd = log_sd_of(cv)[:, None]
    return Taken(mean[:, None] * np.exp(log_sd * (_SCORES - log_sd / 2)), _WEIGHTS)


def remaining_below(run: RunDistribution, taken: Taken, level: Any) -> np.ndarray:
    """P(N - U <= level) by row and batch, for one level or one for each row."""
    return probability_below(run, np.reshape(level, (-1, 1)) + taken.values) @ taken.weights


def remaining_below_each(run: RunDistribution, taken: Taken, levels: np.ndarray) -> np.ndarray:
    """`remaining_below` by row, level and batch. One level at a time bounds the memory."""
    return np.stack([remaining_below(run, taken, level) for level in levels], axis=1)


def remaining_quantile(run: RunDistribution, taken: Taken, probability: float) -> np.ndarray:
    """The quantile of N - U, by row and batch."""
    points = quantile(run, probability)
    if len(taken.weights) == 1:
        return points - taken.values
    # The answer lies between the run's own quantile less the most and the least that U can be.
    low, high = points - taken.values[:, -1:], points - taken.values[:, :1]
    single = RunDistribution(run.centre[:, None], run.scale[:, None], run.cumulative[:, :, None])
    for _ in range(32):
        middle = (low + high) / 2
        below = probability_below(single, middle[..., None] + taken.values[:, None])
        enough = below[:, :, 0] @ taken.weights >= probability
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return low


def expected_left(
    run: RunDistribution, means: np.ndarray, taken: Taken, harvests: np.ndarray
) -> np.ndarray:
    """E[max(N - U - V, 0)] for each row's `harvests` V, given one batch and the `means` of N.

    That is the difference of the means, plus the fish that would not be there to take.
    """
    edges, below = _edges(run), np.asarray(run.cumulative)[:, 0]
    areas = np.cumsum(np.diff(edges) * (below[:, 1:] + below[:, :-1]) / 2, axis=1)
    lacking = [
        np.interp(own[:, None] + values, ends[1:], area) @ taken.weights
        for own, values, ends, area in zip(harvests, taken.values, edges, areas, strict=True)
    ]
    return np.maximum((means - taken.values @ taken.weights)[:, None] - harvests + lacking, 0)


def spread_of(run: RunDistribution) -> np.ndarray:
    """Each row's standard deviation, from one batch. It suits only a run whose tail is light."""
    edges, below = _edges(run), np.asarray(run.cumulative)[:, 0]
    # In the farthest bins a rounding error would outweigh all the rest.
    mass = np.where(below[:, :-1] < 1 - 1e-9, np.diff(below), 0)
    middles = np.sqrt(edges[:, 1:] * edges[:, :-1])
    mean = np.sum(mass * middles, axis=1, keepdims=True)
    return np.sqrt(np.sum(mass * (middles - mean) ** 2, axis=1))


def _edges(run: RunDistribution) -> np.ndarray:
    logs = run.centre[:, None] + offset_at(np.arange(BINS + 1), run.scale[:, None])
    return np.exp(np.minimum(logs, LARGEST_LOG))
