"""Checks that arrays suit the ages, the stocks and each other.

JAX clamps an index that is out of range and broadcasts an axis of length 1, so a misfit often gives
a wrong answer and no error. These checks read only shapes, so a compiled program is unchanged.
"""

import itertools
import math
import operator
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from salmonjax._errors import InputError

_VMAP_HINT = "For many draws, use jax.vmap."


def check_ages(ages: Any) -> None:
    """Refuse ages that are not ascending positive whole numbers, known when the code is traced."""
    if any(isinstance(age, jax.core.Tracer) for age in jax.tree.leaves(ages)):
        raise InputError(
            "ages is traced, but it sets the shapes of arrays. Keep it out of the arguments that "
            "JAX transforms, or give jax.jit static_argnames='ages'."
        )
    try:
        whole = [operator.index(age) for age in ages]
    except TypeError:
        whole = []
    if not whole or any(older <= younger for younger, older in itertools.pairwise([0, *whole])):
        raise InputError(
            f"ages is {ages!r}. Give the total ages at return as integers of at least 1, in "
            "ascending order and each once, such as (4, 5, 6)."
        )


def check_by_age(name: str, values: Any, ages: tuple[int, ...]) -> None:
    """Refuse an array whose last axis does not have one value for each age."""
    shape = np.shape(values)
    if shape[-1] != len(ages):
        raise InputError(
            f"{name} has shape {shape}, so its last axis has length {shape[-1]}, but ages "
            f"{listed_ages(ages)} need {len(ages)}. Give one value for each age, with age as the "
            "last axis."
        )


def check_axes(name: str, values: Any, *layouts: tuple[str, ...]) -> None:
    """Refuse an array that has not as many axes as one of the `layouts`, which name them."""
    shape = np.shape(values)
    if all(len(shape) != len(axes) for axes in layouts):
        wanted = " or ".join(f"({', '.join(axes)})" for axes in layouts)
        hint = f" {_VMAP_HINT}" if len(shape) > max(map(len, layouts)) else ""
        raise InputError(f"{name} has shape {shape}. Give it the axes {wanted}.{hint}")


def check_by_stock(shapes: Mapping[str, tuple[int, ...]], stocks: int, counted_in: str) -> None:
    """Refuse a shape that is neither one value for all the stocks nor one for each.

    Args:
        shapes: By name, each array's shape without its axes of years and ages.
        stocks: How many stocks there are.
        counted_in: The name of the array that says so.
    """
    for name, shape in shapes.items():
        if len(shape) > 1:
            raise InputError(
                f"{name} has shape {shape}. Give one value for all the stocks, or a vector with "
                f"one for each. {_VMAP_HINT}"
            )
        if shape not in ((), (1,), (stocks,)):
            raise InputError(
                f"{name} is for {shape[0]} stocks, but {counted_in} is for {stocks}. Give both the "
                "same stocks. One value may stand for all of them."
            )


def count_stocks(shapes: Mapping[str, tuple[int, ...]]) -> int:
    """How many stocks these arrays are for, if they agree. See `check_by_stock`."""
    longest = max(shapes, key=lambda name: (len(shapes[name]), shapes[name]))
    stocks = math.prod(shapes[longest])
    # The longest goes first, so that one with too many axes is named as the fault.
    check_by_stock({longest: shapes[longest], **shapes}, stocks, longest)
    return stocks


def check_years(arrays: Mapping[str, Any]) -> None:
    """Refuse arrays that do not all have the first one's number of years as their first axis."""
    (first_name, first), *others = arrays.items()
    years = len(first)
    for name, values in others:
        shape = np.shape(values)
        if shape[:1] != (years,):
            raise InputError(
                f"{name} has shape {shape}, but {first_name} has {years} years. Give every driver "
                "one row for each year, repeating a value that does not change."
            )


def listed_ages(ages: tuple[int, ...]) -> str:
    """The ages as a message shows them, whatever type of integer they have."""
    return str(tuple(map(int, ages)))
