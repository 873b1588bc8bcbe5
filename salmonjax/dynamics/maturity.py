"""Age at return: from brood years to calendar years, and back."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from salmonjax._errors import InputError
from salmonjax.dynamics.shapes import check_ages, check_by_age, listed_ages


def stick_breaking(fractions: Float[Array, "*batch age-1"]) -> Float[Array, "*batch age"]:
    """Proportions at age, from the fraction of those still at sea that return at each age."""
    one = jnp.ones((*fractions.shape[:-1], 1), fractions.dtype)
    at_sea = jnp.concatenate([one, jnp.cumprod(1 - fractions, axis=-1)], axis=-1)
    return at_sea * jnp.concatenate([fractions, one], axis=-1)


def brood_slices(ages: tuple[int, ...], brood_years: int) -> list[slice]:
    """For each age, the brood years that return at that age in successive calendar years.

    The first calendar year is the one in which the first brood returns at the oldest age. The
    last is the one in which the last brood returns at the youngest.
    """
    years = brood_years - (max(ages) - min(ages))
    return [slice(max(ages) - age, max(ages) - age + years) for age in ages]


def returns_by_age(
    cohorts: Float[Array, "brood_year *stock age"], ages: tuple[int, ...]
) -> Float[Array, "year *stock age"]:
    """Rearrange recruits by brood year and age into runs by calendar year and age.

    Args:
        cohorts: Recruits times their proportions at age.
        ages: Total ages at return, ascending. They need not be consecutive.

    Returns:
        The years in which every age is known: `max(ages) - min(ages)` fewer than the broods.

    Raises:
        InputError: If the shape of `cohorts` does not suit `ages`.
    """
    _check_table("cohorts", cohorts, ages)
    span = max(ages) - min(ages)
    if len(cohorts) < span:
        raise InputError(
            f"cohorts has {len(cohorts)} brood years, but one year's run at ages "
            f"{listed_ages(ages)} spans {span + 1}. Give more broods, along the first axis."
        )
    slices = brood_slices(ages, len(cohorts))
    return jnp.stack([cohorts[broods, ..., age] for age, broods in enumerate(slices)], axis=-1)


def total_returns(
    recruits: Float[Array, "brood_year stock"],
    maturity: Float[Array, "brood_year age"],
    ages: tuple[int, ...],
) -> Float[Array, "year stock"]:
    """`returns_by_age` summed over ages, without the cost of an array by age."""
    slices = brood_slices(ages, len(recruits))
    first, *rest = (recruits[b] * maturity[b, age, None] for age, b in enumerate(slices))
    return sum(rest, first)


def recruits_by_brood(
    returns: Float[Array, "year *stock age"], ages: tuple[int, ...]
) -> Float[Array, "brood_year *stock"]:
    """Total recruits of the broods that return wholly within the years of `returns`.

    The first brood year is `min(ages)` before the first calendar year. NaN in any of a brood's
    returns makes its total NaN.

    Args:
        returns: Runs by calendar year and age.
        ages: Total ages at return, ascending. They need not be consecutive.

    Returns:
        `max(ages) - min(ages)` fewer broods than there are years, or none.

    Raises:
        InputError: If the shape of `returns` does not suit `ages`.
    """
    _check_table("returns", returns, ages)
    broods = max(len(returns) - (max(ages) - min(ages)), 0)
    starts = [age - min(ages) for age in ages]
    by_age = [returns[start : start + broods, ..., age] for age, start in enumerate(starts)]
    return jnp.stack(by_age).sum(axis=0)


def _check_table(name: str, table: Array, ages: tuple[int, ...]) -> None:
    check_ages(ages)
    if jnp.ndim(table) < 2:
        raise InputError(
            f"{name} has shape {jnp.shape(table)}. Give it years as its first axis and ages as "
            "its last, even if there is only one age."
        )
    check_by_age(name, table, ages)
