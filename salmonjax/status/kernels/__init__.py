"""Run reconstruction, status and their simulation as pure JAX functions.

The same `expand`, `reconstruct_recruits` and `rate` serve real data and simulated data. All
work under `jit`, `vmap` and `grad`. NaN always means "not known".
"""

from salmonjax.status.kernels.expansion import Expansion, expand, reconstruct_recruits
from salmonjax.status.kernels.noise import Noise, draw_noise
from salmonjax.status.kernels.parameters import Parameters
from salmonjax.status.kernels.rating import Rating, Rules, rate
from salmonjax.status.kernels.simulation import Outcome, replicate

__all__ = [
    "Expansion",
    "Noise",
    "Outcome",
    "Parameters",
    "Rating",
    "Rules",
    "draw_noise",
    "expand",
    "rate",
    "reconstruct_recruits",
    "replicate",
]
