"""`salmonjax regress`: spawner-recruit regressions on a brood table."""

import functools
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from salmonjax import InputError
from salmonjax.cli import fitting, options
from salmonjax.cli.fit_flags import Advice, Recruitment, StockData
from salmonjax.cli.groups import changed, with_groups
from salmonjax.cli.session import Session

_USAGE = "Give --brood-table FILE, or the files of salmonjax fit, or try --example."
_SAMPLER = options.Sampler(target_accept=0.9, max_tree_depth=10)


@with_groups
def command(
    context: typer.Context,
    *,
    brood_table: Annotated[
        Path | None, Option(metavar="FILE", help="Spawners and recruits by brood year and stock.")
    ] = None,
    spawners: Annotated[str | None, Option(metavar="COL", help="The spawners' column.")] = None,
    recruits: Annotated[str | None, Option(metavar="COL", help="The recruits' column.")] = None,
    min_pairs: Annotated[int, Option(help="Leave out stocks with fewer complete pairs.")] = 3,
    stocks: StockData,
    fill_ages: Annotated[
        bool, Option("--fill-ages", help="Borrow ages for the years that a stock has none.")
    ] = False,
    reading: options.Reading,
    model: Annotated[
        str, Option(metavar="independent|mixed", help="Mixed pools productivity among stocks.")
    ] = "independent",
    ar1: Annotated[bool, Option("--ar1", help="Let residuals be autocorrelated.")] = False,
    year_effect: Annotated[
        bool, Option("--year-effect", help="Let the mixed model's stocks share one for each brood.")
    ] = False,
    recruitment: Recruitment,
    advice: Advice,
    sampler: options.Sampler = _SAMPLER,
    out: options.Out = None,
) -> None:
    """Fit spawner-recruit regressions to a brood table, given or reconstructed from runs."""
    session = Session("regress", context)
    parts = recruitment.arguments()
    if brood_table is not None:
        _refuse_reconstruction(stocks, fill_ages)

        from salmonjax.spawner_recruit.reading.with_covariates import read_broods

        broods, covariates = read_broods(
            recruitment.covariate,
            recruitment.covariates,
            brood_table,
            spawners=spawners,
            recruits=recruits,
            min_pairs=min_pairs,
            **stocks.selection,
            **reading.arguments(),
        )
        fitting.stop_if_checking(session, broods, lambda: {"brood_table": broods.table}, covariates)
    elif spawners or recruits:
        raise InputError("--spawners and --recruits name columns of a --brood-table. Give one.")
    else:
        data, covariates = fitting.read_data(session, stocks, recruitment, reading, _USAGE)

        from salmonjax.spawner_recruit.regression import reconstruction

        broods = reconstruction.brood_table(data, min_pairs=min_pairs, fill_ages=fill_ages)
    advice.check(broods.stocks)
    years = int(broods.table["brood_year"].max() - broods.table["brood_year"].min()) + 1
    count = len(broods.stocks)
    fitting.check_room(session, sampler, recruitment, count, years, years * year_effect)

    from salmonjax.spawner_recruit.regression import regress

    fitter = functools.partial(
        regress,
        broods,
        model=model,
        ar1=ar1,
        year_effect=year_effect,
        covariates=covariates,
        **parts,
        **sampler.arguments(),
    )
    fitting.fit_and_finish(session, fitter, advice)


def _refuse_reconstruction(stocks: StockData, fill_ages: bool) -> None:
    given = [name for name in changed(stocks) if name not in stocks.selection]
    for name in given + ["fill_ages"] * fill_ages:
        raise InputError(
            f"--{name.replace('_', '-')} is for reconstructing a brood table, and "
            "--brood-table gives one ready made. Drop one."
        )
