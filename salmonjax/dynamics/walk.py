"""A random walk seen through noise, which a Kalman filter integrates out.

    value_t = walk_t + noise_t;    walk_t = walk_(t-1) + step_t;    the walk starts from 0

Time is the first axis of every array, and the other axes broadcast.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


class Filter(NamedTuple):
    """The part of the filter that depends on the variances alone.

    Attributes:
        predicted: The walk's variance given the earlier values.
        gain: The weight of each value's surprise; 0 where there is no value.
        sd: The standard deviation of that surprise.
    """

    predicted: Array
    gain: Array
    sd: Array

    @classmethod
    def of(cls, step_variance: Array, noise_variance: ArrayLike, seen: ArrayLike = 1.0) -> "Filter":
        """The filter for steps and noise of these variances, with values where `seen` is 1."""

        def step(variance: Array, given: tuple[Array, Array, Array]) -> tuple[Array, Filter]:
            predicted = variance + given[0]
            total = predicted + given[1]
            gain = given[2] * predicted / total
            return predicted * (1 - gain), cls(predicted, gain, jnp.sqrt(total))

        steps, noise, mask = jnp.broadcast_arrays(step_variance, noise_variance, seen)
        return jax.lax.scan(step, jnp.zeros_like(steps[0]), (steps, noise, mask))[1]

    def surprises(self, values: Array) -> Array:
        """Each value less its prediction from those before. They are independent."""

        def step(level: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
            surprise = given[0] - level
            return level + given[1] * surprise, surprise

        return jax.lax.scan(step, jnp.zeros_like(values[0] * self.gain[0]), (values, self.gain))[1]

    def draw(self, values: Array, normals: Array) -> Array:
        """A walk from its distribution given all the values, by backward sampling."""
        filtered = values - (1 - self.gain) * self.surprises(values)
        variance = self.predicted * (1 - self.gain)
        following = jnp.concatenate([self.predicted[1:], jnp.zeros_like(self.predicted[:1])])
        weight = jnp.where(following > 0, variance / jnp.where(following > 0, following, 1), 0)
        noise = jnp.sqrt(jnp.maximum(variance * (1 - weight), 0)) * normals

        def step(later: Array, given: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            mean, pull, error = given
            walk = mean + pull * (later - mean) + error
            return walk, walk

        start = jnp.zeros_like(filtered[0] + noise[0])
        return jax.lax.scan(step, start, (filtered, weight, noise), reverse=True)[1]
