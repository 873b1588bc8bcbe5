"""Where each answer lies in the table, whether the table is flat there, and the words for both.

A TAC that cannot be caught in full has the consequences of the catch that can, so a table may
level off. An answer that lies beyond a level end is not found by making the table wider.
"""

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from salmonjax.tac.data import Data

if TYPE_CHECKING:
    from salmonjax.tac.kernels import ComparableTac

WITHIN, ABOVE, BELOW, NO_SOLUTION = "within_table", "above_table", "below_table", "no_solution"
SLOPING, LEVELLING, FLAT, CONSTANT = "sloping", "levelling", "flat", "constant"

# Slopes, as shares of the curve's steepest.
NEGLIGIBLE = 0.01
_SLIGHT = 0.05
_SLOWED = 0.75
_SMALL_STEP = 0.25  # Of the measure's own value.
_MARGIN = 3  # A cap on the catch ends a curve sooner than its slowing suggests.
_ROUNDING = 1e-13

Curves = Float[np.ndarray, "... tac"]


def classify(data: Data, solved: "ComparableTac") -> tuple[np.ndarray, np.ndarray]:
    """The outcome of each case and measure, and the form of its curve after the survey."""
    before, after, tac = map(np.asarray, (solved.before, solved.after, solved.tac))
    rounding = _ROUNDING * np.abs(data.consequences).max(axis=(1, 2))
    # A larger TAC is the riskier one, so a measure's slope tells which of its ends is the bad one.
    # If only recruitments with flat rows are left, the rest of the table still tells.
    own = after[..., -1] - after[..., 0]
    overall = (data.consequences[..., -1] - data.consequences[..., 0]).sum(axis=1)
    towards_risk = np.sign(np.where(np.abs(own) > rounding, own, overall))
    gap = after - np.asarray(solved.criterion)[..., None]
    excess = towards_risk * gap[..., 0]
    cases = [np.isfinite(tac), excess < 0, excess > 0]

    distance = np.abs(gap)
    meets = distance <= rounding[:, None]
    unmoved = np.ptp(after, axis=-1) <= NEGLIGIBLE * np.minimum(
        np.ptp(before, axis=-1), distance.min(axis=-1)
    )
    forms = [
        _at_the_answer(data.tacs, after, tac, meets),
        _at_the_end(data.tacs, distance, unmoved, rounding),
        _at_the_end(-data.tacs[::-1], distance[..., ::-1], unmoved, rounding),
    ]
    return np.select(cases, [WITHIN, ABOVE, BELOW], NO_SOLUTION), np.select(cases, forms, CONSTANT)


def _at_the_answer(
    tacs: np.ndarray, after: Curves, tac: np.ndarray, meets: np.ndarray
) -> np.ndarray:
    slopes = np.abs(np.diff(after) / np.diff(tacs))
    beside = (tacs[:-1] <= tac[..., None]) & (tac[..., None] <= tacs[1:])
    stretch = beside & meets[..., :-1] & meets[..., 1:]
    slight = beside & (slopes < _SLIGHT * slopes.max(axis=-1, keepdims=True))
    # A small risk that doubles in a step is not level, however steep the curve is elsewhere.
    slight &= np.abs(np.diff(after)) < _SMALL_STEP * np.abs(after[..., 1:] + after[..., :-1]) / 2
    found = [meets.all(axis=-1), stretch.any(axis=-1), slight.any(axis=-1)]
    return np.select(found, [CONSTANT, FLAT, LEVELLING], SLOPING)


def _at_the_end(
    tacs: np.ndarray, distance: Curves, unmoved: np.ndarray, rounding: np.ndarray
) -> np.ndarray:
    """Whether a curve is slowing so fast that it will, or may, stop short of the criterion."""
    steps, middles = np.diff(tacs), (tacs[1:] + tacs[:-1]) / 2
    slopes = np.maximum(np.abs(np.diff(distance)) / steps, 1e-150)
    last, steepest = slopes[..., -1], slopes.max(axis=-1)
    # The fastest decay from any earlier step, since noise can make the last two steps alike.
    rates = np.log(slopes[..., :-1] / last[..., None]) / (middles[-1] - middles[:-1])
    with np.errstate(divide="ignore", over="ignore"):
        still_to_come = last * steps[-1] / np.expm1(rates.max(axis=-1, initial=0) * steps[-1])
    flat = (last <= NEGLIGIBLE * steepest) & (still_to_come < distance[..., -1])
    flat &= ~_may_step_again(steps, slopes <= NEGLIGIBLE * steepest[..., None])
    speeding = (last == steepest) & (last > 2 * slopes[..., 0]) & (last * steps[-1] > rounding)
    levelling = (last < _SLOWED * steepest) & (still_to_come < _MARGIN * distance[..., -1])
    found = [unmoved & ~speeding, flat, levelling]
    return np.select(found, [CONSTANT, FLAT, LEVELLING], SLOPING)


def _may_step_again(steps: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Whether a curve last moved in one step, and has been level no longer than it was before."""
    longest, stretch, rise = np.zeros((3, *level.shape[:-1]))
    for step, still in zip(steps, np.moveaxis(level, -1, 0), strict=True):
        rise = np.where(still, rise, np.where(stretch > 0, 1, rise + 1))
        longest = np.where(still, longest, np.maximum(longest, stretch))
        stretch = np.where(still, stretch + step, 0)
    return (rise == 1) & (stretch <= longest)


def caution(outcome: str, curve: str) -> tuple[int, int]:
    """A key that sorts answers from the most restrictive, and ties those within the table."""
    flatness = (SLOPING, CONSTANT, LEVELLING, FLAT).index(curve)
    place = (BELOW, WITHIN, ABOVE, NO_SOLUTION).index(outcome)
    return place, {BELOW: -flatness, ABOVE: flatness}.get(outcome, 0)


def in_words(tacs: np.ndarray, tac: float, outcome: str, curve: str) -> str:
    """An answer in a few words."""
    if outcome == WITHIN:
        return format_tac(tac)
    if outcome == NO_SOLUTION:
        return "undetermined"
    if (outcome, curve) == (ABOVE, FLAT):
        return "no limit found"
    if outcome == BELOW and not tacs[0]:
        return "none (not even 0)"
    side = f"above {format_tac(tacs[-1])}" if outcome == ABOVE else f"below {format_tac(tacs[0])}"
    return side if curve == SLOPING else f"{side} (if any)"


def format_tac(tac: float) -> str:
    """A TAC to four significant digits, or whole units if it has more."""
    return f"{tac:,.0f}" if tac >= 1000 else f"{tac:.4g}"
