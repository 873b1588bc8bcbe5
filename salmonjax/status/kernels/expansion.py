"""Run reconstruction: from stream counts to escapement, and from returns to recruits."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from salmonjax.dynamics import recruits_by_brood

FALLBACK_YEARS = (1980, 1999)


class Expansion(NamedTuple):
    """Each year's expansion. `factor_1` and `escapement` are NaN where it is not assessable.

    Attributes:
        indicator_count: The sum of the counts in indicator streams.
        factor_1: Expands that sum to the indicator streams that were not counted.
        factor_2: Expands indicator streams to all the streams.
        escapement: The count times Factors I, II and III.
        reference_first_year: The start of the period that the factors come from.
        reference_last_year: Its end.
    """

    indicator_count: Float[Array, " year"]
    factor_1: Float[Array, " year"]
    factor_2: Float[Array, " year"]
    escapement: Float[Array, " year"]
    reference_first_year: Int[Array, " year"]
    reference_last_year: Int[Array, " year"]


def divide_or_nan(numerator: ArrayLike, denominator: Array) -> Array:
    """A ratio that is NaN, with a clean gradient, unless the denominator is positive."""
    positive = denominator > 0
    return jnp.where(positive, numerator / jnp.where(positive, denominator, 1), jnp.nan)


def expand(
    counts: Float[Array, "year stream"],
    indicator: Bool[Array, " stream"],
    first_year: ArrayLike,
    observer_factor: ArrayLike = 1.0,
) -> Expansion:
    """Expand stream counts to the escapement of a Conservation Unit (Peacock 2019, 3.4.1).

    With m_i the mean count of stream i in the year's reference period,

        Factor I = sum of m_i over indicators / sum of m_i over indicators counted that year,
        Factor II = sum of m_i over all streams / sum of m_i over indicators.

    The reference period is the nearest decade in which every indicator stream was counted, the
    earlier of two equally near; failing that 1980-1999; failing that all the years. A stream
    with no count in any year plays no part.

    Args:
        counts: Spawners counted in consecutive years. NaN is not counted; zero is a count.
        indicator: Which streams are indicator streams.
        first_year: The calendar year of the first row.
        observer_factor: Factor III.
    """
    years = jnp.arange(len(counts)) + first_year
    counted = ~jnp.isnan(counts)
    filled = jnp.where(counted, counts, 0)

    decades = 10 * (years[0] // 10 + jnp.arange((len(counts) + 8) // 10 + 1))
    starts = jnp.append(decades, jnp.array([FALLBACK_YEARS[0], years[0]]))
    ends = jnp.append(decades + 9, jnp.array([FALLBACK_YEARS[1], years[-1]]))
    within = (starts[:, None] <= years[None]) & (years[None] <= ends[:, None])
    visits = within.astype(filled.dtype) @ counted.astype(filled.dtype)
    means = within.astype(filled.dtype) @ filled / jnp.maximum(visits, 1)
    indicator_means = jnp.where(indicator[None], means, 0)
    indicator_total = indicator_means.sum(axis=1)

    missed = (indicator & (visits[-1] > 0))[None] & (visits == 0)
    sufficient = ~missed.any(axis=1) & (indicator_total > 0)
    reference = _choose_reference(years, decades, sufficient)

    seen = jnp.where(counted, indicator_means[reference], 0).sum(axis=1)
    count = jnp.where(indicator[None], filled, 0).sum(axis=1)
    total = means.sum(axis=1)[reference]
    return Expansion(
        indicator_count=count,
        factor_1=divide_or_nan(indicator_total[reference], seen),
        factor_2=divide_or_nan(total, indicator_total[reference]),
        escapement=divide_or_nan(count * total * observer_factor, seen),
        reference_first_year=starts[reference],
        reference_last_year=ends[reference],
    )


def _choose_reference(years: Array, decades: Array, sufficient: Array) -> Array:
    """Each year's period, as a position among the decades, 1980-1999 and all the years."""
    distance = jnp.abs(years[:, None] // 10 - decades[None] // 10)
    # argmin takes the first of a tie, which is the earlier decade.
    nearest = jnp.where(sufficient[None, :-2], distance, len(decades)).argmin(axis=1)
    fallback = jnp.where(sufficient[-2], len(decades), len(decades) + 1)
    return jnp.where(sufficient[:-2].any(), nearest, fallback)


def reconstruct_recruits(
    run: Float[Array, " year"], proportions: Float[Array, "year age"], ages: tuple[int, ...]
) -> Float[Array, " year"]:
    """Recruits of each year's brood, R_y = sum over ages a of run_(y+a) p_(y+a, a).

    Args:
        run: Catch plus escapement; NaN where either is not known.
        proportions: The age composition of each year's run.
        ages: Total ages at return, ascending.

    Returns:
        NaN for a brood with fish in a run that is not known, or that is yet to come.
    """
    unknown = jnp.isnan(run)[:, None]
    returns = jnp.where(unknown, 0, run[:, None]) * proportions
    returns = jnp.where(unknown & (proportions > 0), jnp.nan, returns)
    to_come = jnp.where((proportions > 0).any(axis=0), jnp.nan, 0).astype(returns.dtype)
    returns = jnp.concatenate([returns, jnp.tile(to_come[None], (max(ages), 1))])
    return recruits_by_brood(returns[min(ages) :], ages)
