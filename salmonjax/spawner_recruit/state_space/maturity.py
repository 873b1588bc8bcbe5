"""Each brood's proportions at age: constant, varying about one mean, or about a trend."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Float

from salmonjax._lazy import deferred
from salmonjax.dynamics.log_gamma import log_gamma
from salmonjax.dynamics.maturity import stick_breaking
from salmonjax.spawner_recruit.recruitment.sites import Draw, record, sample_bounded, sample_free
from salmonjax.spawner_recruit.state_space.inputs import Inputs

numpyro = deferred("numpyro")

MATURITIES = ("constant", "varying", "trend")


def sample_maturity(kind: str, inputs: Inputs) -> Float[Array, "brood_year age"]:
    """Proportions at age, with their prior and their part of the multinomial likelihood."""
    counts = inputs.counts_by_brood_and_age
    broods, ages = counts.shape
    if inputs.maturity_basis is None:
        return jnp.broadcast_to(record("mean_maturity", jnp.ones(1)), counts.shape)
    mean = stick_breaking(sample_bounded("mean_fractions", inputs.priors["maturity"], (ages - 1,)))
    if kind == "constant":
        numpyro.factor("maturity_data", jnp.sum(counts.sum(axis=0) * jnp.log(mean)))
        return jnp.broadcast_to(record("mean_maturity", mean), counts.shape)

    means = _with_trend(mean, inputs) if kind == "trend" else mean[None]
    record("mean_maturity", means[-1])  # Under a trend, what is held for the coming broods.
    dispersion = sample_bounded("maturity_dispersion", inputs.priors["maturity_dispersion"])
    precision = record("dirichlet_precision", dispersion**-2)
    shapes = precision * means
    centre, sd = _rough_log_ratios(shapes, inputs)

    def inverse(draw: Draw) -> Array:
        return (_log_ratios(draw["maturity"], inputs) - centre) / sd

    ratios = centre + sd * sample_free("maturity_log_ratios", (broods, ages - 1), inverse)
    logits = inputs.typical_log_maturity[None] + ratios @ inputs.maturity_basis
    odds = jnp.exp(logits)
    total = odds.sum(axis=1, keepdims=True)
    # The Jacobian of the log ratios, the product of the proportions, cancels Dirichlet's -1.
    of_shapes = (log_gamma if kind == "trend" else gammaln)(shapes).sum(axis=1, keepdims=True)
    normaliser = jnp.sum(inputs.real * (gammaln(precision) - of_shapes))
    kernel = jnp.sum((inputs.real * shapes + counts) * (logits - jnp.log(total)))
    numpyro.factor("maturity_prior_and_data", normaliser + kernel)
    return record("maturity", odds / total)


def _rough_log_ratios(shapes: Float[Array, "#brood_year age"], inputs: Inputs) -> tuple[Any, Any]:
    """The mean and sd of which the sampled log ratios are standard scores.

    Where the samples may say little, these are of the ratios' rough conditional posterior. Such
    broods then follow the mean and the precision, and make no funnel with them. The posterior is
    the same.
    """
    basis, information = inputs.maturity_basis, inputs.maturity_information
    assert basis is not None
    if information is None:
        return 0.0, 1.0
    reference = 1 - basis.sum(axis=0, keepdims=True)
    prior = 1 / ((1 / shapes) @ (basis + reference).T)
    precision = prior + information
    numpyro.factor("_maturity_jacobian", -0.5 * jnp.sum(inputs.real * jnp.log(precision)))
    return _log_ratios(shapes, inputs) * prior / precision, jax.lax.rsqrt(precision)


def _log_ratios(by_age: Float[Array, "brood_year age"], inputs: Inputs) -> Array:
    """Each age against the commonest, less the typical log ratio."""
    basis = inputs.maturity_basis
    assert basis is not None
    reference = 1 - basis.sum(axis=0, keepdims=True)
    return (jnp.log(by_age) - inputs.typical_log_maturity[None]) @ (basis - reference).T


def _with_trend(middle: Float[Array, " age"], inputs: Inputs) -> Float[Array, "brood_year age"]:
    """The log odds of each age against the oldest change steadily from those of the middle year."""
    assert inputs.decades is not None
    slopes = sample_bounded("maturity_trend", inputs.priors["maturity_trend"], (len(middle) - 1,))
    slopes = record("maturity_trend", jnp.append(slopes, 0.0))
    means = jax.nn.softmax(jnp.log(middle)[None] + jnp.outer(inputs.decades, slopes), axis=1)
    return record("mean_maturity_by_year", means)
