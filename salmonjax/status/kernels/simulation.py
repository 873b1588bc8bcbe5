"""One replicate: population, observation, assessment and performance (Peacock 2019, 3.2-3.5)."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from salmonjax.status.kernels.expansion import divide_or_nan, expand, reconstruct_recruits
from salmonjax.status.kernels.noise import Noise
from salmonjax.status.kernels.observation import Observations, observe
from salmonjax.status.kernels.parameters import Neighbour, Parameters
from salmonjax.status.kernels.population import Truth, neighbours_noise, populate
from salmonjax.status.kernels.rating import Rating, rate, status_code


class Outcome(NamedTuple):
    """The true and the assessed status, and the code that compares them on each metric."""

    true: Rating
    assessed: Rating
    code: Int[Array, " metric"]


def replicate(noise: Noise, parameters: Parameters, ages: tuple[int, ...]) -> Outcome:
    """Simulate a Conservation Unit, observe it, assess it, and compare with the truth.

    For one replicate of a `Scenario`, call `replicate(draw_noise(key, scenario.years,
    scenario.streams), scenario.parameters(), scenario.ages)`. The benchmarks are differentiable;
    the colours are not.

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
    catch = observed.catch
    if parameters.neighbour is not None:
        catch = catch * _sharing_error(
            noise, parameters, parameters.neighbour, truth.catch, spawners, ages
        )
    true_proportions = divide_or_nan(truth.run_by_age, truth.run_by_age.sum(axis=1, keepdims=True))
    proportions = jnp.where(parameters.perfect.ages, true_proportions, observed.proportions[None])
    recruits = reconstruct_recruits(spawners + catch, proportions, ages)
    filled_in = jnp.isnan(recruits) & parameters.perfect.recent_broods
    recruits = jnp.where(filled_in, true_recruits, recruits)

    true = rate(true_spawners, true_recruits, parameters.rules, parameters.years)
    assessed = rate(spawners, recruits, parameters.rules, parameters.years)
    return Outcome(true, assessed, status_code(true.status, assessed.status))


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


def _sharing_error(
    noise: Noise,
    parameters: Parameters,
    neighbour: Neighbour,
    catch: Float[Array, " year"],
    estimate: Float[Array, " year"],
    ages: tuple[int, ...],
) -> Float[Array, " year"]:
    """The unit's share of its area's estimated escapement, over its true share of the catch.

    The neighbour is simulated, counted and expanded as the unit is. A Ricker population is
    proportional to its capacity, so its size can be applied last.
    """
    theirs = neighbours_noise(noise, parameters)
    alike = parameters._replace(
        spawner_bias=jnp.add(parameters.spawner_bias, neighbour.count_bias), age_sampling=None
    )
    truth = populate(theirs, alike, ages, neighbour.fishing)
    # A neighbour with no estimate has been fished out.
    other = jnp.nan_to_num(_estimate_spawners(alike, truth, observe(theirs, alike, truth, ages)))
    assigned = divide_or_nan(estimate, estimate + neighbour.size * other)
    area_over_own = divide_or_nan(catch + neighbour.size * truth.catch, catch)
    exact = parameters.perfect.catch | jnp.equal(neighbour.size, 0) | (catch == 0)
    return jnp.where(exact, 1, assigned * area_over_own)
