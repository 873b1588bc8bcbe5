"""The run-size update in pure JAX. Map `importance_update` over days and scenarios with `vmap`."""

from salmonjax.inseason.kernels.distribution import probability_below, quantile
from salmonjax.inseason.kernels.importance import (
    SCORES,
    IndexModel,
    PriorDensity,
    RunUpdate,
    importance_update,
)

__all__ = [
    "SCORES",
    "IndexModel",
    "PriorDensity",
    "RunUpdate",
    "importance_update",
    "probability_below",
    "quantile",
]
