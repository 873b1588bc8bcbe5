"""A distribution of run size, held as a table of cumulative probability.

Weighted draws are binned, never sorted, which is most of the update's speed. The bins are even in
d/(|d| + scale), where d = log(run) - centre: fine in the middle, and wide enough in the tails for
the first days of a season. The functions that read a table take NumPy or JAX arrays alike.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

BINS = 512
BATCHES = 8
LARGEST_LOG = 80.0  # exp() of this is finite in float32.


class RunDistribution(NamedTuple):
    """P(run <= edge) at the edges of the bins, estimated by each independent batch of draws."""

    centre: Float[Array, "*rows"]
    scale: Float[Array, "*rows"]
    cumulative: Float[Array, "*rows batch edge"]

    def pooled(self) -> "RunDistribution":
        """The batches averaged into one."""
        return self._replace(cumulative=self.cumulative.mean(axis=-2, keepdims=True))


def position_of(offset: Any, scale: Any) -> Any:
    """Where log(run) - centre lies among the edges, from 0 to `BINS`."""
    return 0.5 * BINS * (1 + offset / (abs(offset) + scale))


def offset_at(position: Any, scale: Any) -> Any:
    """The inverse of `position_of`."""
    signed = (2 * position / BINS - 1).clip(-1 + 1e-6, 1 - 1e-6)
    return scale * signed / (1 - abs(signed))


def tabulate(
    log_run: Float[Array, "batch draw"],
    weights: Float[Array, "batch draw"],
    centre: Float[Array, ""],
    scale: Float[Array, ""],
) -> RunDistribution:
    """Bin weighted draws. Each is split between two bins, so gradients follow it as it moves."""
    position = jnp.clip(position_of(log_run - centre, scale) - 0.5, 0, BINS - 1.001)
    lower = position.astype(jnp.int32)
    upper_part = weights * (position - lower)

    def add(bins: Array, values: Array) -> Array:
        return jnp.zeros(BINS, values.dtype).at[bins].add(values, mode="promise_in_bounds")

    moved = jax.vmap(add)(lower, upper_part)
    total = jnp.cumsum(jax.vmap(add)(lower, weights), axis=1) - moved
    return RunDistribution(centre, scale, jnp.pad(total / total[:, -1:], ((0, 0), (1, 0))))


def probability_below(distribution: RunDistribution, run: Any) -> Any:
    """P(run size <= run), equation 15, for `run` of shape (*rows, n); gives (*rows, batch, n)."""
    centre, scale, cumulative = distribution
    xp = cumulative.__array_namespace__()
    offset = xp.log(xp.maximum(run, 1e-30)) - centre[..., None]
    position = position_of(offset, scale[..., None])[..., None, :]
    lower = xp.minimum(position.astype(int), BINS - 1)
    left, right = (xp.take_along_axis(cumulative, lower + step, axis=-1) for step in (0, 1))
    inside = xp.clip(left + (position - lower) * (right - left), 0, 1)
    return xp.where(run[..., None, :] > 0, inside, 0)


def quantile(distribution: RunDistribution, probability: Any) -> Any:
    """The run size with this probability (strictly between 0 and 1) below it: (*rows, batch)."""
    centre, scale, cumulative = distribution
    xp = cumulative.__array_namespace__()
    lower = xp.clip((cumulative < probability).sum(axis=-1, keepdims=True) - 1, 0, BINS - 1)
    left, right = (xp.take_along_axis(cumulative, lower + step, axis=-1) for step in (0, 1))
    position = (lower + (probability - left) / xp.maximum(right - left, 1e-30))[..., 0]
    log_run = centre[..., None] + offset_at(position, scale[..., None])
    return xp.exp(xp.clip(log_run, -LARGEST_LOG, LARGEST_LOG))


def batch_error(estimates: Any, axis: int = -1) -> Any:
    """The standard error of the mean of independent batches' estimates."""
    return estimates.std(axis=axis, ddof=1) / estimates.shape[axis] ** 0.5
