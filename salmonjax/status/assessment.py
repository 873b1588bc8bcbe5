"""Biological status of Conservation Units from their stream counts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from salmonjax import _runtime
from salmonjax._display import warning_lines
from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax._quantiles import QUANTILES
from salmonjax._result import Result
from salmonjax.status import unit_assessment as one
from salmonjax.status.data import Data, Unit, read
from salmonjax.status.kernels.rating import METRICS, STATUSES, Rules
from salmonjax.status.options import check_rules
from salmonjax.tables import Source
from salmonjax.tables.limits import MOST_YEARS
from salmonjax.tables.names import counted, listed

MOST_DRAWS = 1_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Assessment(Result):
    """Escapement, benchmarks and status of each unit. Make it with `assess`.

    Attributes:
        years: The years assessed.
        draws: The draws behind the probabilities and intervals.
        notes: What was read and what was assumed.
        warnings: Reasons for doubt.
    """

    years: np.ndarray
    draws: int
    _units: Mapping[str, one.UnitAssessment]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    _command = "status"

    @property
    def units(self) -> tuple[str, ...]:
        """The Conservation Units' names."""
        return tuple(self._units)

    def status(self) -> pd.DataFrame:
        """For each unit and metric: the status, its benchmarks, and each status's probability.

        `current_spawners` is the geometric mean of the last `generation` years. `mc_error` is the
        largest among the probabilities. `reason` says why a status is not assessable.
        """
        rows = []
        for name, result, index, metric in self._metrics():
            status = result.rating.status[index]
            chances = result.probabilities[index] if status else np.full(len(STATUSES), np.nan)
            rows.append(
                {
                    "unit": name,
                    "metric": metric,
                    "status": STATUSES[status],
                    "current_spawners": float(result.rating.current),
                    "lower_benchmark": result.rating.benchmarks[index, 0],
                    "upper_benchmark": result.rating.benchmarks[index, 1],
                    **{f"p_{STATUSES[i].replace(' ', '_')}": chances[i] for i in (1, 2, 3, 0)},
                    "mc_error": np.sqrt((chances * (1 - chances)).max() / self.draws),
                    "generation": result.rules.generation,
                    "reason": one.why_not_assessable(result, metric, self.years),
                }
            )
        return pd.DataFrame(rows)

    def benchmarks(self) -> pd.DataFrame:
        """Each benchmark, with quantiles of its uncertainty among the draws in which it exists."""
        rows = []
        for name, result, index, metric in self._metrics():
            definitions = _definitions(result.rules)[metric]
            for side, benchmark in enumerate(("lower", "upper")):
                estimate = result.rating.benchmarks[index, side]
                quantiles = np.where(np.isnan(estimate), np.nan, result.quantiles[:, index, side])
                labels = {"unit": name, "metric": metric, "benchmark": benchmark}
                values = {"definition": definitions[side], "estimate": estimate}
                rows.append(labels | values | dict(zip(QUANTILES, quantiles, strict=True)))
        return pd.DataFrame(rows)

    def escapement(self) -> pd.DataFrame:
        """Each year's expansion. A year that is not assessable has no escapement, and a note."""
        return self._by_year(
            lambda result: {
                "year": self.years,
                "factor_1": result.expansion.factor_1,
                "factor_2": result.expansion.factor_2,
                "factor_3": result.observer_factor,
                "escapement": result.expansion.escapement,
                "indicators_counted": result.indicators_counted,
                "indicator_count": np.where(
                    result.indicators_counted > 0, result.expansion.indicator_count, np.nan
                ),
                "reference_first_year": result.expansion.reference_first_year,
                "reference_last_year": result.expansion.reference_last_year,
                "note": np.where(np.isnan(result.expansion.escapement), STATUSES[0], ""),
            }
        )

    def brood_table(self) -> pd.DataFrame:
        """Each year's spawners and catch, and the recruits of that year's brood where known."""
        return self._by_year(
            lambda result: {
                "year": self.years,
                "spawners": result.expansion.escapement,
                "catch": result.catch,
                "recruits": result.recruits,
            }
        )

    def ricker(self) -> pd.DataFrame:
        """The least-squares Ricker fit of each unit that has catch."""
        rows = [
            (
                name,
                int(each.fit.pairs),
                *map(float, each.fit[:3]),
                one.residual_autocorrelation(each),
            )
            for name, each in self._units.items()
            if each.has_catch
        ]
        columns = ["unit", "broods", "log_alpha", "beta", "sigma", "residual_autocorrelation"]
        return pd.DataFrame(rows, columns=columns)

    def _metrics(self) -> Iterator[tuple[str, one.UnitAssessment, int, str]]:
        for name, result in self._units.items():
            for index, metric in enumerate(METRICS):
                if result.has_catch or metric == "percentile":
                    yield name, result, index, metric

    def _by_year(self, columns: Callable[[one.UnitAssessment], dict[str, Any]]) -> pd.DataFrame:
        frames = [
            pd.DataFrame({"unit": name, **columns(each)}) for name, each in self._units.items()
        ]
        return pd.concat(frames, ignore_index=True)

    def summary(self) -> pd.DataFrame:
        """`status()`, a row for each unit and metric."""
        return self.status()

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        units = counted(len(self.units), "Conservation Unit")
        heading = f"Status in {self.years[-1]} of {units}, from {self.years[0]}-{self.years[-1]}"
        table = self.status().loc[:, :"p_green"].round(2)
        table.columns = table.columns.str.removesuffix("_benchmark").str.removesuffix("_spawners")
        return [heading, *self.notes, *warning_lines(self.warnings)], table


