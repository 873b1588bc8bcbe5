"""The output folder of `salmonjax fit`, `regress` and `batch`."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from salmonjax._result import check_part, refuse_stranger
from salmonjax.report.folder import Folder, Results
from salmonjax.report.writing import fill
from salmonjax.spawner_recruit.advice import of_fit
from salmonjax.spawner_recruit.advice.bases import SHARES_OVERFISHED, at_fixed_escapement
from salmonjax.spawner_recruit.advice.goals import EscapementGoal, escapement_goal
from salmonjax.spawner_recruit.regression import RegressionFit
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit

_MOST_STOCKS_EXPLAINED = 50  # More seldom share a fishery, and so have no common answer to explain.


def write_fit(
    fit: Fit,
    out: Path,
    *,
    command: str,
    source: str | None,
    settings: Mapping[str, Any],
    seconds: float,
    **options: Any,
) -> None:
    """The writer of a batch: `Fit.write` with its `options`, and with the run in `run.json`."""
    record = {"command": command, "settings": settings, "seconds": seconds, "source": source}
    fill(Folder(out), contents(fit, **options), **record)


def contents(
    fit: Fit,
    *,
    basis: str = "median",
    overfished: Sequence[float] = SHARES_OVERFISHED,
    goal: EscapementGoal | None = None,
) -> Results:
    """The folder of `Fit.write`. One stock has the default goal if none is given."""
    check_part("goal", goal, EscapementGoal, "escapement_goal")
    if goal is not None:
        points = of_fit.stock_table(fit, goal.basis)
        own = points[points["stock"] == goal.stock].reset_index(drop=True)
        if not own.equals(goal.reference_points):
            refuse_stranger("goal", "escapement_goal")

    @functools.cache
    def chosen() -> EscapementGoal | None:
        return escapement_goal(fit, basis=basis) if goal is None and len(fit.stocks) == 1 else goal

    return fit_results(fit, basis, overfished, chosen)


def fit_results(
    fit: Fit, basis: str, overfished: Sequence[float], goal: Callable[[], EscapementGoal | None]
) -> Results:
    """The contents of a fit's folder. `goal` is first called when the draws have been saved."""

    @functools.cache
    def tables() -> dict[str, pd.DataFrame]:
        return _tables(fit, basis, overfished, goal())

    def report() -> Any:
        from salmonjax.report.fit_sections import report

        return report(fit, tables(), basis, goal(), doubts())

    def doubts() -> list[str]:
        found = goal()
        return [*fit.warnings, *fit.basis_warnings(basis), *(found.warnings if found else ())]

    def outcome() -> dict[str, Any]:
        sampling, found = dict(fit.samples.sampling), goal()
        return {
            "seed": sampling["seed"],
            "converged": fit.converged,
            "interrupted": sampling.get("interrupted", False),
            "divergences": fit.divergences,
            "basis": basis,
            "curve": fit.curve,
            "productivity": fit.productivity,
            "sampling": sampling,
            "notes": list(fit.notes),
            **({"goal_range": found.range} if found else {}),
        }

    return Results(tables, report, doubts, outcome, fit.save)


def conditions(fit: Fit) -> list[str]:
    """What a reader must not forget about this fit's reference points."""
    one_fishery = (
        "The mixed-stock reference points hold only for stocks that share one fishery. For any "
        "others, use each stock's own."
    )
    constant = f"The {fit.parts.curve.title} curve's reference points are at a constant escapement."
    return [one_fishery] * (len(fit.stocks) > 1) + [constant] * bool(fit.parts.curve.lags)


def _within_spans(summary: pd.DataFrame, by_year: pd.DataFrame) -> pd.DataFrame:
    """The summary without a stock's productivity before its first brood or after its last."""
    keys = ["stock", "year"]
    spanned = summary.set_index(keys).index.isin(by_year.set_index(keys).index)
    return summary[spanned | ~summary["quantity"].isin(["log_alpha_by_year", "log_alpha_trend"])]


def _tables(
    fit: Fit, basis: str, overfished: Sequence[float], goal: EscapementGoal | None
) -> dict[str, pd.DataFrame]:
    tables = {
        "summary": fit.summary(),
        "reference_points": fit.reference_points(overfished=overfished, basis=basis),
        "stock_reference_points": fit.stock_reference_points(basis=basis),
        "tradeoffs": fit.tradeoffs(basis=basis),
    }
    if fit.parts.varies:
        by_year = fit.reference_points_by_year(basis=at_fixed_escapement(basis))
        tables["reference_points_by_year"] = by_year
        tables["summary"] = _within_spans(tables["summary"], by_year)
    if isinstance(fit, RegressionFit):
        tables["pairs"] = fit.brood_table.table
        tables["stocks"] = fit.stock_summary(basis=basis)
        if len(fit.stocks) > 1:
            tables["productivity_by_species"] = fit.productivity_by_species()
    elif isinstance(fit, StateSpaceFit):
        tables["checks"] = fit.checks()
    if fit.converged and len(fit.stocks) <= _MOST_STOCKS_EXPLAINED:  # Other draws give only noise.
        tables["influence"] = fit.influence(refits=0)
        tables["prior_sensitivity"] = fit.prior_sensitivity()
    if goal is not None:
        tables["goal_ranges"] = goal.ranges
        tables["goal_profiles"] = goal.profiles
        tables["expected_yield"] = goal.expected_yield
    return tables
