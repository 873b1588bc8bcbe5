"""What is observed of a simulated Conservation Unit (Peacock 2019, 3.3)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from salmonjax.status.kernels.noise import Noise
from salmonjax.status.kernels.parameters import Monitoring, Parameters
from salmonjax.status.kernels.population import Truth, perturb


class Observations(NamedTuple):
    """What an agency would have on file."""

    counts: Float[Array, "year stream"]
    indicator: Bool[Array, " stream"]
    catch: Float[Array, " year"]
    proportions: Float[Array, " age"]


def observe(
    noise: Noise, parameters: Parameters, truth: Truth, ages: tuple[int, ...]
) -> Observations:
    """Partial, biased and noisy counts; noisy catch; and one noisy age composition."""
    year, stream = jnp.arange(1, len(noise.counts) + 1), jnp.arange(noise.counts.shape[1])
    indicator = stream < parameters.indicator_streams
    chance = jnp.where(
        indicator[None],
        _coverage(year, parameters.indicator_monitoring)[:, None],
        _coverage(year, parameters.other_monitoring)[:, None],
    )
    # The indicator with the smallest draw is always counted. It is counted anyway if any is, so
    # this adds one stream, chosen at random, only to years that would have none.
    smallest = jnp.where(indicator[None], noise.monitoring, 1).min(axis=1, keepdims=True)
    counted = (noise.monitoring < chance) | (indicator[None] & (noise.monitoring == smallest))
    counted &= (year <= parameters.years)[:, None]

    perfect = parameters.perfect
    spawner_sd = jnp.where(perfect.counts, 0, parameters.spawner_sd)
    counts = truth.spawners * _lognormal(noise.counts, parameters.spawner_bias, spawner_sd)
    catch_error = _lognormal(noise.catch, parameters.catch_bias, parameters.catch_sd)
    return Observations(
        counts=jnp.where(counted, counts, jnp.nan),
        indicator=indicator,
        catch=truth.catch * jnp.where(perfect.catch, 1, catch_error),
        proportions=_age_composition(noise, parameters, truth, ages),
    )


def _age_composition(
    noise: Noise, parameters: Parameters, truth: Truth, ages: tuple[int, ...]
) -> Float[Array, " age"]:
    """The one composition that the assessment applies to every year's run."""
    if (sampling := parameters.age_sampling) is None:
        return perturb(parameters.maturity, parameters.age_sd, noise.ages, ages)
    if noise.age_sampling is None or noise.age_samples is None:
        raise ValueError("This noise has none for samples of ages. Make it with draw_noise.")
    # The broods with the smallest draws are a sample without replacement, and a larger sample
    # holds every smaller one.
    in_study = jnp.arange(len(truth.maturity)) < parameters.years
    sampled = jnp.where(in_study, noise.age_sampling, 1).argsort().argsort() < sampling.broods
    sample_sd = jnp.where(sampling.error_in_samples, parameters.age_sd, 0)
    samples = perturb(truth.maturity, sample_sd, noise.age_samples, ages)
    mean = jnp.where(sampled[:, None], samples, 0).sum(axis=0) / jnp.maximum(sampled.sum(), 1)
    mean = jnp.where(sampled.any(), mean, parameters.maturity)
    return perturb(mean, jnp.where(sampling.error_in_mean, parameters.age_sd, 0), noise.ages, ages)


def _coverage(year: Array, monitoring: Monitoring) -> Array:
    span = jnp.maximum(jnp.subtract(monitoring.end, monitoring.start), 1)
    to_come = jnp.clip((monitoring.end - year) / span, 0, 1)
    return (to_come - 1) * monitoring.decline + monitoring.coverage


def _lognormal(normals: Array, bias: ArrayLike, sd: ArrayLike) -> Array:
    """Error whose mean is exp(bias)."""
    return jnp.exp(bias + sd * normals - jnp.square(sd) / 2)
