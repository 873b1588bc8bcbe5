"""The steps that `salmonjax fit` and `salmonjax regress` share."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from salmonjax import InputError
from salmonjax._sampler import Settings
from salmonjax.cli.fit_flags import Advice, Recruitment, StockData
from salmonjax.cli.options import Reading, Sampler
from salmonjax.cli.session import NOT_CONVERGED, Session

if TYPE_CHECKING:
    import pandas as pd

    from salmonjax.spawner_recruit.advice.goals import EscapementGoal
    from salmonjax.spawner_recruit.data import Data
    from salmonjax.spawner_recruit.recruitment.covariates import Covariates
    from salmonjax.spawner_recruit.result import Fit

_USUAL_DRAWS = 1500
_VALUES_A_STOCK = 8
_LARKIN_VALUES = 4


def read_data(
    session: Session,
    stocks: StockData,
    recruitment: Recruitment,
    reading: Reading,
    usage: str,
    **further: Any,
) -> tuple["Data", "Covariates | None"]:
    """The runs that the flags name, and any covariates."""
    files: Mapping[str, Path | None] = stocks.files
    if stocks.example or stocks.single_stock_example:
        name = "single_stock" if stocks.single_stock_example else "mixed_stock"
        files = session.example(name, **files)
    elif not any(files.values()):
        raise InputError(usage)

    from salmonjax.spawner_recruit.reading.with_covariates import read_runs

    data, covariates = read_runs(
        recruitment.covariate,
        recruitment.covariates,
        **files,
        vulnerability=stocks.vulnerability,
        age_units=stocks.age_units,
        age_at_return=stocks.age_at_return,
        **stocks.selection,
        **further,
        **reading.arguments(),
    )
    stop_if_checking(session, data, data.tables, covariates)
    return data, covariates


def stop_if_checking(
    session: Session,
    data: object,
    clean: Callable[[], Mapping[str, "pd.DataFrame"]],
    covariates: "Covariates | None",
) -> None:
    """Under `check`, show the data and their covariates, and exit."""
    if covariates is None:
        session.stop_if_checking(data, clean)
    else:
        text = f"{data}\n\n{covariates}"
        session.stop_if_checking(text, lambda: {**clean(), "covariates": covariates.tidy()})


def check_room(
    session: Session, sampler: Sampler, parts: Recruitment, stocks: int, years: int, states: int
) -> None:
    """Refuse a disk that cannot hold the draws of the recruitment model, and of `states` more."""
    asked = Settings(**sampler.arguments())
    draws = asked.chains * (asked.draws or min(_USUAL_DRAWS, asked.max_iterations))
    effects = len(parts.covariate or ())
    # With both a walk and covariates, the walk is also kept by itself.
    by_year = years * ((parts.productivity == "random_walk") + (effects > 0))
    own = _VALUES_A_STOCK + effects + by_year + _LARKIN_VALUES * (parts.curve == "larkin")
    session.check_room(8 * draws * (own * stocks + states))


def fit_and_finish(session: Session, fitter: Callable[[], "Fit"], advice: Advice) -> None:
    """Call `fitter`, save the fit, and print it.

    Exits with status 3 if it has not converged. After Ctrl-C it saves the draws so far.
    """
    # Imported before the fit, so that nothing slow stands between its last draw and the disk.
    from salmonjax.inference.interrupted import kept_by
    from salmonjax.report.fit import fit_results
    from salmonjax.spawner_recruit.advice.goals import escapement_goal

    interrupted = False
    try:
        fit: Any = fitter()
    except KeyboardInterrupt as stop:
        fit, interrupted = kept_by(stop), True
        if fit is None:
            raise

    @functools.cache
    def goal() -> "EscapementGoal | None":
        chosen = advice.goal(fit.stocks)
        return escapement_goal(fit, basis=advice.basis, **chosen) if chosen else None

    results = fit_results(fit, advice.basis, advice.shares, goal)
    session.deliver(results, lambda: _summary(fit, advice, goal()))
    if interrupted:
        raise KeyboardInterrupt
    if not fit.converged:
        raise typer.Exit(NOT_CONVERGED)


def _summary(fit: "Fit", advice: Advice, goal: "EscapementGoal | None") -> str:
    from salmonjax._display import format_table, warning_lines
    from salmonjax.report.fit import conditions

    lines = [fit.title, *fit.notes, fit.samples.status()]
    lines += warning_lines([*fit.warnings, *fit.basis_warnings(advice.basis)])
    if len(fit.stocks) == 1:
        points = fit.stock_reference_points(basis=advice.basis).drop(columns=["stock", "p_viable"])
    else:
        points = fit.reference_points(overfished=advice.shares, basis=advice.basis)
    lines += [format_table(points).to_string(index=False), *conditions(fit)]
    if goal is not None:
        lines += [goal.statement, *warning_lines(goal.warnings)]
    return "\n".join(lines)
