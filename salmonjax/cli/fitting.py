"""The flags and the last steps that `salmonjax fit` and `salmonjax regress` share."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from salmonjax import InputError
from salmonjax._cap import MAX_ITERATIONS
from salmonjax._errors import check_choice, check_number
from salmonjax.cli.session import NOT_CONVERGED, Session

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.advice.goals import EscapementGoal
    from salmonjax.spawner_recruit.data import Data
    from salmonjax.spawner_recruit.result import Fit


def _file(text: str) -> Any:
    return Option(metavar="FILE", help=text)


def _cap(context: typer.Context, value: int) -> int:
    source: Any = context.get_parameter_source("max_iterations")
    return MAX_ITERATIONS if source.name == "DEFAULT" else value


Escapement = Annotated[Path | None, _file("Spawners by year and stock, with optional CVs.")]
Harvest = Annotated[Path | None, _file("The catch of all the stocks by year, with optional CVs.")]
Ages = Annotated[Path | None, _file("Age composition by year, by stock or for the aggregate.")]
RunTable = Annotated[Path | None, _file("One stock's escapement, harvest or run, and ages.")]
Vulnerability = Annotated[Path | None, _file("Each stock's share of the exploitation rate.")]
AgeUnits = Annotated[
    str | None,
    Option(metavar="counts|fish|proportions|percent", help="Default: judged from the totals."),
]
AgeAtReturn = Annotated[
    int | None, Option(help="The one age at which all fish return, in place of age data.")
]
Stock = Annotated[
    str | None, Option(help="A name for a lone stock, or the one to take from a table of several.")
]
FirstYear = Annotated[int | None, Option(help="Leave out earlier years.")]
LastYear = Annotated[int | None, Option(help="Leave out later years.")]
SingleStockExample = Annotated[
    bool, Option("--single-stock-example", help="Use the bundled example of one stock.")
]
Priors = Annotated[
    str, Option(metavar="default|staton2020", help="The defaults follow the data's scale.")
]
FirstBroods = Annotated[
    str | None,
    Option(
        metavar="fished|unfished|free",
        help="The stocks' state before the data. Default: fished; unfished in staton2020.",
    ),
]
MaxIterations = Annotated[
    int,
    Option(
        callback=_cap,
        help="The cap on sampling until converged, for each chain. Unless it is given, a run that "
        "is on course to converge within 60,000 goes on.",
    ),
]
TargetAccept = Annotated[float, Option(help="Higher takes shorter, more careful steps.")]
MaxTreeDepth = Annotated[int, Option(help="An iteration takes under 2 to this power of steps.")]
Vectorise = Annotated[bool | None, Option(help="Run chains as one batch. Default: only on a GPU.")]
Threads = Annotated[int | None, Option(help="The most chains at once. Default: one for each core.")]
Basis = Annotated[
    str,
    Option(
        metavar="median|mean|stochastic",
        help="The median year; or the average at a fixed escapement (mean) or rate (stochastic).",
    ),
]
Overfished = Annotated[
    list[float] | None,
    Option(metavar="P", help="A share of stocks for U*_p and S*_p. Repeats. Default: .1 .3 .5."),
]
GoalStock = Annotated[
    str | None, Option(help="The stock, among several, to find an escapement goal for.")
]
GoalCriterion = Annotated[str, Option(metavar="yield|recruitment", help="What the goal aims at.")]
GoalShare = Annotated[float, Option(help="The share of the maximum that the goal must give.")]
GoalProbability = Annotated[float, Option(help="The least probability of giving it.")]

DATA_FILES = ("escapement", "harvest", "ages", "run_table")
_READING = (
    *("vulnerability", "escapement_cv", "harvest_cv", "run_cv", "age_sample_size"),
    *("age_units", "age_at_return", "stock", "first_year", "last_year"),
)
_SAMPLER = (
    *("chains", "warmup", "draws", "max_iterations", "target_accept", "max_tree_depth"),
    *("seed", "device", "vectorise", "threads"),
)
_USUAL_DRAWS = 1500
_VALUES_A_STOCK = 8
_GOAL = {"criterion": "yield", "share": 0.9, "probability": 0.8}


def read_data(session: Session, usage: str) -> "Data":
    """The data that the flags name."""
    flags = session.settings
    files = {name: flags[name] for name in DATA_FILES}
    if flags["example"] or flags["single_stock_example"]:
        name = "single_stock" if flags["single_stock_example"] else "mixed_stock"
        files = session.example(name, **files)
    elif not any(files.values()):
        raise InputError(usage)

    from salmonjax.spawner_recruit.reading import read

    chosen = {name: flags[name] for name in _READING if name in flags}
    data = read(**files, **chosen, **session.reading)
    session.stop_if_checking(data, data.tables)
    return data


def sampler_options(session: Session) -> dict[str, Any]:
    """The flags that go to the sampler."""
    flags = session.settings
    return {"progress": not flags["quiet"], **{name: flags[name] for name in _SAMPLER}}


def check_outputs(session: Session, stocks: Sequence[str]) -> None:
    """Refuse a wrong flag for the results before the wait for the fit."""
    from salmonjax.spawner_recruit.advice.bases import BASES
    from salmonjax.spawner_recruit.advice.goals import check_goal

    flags = session.settings
    check_choice("--basis", flags["basis"], BASES)
    for share in flags["overfished"] or ():
        check_number("--overfished", share, at_least=0, at_most=1)
    if goal := _goal_options(session, stocks):
        check_goal(stocks, **goal)


def check_room(session: Session, stocks: int, states: int = 0) -> None:
    """Refuse a disk that cannot hold the draws of so many stocks' parameters, and states."""
    from salmonjax.inference.sampling import Settings

    asked = Settings(**sampler_options(session))
    draws = asked.chains * (asked.draws or min(_USUAL_DRAWS, asked.max_iterations))
    session.check_room(8 * draws * (_VALUES_A_STOCK * stocks + states))


