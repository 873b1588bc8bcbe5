"""A `Prior` as arrays, and the ways in which a NumPyro model samples a value that has one."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import log_sigmoid, softplus
from jax.typing import ArrayLike

from salmonjax._lazy import deferred
from salmonjax.spawner_recruit.recruitment.prior import Prior, log_density

numpyro, dist = deferred("numpyro"), deferred("numpyro.distributions")


class Normal(NamedTuple):
    """An approximation to a parameter's conditional posterior. It shapes sampling only."""

    mean: Any
    precision: Any

    def times(self, other: "Normal") -> "Normal":
        precision = self.precision + other.precision
        weighted = self.precision * self.mean + other.precision * other.mean
        return Normal(weighted / precision, precision)


class Bounded(NamedTuple):
    """A closed prior. It is passed as data, so only a new family compiles anything."""

    low: Any
    high: Any
    terms: dict[str, Any]

    @classmethod
    def of(cls, prior: Prior | Mapping[str, Prior]) -> "Bounded":
        """One prior as scalars, or a prior for each stock as vectors."""
        if isinstance(prior, Prior):
            terms = {name: np.float64(value) for name, value in prior.terms().items()}
            return cls(np.float64(prior.low), np.float64(prior.high), terms)
        return cls.stacked(prior.values())

    @classmethod
    def stacked(cls, priors: Iterable[Prior]) -> "Bounded":
        """Several priors as vectors."""
        each = [cls.of(prior) for prior in priors]
        names = sorted({name for one in each for name in one.terms})
        terms = {name: np.array([one.terms.get(name, 0.0) for one in each]) for name in names}
        return cls(np.array([one.low for one in each]), np.array([one.high for one in each]), terms)

    def log_kernel(self, value: Array) -> Array:
        """The summed log density within the bounds, up to a constant."""
        return jnp.sum(log_density(self.terms, value, jnp))

    def as_normal(self) -> Normal:
        """Roughly this prior. Only a normal one counts for more than its range."""
        flat = Normal(jnp.add(self.low, self.high) / 2, 12 / jnp.subtract(self.high, self.low) ** 2)
        return flat.times(Normal(self.terms.get("mean", 0.0), self.terms.get("precision", 0.0)))


def record(name: str, value: ArrayLike) -> Array:
    """Put a value in the posterior."""
    return jnp.asarray(numpyro.deterministic(name, value))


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


def sample_positive(name: str, prior: Bounded) -> Array:
    """Values with these priors, whose limits are positive, sampled on the log scale."""
    limits = Bounded(jnp.log(prior.low), jnp.log(prior.high), {})
    logs = sample_bounded(f"log_{name}", limits, prior.low.shape)
    numpyro.factor(f"_{name}_prior", prior.log_kernel(jnp.exp(logs)) + logs.sum())
    return jnp.exp(logs)


def sample_near(name: str, near: Normal, prior: Bounded) -> Array:
    """A value with this prior: a standard score of `near`, bent softly into the bounds."""
    sd = near.precision**-0.5
    width = jnp.subtract(prior.high, prior.low) / sd

    def bend(score: Array) -> Array:
        return softplus(score) - softplus(score - width)

    score = bend((near.mean - prior.low) / sd) + sample_free(name, sd.shape)
    value = jnp.add(prior.low, sd * bend(score))
    log_slope = log_sigmoid(score) + log_sigmoid(width - score) + jnp.log(1 - jnp.exp(-width))
    numpyro.factor(f"_{name}_prior", prior.log_kernel(value) + jnp.sum(jnp.log(sd) + log_slope))
    return value


def sample_random_effect(name: str, near: Normal, prior: Normal) -> Array:
    """A value with a normal prior: a standard score of `near`."""
    value = near.mean + sample_free(name, near.mean.shape) * near.precision**-0.5
    terms = jnp.log(prior.precision / near.precision) - prior.precision * (value - prior.mean) ** 2
    numpyro.factor(f"_{name}_prior", 0.5 * terms.sum())
    return value
