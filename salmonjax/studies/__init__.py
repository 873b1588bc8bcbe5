"""Many runs: batch fits, simulation-estimation and comparisons, on a laptop or a cluster."""

from typing import TYPE_CHECKING

from salmonjax._lazy import on_first_use

if TYPE_CHECKING:
    from salmonjax.studies.batches.batching import batch
    from salmonjax.studies.batches.result import Batch
    from salmonjax.studies.comparison import (
        Draws,
        ModelComparison,
        Sampler,
        SamplerComparison,
        blackjax_nuts,
        compare_models,
        compare_samplers,
        numpyro_nuts,
        salmonjax_nuts,
        variational,
    )
    from salmonjax.studies.simulation.result import SimulationStudy
    from salmonjax.studies.simulation.studying import simulation_study

__all__ = [
    "Batch",
    "Draws",
    "ModelComparison",
    "Sampler",
    "SamplerComparison",
    "SimulationStudy",
    "batch",
    "blackjax_nuts",
    "compare_models",
    "compare_samplers",
    "numpyro_nuts",
    "salmonjax_nuts",
    "simulation_study",
    "variational",
]

__getattr__, __dir__ = on_first_use(__name__)
