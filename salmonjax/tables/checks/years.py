"""Years that look mistyped, from the years around them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from salmonjax.tables.limits import EARLIEST_YEAR

# A longer silence than this is far more often a mistyped year than a lapse in monitoring.
LONGEST_GAP = 40
_FEWEST_IN_AN_ERA = 3
_FAR = 10
_SURVEYED = range(1920, 2031)


class Slip(NamedTuple):
    """The place of a suspect year, why it is suspect, and whether it can hardly be right."""

    at: int
    problem: str
    certain: bool


def find_slips(years: np.ndarray) -> Iterator[Slip]:
    """The suspects among years that are in the order of their rows or columns."""
    yield from _beyond_a_gap(years)
    steps = np.diff(years)
    moves = steps[steps != 0]
    step = int(np.median(moves)) if len(moves) else 0
    if abs(step) not in (1, 2) or len(years) < 5:
        return
    even = steps == step
    if even.mean() < 0.5:  # Rows in no order have short runs of years by chance.
        return
    inner = even[:-3] & even[3:] & ~even[1:-2] & (years[3:-1] - years[1:-3] == 2 * step)
    for at in (np.flatnonzero(inner) + 2).tolist():
        expected = years[at - 1] + step
        problem = f"between {years[at - 1]} and {years[at + 1]}, where {expected} would follow"
        yield Slip(at, problem, expected not in years)
    for at, expected, run in ((0, years[1] - step, even[1:4]), (-1, years[-2] + step, even[-4:-1])):
        lone = (years == years[at]).sum() == 1 and abs(years[at] - expected) >= _FAR - 1
        if run.all() and lone and _one_slip_apart(str(years[at]), str(expected)):
            yield Slip(at % len(years), f"where {expected} would follow from the others", False)


def _beyond_a_gap(years: np.ndarray) -> Iterator[Slip]:
    distinct = np.unique(years)
    gaps = np.diff(distinct)
    if gaps.size and gaps.max() > LONGEST_GAP:
        at = int(gaps.argmax())
        before, after = at + 1, len(distinct) - at - 1
        stray = distinct[at] if before < after else distinct[at + 1]
        lone = min(before, after) < _FEWEST_IN_AN_ERA <= max(before, after)
        follows = distinct[at + 1] - 1 if before < after else distinct[at] + 1
        # One early survey, long before the rest, is common enough.
        lone &= stray not in _SURVEYED or _one_slip_apart(str(stray), str(follows))
        problem = f"but no year between {distinct[at]} and {distinct[at + 1]}"
        yield Slip(int(np.argmax(years == stray)), problem, lone or distinct[0] < EARLIEST_YEAR)


def _one_slip_apart(typed: str, meant: str) -> bool:
    """Whether one digit differs, or two are swapped."""
    if len(typed) != len(meant):
        return False
    differing = sum(a != b for a, b in zip(typed, meant, strict=True))
    return differing == 1 or (differing == 2 and sorted(typed) == sorted(meant))
