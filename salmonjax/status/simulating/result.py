"""The result of a simulation study: how often status is wrong, and how far the benchmarks are."""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._result import Result
from salmonjax.status.kernels.rating import METRICS, STATUS_CODES, STATUSES
from salmonjax.status.simulating.runner import Results
from salmonjax.status.simulating.scenario import Scenario
from salmonjax.tables.names import counted

_SIDES = ("lower", "upper")
_TRUTHS = ("true", "assessed")
_COLOURS = {
    STATUS_CODES[true][assessed]: (STATUSES[true], STATUSES[assessed])
    for true, assessed in itertools.product((1, 2, 3), repeat=2)
}
_OUTCOMES = {
    "wrong": (4, 5, 6, 7, 8, 9),
    "too_optimistic": (6, 8, 9),
    "too_pessimistic": (4, 5, 7),
    "not_assessable": (0,),
}


class Sweep(NamedTuple):
    """The parameter that was swept, and its value in each scenario."""

    parameter: str
    values: tuple[Any, ...]


@dataclass(frozen=True, repr=False, eq=False)
class Study(Result):
    """True and assessed status in every replicate. Make it with `simulate`, `sweep` or `isolate`.

    Attributes:
        scenarios: The scenarios that were run.
        replicates: The replicates of each.
        swept: For a sweep, the `parameter` and its `values`.
        notes: What was assumed.
        warnings: Reasons for doubt.
    """

    scenarios: tuple[Scenario, ...]
    replicates: int
    swept: Sweep | None
    _baselines: tuple[int, ...]
    _results: Results
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    _command = "study status"

    def summary(self) -> pd.DataFrame:
        """The shares of replicates that are wrong, in either direction, or not assessable."""
        rows = []
        for labels, scenario, metric in self._cases():
            row, tally = dict(labels), self._tally(scenario, metric)
            for outcome, codes in _OUTCOMES.items():
                row[outcome] = share = tally[list(codes)].sum() / self.replicates
                row[f"{outcome}_mc_error"] = self._share_error(share)
            rows.append(row)
        return pd.DataFrame(rows)

    def status_codes(self) -> pd.DataFrame:
        """The share of each of the paper's nine codes, with its true and its assessed status.

        Codes 1, 2 and 3 are correctly green, amber and red. The rest are, true then assessed: 4
        amber, red; 5 green, red; 6 red, amber; 7 green, amber; 8 red, green; 9 amber, green. Code
        0, where either status is not assessable, has a row only if it occurred.
        """
        rows = []
        for labels, scenario, metric in self._cases():
            shares = self._tally(scenario, metric) / self.replicates
            for code in [*range(1, 10), *([0] if shares[0] else [])]:
                true, assessed = _COLOURS.get(code, ("", ""))
                values = {"share": shares[code], "mc_error": self._share_error(shares[code])}
                colours = {"true_status": true, "assessed_status": assessed}
                rows.append(labels | {"code": code} | values | colours)
        return pd.DataFrame(rows)

    def benchmark_errors(self) -> pd.DataFrame:
        """Assessed less true benchmarks, in the `replicates` in which both exist.

        `bias` is the mean error and `mean_absolute_error` the paper's precision, both in fish.
        `q2.5` to `q97.5` are quantiles of the error relative to the true benchmark.
        """
        rows = []
        for (labels, scenario, metric), side in itertools.product(self._cases(), range(2)):
            true, assessed = self._results.benchmarks[scenario, :, :, metric, side].T
            both = (true > 0) & np.isfinite(assessed)
            errors = _describe_errors(assessed[both] - true[both], true[both])
            rows.append(labels | {"benchmark": _SIDES[side], "replicates": both.sum()} | errors)
        return pd.DataFrame(rows)

    def effects(self) -> pd.DataFrame:
        """The change in the share of wrong statuses from the baseline, paired by replicate.

        The baseline is the first scenario or, after `isolate`, the one with nothing switched.
        `status_changed` is the share of replicates whose assessed status differs from its.
        """
        rows = []
        for labels, scenario, metric in self._cases():
            if (baseline := self._baselines[scenario]) == scenario:
                continue
            wrong, was_wrong = self._results.code[[scenario, baseline], :, metric] >= 4
            assessed, was_assessed = self._results.status[[scenario, baseline], :, 1, metric]
            change, error = _mean(wrong.astype(float) - was_wrong)
            changed = (assessed != was_assessed).mean()
            name = self.scenarios[baseline].name
            rows.append([*labels.values(), name, wrong.mean(), change, error, changed])
        columns = ["baseline", "wrong", "change", "mc_error", "status_changed"]
        return pd.DataFrame(rows, columns=[*next(self._cases())[0], *columns])

    def outcomes(self) -> pd.DataFrame:
        """Every replicate's true and assessed spawners, benchmarks and status, on each metric."""
        frames, results = [], self._results
        for labels, scenario, metric in self._cases():
            columns = labels | {"replicate": np.arange(self.replicates)}
            for index, truth in enumerate(_TRUTHS):
                limits = results.benchmarks[scenario, :, index, metric]
                status = results.status[scenario, :, index, metric]
                columns[f"{truth}_spawners"] = results.current[scenario, :, index]
                columns[f"{truth}_lower"], columns[f"{truth}_upper"] = limits.T
                columns[f"{truth}_status"] = pd.Categorical.from_codes(status, list(STATUSES))
            frames.append(pd.DataFrame(columns | {"code": results.code[scenario, :, metric]}))
        return pd.concat(frames, ignore_index=True)

    def parameters(self) -> pd.DataFrame:
        """Every parameter of every scenario, as a table that `simulate` takes."""
        table = pd.DataFrame(dataclasses.asdict(scenario) for scenario in self.scenarios)
        return table.rename(columns={"name": "scenario"})

    def _cases(self) -> Iterator[tuple[dict[str, Any], int, int]]:
        for index, scenario in enumerate(self.scenarios):
            swept = {self.swept.parameter: self.swept.values[index]} if self.swept else {}
            for metric, name in enumerate(METRICS):
                yield {"scenario": scenario.name, **swept, "metric": name}, index, metric

    def _tally(self, scenario: int, metric: int) -> np.ndarray:
        return np.bincount(self._results.code[scenario, :, metric], minlength=10)

    def _share_error(self, share: float) -> float:
        return np.sqrt(share * (1 - share) / self.replicates)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        runs = f"{counted(len(self.scenarios), 'scenario')}, {self.replicates:,} replicates"
        table = self.summary().rename(columns={"wrong_mc_error": "mc_error"})
        shown = ["scenario", "metric", "wrong", "mc_error", *list(_OUTCOMES)[1:]]
        lines = [f"How often status is wrong: {runs}", *self.notes]
        return [*lines, *warning_lines(self.warnings)], table[shown].round(4)


def _mean(values: np.ndarray) -> tuple[float, float]:
    """A mean and its Monte Carlo error."""
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def _describe_errors(errors: np.ndarray, true: np.ndarray) -> dict[str, float]:
    if len(errors) < 2:
        errors = true = np.full(2, np.nan)
    relative = errors / true
    # The median's rank is binomial, so these quantiles lie two of its errors to either side.
    reach = min(1 / np.sqrt(len(errors)), 0.5)
    levels = [0.5 - reach, 0.5, 0.5 + reach, 0.025, 0.1, 0.9, 0.975]
    below, median, above, *quantiles = np.quantile(relative, levels)
    estimates = {
        "bias": _mean(errors),
        "mean_absolute_error": _mean(np.abs(errors)),
        "median_relative_error": (median, (above - below) / 4),
    }
    described: dict[str, float] = {}
    for name, (value, error) in estimates.items():
        described |= {name: value, f"{name}_mc_error": error}
    return described | dict(zip(("q2.5", "q10", "q90", "q97.5"), quantiles, strict=True))
