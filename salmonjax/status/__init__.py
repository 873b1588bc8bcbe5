"""Run reconstruction, biological status, and how often status is wrong (Peacock 2019).

`read` and `assess` work on real stream counts. `simulate`, `sweep` and `isolate` put the same
`kernels` through a simulated population whose true status is known.
"""

from typing import TYPE_CHECKING

from salmonjax._lazy import on_first_use

if TYPE_CHECKING:
    from salmonjax.status import kernels
    from salmonjax.status.assessment import Assessment, assess
    from salmonjax.status.data import Data, read
    from salmonjax.status.experiments import isolate, simulate, sweep
    from salmonjax.status.scenario import Scenario
    from salmonjax.status.study import Study

__all__ = [
    "Assessment",
    "Data",
    "Scenario",
    "Study",
    "assess",
    "isolate",
    "kernels",
    "read",
    "simulate",
    "sweep",
]

__getattr__, __dir__ = on_first_use(__name__)
