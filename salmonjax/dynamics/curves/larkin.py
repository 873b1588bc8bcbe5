"""The Larkin curve, in which the three escapements before a brood's own also lower it.

    log(R / S_y) = log alpha - b0 S_y - b1 S_(y-1) - b2 S_(y-2) - b3 S_(y-3)

At a constant escapement it is the Ricker curve whose beta is the sum of the b.
"""

from dataclasses import dataclass

from salmonjax.dynamics.curves.ricker import Ricker


@dataclass(frozen=True)
class Larkin(Ricker):
    """Delayed density dependence, as in cyclic sockeye (Larkin 1971)."""

    name = "larkin"
    title = "Larkin"
    lags = 3
