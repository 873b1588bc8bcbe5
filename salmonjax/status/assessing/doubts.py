"""What an assessment of one unit assumed, and the reasons to doubt it."""

import numpy as np

from salmonjax.status.assessing.data import Unit
from salmonjax.status.assessing.unit import UnitAssessment, residual_autocorrelation
from salmonjax.status.kernels import rating as ratings
from salmonjax.status.kernels.expansion import FALLBACK_YEARS
from salmonjax.tables.names import counted, listed

_SHORT_SERIES = 15
_LARGE_FACTOR_1 = 5.0
_WEAK_DENSITY_DEPENDENCE = 0.05


def unit_doubts(result: UnitAssessment, unit: Unit, years: np.ndarray) -> list[str]:
    """Every reason to doubt a unit's escapements and status."""
    doubts = _expansion_doubts(result, unit, years) + _ricker_doubts(result)
    unknown = np.isnan(result.catch) & np.isfinite(result.expansion.escapement)
    if unit.catch is not None and unknown.any():
        doubts.append(
            f"there is no catch for {listed(years[unknown])}, so broods that returned then are "
            "left out of the Ricker fit. Write 0 for a year without fishing."
        )
    for metric in ratings.METRICS if result.has_catch else ["percentile"]:
        if reason := why_not_assessable(result, metric, years):
            doubts.append(f"{metric.replace('_', '-')} status is not assessable: {reason}.")
    return doubts


def why_not_assessable(result: UnitAssessment, metric: str, years: np.ndarray) -> str:
    """Why a metric has no status; "" if it has one."""
    fit, escapement, generation = result.fit, result.expansion.escapement, result.rules.generation
    if result.rating.status[ratings.METRICS.index(metric)] != ratings.NOT_ASSESSABLE:
        return ""
    if np.isnan(escapement).all():
        return "no year has an escapement"
    if np.isnan(result.rating.current):
        gaps = years[-generation:][np.isnan(escapement[-generation:])]
        advice = f", or set generation_gaps to {len(gaps)}" if len(gaps) < generation else ""
        return f"the last generation lacks {listed(gaps)}; choose an earlier last year{advice}"
    if metric == "percentile":
        return f"fewer than {ratings.FEWEST_YEARS} years have an escapement"
    if fit.pairs < ratings.FEWEST_YEARS:
        return f"fewer than {ratings.FEWEST_YEARS} broods have both spawners and recruits"
    if np.isnan(fit.beta):
        return "spawners do not vary, so no Ricker curve can be fitted"
    if not ratings.density_dependent(fit.beta, fit.mean_spawners):
        return "the Ricker fit shows no density dependence"
    return "the fitted Ricker curve is below replacement at every abundance"


def expansion_notes(result: UnitAssessment, unit: Unit, years: np.ndarray) -> list[str]:
    """What the expansion assumed."""
    expansion, notes = result.expansion, []
    never = np.isnan(unit.streams.counts).all(axis=0) & ~unit.streams.indicator
    if never.any():
        notes.append(
            f"left out {counted(int(never.sum()), 'other stream')} with no count in these years."
        )
    periods = zip(expansion.reference_first_year, expansion.reference_last_year, strict=True)
    borrowed = {
        f"the {year // 10 * 10}s from {first}-{last}": None
        for year, (first, last) in zip(years, periods, strict=True)
        if (first, last) != (year // 10 * 10, year // 10 * 10 + 9)
    }
    if borrowed and np.isfinite(expansion.escapement).any():
        notes.append(f"took the expansion factors of {listed(borrowed)}.")
    return notes


def _expansion_doubts(result: UnitAssessment, unit: Unit, years: np.ndarray) -> list[str]:
    """Reasons to doubt the escapements."""
    names, indicator, counts = unit.streams
    expansion, doubts = result.expansion, []
    known = np.isfinite(expansion.escapement)
    if not indicator.any():
        return ["no stream is marked as an indicator."]
    if never := [names[i] for i in np.flatnonzero(indicator & np.isnan(counts).all(axis=0))]:
        doubts.append(f"escapement omits {listed(never)}, marked as indicator but never counted.")
    if (unvisited := result.indicators_counted == 0).any():
        doubts.append(
            f"no indicator stream was counted in {listed(years[unvisited])}: not assessable."
        )
    if (empty := ~known & ~unvisited).any():
        doubts.append(
            f"the indicator streams counted in {listed(years[empty])} had no fish in their "
            "reference period, so nothing can be expanded from them: not assessable."
        )
    if not known.any():
        return doubts
    period = expansion.reference_first_year[0], expansion.reference_last_year[0]
    if period != FALLBACK_YEARS and not (period[0] % 10 == 0 and period[1] == period[0] + 9):
        doubts.append(
            "neither a decade nor 1980-1999 has a count from every indicator stream, so the "
            "expansion factors come from all the years."
        )
    if (large := expansion.factor_1 > _LARGE_FACTOR_1).any():
        doubts.append(
            f"Factor I is above {_LARGE_FACTOR_1:g} in {listed(years[large])}: the streams counted "
            "then usually hold a small part of the indicator streams' fish."
        )
    if (zero := expansion.escapement == 0).any():
        doubts.append(
            f"escapement is zero in {listed(years[zero])}. Such a year is left out of the Ricker "
            "fit and makes its generation's mean zero; if it was not surveyed, leave it blank."
        )
    if known.sum() < _SHORT_SERIES:
        doubts.append(f"the percentiles rest on only {counted(int(known.sum()), 'year')}.")
    gaps = ~known[-result.rules.generation :]
    if gaps.any() and np.isfinite(result.rating.current):
        doubts.append(f"the last generation's mean leaves out {listed(years[-len(gaps) :][gaps])}.")
    return doubts


def _ricker_doubts(result: UnitAssessment) -> list[str]:
    """Reasons to doubt a stock-recruit status."""
    if result.rating.status[0] == ratings.NOT_ASSESSABLE:
        return []
    fit, (lower, upper), doubts = result.fit, result.rating.benchmarks[0], []
    if fit.pairs < _SHORT_SERIES:
        doubts.append(f"the Ricker fit rests on only {fit.pairs} broods.")
    if (share := result.probabilities[0, ratings.NOT_ASSESSABLE]) > _WEAK_DENSITY_DEPENDENCE:
        doubts.append(
            f"{share:.0%} of the Ricker curves that fit the data have no density dependence or no "
            "surplus, so the stock-recruit benchmarks are poorly known."
        )
    if upper > result.expansion.escapement[np.isfinite(fit.residuals)].max():
        doubts.append("the upper stock-recruit benchmark is above every escapement in the fit.")
    if lower >= upper:
        doubts.append("S_gen is above the upper benchmark, so there is no amber zone.")
    if (correlation := residual_autocorrelation(result)) > 2 / np.sqrt(fit.pairs):
        doubts.append(
            f"the Ricker residuals are autocorrelated ({correlation:.2f}), so the stock-recruit "
            "probabilities are surer than the data warrant."
        )
    return doubts