def fit_and_finish(session: Session, fitter: Callable[..., "Fit"]) -> None:
    """Call `fitter` with the sampler's flags, save the fit, and print it.

    Exits with status 3 if it has not converged. After Ctrl-C it saves the draws so far.
    """
    # Imported before the fit, so that nothing slow stands between its last draw and the disk.
    from salmonjax.inference.interrupted import kept_by
    from salmonjax.report.fit import fit_results
    from salmonjax.spawner_recruit.advice.goals import escapement_goal

    basis = session.settings["basis"]
    overfished = session.settings["overfished"] or (0.1, 0.3, 0.5)
    interrupted = False
    try:
        fit = fitter(**sampler_options(session))
    except KeyboardInterrupt as stop:
        fit, interrupted = kept_by(stop), True
        if fit is None:
            raise

    @functools.cache
    def goal() -> "EscapementGoal | None":
        chosen = _goal_options(session, fit.stocks)
        return escapement_goal(fit, basis=basis, **chosen) if chosen else None

    results = fit_results(fit, basis, overfished, goal)
    session.deliver(results, lambda: _summary(fit, basis, overfished, goal()))
    if interrupted:
        raise KeyboardInterrupt
    if not fit.converged:
        raise typer.Exit(NOT_CONVERGED)


def _summary(
    fit: "Fit", basis: str, overfished: Sequence[float], goal: "EscapementGoal | None"
) -> str:
    from salmonjax._display import format_table, warning_lines

    lines = [fit.title, *fit.notes, fit.samples.status()]
    lines += warning_lines([*fit.warnings, *fit.basis_warnings(basis)])
    if len(fit.stocks) == 1:
        points = fit.stock_reference_points(basis=basis).drop(columns=["stock", "p_viable"])
    else:
        points = fit.reference_points(overfished=overfished, basis=basis)
    lines.append(format_table(points).to_string(index=False))
    if goal is not None:
        lines += [goal.statement, *warning_lines(goal.warnings)]
    return "\n".join(lines)


def _goal_options(session: Session, stocks: Sequence[str]) -> dict[str, Any] | None:
    """The options of `escapement_goal`, or None if there are several stocks and none was asked."""
    chosen = {name: session.settings[f"goal_{name}"] for name in ("stock", *_GOAL)}
    return chosen if len(stocks) == 1 or chosen != {"stock": None, **_GOAL} else None
