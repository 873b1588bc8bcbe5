"""The report of `salmonjax status`."""

from typing import Any

import pandas as pd

from salmonjax._display import format_chance
from salmonjax.plots import _status as plots
from salmonjax.report.page import Report, Section
from salmonjax.status import Assessment

_MOST_SENTENCES = 4
_MOST_BARS = 120


def report(assessment: Assessment) -> Report:
    """Status first, then each unit's escapement, then how it was made."""
    status, years = assessment.status(), assessment.years
    shown = status.drop(columns=["mc_error", "generation", "reason"]).round(2)
    if not shown.p_not_assessable.any():
        shown = shown.drop(columns="p_not_assessable")
    overview = [
        "Status compares the geometric mean escapement of the last generation with two "
        "benchmarks: red at or below the lower, green at or above the upper, amber between.",
        shown.rename(columns=lambda name: name.removesuffix("_benchmark")),
        "The probabilities carry the uncertainty in the benchmarks alone. They take the expanded "
        "escapements as true; 'salmonjax study status' shows how often those mislead.",
        *([plots.status_probabilities(assessment)] if len(status) <= _MOST_BARS else []),
    ]
    drawn = assessment.units[: plots.MOST_UNITS]
    if len(drawn) < len(assessment.units):
        overview.append(f"The first {len(drawn)} units are plotted below. The CSV files hold all.")
    return Report(
        title=f"Biological status in {years[-1]}",
        lead=_lead(status),
        warnings=assessment.warnings,
        sections=[
            Section("Status", overview),
            *(_unit_section(assessment, unit) for unit in drawn),
            Section("What was read and assumed", [list(assessment.notes)]),
        ],
    )


def _lead(status: pd.DataFrame) -> list[str]:
    if status.unit.nunique() <= _MOST_SENTENCES:
        return [
            f"{unit[0].upper()}{unit[1:]}: {'; '.join(map(_verdict, rows.itertuples()))}."
            for unit, rows in status.groupby("unit", sort=False)
        ]
    return [
        f"On the {plots.METRIC_NAMES[metric]} metric, of {len(rows)} units: "
        + ", ".join(f"{(rows.status == name).sum()} {name}" for name in plots.COLOURS)
        + "."
        for metric, rows in status.groupby("metric", sort=False)
    ]


def _verdict(row: Any) -> str:
    verdict = f"{row.status} on the {plots.METRIC_NAMES[row.metric]} metric"
    if row.reason:
        return verdict
    chance = getattr(row, f"p_{row.status}")
    return f"{verdict} (probability {format_chance(chance)})"


def _unit_section(assessment: Assessment, unit: str) -> Section:
    def own(table: pd.DataFrame) -> pd.DataFrame:
        return table[table.unit == unit].drop(columns="unit")

    items: list[Any] = [
        plots.status_escapement(assessment, unit=unit),
        own(assessment.benchmarks()),
    ]
    if len(fit := own(assessment.ricker())):
        items += [plots.status_ricker(assessment, unit=unit), fit]
    items += [plots.status_expansion(assessment, unit=unit), own(assessment.escapement())]
    return Section(unit, items)
