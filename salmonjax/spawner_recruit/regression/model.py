"""The regressions of Staton et al. (2020) and their kin, as a NumPyro model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from salmonjax._lazy import deferred
from salmonjax.dynamics.curves.base import Curve, Recruitment, ScaledCurve
from salmonjax.dynamics.curves.ricker import RICKER
from salmonjax.dynamics.walk import Filter
from salmonjax.spawner_recruit.recruitment import sampling
from salmonjax.spawner_recruit.recruitment.sites import (
    Bounded,
    Normal,
    record,
    sample_bounded,
    sample_near,
    sample_random_effect,
)
from salmonjax.spawner_recruit.regression.inputs import Inputs

numpyro = deferred("numpyro")
explicit = deferred("salmonjax.spawner_recruit.recruitment.explicit")

Column = Float[Array, "row stock"]

_HIGHEST_LOG_ALPHA = 20.0
_FLAT = Normal(0.0, 0.01)  # For log alpha.


class _Design(NamedTuple):
    """The regression in a form whose errors are independent standard normals."""

    response: Column
    intercept: Column
    spawners: Column


class _Population(NamedTuple):
    """Where log alpha comes from: roughly, and as a site given a better idea of where it is."""

    rough: Normal
    sample: Callable[[Normal], Array]


@dataclass(frozen=True)
class RegressionModel:
    """log(R / S) = log alpha + dependence(S) + residual, called as `model(inputs)`.

    Given sigma, phi and omega the errors can be made independent, which integrates out a random
    walk. Each linear coefficient is then sampled as a standard score of its conditional posterior.
    That removes the ridge between log alpha and beta, the funnels of short series, and any
    dependence on the unit of fish. Jacobians leave the priors exactly as stated.

    Attributes:
        mixed: Whether log alpha is a random effect. The stocks then share phi and, unless there
            is a year effect, sigma and omega.
        ar1: Whether residuals are stationary AR(1).
        curve: The form of the curve.
        walk: Whether log alpha follows a random walk from each stock's first pair.
        moved: Whether the reference points will have another log alpha than the one sampled.
        lognormal: Whether the random effect is lognormal.
    """

    mixed: bool
    ar1: bool
    curve: Curve = RICKER
    walk: bool = False
    moved: bool = False
    lognormal: bool = False

    self_contained: ClassVar[bool] = True  # See inference.compiling.

    def __call__(self, inputs: Inputs) -> None:
        errors, weight = self._standard_errors(inputs)
        numpyro.factor("recruits_data", -0.5 * jnp.sum(errors**2))
        numpyro.factor("recruits_scale", jnp.sum(inputs.observed * jnp.log(weight)))

    def _standard_errors(self, inputs: Inputs) -> tuple[Column, Array]:
        """Sample the parameters. Returns each pair's error over its sd, and one over that sd."""
        whiten, weight, sigma = self._errors(inputs)
        response: Any = inputs.log_recruits_per_spawner
        if inputs.year_effect is not None:
            response = response - _year_effect(inputs, inputs.year_effect, sigma)[inputs.place]
        design = _Design(*map(whiten, (response, inputs.observed, inputs.spawners)))
        design = _without_covariates(design, whiten, inputs)
        design, lagged = _without_lags(design, whiten, inputs)
        population = self._population(design, inputs.priors)

        def log_alpha_given(dependence: Column) -> Array:
            return population.sample(_coefficient(design.intercept, design.response - dependence))

        curve, capacity = self.curve, inputs.capacity
        if not isinstance(curve, ScaledCurve) or capacity is None:

            def given_shape(shape: dict[str, Array]) -> Array:
                rows = {name: values[None] for name, values in shape.items()}
                return log_alpha_given(whiten(curve.dependence(inputs.spawners, rows)))

            recruitment = sampling.sample_user_curve(curve, inputs.priors, given_shape)
        elif curve.linear and capacity.beta is not None:
            slope = _marginal(-design.spawners, design.intercept, design.response, population.rough)
            beta = sampling.sample_slope(capacity, slope)
            recruitment = Recruitment(
                curve, log_alpha_given(-beta[None] * design.spawners), {"beta": beta}
            )
        else:
            # The line's intercept is near log alpha, but these data may bound it only from below.
            line = _own_log_alpha(design)
            log_alpha = population.sample(Normal(line.mean, jnp.minimum(line.precision, 1.0)))
            level = _coefficient(design.intercept, design.response)
            recruitment = sampling.sample_beta(
                curve, log_alpha, capacity, inputs.typical_spawners, level
            )

        errors = design.response - whiten(
            recruitment.at(None).log_recruits_per_spawner(inputs.spawners)
        )
        if lagged:
            by_lag = record("beta_by_lag", jnp.stack([recruitment.shape["beta"], *lagged], axis=1))
            recruitment = Recruitment(curve, recruitment.log_alpha, {"beta": by_lag.sum(axis=1)})
        sampling.record_curve(recruitment, self.moved)
        if self.records_benchmarks:
            points = recruitment.benchmarks()
            record("u_msy", points.u_msy)
            record("s_msy", points.s_msy)
        return errors, weight

    @property
    def records_benchmarks(self) -> bool:
        return isinstance(self.curve, ScaledCurve) and not self.moved

    def _errors(self, inputs: Inputs) -> tuple[Callable[[Any], Column], Array, Array]:
        """What makes a column's errors independent and standard, one over their sd, and sigma.

        For AR(1) that is the Prais-Winsten transform, with phi^k carried across a gap of k steps.
        """
        stocks, priors = inputs.observed.shape[1:], inputs.priors
        shared = self.mixed and inputs.year_effect is None
        sigma, omega = sampling.sample_spreads(priors, () if shared else stocks, self.walk)
        weight = 1 / jnp.reshape(sigma, (1, -1))

        def surprises(column: Column) -> Column:
            return column

        if omega is not None:
            steps = Filter.of(inputs.gap * jnp.reshape(omega, (1, -1)) ** 2, weight**-2)
            weight, surprises = 1 / steps.sd, steps.surprises  # type: ignore[assignment]
        elif self.ar1:
            phi = record("phi", sample_bounded("phi", priors["phi"], () if self.mixed else stocks))
            phi = jnp.reshape(phi, (1, -1))
            carried = jnp.where(inputs.gap > 0, phi ** jnp.maximum(inputs.gap, 1), 0)
            weight = weight * jnp.sqrt((1 - phi**2) / (1 - carried**2))

            def surprises(column: Column) -> Column:
                return column - carried * jnp.roll(column, 1, axis=0)

        def whiten(column: Any) -> Column:
            return inputs.observed * weight * surprises(jnp.asarray(column))

        return whiten, weight, sigma

    def _population(self, design: _Design, priors: dict[str, Bounded]) -> _Population:
        """The distribution of log alpha among stocks, or each stock's own prior."""
        if not self.mixed:
            prior = priors["log_alpha"]
            rough = prior.as_normal()
            return _Population(
                rough, lambda near: sample_near("log_alpha", near.times(rough), prior)
            )
        sd = record("sd_log_alpha", sample_bounded("sd_log_alpha", priors["sd_log_alpha"]))
        if self.lognormal:
            mean = record(
                "mean_log_alpha", sample_bounded("mean_log_alpha", priors["mean_log_alpha"])
            )
            terms = {"power": -1.0, "log_median": mean, "log_precision": sd**-2}
            prior = Bounded(0.0, _HIGHEST_LOG_ALPHA, terms)
            numpyro.factor("_population_scale", -design.response.shape[1] * jnp.log(sd))
            rough = Normal(jnp.exp(mean), (jnp.exp(mean) * sd) ** -2)
            return _Population(
                rough, lambda near: sample_near("log_alpha", near.times(rough), prior)
            )
        own, prior = _own_log_alpha(design), priors["mean_log_alpha"]
        weights = 1 / (1 / own.precision + sd**2)
        pooled = Normal(jnp.sum(weights * own.mean) / weights.sum(), weights.sum())
        mean = sample_near("mean_log_alpha", pooled.times(prior.as_normal()), prior)
        exact = Normal(record("mean_log_alpha", mean), sd**-2)
        return _Population(
            exact, lambda near: sample_random_effect("log_alpha", near.times(exact), exact)
        )


