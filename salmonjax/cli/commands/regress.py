"""`salmonjax regress`: Ricker regressions on a brood table."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from salmonjax import InputError
from salmonjax.cli import fitting, options
from salmonjax.cli.session import Session

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.pairs import BroodTable

_USAGE = "Give --brood-table FILE, or the files of salmonjax fit, or try --example."
_FOR_RECONSTRUCTION = (
    *fitting.DATA_FILES,
    *("vulnerability", "fill_ages", "age_units", "age_at_return"),
    *("example", "single_stock_example"),
)


def command(
    context: typer.Context,
    brood_table: Annotated[
        Path | None, Option(metavar="FILE", help="Spawners and recruits by brood year and stock.")
    ] = None,
    model: Annotated[
        str, Option(metavar="independent|mixed", help="Mixed pools productivity among stocks.")
    ] = "independent",
    ar1: Annotated[bool, Option("--ar1", help="Let residuals be autocorrelated.")] = False,
    priors: fitting.Priors = "default",
    spawners: Annotated[str | None, Option(metavar="COL", help="The spawners' column.")] = None,
    recruits: Annotated[str | None, Option(metavar="COL", help="The recruits' column.")] = None,
    min_pairs: Annotated[int, Option(help="Leave out stocks with fewer complete pairs.")] = 3,
    escapement: fitting.Escapement = None,
    harvest: fitting.Harvest = None,
    ages: fitting.Ages = None,
    run_table: fitting.RunTable = None,
    vulnerability: fitting.Vulnerability = None,
    fill_ages: Annotated[
        bool, Option("--fill-ages", help="Borrow ages for the years that a stock has none.")
    ] = False,
    age_units: fitting.AgeUnits = None,
    age_at_return: fitting.AgeAtReturn = None,
    stock: fitting.Stock = None,
    first_year: fitting.FirstYear = None,
    last_year: fitting.LastYear = None,
    sheet: options.Sheet = None,
    column: options.Columns = None,
    encoding: options.Encoding = None,
    missing: options.Missing = None,
    where: options.Where = None,
    decimal: options.Decimal = None,
    basis: fitting.Basis = "median",
    overfished: fitting.Overfished = None,
    goal_stock: fitting.GoalStock = None,
    goal_criterion: fitting.GoalCriterion = "yield",
    goal_share: fitting.GoalShare = 0.9,
    goal_probability: fitting.GoalProbability = 0.8,
    chains: options.Chains = 4,
    warmup: options.Warmup = None,
    draws: options.Draws = None,
    max_iterations: fitting.MaxIterations = 20_000,
    target_accept: fitting.TargetAccept = 0.9,
    max_tree_depth: fitting.MaxTreeDepth = 10,
    vectorise: fitting.Vectorise = None,
    threads: fitting.Threads = None,
    seed: options.Seed = 0,
    device: options.Device = None,
    example: options.Example = False,
    single_stock_example: fitting.SingleStockExample = False,
    quiet: options.Quiet = False,
    out: options.Out = None,
) -> None:
    """Fit Ricker regressions to a brood table, given or reconstructed from runs."""
    session = Session("regress", context)
    if brood_table is not None:
        broods, shares = _given(session), None
    elif spawners or recruits:
        raise InputError("--spawners and --recruits name columns of a --brood-table. Give one.")
    else:
        data = fitting.read_data(session, _USAGE)

        from salmonjax.spawner_recruit.regression import reconstruction

        broods = reconstruction.brood_table(data, min_pairs=min_pairs, fill_ages=fill_ages)
        shares = dict(zip(data.stocks, data.vulnerability.tolist(), strict=True))
    fitting.check_outputs(session, broods.stocks)
    fitting.check_room(session, len(broods.stocks))

    from salmonjax.spawner_recruit.regression import regress

    fitter = functools.partial(
        regress, broods, model=model, ar1=ar1, priors=priors, vulnerability=shares
    )
    fitting.fit_and_finish(session, fitter)


def _given(session: Session) -> "BroodTable":
    flags = session.settings
    for name in _FOR_RECONSTRUCTION:
        if flags[name] is not None and flags[name] is not False:
            raise InputError(
                f"--{name.replace('_', '-')} is for reconstructing a brood table, and "
                "--brood-table gives one ready made. Drop one."
            )

    from salmonjax.spawner_recruit.reading.broods import read_brood_table

    own = ("spawners", "recruits", "min_pairs", "stock", "first_year", "last_year")
    chosen = {name: flags[name] for name in own}
    broods = read_brood_table(flags["brood_table"], **chosen, **session.reading)
    session.stop_if_checking(broods, lambda: {"brood_table": broods.table})
    return broods
