"""The output folder of `salmonjax fit`, `regress` and `batch`."""

import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from salmonjax.report.fit_sections import report
from salmonjax.report.folder import write_folder
from salmonjax.spawner_recruit.goals import EscapementGoal, escapement_goal
from salmonjax.spawner_recruit.regression import RegressionFit
from salmonjax.spawner_recruit.result import Fit


def write_fit(
    fit: Fit,
    out: str | os.PathLike[str],
    *,
    command: str,
    settings: Mapping[str, Any],
    seconds: float,
    source: str | None = None,
    basis: str = "median",
    overfished: Sequence[float] = (0.1, 0.3, 0.5),
    goal: EscapementGoal | None = None,
) -> None:
    """Write a fit's tables, `posterior.nc`, `report.html` and, last of all, `run.json`.

    Args:
        fit: A state-space fit or a regression.
        out: The folder.
        command: The command's name, for `run.json`.
        settings: Its options, for `run.json`.
        seconds: The time spent before this call.
        source: Where example data come from.
        basis: Of the reference points: "median", "mean" or "stochastic".
        overfished: The shares p of the reference points U*_p and S*_p.
        goal: An escapement goal to include. One stock has the default goal if none is given.
    """
    began, out = time.perf_counter(), Path(out)
    if goal is None and len(fit.stocks) == 1:
        goal = escapement_goal(fit, basis=basis)
    tables = _tables(fit, basis, overfished, goal)
    fit.save(out / "posterior.nc")
    page = report(fit, tables, basis, goal)
    sampling = dict(fit.samples.sampling)
    write_folder(
        out,
        command=command,
        tables=tables,
        report=page,
        settings=settings,
        seconds=seconds + time.perf_counter() - began,
        seed=sampling["seed"],
        device=settings.get("device"),
        source=source,
        beside=["posterior.nc"],
        converged=fit.converged,
        divergences=fit.divergences,
        basis=basis,
        sampling=sampling,
        notes=list(fit.notes),
        **({"goal_range": goal.range} if goal else {}),
    )


def _tables(
    fit: Fit, basis: str, overfished: Sequence[float], goal: EscapementGoal | None
) -> dict[str, pd.DataFrame]:
    tables = {
        "summary": fit.summary(),
        "reference_points": fit.reference_points(overfished=overfished, basis=basis),
        "stock_reference_points": fit.stock_reference_points(basis=basis),
        "tradeoffs": fit.tradeoffs(basis=basis),
    }
    if isinstance(fit, RegressionFit):
        tables["pairs"] = fit.brood_table.table
    if goal is not None:
        tables["goal_ranges"] = goal.ranges
        tables["goal_profiles"] = goal.profiles
        tables["expected_yield"] = goal.expected_yield
    return tables
