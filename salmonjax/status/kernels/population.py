"""The true population of a simulated Conservation Unit (Peacock 2019, 3.2)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import ndtr, ndtri
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax import dynamics
from salmonjax.status.kernels.noise import INITIAL_YEARS, Noise
from salmonjax.status.kernels.parameters import Parameters

_INITIAL_DEPLETION = 0.2


class Truth(NamedTuple):
    """The population in the assessed years. `recruits` and `maturity` are of that year's brood."""

    spawners: Float[Array, "year stream"]
    recruits: Float[Array, " year"]
    run_by_age: Float[Array, "year age"]
    catch: Float[Array, " year"]
    maturity: Float[Array, "year age"]


def populate(
    noise: Noise, parameters: Parameters, ages: tuple[int, ...], fishing: ArrayLike | None = None
) -> Truth:
    """The true population in the assessed years, after seven broods at 20% of equilibrium.

    `fishing` multiplies the instantaneous fishing mortality.
    """
    log_alpha = noise.productivity * parameters.log_alpha_sd + parameters.log_alpha
    beta = jnp.full_like(log_alpha, parameters.beta)
    exists = _existing(noise, parameters)
    target, correlation, sigma = _by_year(noise, parameters)
    innovations = _correlate(noise.recruitment, exists, correlation) * sigma
    maturity = perturb(parameters.maturity[None], parameters.maturity_sd, noise.maturity, ages)

    unfished, _ = dynamics.equilibrium(0.0, log_alpha, beta)
    spawners = jnp.where(exists, _INITIAL_DEPLETION * unfished, 0)
    residuals = dynamics.ar1_residuals(innovations[:INITIAL_YEARS].at[0].set(0), parameters.phi)
    recruits = dynamics.ricker(spawners[None], log_alpha[None], beta[None], residuals)
    cohorts = recruits[:, :, None] * maturity[:INITIAL_YEARS, None]

    rates = _exploitation_rates(noise.harvest, target, parameters.exploitation_rate_sd)
    if fishing is not None:
        rates = 1 - (1 - rates) ** fishing
    _, years = dynamics.simulate(
        dynamics.Stocks(log_alpha, beta, parameters.phi),
        dynamics.Population(cohorts[-max(ages) :], residuals[-1]),
        dynamics.Drivers(innovations[INITIAL_YEARS:], maturity[INITIAL_YEARS:], rates),
        ages=ages,
    )
    # Streams share their maturity and harvest rate, so the unit's run and catch follow from its
    # recruits. That spares the scan from storing them for every stream.
    broods = jnp.concatenate([recruits.sum(axis=1), years.recruits.sum(axis=1)])
    returns = dynamics.returns_by_age((broods[:, None] * maturity)[-len(rates) - max(ages) :], ages)
    run_by_age = returns[: len(rates)]
    _, catch = dynamics.harvest(run_by_age.sum(axis=1), rates)
    return Truth(
        years.spawners, broods[INITIAL_YEARS:], run_by_age, catch, maturity[INITIAL_YEARS:]
    )


def neighbours_noise(noise: Noise, parameters: Parameters) -> Noise:
    """The noise of a second unit, with this one's maturity and fishery.

    Its streams are as correlated with this unit's as with each other. Only the mean of a unit's n
    normals carries the correlation rho, so the two means get n rho / (1 + (n - 1) rho).
    """
    if (own := noise.neighbour) is None:
        raise ValueError("This noise has none for a neighbour. Make it with draw_noise.")
    exists, (_, correlation, _) = _existing(noise, parameters), _by_year(noise, parameters)
    common = 1 + (exists.sum() - 1) * correlation
    link = jnp.clip(exists.sum() * correlation / jnp.where(common > 0, common, 1), -1, 1)
    ours, theirs = (_stream_mean(each.recruitment, exists) for each in (noise, own))
    recruitment = own.recruitment - theirs + link * ours + jnp.sqrt(1 - link**2) * theirs
    return own._replace(recruitment=recruitment, maturity=noise.maturity, harvest=noise.harvest)


def perturb(proportions: Array, sd: ArrayLike, normals: Array, ages: tuple[int, ...]) -> Array:
    """Multivariate logistic error: p exp(sd e), scaled to sum to one."""
    weights = proportions * jnp.exp(sd * jnp.stack([normals[..., age - 1] for age in ages], -1))
    return weights / weights.sum(axis=-1, keepdims=True)


def _existing(noise: Noise, parameters: Parameters) -> Array:
    streams = jnp.add(parameters.indicator_streams, parameters.other_streams)
    return jnp.arange(len(noise.productivity)) < streams


def _by_year(noise: Noise, parameters: Parameters) -> tuple[ArrayLike, ArrayLike, ArrayLike]:
    """Each year's target harvest rate, and a column each of the broods' correlation and sigma."""
    if (drift := parameters.drift) is None:
        return parameters.exploitation_rate, parameters.stream_correlation, parameters.sigma
    year = jnp.arange(len(noise.recruitment)) - INITIAL_YEARS
    rate, correlation, sigma = (
        jnp.asarray(each)[jnp.clip(year, 0, jnp.size(each) - 1)] for each in drift
    )
    return (
        rate[INITIAL_YEARS:] + parameters.exploitation_rate,
        jnp.minimum(correlation + parameters.stream_correlation, 1)[:, None],
        (sigma + parameters.sigma)[:, None],
    )


def _stream_mean(normals: Array, exists: Array) -> Array:
    return jnp.where(exists[None], normals, 0).sum(axis=1, keepdims=True) / exists.sum()


def _correlate(normals: Array, exists: Array, correlation: ArrayLike) -> Array:
    """Give the streams that exist, whose number is traced, one correlation with each other."""
    mean = _stream_mean(normals, exists)
    common = jnp.maximum(1 + (exists.sum() - 1) * correlation, 0)
    return jnp.sqrt(jnp.subtract(1, correlation)) * (normals - mean) + jnp.sqrt(common) * mean


def _exploitation_rates(uniforms: Array, mean: ArrayLike, sd: ArrayLike) -> Array:
    """Normal rates cut to (0, 1). Inverting the CDF is the paper's redrawing without its loop."""
    scale = jnp.where(jnp.greater(sd, 0), sd, 1)
    low, high = ndtr(jnp.negative(mean) / scale), ndtr(jnp.subtract(1, mean) / scale)
    return ndtri(low + uniforms * (high - low)) * sd + mean
