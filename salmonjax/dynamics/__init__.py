"""Population dynamics as pure JAX functions that work under `jit`, `vmap` and `grad`."""

from salmonjax.dynamics.curves.base import Benchmarks
from salmonjax.dynamics.curves.ricker import benchmarks, ricker, ricker_from_msy
from salmonjax.dynamics.fishery import equilibrium, harvest
from salmonjax.dynamics.lambert import lambert_w
from salmonjax.dynamics.maturity import recruits_by_brood, returns_by_age
from salmonjax.dynamics.population import (
    Drivers,
    FishedStocks,
    Population,
    Stocks,
    Trajectory,
    simulate,
)
from salmonjax.dynamics.residuals import ar1_innovations, ar1_residuals
from salmonjax.dynamics.student_t import student_t_cdf

__all__ = [
    "Benchmarks",
    "Drivers",
    "FishedStocks",
    "Population",
    "Stocks",
    "Trajectory",
    "ar1_innovations",
    "ar1_residuals",
    "benchmarks",
    "equilibrium",
    "harvest",
    "lambert_w",
    "recruits_by_brood",
    "returns_by_age",
    "ricker",
    "ricker_from_msy",
    "simulate",
    "student_t_cdf",
]
