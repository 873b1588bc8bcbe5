"""A `Prior` as arrays, and as a site of a NumPyro model."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.typing import ArrayLike

from salmonjax.spawner_recruit.state_space.priors import Prior


class Bounded(NamedTuple):
    """A truncated normal, uniform when `precision` is 0. Passed as data, it never recompiles."""

    low: ArrayLike
    high: ArrayLike
    mean: ArrayLike
    precision: ArrayLike

    @classmethod
    def of(cls, prior: Prior | Mapping[str, Prior]) -> "Bounded":
        """One prior as scalars, or a prior for each stock as vectors."""
        if isinstance(prior, Prior):
            precision = prior.sd**-2 if prior.sd else 0.0
            return cls(*np.array([prior.low, prior.high, prior.mean or 0.0, precision], float))
        return cls(*np.array([cls.of(each) for each in prior.values()]).T.copy())

    def log_kernel(self, value: Array) -> Array:
        """The summed log density within the bounds, up to a constant."""
        return -0.5 * jnp.sum(self.precision * (value - self.mean) ** 2)


def sample_free(name: str, shape: tuple[int, ...]) -> Array:
    """An unconstrained site with no density of its own, hidden from results."""
    return jnp.asarray(
        numpyro.sample(f"_{name}", dist.ImproperUniform(dist.constraints.real, (), shape))
    )


def sample_bounded(name: str, prior: Bounded, shape: tuple[int, ...] = ()) -> Array:
    """A value with this prior, sampled as the logit of its place between the bounds."""
    free = sample_free(name, shape)
    # One exponential and one logarithm give both the sigmoid and the log of its slope.
    positive = free >= 0
    size = jnp.where(positive, free, -free)
    tail = jnp.exp(-size)
    place = jnp.where(positive, 1, tail) / (1 + tail)
    value = jnp.subtract(prior.high, prior.low) * place + prior.low
    numpyro.factor(
        f"_{name}_prior", prior.log_kernel(value) - jnp.sum(size + 2 * jnp.log(1 + tail))
    )
    return value
