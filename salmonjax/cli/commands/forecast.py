"""`salmonjax forecast`: next year's run from siblings, scored by hindcasts."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from salmonjax import InputError
from salmonjax.cli import options
from salmonjax.cli.groups import with_groups
from salmonjax.cli.session import Session


@with_groups
def command(
    context: typer.Context,
    *,
    brood_table: Annotated[
        Path | None, Option(metavar="FILE", help="Fish by brood year and age; stock if several.")
    ] = None,
    fit: Annotated[
        Path | None, Option(metavar="POSTERIOR.nc", help="A state-space fit to score as well.")
    ] = None,
    year: Annotated[int | None, Option(help="Default: the one after the last returns.")] = None,
    hindcasts: Annotated[int, Option(metavar="N", help="How many past runs to score.")] = 20,
    refits: Annotated[
        int | None, Option(metavar="N", help="For how many of them to refit --fit. Default: 5.")
    ] = None,
    stock: Annotated[
        str | None, Option(metavar="NAME", help="One stock of several, or a lone one's name.")
    ] = None,
    first_year: Annotated[int | None, Option(help="The first year of returns to use.")] = None,
    last_year: Annotated[int | None, Option(help="The last year of returns to use.")] = None,
    monitored_share: Annotated[
        float, Option(help="These stocks' share of the whole river's run.")
    ] = 1.0,
    monitored_share_cv: Annotated[float, Option(help="That share's CV.")] = 0.0,
    draws: Annotated[int, Option(help="Draws of the run.")] = 4000,
    reading: options.Reading,
    example: options.Example = False,
    out: options.Out = None,
    seed: options.Seed = 0,
    device: options.Device = None,
    quiet: options.Quiet = False,
) -> None:
    """Forecast a run by age from its siblings, and score that against other forecasts."""
    session = Session("forecast", context)
    if example:
        brood_table = session.example("siblings", brood_table=brood_table)["brood_table"]
    if brood_table is None:
        raise InputError(
            "No returns by age were given. Give --brood-table, or try --example. For a fit's own "
            "forecast, use `salmonjax project`."
        )
    if refits is not None and fit is None:
        raise InputError("--refits is the number of refits of a state-space fit. Give --fit.")

    from salmonjax import spawner_recruit
    from salmonjax.report import contents

    returns = spawner_recruit.read_returns(
        brood_table, stock=stock, first_year=first_year, last_year=last_year, **reading.arguments()
    )
    session.stop_if_checking(returns, returns.tables)
    given: dict[str, Any] = {} if refits is None else {"refits": refits}
    result = spawner_recruit.sibling_forecast(
        returns,
        fit=None if fit is None else spawner_recruit.load(fit),
        year=year,
        hindcasts=hindcasts,
        monitored_share=monitored_share,
        monitored_share_cv=monitored_share_cv,
        draws=draws,
        seed=seed,
        device=device,
        progress=not quiet,
        **given,
    )
    session.finish(result, contents.forecast(result))
