"""Comparing models on one data set, and samplers on one posterior."""

from salmonjax.inference.other_samplers import blackjax_nuts, numpyro_nuts, variational
from salmonjax.inference.protocol import Draws, Sampler
from salmonjax.studies.comparison.models import ModelComparison, compare_models
from salmonjax.studies.comparison.samplers import salmonjax_nuts
from salmonjax.studies.comparison.trials import SamplerComparison, compare_samplers

__all__ = [
    "Draws",
    "ModelComparison",
    "Sampler",
    "SamplerComparison",
    "blackjax_nuts",
    "compare_models",
    "compare_samplers",
    "numpyro_nuts",
    "salmonjax_nuts",
    "variational",
]
