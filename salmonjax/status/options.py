"""Checks of the options that real assessments and simulated ones share."""

import re
from collections.abc import Mapping
from typing import Any

from salmonjax._errors import InputError, check_number
from salmonjax.status.kernels.rating import Rules
from salmonjax.tables.ages import OLDEST_AGE

AGE_PAIR = re.compile(r"(\d+)\s*[=:]\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_ROUNDING = 0.02


def check_rules(rules: Rules) -> Rules:
    """The rules with one type for each field, so that no spelling of them compiles anew."""
    given: Any = rules
    check_number("generation", given.generation, at_least=1, at_most=20, whole=True)
    check_number(
        "generation_gaps", given.generation_gaps, at_least=0, below=given.generation, whole=True
    )
    check_number("s_msy_fraction", given.s_msy_fraction, above=0, at_most=1)
    # A percentile under 1 is nearly always a proportion, and would make every status green.
    check_number("lower_percentile", given.lower_percentile, at_least=1, below=100)
    check_number(
        "upper_percentile", given.upper_percentile, above=given.lower_percentile, below=100
    )
    return Rules._make([*map(int, given[:2]), *map(float, given[2:])])


def age_proportions(given: object, name: str, *, oldest: int = OLDEST_AGE) -> dict[int, float]:
    """Positive proportions by ascending age, from `{3: 0.23, ...}` or `"3=0.23,..."`."""
    if isinstance(given, str) and given and not AGE_PAIR.sub("", given).strip(",; "):
        pairs = [(int(age), float(share)) for age, share in AGE_PAIR.findall(given)]
    elif isinstance(given, Mapping):
        pairs = list(given.items())
    else:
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
