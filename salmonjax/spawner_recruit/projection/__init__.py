"""From a fit to a decision: forecasts, projections and harvest rules tuned by gradient."""

from salmonjax.spawner_recruit.projection.forecasting import forecast_run
from salmonjax.spawner_recruit.projection.projecting import project
from salmonjax.spawner_recruit.projection.result import Projection
from salmonjax.spawner_recruit.projection.rules import (
    Rule,
    fixed_escapement,
    fixed_rate,
    hockey_stick,
)
from salmonjax.spawner_recruit.projection.sensitivity import reference_point_sensitivities

__all__ = [
    "Projection",
    "Rule",
    "fixed_escapement",
    "fixed_rate",
    "forecast_run",
    "hockey_stick",
    "project",
    "reference_point_sensitivities",
]
