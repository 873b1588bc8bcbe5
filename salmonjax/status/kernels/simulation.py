"""One replicate: population, observation, assessment and performance (Peacock 2019, 3.2-3.5)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import ndtr, ndtri
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from salmonjax import dynamics
from salmonjax.status.kernels.expansion import divide_or_nan, expand, reconstruct_recruits
from salmonjax.status.kernels.noise import INITIAL_YEARS, Noise
from salmonjax.status.kernels.rating import Rating, Rules, rate, status_code

_INITIAL_DEPLETION = 0.2


class Monitoring(NamedTuple):
    """The chance of a count: `coverage` until year `start`, less `decline` by year `end`."""

    coverage: ArrayLike
    decline: ArrayLike
    start: ArrayLike
    end: ArrayLike


class Knowledge(NamedTuple):
    """For each assumption of the reconstruction, whether the truth replaces it."""

    factor_1: ArrayLike = False
    factor_2: ArrayLike = False
    factor_3: ArrayLike = False
    counts: ArrayLike = False
    catch: ArrayLike = False
    ages: ArrayLike = False
    recent_broods: ArrayLike = False


class Parameters(NamedTuple):
    """A scenario as a pytree; `Scenario` describes the fields and `Scenario.parameters` makes one.

    Every field is traced, the numbers of years and streams too: the noise sets the arrays' size,
    and whatever lies beyond the scenario's own is masked.
    """

    first_year: ArrayLike
    years: ArrayLike
    indicator_streams: ArrayLike
    other_streams: ArrayLike
    log_alpha: ArrayLike
    log_alpha_sd: ArrayLike
    beta: ArrayLike
    phi: ArrayLike
    sigma: ArrayLike
    stream_correlation: ArrayLike
    maturity: Float[Array, " age"]
    maturity_sd: ArrayLike
    exploitation_rate: ArrayLike
    exploitation_rate_sd: ArrayLike
    indicator_monitoring: Monitoring
    other_monitoring: Monitoring
    spawner_bias: ArrayLike
    spawner_sd: ArrayLike
    catch_bias: ArrayLike
    catch_sd: ArrayLike
    age_sd: ArrayLike
    observer_factor: ArrayLike
    rules: Rules
    perfect: Knowledge


class Truth(NamedTuple):
    """The population in the assessed years. `recruits` belong to that year's brood."""

    spawners: Float[Array, "year stream"]
    recruits: Float[Array, " year"]
    run_by_age: Float[Array, "year age"]
    catch: Float[Array, " year"]


class Observations(NamedTuple):
    """What an agency would have on file."""

    counts: Float[Array, "year stream"]
    indicator: Bool[Array, " stream"]
    catch: Float[Array, " year"]
    proportions: Float[Array, " age"]


class Outcome(NamedTuple):
    """The true and the assessed status, and the code that compares them on each metric."""

    true: Rating
    assessed: Rating
    code: Int[Array, " metric"]


def replicate(noise: Noise, parameters: Parameters, ages: tuple[int, ...]) -> Outcome:
    """Simulate a Conservation Unit, observe it, assess it, and compare with the truth.

    Args:
        noise: From `draw_noise`, for at least the scenario's years and streams.
        parameters: The scenario.
        ages: The ages of `parameters.maturity`, ascending; static under `jit`.
    """
    truth = populate(noise, parameters, ages)
    observed = observe(noise, parameters, truth, ages)
    in_study = jnp.arange(len(truth.spawners)) < parameters.years
    true_spawners = jnp.where(in_study, truth.spawners.sum(axis=1), jnp.nan)
    true_recruits = jnp.where(in_study, truth.recruits, jnp.nan)

    spawners = _estimate_spawners(parameters, truth, observed)
    true_proportions = divide_or_nan(truth.run_by_age, truth.run_by_age.sum(axis=1, keepdims=True))
    proportions = jnp.where(parameters.perfect.ages, true_proportions, observed.proportions[None])
    recruits = reconstruct_recruits(spawners + observed.catch, proportions, ages)
    filled_in = jnp.isnan(recruits) & parameters.perfect.recent_broods
    recruits = jnp.where(filled_in, true_recruits, recruits)

    true = rate(true_spawners, true_recruits, parameters.rules, parameters.years)
    assessed = rate(spawners, recruits, parameters.rules, parameters.years)
    return Outcome(true, assessed, status_code(true.status, assessed.status))