def assess(
    data: Data | Source,
    *,
    first_year: int | None = None,
    last_year: int | None = None,
    observer_factor: float | Mapping[str, float] = 1.0,
    generation: int | Mapping[str, int] = 5,
    generation_gaps: int = 0,
    s_msy_fraction: float = 1.0,
    lower_percentile: float = 25.0,
    upper_percentile: float = 75.0,
    draws: int = 4000,
    seed: int = 0,
    device: str | None = None,
) -> Assessment:
    """Reconstruct each unit's escapement and recruits, and rate it red, amber or green.

    The geometric mean escapement of the last generation is compared with S_gen and S_MSY from a
    Ricker fit, and with percentiles of the unit's own history (Peacock 2019, 3.4). Red is at or
    below the lower benchmark, and green at or above the upper.

    Args:
        data: From `read`; or a stream table that needs none of `read`'s options.
        first_year: The first year to use, in reference decades too. Default: the first count.
        last_year: The year whose status is wanted. Default: the last count.
        observer_factor: Expansion Factor III; one number, or one for each unit by name.
        generation: The years in the geometric mean; one number, or one for each unit by name.
        generation_gaps: How many of those years may lack an escapement.
        s_msy_fraction: The upper stock-recruit benchmark as a fraction of S_MSY, such as 0.8.
        lower_percentile: The lower percentile benchmark.
        upper_percentile: The upper one, such as 50 for the median.
        draws: Draws of the benchmarks, for the probability of each status.
        seed: The same seed gives the same probabilities.
        device: "cpu", "gpu" or "gpu:N".

    Example:
        >>> import salmonjax as sj
        >>> data = sj.status.read(**sj.datasets.example("status"))
        >>> sj.status.assess(data, observer_factor=1.5).status().metric.tolist()
        ['stock_recruit', 'percentile', 'stock_recruit', 'percentile']
    """
    data = data if isinstance(data, Data) else read(data)
    check_number("draws", draws, at_least=100, at_most=MOST_DRAWS, whole=True)
    years, notes = _window(data.years, first_year, last_year), []
    factors = _by_unit("observer_factor", observer_factor, data)
    choices = generation_gaps, s_msy_fraction, lower_percentile, upper_percentile
    rules = {}
    for name, length in _by_unit("generation", generation, data).items():
        check_number("observer_factor", factors[name], above=0, at_most=100)
        rules[name] = check_rules(Rules(length, *choices))
        if length > len(years):
            raise InputError(
                f"{years[0]}-{years[-1]} is shorter than a generation of {length} years. "
                "Assess more years, or give a shorter generation."
            )
    if observer_factor == 1:
        notes.append(
            "The observer factor is 1: counts are not corrected for fish that were missed."
        )

    results, doubts = {}, []
    with _runtime.computing(device):
        # One key for all, so that a unit's result does not depend on the others in the file.
        key = _runtime.key_from(seed)
        for name, whole in data.units.items():
            unit = _cut(whole, data.years, years)
            result = results[name] = one.assess_unit(
                key, unit, int(years[0]), float(factors[name]), rules[name], int(draws)
            )
            notes += [f"{name}: {note}" for note in one.expansion_notes(result, unit, years)]
            doubts += [f"{name}: {doubt}" for doubt in _doubts(result, unit, years)]
    for doubt in doubts:
        warn_doubtful(doubt)
    return Assessment(years, int(draws), results, (*data.notes, *notes), (*data.warnings, *doubts))


