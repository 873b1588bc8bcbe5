"""The Ricker regressions of Staton et al. (2020), as a NumPyro model."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpyro
from jax.nn import log_sigmoid, softplus
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax.dynamics import benchmarks
from salmonjax.spawner_recruit.recruitment.sites import Bounded, sample_bounded, sample_free
from salmonjax.spawner_recruit.regression.inputs import Inputs


class _Normal(NamedTuple):
    """An approximation to a parameter's conditional posterior. It shapes sampling only."""

    mean: Array
    precision: Array

    def times(self, other: "_Normal") -> "_Normal":
        precision = self.precision + other.precision
        weighted = self.precision * self.mean + other.precision * other.mean
        return _Normal(weighted / precision, precision)


class _Design(NamedTuple):
    """The regression in a form whose errors are independent standard normals."""

    response: Float[Array, "row stock"]
    intercept: Float[Array, "row stock"]
    spawners: Float[Array, "row stock"]


@dataclass(frozen=True)
class RegressionModel:
    """log(R / S) = log alpha - beta S + residual, called as `model(inputs)`.

    Given sigma and phi the regression is linear, so each coefficient is sampled as a standard
    score of its conditional posterior. That removes the ridge between log alpha and beta, the
    funnels of short series, and any dependence on the unit of fish. Jacobians leave the priors
    exactly as stated.

    Attributes:
        mixed: Whether log alpha is a random effect, with sigma and phi shared by the stocks.
        ar1: Whether residuals are stationary AR(1).
    """

    mixed: bool
    ar1: bool

    self_contained: ClassVar[bool] = True  # See inference.compiling.

    def __call__(self, inputs: Inputs) -> None:
        priors = inputs.priors
        design = self._design(inputs)
        if self.mixed:
            among_stocks = _population(design, priors)
        else:
            among_stocks = _as_normal(priors["log_alpha"])

        slope = _slope(design, among_stocks).times(_as_normal(priors["beta"]))
        beta = _sample_near("beta", slope, priors["beta"])
        without_slope = design.response + beta[None] * design.spawners
        intercept = _coefficient(design.intercept, without_slope).times(among_stocks)
        if self.mixed:
            log_alpha = _sample_random_effect("log_alpha", intercept, among_stocks)
        else:
            log_alpha = _sample_near("log_alpha", intercept, priors["log_alpha"])

        errors = without_slope - log_alpha[None] * design.intercept
        numpyro.factor("recruits_data", -0.5 * jnp.sum(errors**2))
        points = benchmarks(log_alpha, beta)
        numpyro.deterministic("u_msy", points.u_msy)
        numpyro.deterministic("s_msy", points.s_msy)

    def _design(self, inputs: Inputs) -> _Design:
        """The Prais-Winsten transform, with phi^k carried across a gap of k steps."""
        shape = () if self.mixed else inputs.observed.shape[1:]

        def sample_row(name: str) -> Array:
            value = sample_bounded(name, inputs.priors[name], shape)
            return jnp.reshape(numpyro.deterministic(name, value), (1, -1))

        weight = 1 / sample_row("sigma")
        carried: ArrayLike = 0.0
        if self.ar1:
            phi = sample_row("phi")
            carried = jnp.where(inputs.gap > 0, phi ** jnp.maximum(inputs.gap, 1), 0)
            weight = weight * jnp.sqrt((1 - phi**2) / (1 - carried**2))
        numpyro.factor("recruits_scale", jnp.sum(inputs.observed * jnp.log(weight)))
        columns = (inputs.log_recruits_per_spawner, inputs.observed, inputs.spawners)
        return _Design(
            *(inputs.observed * weight * (x - carried * jnp.roll(x, 1, axis=0)) for x in columns)
        )


def _coefficient(predictor: Array, response: Array) -> _Normal:
    precision = jnp.sum(predictor**2, axis=0)
    return _Normal(jnp.sum(predictor * response, axis=0) / precision, precision)


def _marginal(predictor: Array, other: Array, response: Array, prior: _Normal) -> _Normal:
    """A predictor's coefficient when the `other` one's, with this prior, is integrated out."""
    other_precision = jnp.sum(other**2, axis=0) + prior.precision
    overlap = jnp.sum(predictor * other, axis=0) / other_precision
    # As a sum of squares, the precision stays positive when the two are collinear.
    apart = predictor - overlap[None] * other
    precision = jnp.sum(apart**2, axis=0) + overlap**2 * prior.precision
    score = jnp.sum(apart * response, axis=0) - overlap * prior.precision * prior.mean
    return _Normal(score / precision, precision)


def _slope(design: _Design, log_alpha: _Normal) -> _Normal:
    return _marginal(-design.spawners, design.intercept, design.response, log_alpha)


def _population(design: _Design, priors: dict[str, Bounded]) -> _Normal:
    """The distribution of log alpha among stocks."""
    sd = sample_bounded("sd_log_alpha", priors["sd_log_alpha"])
    numpyro.deterministic("sd_log_alpha", sd)
    # A loose stand-in for beta > 0, in each stock's own scale, steadies the short series.
    scale = jnp.sum(design.spawners**2, axis=0) / jnp.sum(design.intercept**2, axis=0)
    own = _marginal(
        design.intercept, -design.spawners, design.response, _Normal(scale**-0.5, scale)
    )
    weights = 1 / (1 / own.precision + sd**2)
    pooled = _Normal(jnp.sum(weights * own.mean) / weights.sum(), weights.sum())
    prior = priors["mean_log_alpha"]
    return _Normal(_sample_near("mean_log_alpha", pooled.times(_as_normal(prior)), prior), sd**-2)


def _as_normal(prior: Bounded) -> _Normal:
    low, high, mean, precision = map(jnp.asarray, prior)
    return _Normal((low + high) / 2, 12 / (high - low) ** 2).times(_Normal(mean, precision))


def _sample_near(name: str, near: _Normal, prior: Bounded) -> Array:
    """A value with this prior: a standard score of `near`, bent softly into the bounds."""
    sd = near.precision**-0.5
    width = jnp.subtract(prior.high, prior.low) / sd

    def bend(score: Array) -> Array:
        return softplus(score) - softplus(score - width)

    score = bend((near.mean - prior.low) / sd) + sample_free(name, sd.shape)
    value = jnp.add(prior.low, sd * bend(score))
    log_slope = log_sigmoid(score) + log_sigmoid(width - score) + jnp.log(1 - jnp.exp(-width))
    numpyro.factor(f"_{name}_prior", prior.log_kernel(value) + jnp.sum(jnp.log(sd) + log_slope))
    return jnp.asarray(numpyro.deterministic(name, value))


def _sample_random_effect(name: str, near: _Normal, prior: _Normal) -> Array:
    value = near.mean + sample_free(name, near.mean.shape) * near.precision**-0.5
    terms = jnp.log(prior.precision / near.precision) - prior.precision * (value - prior.mean) ** 2
    numpyro.factor(f"_{name}_prior", 0.5 * terms.sum())
    return jnp.asarray(numpyro.deterministic(name, value))
