"""One Conservation Unit through the kernels."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from salmonjax._programs import kernel, kernel_with
from salmonjax._quantiles import QUANTILES
from salmonjax.status.assessing.data import Streams, Unit
from salmonjax.status.kernels import Expansion, Rules, expand, rate, reconstruct_recruits
from salmonjax.status.kernels import rating as ratings
from salmonjax.status.kernels.uncertainty import draw_benchmarks

_STREAM_BLOCK = 64  # Streams are padded to a multiple of this, so that units share compiled code.


class UnitAssessment(NamedTuple):
    """One unit's results as NumPy arrays. Metrics and statuses are in the kernels' order."""

    rules: Any
    observer_factor: float
    has_catch: bool
    indicators_counted: np.ndarray
    expansion: Any
    catch: np.ndarray
    recruits: np.ndarray
    fit: Any
    rating: Any
    probabilities: np.ndarray  # metric, status
    quantiles: np.ndarray  # quantile, metric, lower and upper


_expand = kernel(expand)
_reconstruct = kernel(reconstruct_recruits, "ages")


@kernel_with("draws")
def _rate(
    key: jax.Array, spawners: jax.Array, recruits: jax.Array, rules: Rules, draws: int
) -> Any:
    rating = rate(spawners, recruits, rules)
    drawn = draw_benchmarks(key, spawners, recruits, rules, draws)
    statuses = jax.nn.one_hot(ratings.classify(rating.current, drawn), len(ratings.STATUSES))
    quantiles = jnp.nanquantile(drawn, jnp.array(list(QUANTILES.values())), axis=0)
    return ratings.fit_ricker(spawners, recruits), rating, statuses.mean(axis=0), quantiles


def expand_streams(streams: Streams, first_year: int, observer_factor: float) -> Any:
    """A unit's `Expansion`, as NumPy arrays."""
    padding = (0, -len(streams.indicator) % _STREAM_BLOCK)
    counts = np.pad(streams.counts, ((0, 0), padding), constant_values=np.nan)
    indicator = np.pad(streams.indicator, padding)
    return jax.device_get(_expand(counts, indicator, first_year, observer_factor))


def assess_unit(
    key: jax.Array,
    unit: Unit,
    expansion: Expansion,
    observer_factor: float,
    rules: Rules,
    draws: int,
) -> UnitAssessment:
    """Reconstruct the recruits of a unit that has been expanded, and rate it."""
    _, indicator, counts = unit.streams
    catch = recruits = np.full(len(counts), np.nan)
    if unit.catch is not None and unit.ages is not None:
        catch, run = unit.catch, expansion.escapement + unit.catch
        recruits = np.asarray(_reconstruct(run, unit.ages.proportions, unit.ages.ages))
    rated = jax.device_get(_rate(key, expansion.escapement, recruits, rules, draws))
    visited = np.isfinite(counts[:, indicator]).sum(axis=1)
    has_catch = unit.catch is not None
    return UnitAssessment(
        rules, observer_factor, has_catch, visited, expansion, catch, recruits, *rated
    )


def residual_autocorrelation(result: UnitAssessment) -> float:
    """The lag-1 autocorrelation of the Ricker residuals."""
    residuals = result.fit.residuals
    total = np.nansum(residuals**2)
    return float(np.nansum(residuals[1:] * residuals[:-1]) / total) if total > 0 else np.nan
