"""Checks of the options that real assessments and simulated ones share."""

from typing import Any

from salmonjax._errors import check_number
from salmonjax.status.kernels.rating import Rules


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