def populate(noise: Noise, parameters: Parameters, ages: tuple[int, ...]) -> Truth:
    """The true population in the assessed years, after seven broods at 20% of equilibrium."""
    log_alpha = noise.productivity * parameters.log_alpha_sd + parameters.log_alpha
    beta = jnp.full_like(log_alpha, parameters.beta)
    exists = jnp.arange(len(beta)) < jnp.add(parameters.indicator_streams, parameters.other_streams)
    correlated = _correlate(noise.recruitment, exists, parameters.stream_correlation)
    innovations = correlated * parameters.sigma
    maturity = _perturb(parameters.maturity[None], parameters.maturity_sd, noise.maturity, ages)

    unfished, _ = dynamics.equilibrium(0.0, log_alpha, beta)
    spawners = jnp.where(exists, _INITIAL_DEPLETION * unfished, 0)
    residuals = dynamics.ar1_residuals(innovations[:INITIAL_YEARS].at[0].set(0), parameters.phi)
    recruits = dynamics.ricker(spawners[None], log_alpha[None], beta[None], residuals)
    cohorts = recruits[:, :, None] * maturity[:INITIAL_YEARS, None]

    rates = _exploitation_rates(
        noise.harvest, parameters.exploitation_rate, parameters.exploitation_rate_sd
    )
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
    return Truth(years.spawners, broods[INITIAL_YEARS:], run_by_age, catch)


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
        proportions=_perturb(parameters.maturity, parameters.age_sd, noise.ages, ages),
    )


def _estimate_spawners(
    parameters: Parameters, truth: Truth, observed: Observations
) -> Float[Array, " year"]:
    """The expanded escapement, with the true ratio in place of each factor that is known."""
    expansion = expand(observed.counts, observed.indicator, parameters.first_year)
    in_indicators = jnp.where(observed.indicator[None], truth.spawners, 0)
    in_counted = jnp.where(jnp.isnan(observed.counts), 0, in_indicators).sum(axis=1)
    indicator_total, perfect = in_indicators.sum(axis=1), parameters.perfect
    true_factor_1 = divide_or_nan(indicator_total, in_counted)
    true_factor_2 = divide_or_nan(truth.spawners.sum(axis=1), indicator_total)
    true_factor_3 = jnp.exp(jnp.negative(parameters.spawner_bias))
    return (
        expansion.indicator_count
        * jnp.where(perfect.factor_1, true_factor_1, expansion.factor_1)
        * jnp.where(perfect.factor_2, true_factor_2, expansion.factor_2)
        * jnp.where(perfect.factor_3, true_factor_3, parameters.observer_factor)
    )


def _correlate(normals: Array, exists: Array, correlation: ArrayLike) -> Array:
    """Give the streams that exist, whose number is traced, one correlation with each other."""
    streams = exists.sum()
    mean = jnp.where(exists[None], normals, 0).sum(axis=1, keepdims=True) / streams
    common = jnp.maximum(1 + (streams - 1) * correlation, 0)
    return jnp.sqrt(jnp.subtract(1, correlation)) * (normals - mean) + jnp.sqrt(common) * mean


def _perturb(proportions: Array, sd: ArrayLike, normals: Array, ages: tuple[int, ...]) -> Array:
    """Multivariate logistic error: p exp(sd e), scaled to sum to one."""
    weights = proportions * jnp.exp(sd * jnp.stack([normals[..., age - 1] for age in ages], -1))
    return weights / weights.sum(axis=-1, keepdims=True)


def _exploitation_rates(uniforms: Array, mean: ArrayLike, sd: ArrayLike) -> Array:
    """Normal rates cut to (0, 1). Inverting the CDF is the paper's redrawing without its loop."""
    scale = jnp.where(jnp.greater(sd, 0), sd, 1)
    low, high = ndtr(jnp.negative(mean) / scale), ndtr(jnp.subtract(1, mean) / scale)
    return ndtri(low + uniforms * (high - low)) * sd + mean


def _coverage(year: Array, monitoring: Monitoring) -> Array:
    span = jnp.maximum(jnp.subtract(monitoring.end, monitoring.start), 1)
    to_come = jnp.clip((monitoring.end - year) / span, 0, 1)
    return (to_come - 1) * monitoring.decline + monitoring.coverage


def _lognormal(normals: Array, bias: ArrayLike, sd: ArrayLike) -> Array:
    """Error whose mean is exp(bias)."""
    return jnp.exp(bias + sd * normals - jnp.square(sd) / 2)
