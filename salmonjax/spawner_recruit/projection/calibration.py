"""Moving a tuned rule onto its risk limit, as measured on many futures that the search never saw.

The search lands on the limit of its own few futures, luck included, and every limit of a frontier
shares that luck. Correcting it needs no gradient, so many more futures are affordable.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_TRIES = 8
_LONGEST_STEP = 1.0
_CLOSE = 0.5  # Of the risk's Monte Carlo error.


class Calibrated(NamedTuple):
    """A position of the search, its risk with that risk's Monte Carlo error, and its objective."""

    position: np.ndarray
    risk: float
    error: float
    utility: float


def calibrate(
    measure: Callable[[np.ndarray], tuple[float, float, float]],
    position: np.ndarray,
    normal: np.ndarray,
    limit: float,
    *,
    binding: bool,
) -> Calibrated:
    """Step along `normal`, the risk's gradient, to just within the limit. Else the least risk.

    A rule within its limit takes more risk only if the limit was `binding`, and while that pays.
    """
    slope = float(np.linalg.norm(normal))
    direction = normal / max(slope, 1e-300)
    tried: list[Calibrated] = []
    distance = step = 0.0
    while len(tried) < _TRIES:
        moved = position + distance * direction
        now = Calibrated(moved, *measure(moved))
        if tried and (rise := (now.risk - tried[-1].risk) / step) > 0:
            slope = rise
        tried.append(now)
        slack = limit - now.risk
        settled = not binding or slack <= _CLOSE * now.error or _best(tried, limit) is not now
        if (slack >= 0 and settled) or slope == 0:
            break
        aim = slack - min(_CLOSE * now.error, limit) / 2
        step = float(np.clip(aim / slope, -_LONGEST_STEP, _LONGEST_STEP))
        distance += step
    return _best(tried, limit)


def _best(tried: list[Calibrated], limit: float) -> Calibrated:
    return min(tried, key=lambda each: (max(each.risk - limit, 0), -each.utility))
