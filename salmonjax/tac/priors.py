"""Prior weights for the recruitments of a consequence table."""

from collections.abc import Sequence

import numpy as np

from salmonjax._errors import InputError, check_number

NAMED_PRIORS = ("uniform", "trapezium", "favours_low", "favours_high")
_END_WEIGHT = 0.3  # The paper's weight at either end of its trapezium.


def named_priors(
    recruitments: np.ndarray, corners: Sequence[float] | None = None
) -> dict[str, np.ndarray]:
    """The built-in priors, each summing to 1.

    Args:
        recruitments: The table's recruitments.
        corners: Where the trapezium starts, reaches 1, leaves 1 and ends. By default they divide
            the range of `recruitments` into thirds, as the paper's 0.25, 0.5, 0.75 and 1 do.
    """
    span = recruitments.min(), recruitments.max()
    knots = np.linspace(*span, 4) if corners is None else _checked_corners(corners)
    trapezium = np.interp(recruitments, knots, [_END_WEIGHT, 1, 1, _END_WEIGHT], left=0, right=0)
    if not trapezium.any():
        raise InputError(
            f"The trapezium runs from {knots[0]:g} to {knots[-1]:g} and so holds none of the "
            f"table's recruitments, {span[0]:g} to {span[1]:g}. Give its corners in their units."
        )
    weights = (
        np.ones_like(recruitments),
        trapezium,
        np.interp(recruitments, span, [1, _END_WEIGHT]),
        np.interp(recruitments, span, [_END_WEIGHT, 1]),
    )
    return {name: each / each.sum() for name, each in zip(NAMED_PRIORS, weights, strict=True)}


def _checked_corners(corners: Sequence[float]) -> np.ndarray:
    for corner in corners:
        check_number("A corner of the trapezium", corner, at_least=0)
    knots = np.asarray(corners, dtype=float)
    if len(knots) != 4 or (np.diff(knots) < 0).any():
        raise InputError(
            f"trapezium is {', '.join(f'{knot:g}' for knot in knots)}. Give four recruitments in "
            "ascending order: where it starts, reaches its top, leaves its top and ends."
        )
    return knots
