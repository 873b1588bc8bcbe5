"""The fits and probabilities behind a risk curve as pure JAX functions, and the NumPyro model."""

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
