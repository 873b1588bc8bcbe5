"""Estimates as they are written in sentences."""

from salmonjax._display import format_value


def rounded(fish: float, digits: int = 3) -> str:
    """A number of fish for a sentence, without the digits that Monte Carlo error decides."""
    return format_value(float(f"{fish:.{digits}g}"))
