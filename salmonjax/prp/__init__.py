"""Risks of management error from precautionary reference points (Bernard et al. 2009)."""

from salmonjax.prp.assessment import risk
from salmonjax.prp.bayesian import BayesianRisk, bayesian_risk
from salmonjax.prp.data import Data, read
from salmonjax.prp.estimation import Process, fit_ar1, fit_independent
from salmonjax.prp.measurement import MeasurementError, measurement_error
from salmonjax.prp.posterior import ar1_model
from salmonjax.prp.probability import ar1_probability, independent_probability
from salmonjax.prp.result import Risk
from salmonjax.prp.studies import Study, power_study, sample_size_study

__all__ = [
    "BayesianRisk",
    "Data",
    "MeasurementError",
    "Process",
    "Risk",
    "Study",
    "ar1_model",
    "ar1_probability",
    "bayesian_risk",
    "fit_ar1",
    "fit_independent",
    "independent_probability",
    "measurement_error",
    "power_study",
    "read",
    "risk",
    "sample_size_study",
]
