"""Run reconstruction, biological status, and how often status is wrong (Peacock 2019).

`read` and `assess` work on real stream counts. `simulate`, `sweep` and `isolate` put the same
`kernels` through a simulated population whose true status is known.
"""

from typing import TYPE_CHECKING

from salmonjax._lazy import on_first_use

if TYPE_CHECKING:
    from salmonjax.status import kernels
    from salmonjax.status.assessing.assessment import assess
    from salmonjax.status.assessing.data import Data
    from salmonjax.status.assessing.reading.entry import read
    from salmonjax.status.assessing.result import Assessment
    from salmonjax.status.simulating.experiments import isolate, simulate, sweep
    from salmonjax.status.simulating.result import Study
    from salmonjax.status.simulating.scenario import Scenario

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
