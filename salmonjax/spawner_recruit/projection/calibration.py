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
    """A position of the search, its risk, and that risk's Monte Carlo error."""

    position: np.ndarray
    risk: float
    error: float


def calibrate(
    risk_at: Callable[[np.ndarray], tuple[float, float]],
    position: np.ndarray,
    normal: np.ndarray,
    limit: float,
    *,
    binding: bool,
) -> Calibrated:
    """Step along `normal`, the risk's gradient, to just within the limit. Else the least risk.

    A rule that is within a limit that is not `binding` stays, since more risk gains it nothing.
    """
    slope = float(np.linalg.norm(normal))
    direction = normal / max(slope, 1e-300)
    tried: list[tuple[float, Calibrated]] = []
    distance = 0.0
    while True:
        moved = position + distance * direction
        now = Calibrated(moved, *risk_at(moved))
        slack = limit - now.risk
        if slack >= 0 and (not binding or slack <= _CLOSE * now.error):
            return now
        if tried and (rise := (now.risk - tried[-1][1].risk) / (distance - tried[-1][0])) > 0:
            slope = rise
        tried.append((distance, now))
        if len(tried) == _TRIES or slope == 0:
            break
        step = (slack - min(_CLOSE * now.error, limit) / 2) / slope
        distance += float(np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))
        if distance == tried[-1][0]:
            break
    return min((each for _, each in tried), key=lambda x: (x.risk > limit, abs(x.risk - limit)))
