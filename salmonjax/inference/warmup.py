"""Warm-up that all chains share: each stage's draws are pooled into one metric and step size."""

import numpy as np

from salmonjax.inference.chains import Chains
from salmonjax.inference.nuts import Record, Tuning

_STAGES = (0.08, 0.12, 0.2, 0.35)  # The shares of the warm-up after which the metric is renewed.


def warm_up(chains: Chains, tuning: Tuning, iterations: int) -> Tuning:
    """Tune the metric and then the step size. Returns the tuning to sample with."""
    left = iterations
    for share in _STAGES:
        length = int(share * iterations)
        left -= length
        record = chains.advance(length, tuning)
        tuning = tuning._replace(scale=_scale(record, tuning.scale), learning_rate=0.3)
    deep = chains.depths.usual > chains.depths.early
    return tune_step_size(chains, tuning._replace(deep=deep), left)


def tune_step_size(chains: Chains, tuning: Tuning, iterations: int) -> Tuning:
    """Settle on one step size for all chains, and stop adapting."""
    # The error in acceptance can be no more than 1 - target upwards, so a high target is slow.
    rate = 0.04 / (1 - tuning.target_accept)
    record = chains.advance(iterations, tuning._replace(learning_rate=min(rate, 0.5)))
    settled = record.step_size[:, iterations // 3 :]
    # The quantile passes over the short steps, and lands on the median of the others.
    step_size = np.quantile(settled, (1 + tuning.short_share) / 2)
    chains.state = chains.state._replace(log_step_size=np.full(len(settled), np.log(step_size)))
    return tuning._replace(learning_rate=0.0)


def _scale(record: Record, previous: np.ndarray) -> np.ndarray:
    """The root of the ratio of the spreads of positions and gradients.

    For a normal coordinate this is its standard deviation after only a few draws, and in general
    it minimises the Fisher divergence from a standard normal (Seyboldt and others, nutpie).
    """
    later = slice(record.position.shape[1] // 3, None)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = record.position[:, later].std((0, 1)) / record.gradient[:, later].std((0, 1))
    return np.where(np.isfinite(ratio) & (ratio > 0), np.sqrt(ratio), previous)
