"""Warm-up that all chains share: each stage's draws are pooled into one metric and step size."""

import numpy as np

from salmonjax._sampler import MAX_DEPTH
from salmonjax.inference.chains import Chains
from salmonjax.inference.nuts import Record, Tuning

# Shares of the warm-up, and the longest trajectory in each. Early trajectories are cut short:
# until the metric is right they are long, and they teach no more than short ones do.
_STAGES = ((0.08, 5), (0.12, 6), (0.2, 7), (0.35, 7))
_MOSTLY = 0.75


def warm_up(chains: Chains, tuning: Tuning, iterations: int) -> Tuning:
    """Tune the metric and then the step size. Returns the tuning to sample with."""
    left = iterations
    for share, depth in _STAGES:
        length = int(share * iterations)
        left -= length
        record = chains.advance(length, tuning._replace(max_depth=min(depth, tuning.max_depth)))
        tuning = tuning._replace(scale=_scale(record, tuning.scale), learning_rate=0.3)
    return tune_step_size(chains, tuning, left)


def tune_step_size(chains: Chains, tuning: Tuning, iterations: int) -> Tuning:
    """Settle on one step size and window for all chains, and stop adapting."""
    # The error in acceptance can be no more than 1 - target upwards, so a high target is slow.
    rate = 0.04 / (1 - tuning.target_accept)
    record = chains.advance(iterations, tuning._replace(learning_rate=min(rate, 0.5)))
    settled = record.step_size[:, iterations // 3 :]
    # The quantile passes over the short steps, and lands on the median of the others.
    step_size = np.quantile(settled, (1 + tuning.short_share) / 2)
    chains.state = chains.state._replace(log_step_size=np.full(len(settled), np.log(step_size)))
    window = _window(record.n_steps[:, iterations // 3 :], tuning.max_depth)
    return tuning._replace(learning_rate=0.0, window=window)


def _window(steps: np.ndarray, max_depth: int) -> int:
    """An eighth of a trajectory, but at least 16 points, if most take all the steps allowed.

    Slow directions then need all the distance that they can get. An easier posterior keeps plain
    NUTS, because the far end of its trajectory can be a whole orbit from the start.
    """
    return max(max_depth - 3, 4) if np.mean(steps == 2**max_depth - 1) >= _MOSTLY else MAX_DEPTH


def _scale(record: Record, previous: np.ndarray) -> np.ndarray:
    """The root of the ratio of the spreads of positions and gradients.

    For a normal coordinate this is its standard deviation after only a few draws, and in general
    it minimises the Fisher divergence from a standard normal (Seyboldt and others, nutpie).
    """
    later = slice(record.position.shape[1] // 3, None)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = record.position[:, later].std((0, 1)) / record.gradient[:, later].std((0, 1))
    return np.where(np.isfinite(ratio) & (ratio > 0), np.sqrt(ratio), previous)
