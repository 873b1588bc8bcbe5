"""The result of an assessment: each unit's escapement, benchmarks and status."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._quantiles import QUANTILES
from salmonjax._result import Result
from salmonjax.status.assessing.doubts import why_not_assessable
from salmonjax.status.assessing.unit import UnitAssessment, residual_autocorrelation
from salmonjax.status.kernels.rating import METRICS, STATUSES
from salmonjax.tables.names import counted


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
    _units: Mapping[str, UnitAssessment]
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
        largest among the probabilities. `p_not_assessable` is the share of draws that have no
        benchmarks. `reason` says why a status is not assessable.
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
                    "reason": why_not_assessable(result, metric, self.years),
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
            (name, int(each.fit.pairs), *map(float, each.fit[:3]), residual_autocorrelation(each))
            for name, each in self._units.items()
            if each.has_catch
        ]
        columns = ["unit", "broods", "log_alpha", "beta", "sigma", "residual_autocorrelation"]
        return pd.DataFrame(rows, columns=columns)

    def _metrics(self) -> Iterator[tuple[str, UnitAssessment, int, str]]:
        for name, result in self._units.items():
            for index, metric in enumerate(METRICS):
                if result.has_catch or metric == "percentile":
                    yield name, result, index, metric

    def _by_year(self, columns: Callable[[UnitAssessment], dict[str, Any]]) -> pd.DataFrame:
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


def _definitions(rules: Any) -> dict[str, tuple[str, str]]:
    fraction = "" if rules.s_msy_fraction == 1 else f"{rules.s_msy_fraction:g} "
    lower, upper = rules.lower_percentile, rules.upper_percentile
    return {
        "stock_recruit": ("s_gen", f"{fraction}s_msy"),
        "percentile": (f"percentile {lower:g}", f"percentile {upper:g}"),
    }
