"""Risks of management error from precautionary reference points (Bernard et al. 2009).

`read` takes the counts and `risk` gives both risks. `bayesian_risk` and `measurement_error` build
on its result. `percentile_goal` sets a goal from the same counts. The pure JAX functions are in
`kernels`.
"""

from typing import TYPE_CHECKING

from salmonjax._lazy import on_first_use

if TYPE_CHECKING:
    from salmonjax.prp import kernels
    from salmonjax.prp.assessment import risk
    from salmonjax.prp.data import Data
    from salmonjax.prp.percentile.result import PercentileGoal
    from salmonjax.prp.percentile.setting import percentile_goal
    from salmonjax.prp.reading.counts import read
    from salmonjax.prp.result import Risk
    from salmonjax.prp.studies import Study, power_study, sample_size_study
    from salmonjax.prp.uncertainty.bayesian import BayesianRisk, bayesian_risk
    from salmonjax.prp.uncertainty.measurement import MeasurementError, measurement_error

__all__ = [
    "BayesianRisk",
    "Data",
    "MeasurementError",
    "PercentileGoal",
    "Risk",
    "Study",
    "bayesian_risk",
    "kernels",
    "measurement_error",
    "percentile_goal",
    "power_study",
    "read",
    "risk",
    "sample_size_study",
]

__getattr__, __dir__ = on_first_use(__name__)
