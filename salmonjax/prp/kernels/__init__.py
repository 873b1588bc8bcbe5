"""The fits and probabilities behind a risk curve as pure JAX functions, and the NumPyro model.

The functions work under `jit`, `vmap` and `grad`.

Example:
    >>> import jax
    >>> process = Process(mu=8.003, phi=0.0, variance=0.136, observations=22, df=21)
    >>> risk_per_fish = jax.grad(lambda prp: independent_probability(process, prp, years=5))
    >>> bool(risk_per_fish(3500.0) > 0)
    True
"""

from salmonjax.prp.kernels.estimation import Ar1Fit, Process, fit_ar1, fit_independent
from salmonjax.prp.kernels.model import ar1_model
from salmonjax.prp.kernels.probability import ar1_probability, independent_probability

__all__ = [
    "Ar1Fit",
    "Process",
    "ar1_model",
    "ar1_probability",
    "fit_ar1",
    "fit_independent",
    "independent_probability",
]
