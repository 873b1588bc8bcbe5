"""A `Prior` as arrays, and the ways in which a NumPyro model samples a value that has one.

Every site is a change of variables, chosen so that the sampler moves easily. Each also has its
inverse, which finds the site from a `Draw`, so that a fit's draws can become positions again.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import log_sigmoid, softplus
from jax.typing import ArrayLike

from salmonjax._lazy import deferred
from salmonjax.spawner_recruit.recruitment.prior import Prior, log_density

numpyro, dist = deferred("numpyro"), deferred("numpyro.distributions")

Draw = Mapping[str, Array]  # One draw's values, as a problem's `site_values` names them.
_NEAREST = 1e-14  # The closest that a value comes to a limit, as a share of the range.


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


def sample_free(name: str, shape: tuple[int, ...], inverse: Callable[[Draw], Array]) -> Array:
    """An unconstrained site with no density of its own, hidden from results."""
    flat = dist.ImproperUniform(dist.constraints.real, (), shape)
    return jnp.asarray(numpyro.sample(f"_{name}", flat, infer={"inverse": inverse}))


def place_between(value: Array, low: Any, high: Any) -> Array:
    """From 0 at `low` to 1 at `high`, but never on either. NaN beyond them, unless by rounding."""
    place = (value - low) / jnp.subtract(high, low)
    inside = (place > -1e-9) & (place < 1 + 1e-9)
    return jnp.where(inside, jnp.clip(place, _NEAREST, 1 - _NEAREST), jnp.nan)


def sample_bounded(name: str, prior: Bounded, shape: tuple[int, ...] = ()) -> Array:
    """A value with this prior, sampled as the logit of its place between the bounds."""

    def inverse(draw: Draw) -> Array:
        place = place_between(draw[name], prior.low, prior.high)
        return jnp.log(place) - jnp.log1p(-place)

    free = sample_free(name, shape, inverse)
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

    centre = bend((near.mean - prior.low) / sd)

    def inverse(draw: Draw) -> Array:
        bent = width * place_between(draw[name], prior.low, prior.high)
        return bent + jnp.log(jnp.expm1(-bent) / jnp.expm1(bent - width)) - centre

    score = centre + sample_free(name, sd.shape, inverse)
    value = jnp.add(prior.low, sd * bend(score))
    log_slope = log_sigmoid(score) + log_sigmoid(width - score) + jnp.log(1 - jnp.exp(-width))
    numpyro.factor(f"_{name}_prior", prior.log_kernel(value) + jnp.sum(jnp.log(sd) + log_slope))
    return value


def sample_random_effect(name: str, near: Normal, prior: Normal) -> Array:
    """A value with a normal prior: a standard score of `near`."""
    sd = near.precision**-0.5
    score = sample_free(name, near.mean.shape, lambda draw: (draw[name] - near.mean) / sd)
    value = near.mean + score * sd
    terms = jnp.log(prior.precision / near.precision) - prior.precision * (value - prior.mean) ** 2
    numpyro.factor(f"_{name}_prior", 0.5 * terms.sum())
    return value