def _doubts(result: one.UnitAssessment, unit: Unit, years: np.ndarray) -> list[str]:
    doubts = one.expansion_doubts(result, unit, years) + one.ricker_doubts(result)
    unknown = np.isnan(result.catch) & np.isfinite(result.expansion.escapement)
    if result.has_catch and unknown.any():
        doubts.append(
            f"there is no catch for {listed(years[unknown])}, so broods that returned then are "
            "left out of the Ricker fit. Write 0 for a year without fishing."
        )
    for metric in METRICS if result.has_catch else ["percentile"]:
        if reason := one.why_not_assessable(result, metric, years):
            doubts.append(f"{metric.replace('_', '-')} status is not assessable: {reason}.")
    return doubts


def _window(years: np.ndarray, first: int | None, last: int | None) -> np.ndarray:
    """The years to assess, which must include some with counts."""
    start, end = int(years[0]), int(years[-1])
    first, last = start if first is None else first, end if last is None else last
    check_number("first_year", first, whole=True)
    check_number("last_year", last, whole=True)
    if not max(first, start) <= min(last, end) or last - first >= MOST_YEARS:
        raise InputError(
            f"first_year is {first} and last_year {last}, but the counts are from {start}-{end}. "
            f"Give a first year and a later last one, at most {MOST_YEARS} apart, that take in "
            "some of the counts."
        )
    return np.arange(first, last + 1)


def _by_unit(option: str, value: Any, data: Data) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(data.units, value)
    for name in value:
        check_choice(f"A unit in {option}", name, data.units)
    if missing := [name for name in data.units if name not in value]:
        raise InputError(f"{option} has no value for {listed(missing)}. Give one for every unit.")
    return dict(value)


def _cut(unit: Unit, calendar: np.ndarray, years: np.ndarray) -> Unit:
    """The unit in `years`. Nothing is known in those beyond its calendar."""
    rows = np.clip(years - calendar[0], 0, len(calendar) - 1)
    inside = calendar[rows] == years
    counts = np.where(inside[:, None], unit.streams.counts[rows], np.nan)
    streams = unit.streams._replace(counts=counts)
    if unit.catch is None or unit.ages is None:
        return Unit(streams, None, None)
    ages = unit.ages._replace(proportions=unit.ages.proportions[rows])
    return Unit(streams, np.where(inside, unit.catch[rows], np.nan), ages)


def _definitions(rules: Any) -> dict[str, tuple[str, str]]:
    fraction = "" if rules.s_msy_fraction == 1 else f"{rules.s_msy_fraction:g} "
    lower, upper = rules.lower_percentile, rules.upper_percentile
    return {
        "stock_recruit": ("s_gen", f"{fraction}s_msy"),
        "percentile": (f"percentile {lower:g}", f"percentile {upper:g}"),
    }
