"""The report of `salmonjax study spawner-recruit`."""

from typing import Any

import pandas as pd

from salmonjax.plots._study import ESTIMATOR_NAMES, study_coverage, study_errors, study_outcomes
from salmonjax.report.page import Report, Section
from salmonjax.studies import SimulationStudy
from salmonjax.studies.running import tally
from salmonjax.tables.names import counted

_TITLES = {"stock": "Each stock's parameters", "mixed": "Mixed-stock reference points"}
_READING = (
    "Dots are medians, and bars hold 50% and 80% of the relative errors. In the plot of coverage, "
    "bars are two Monte Carlo errors. An orange ring is the result of the converged fits alone. "
    "In the table, bias is the median relative error and error the median of its size; Monte Carlo "
    "errors are in brackets."
)


def report(study: SimulationStudy) -> Report:
    """Which estimators can be trusted on this system, and how many of the fits can."""
    summary = study.summary()
    sections = []
    for level, rows in summary.groupby("level", sort=False):
        items: list[Any] = [
            *([_READING] if level == "stock" else []),
            study_errors(study, level=str(level)),
            study_coverage(study, level=str(level)),
            _readable(rows),
        ]
        sections.append(Section(_TITLES[str(level)], items))
    sections.append(Section("Convergence", [study_outcomes(study), study.outcomes()]))
    lines, stocks = study.model.overview()
    system: list[Any] = [[*lines, *study.notes], stocks]
    sections.append(Section("The simulated system", system))
    return Report("How well the estimators do", _lead(study, summary), sections, study.warnings)


def _lead(study: SimulationStudy, summary: pd.DataFrame) -> list[str]:
    replicates = counted(study.fits["replicate"].nunique(), "replicate")
    lead = [
        f"Simulated results, from {replicates} of {counted(study.model.size, 'stock')}. "
        f"{tally(study.fits)}."
    ]
    alpha = summary[summary["quantity"] == "alpha"].dropna(subset="coverage")
    if len(alpha):
        worst = alpha.iloc[int(alpha["bias"].abs().argmax())]
        ends = dict.fromkeys(f"{share:.0%}" for share in alpha["coverage"].agg(["min", "max"]))
        lead.append(
            f"The 95% intervals held a stock's true productivity, alpha, {' to '.join(ends)} of "
            f"the time. The largest bias in alpha was {worst['bias']:+.0%} "
            f"({ESTIMATOR_NAMES[worst['estimator']].lower()})."
        )
    return lead


def _readable(rows: pd.DataFrame) -> pd.DataFrame:
    def percent(name: str, sign: str = "") -> list[str]:
        errors = rows.get(f"{name}_mc_error", [None] * len(rows))
        return [
            "" if pd.isna(x) else f"{x:{sign}.1%}" + ("" if pd.isna(error) else f" ({error:.1%})")
            for x, error in zip(rows[name], errors, strict=True)
        ]

    table = rows.assign(
        bias=percent("bias", "+"), error=percent("error"), coverage=percent("coverage")
    )
    return table[["quantity", "estimator", "bias", "error", "coverage", "fits", "not_converged"]]
