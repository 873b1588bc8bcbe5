"""Options that give a number for each age or year, as a mapping or as `3=0.23,4=0.64`."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from salmonjax._errors import InputError, check_number
from salmonjax.tables.age_names import OLDEST_AGE

PAIR = re.compile(r"(\d+)\s*[=:]\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_ROUNDING = 0.02


def pairs_in(given: object) -> list[tuple[Any, Any]]:
    """The pairs, unchecked; none if `given` is anything else."""
    if isinstance(given, str) and not PAIR.sub("", given).strip(",; "):
        return [(int(key), float(value)) for key, value in PAIR.findall(given)]
    return list(given.items()) if isinstance(given, Mapping | pd.Series) else []


def spelled(pairs: Mapping[int, float]) -> str:
    """Pairs as text, the one form that is immutable, compares equal and fits a cell of a table."""
    return ",".join(f"{key}={value:.12g}" for key, value in pairs.items())


def age_proportions(given: object, name: str, *, oldest: int = OLDEST_AGE) -> dict[int, float]:
    """Positive proportions by ascending age, from `{3: 0.23, ...}` or `"3=0.23,..."`."""
    if not (pairs := pairs_in(given)):
        raise InputError(
            f"{name} is {given!r}. Give each age with its proportion, as in 3=0.23,4=0.64,5=0.13."
        )
    for age, share in pairs:
        check_number(f"An age in {name}", age, at_least=1, at_most=oldest, whole=True)
        check_number(f"The proportion of age {age} in {name}", share, at_least=0, at_most=1)
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{name} is {given!r}, which names an age twice. Give each age once.")
    total = sum(share for _, share in pairs)
    if abs(total - 1) > _ROUNDING:
        raise InputError(f"The proportions in {name} sum to {total:g}. Make them sum to 1.")
    total = 1 if abs(total - 1) < 1e-9 else total
    return {int(age): share / total for age, share in sorted(pairs) if share > 0}
