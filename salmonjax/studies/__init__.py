"""Many runs: batch fits, simulation-estimation and comparisons, on a laptop or a cluster."""

from salmonjax.studies.batching import Batch, batch
from salmonjax.studies.simulation import simulation_study
from salmonjax.studies.simulation_result import SimulationStudy

__all__ = ["Batch", "SimulationStudy", "batch", "simulation_study"]
