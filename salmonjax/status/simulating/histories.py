"""Parameters that change over time: a value for some years, joined by straight lines."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float

from salmonjax._errors import InputError, check_number
from salmonjax.status.pairs import pairs_in, spelled
from salmonjax.tables.limits import EARLIEST_YEAR, LATEST_YEAR, MOST_YEARS

History: TypeAlias = float | Mapping[int, float] | pd.Series | str

_MOST_IN_A_NAME = 3


def check_history(name: str, given: Any, limits: Mapping[str, Any]) -> float | str:
    """A number as it was given, or a history as text. One that never changes is a number."""
    if not (pairs := pairs_in(given)):
        if isinstance(given, str | Mapping | list | tuple | np.ndarray | pd.Series):
            raise InputError(
                f"{name} is {given!r}. Give a number, or years with their values, as in "
                "1960=0.6,2009=0.2."
            )
        check_number(name, given, **limits)
        return given
    for year, value in pairs:
        check_number(f"A year in {name}", year, whole=True)
        check_number(f"{name} in year {year}", value, **limits)
    years = sorted(year for year, _ in pairs)
    if len(set(years)) < len(years):
        raise InputError(f"{name} names a year twice. Give each year once.")
    spans = (1, MOST_YEARS), (EARLIEST_YEAR, LATEST_YEAR + MOST_YEARS)
    if not any(first <= years[0] and years[-1] <= last for first, last in spans):
        raise InputError(
            f"{name} has years from {years[0]} to {years[-1]}. Give calendar years, or count "
            "them all from 1."
        )
    values = {int(year): float(value) for year, value in sorted(pairs)}
    return spelled(values) if len(set(values.values())) > 1 else values[years[0]]


def by_year(history: Any, first_year: int, years: int) -> Float[np.ndarray, " year"]:
    """A checked history's value in each year. It is level before its first and after its last."""
    if not isinstance(history, str):
        return np.full(years, float(history))
    given, values = zip(*pairs_in(history), strict=True)
    start = first_year if given[0] >= EARLIEST_YEAR else 1
    return np.interp(start + np.arange(years), given, values)


def in_brief(history: str) -> str:
    """A history for a scenario's name, without the middle of a long one."""
    pairs = pairs_in(history)
    if len(pairs) > _MOST_IN_A_NAME:
        return f"{spelled(dict(pairs[:1]))},...,{spelled(dict(pairs[-1:]))}"
    return history
