"""`salmonjax status`: run reconstruction and biological status from stream counts."""

from pathlib import Path
from typing import Annotated, Any

import typer

from salmonjax import InputError
from salmonjax.cli import options
from salmonjax.cli.groups import with_groups
from salmonjax.cli.session import Session

_EXAMPLE_OBSERVER_FACTOR = 1.5


@with_groups
def command(
    context: typer.Context,
    *,
    streams: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Counts: a row a stream and a column a year, or long."),
    ] = None,
    first_year: Annotated[int | None, typer.Option(help="Default: the first count.")] = None,
    last_year: Annotated[int | None, typer.Option(help="Default: the last count.")] = None,
    observer_factor: Annotated[
        float | None, typer.Option(help="Expansion Factor III. Default: 1, or 1.5 for --example.")
    ] = None,
    indicator: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column that marks indicator streams.")
    ] = None,
    catch: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Catch by year, and unit or area. Needed for stock-recruit status."
        ),
    ] = None,
    ages: Annotated[
        list[str] | None,
        typer.Option(metavar="AGE=SHARE,...|FILE", help="As 3=0.23,4=0.64,5=0.13, or a table."),
    ] = None,
    generation: Annotated[int, typer.Option(help="Years in the mean of recent spawners.")] = 5,
    generation_gaps: Annotated[int, typer.Option(help="How many of them may be missing.")] = 0,
    s_msy_fraction: Annotated[
        float, typer.Option(help="The upper stock-recruit benchmark as a fraction of S_MSY.")
    ] = 1.0,
    lower_percentile: Annotated[float, typer.Option(help="The lower benchmark.")] = 25.0,
    upper_percentile: Annotated[float, typer.Option(help="The upper benchmark.")] = 75.0,
    draws: Annotated[int, typer.Option(help="Draws for the probability of each status.")] = 4000,
    reading: options.Reading,
    example: options.Example = False,
    out: options.Out = None,
    seed: options.Seed = 0,
    device: options.Device = None,
) -> None:
    """Expand stream counts to escapement, and rate status red, amber or green."""
    session = Session("status", context)
    files: dict[str, Any] = {
        "streams": streams,
        "catch": catch,
        "ages": ",".join(ages or []) or None,
    }
    if example:
        files = session.example("status", **files)
    elif streams is None:
        raise InputError("There are no stream counts. Give --streams FILE, or try --example.")
    if observer_factor is None:
        observer_factor = _EXAMPLE_OBSERVER_FACTOR if example else 1.0
        session.settings["observer_factor"] = observer_factor

    from salmonjax import status

    data = status.read(
        **files,
        indicator=indicator,
        first_year=first_year,
        last_year=last_year,
        **reading.arguments(),
    )
    session.stop_if_checking(data, data.tables)

    from salmonjax.report import contents

    assessment = status.assess(
        data,
        observer_factor=observer_factor,
        generation=generation,
        generation_gaps=generation_gaps,
        s_msy_fraction=s_msy_fraction,
        lower_percentile=lower_percentile,
        upper_percentile=upper_percentile,
        draws=draws,
        seed=seed,
        device=device,
    )
    session.finish(assessment, contents.status(assessment))