@dataclass(frozen=True)
class ExplicitRegressionModel(RegressionModel):
    """The same posterior for NumPyro's own tools; with `observed=False` it draws new data.

    Its observed site, `recruits_data`, has a column for each stock, with its pairs in order and
    then padding. Under AR(1) or a walk, each pair is predicted from those before it.
    """

    def __call__(self, inputs: Inputs, observed: bool = True) -> None:
        with explicit.FactorsAsPrior():
            errors, weight = self._standard_errors(inputs)
        log_recruits = inputs.log_recruits_per_spawner + jnp.log(inputs.spawners)
        median, seen = jnp.exp(log_recruits - errors / weight), inputs.observed > 0
        explicit.observe_lognormal(
            "recruits_data", median, 1 / weight, log_recruits, seen, observed
        )


def _year_effect(inputs: Inputs, rough: Normal, sigma: Array) -> Float[Array, " year"]:
    sd = record("sd_year_effect", sample_bounded("sd_year_effect", inputs.priors["sd_year_effect"]))
    prior = Normal(0.0, sd**-2)
    near = Normal(rough.mean, rough.precision * jnp.mean(sigma**-2)).times(prior)
    return record("year_effect", sample_random_effect("year_effect", near, prior))


def _without_covariates(
    design: _Design, whiten: Callable[[Any], Column], inputs: Inputs
) -> _Design:
    if inputs.covariates is None:
        return design
    scores, prior, effects = inputs.covariates.sample(), inputs.priors["covariate_effect"], []
    stocks = jnp.arange(scores.shape[1])[None]
    for at in range(scores.shape[-1]):
        column = whiten(scores[inputs.place, stocks, at])
        near = _marginal(column, design.intercept, design.response, _FLAT).times(prior.as_normal())
        effects.append(sample_near(f"covariate_effect_{at}", near, prior))
        design = design._replace(response=design.response - effects[-1][None] * column)
    effect = record("covariate_effect", jnp.stack(effects, axis=1))
    record("covariate_shift", jnp.sum(scores * effect[None], axis=-1))
    return design


