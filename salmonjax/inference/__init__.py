"""Fits any NumPyro model: starting points, NUTS, diagnostics and storage. It knows no fish."""

from salmonjax._cache import enable_cache
from salmonjax.inference.diagnostics import summarise
from salmonjax.inference.interrupted import last_interrupted
from salmonjax.inference.samples import Samples
from salmonjax.inference.sampling import sample
from salmonjax.inference.target import Target

__all__ = ["Samples", "Target", "enable_cache", "last_interrupted", "sample", "summarise"]