def _without_lags(
    design: _Design, whiten: Callable[[Any], Column], inputs: Inputs
) -> tuple[_Design, list[Array]]:
    """Each earlier escapement's beta has the prior of the brood's own, but may be 0."""
    betas: list[Array] = []
    if inputs.earlier_spawners is None or inputs.capacity is None:
        return design, betas
    prior = inputs.capacity.prior
    prior = prior._replace(low=jnp.zeros_like(prior.low))
    for lag, spawners in enumerate(inputs.earlier_spawners, 1):
        column = -whiten(spawners)
        near = _marginal(column, design.intercept, design.response, _FLAT).times(prior.as_normal())
        betas.append(sample_near(f"beta_{lag}", near, prior))
        design = design._replace(response=design.response - betas[-1][None] * column)
    return design, betas


def _own_log_alpha(design: _Design) -> Normal:
    """The intercept of each stock's line."""
    # A loose stand-in for beta > 0, in each stock's own scale, steadies the short series.
    scale = jnp.sum(design.spawners**2, axis=0) / jnp.sum(design.intercept**2, axis=0)
    return _marginal(
        design.intercept, -design.spawners, design.response, Normal(scale**-0.5, scale)
    )


def _coefficient(predictor: Array, response: Array) -> Normal:
    precision = jnp.sum(predictor**2, axis=0)
    return Normal(jnp.sum(predictor * response, axis=0) / precision, precision)


def _marginal(predictor: Array, other: Array, response: Array, prior: Normal) -> Normal:
    """A predictor's coefficient when the `other` one's, with this prior, is integrated out."""
    other_precision = jnp.sum(other**2, axis=0) + prior.precision
    overlap = jnp.sum(predictor * other, axis=0) / other_precision
    # As a sum of squares, the precision stays positive when the two are collinear.
    apart = predictor - overlap[None] * other
    precision = jnp.sum(apart**2, axis=0) + overlap**2 * prior.precision
    score = jnp.sum(apart * response, axis=0) - overlap * prior.precision * prior.mean
    return Normal(score / precision, precision)
