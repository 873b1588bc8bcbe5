"""`salmonjax percentile`: escapement goals from percentiles of past counts."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from salmonjax import InputError
from salmonjax.cli import options
from salmonjax.cli.groups import with_groups
from salmonjax.cli.session import Session


@with_groups
def command(
    context: typer.Context,
    *,
    file: Annotated[
        Path | None, Argument(help="Counts: year, escapement and, optionally, stock and harvest.")
    ] = None,
    survey: Annotated[
        list[str] | None,
        Option(metavar="[STOCK=]KIND", help="aerial (or foot), or weir (or tower). Repeats."),
    ] = None,
    percentiles: Annotated[
        str | None, Option(metavar="LOWER,UPPER", help="Your own, as 20,60, in place of a tier's.")
    ] = None,
    harvest_rate: Annotated[
        list[str] | None,
        Option(metavar="[STOCK=]X", help="The mean, as 0.3. Repeats. Default: from the table."),
    ] = None,
    first_year: Annotated[int | None, Option(help="The first year to use.")] = None,
    last_year: Annotated[int | None, Option(help="The last year to use.")] = None,
    stock: Annotated[
        list[str] | None, Option(metavar="NAME", help="Use only this stock. Repeats.")
    ] = None,
    year_step: Annotated[
        int | None,
        Option(help="2 keeps odd and even years apart, and 1 pools them. Default: 2 for pinks."),
    ] = None,
    zeros: Annotated[str, Option(help="What a 0 is: a count, or missing.")] = "count",
    risk: Annotated[bool, Option(help="Find the lower bound's risks as a PRP.")] = True,
    years: Annotated[
        list[int] | None,
        Option(metavar="K", help="Low counts in a row that bring action. Repeats. Default: 5."),
    ] = None,
    decline: Annotated[
        list[float] | None,
        Option(metavar="X", help="A worrisome decline. Repeats. Default: 0.25 and 0.5."),
    ] = None,
    reading: options.Reading,
    example: options.Example = False,
    out: options.Out = None,
    seed: options.Seed = 0,
    device: options.Device = None,
    quiet: options.Quiet = False,
) -> None:
    """An escapement goal from percentiles of past counts, with the risk at its lower bound."""
    session = Session("percentile", context)
    if example:
        file = session.example("pws_chum", escapement=file)["escapement"]
        survey = survey or ["aerial"]
    if file is None:
        raise InputError("No counts were given. Name a file, or use --example.")
    choices: dict[str, Any] = {
        "survey": _by_stock("--survey", survey),
        "harvest_rate": _by_stock("--harvest-rate", harvest_rate),
        "percentiles": None if percentiles is None else _pair(percentiles),
    }
    choices |= {name: x for name, x in {"years": years, "decline": decline}.items() if x}

    from salmonjax import prp
    from salmonjax.report import contents

    step = 1 if year_step is None else year_step
    # The method chooses the years and says so itself; only `check` needs the reader to.
    span: Any = {"first_year": first_year, "last_year": last_year} if session.checking else {}
    data = prp.read(
        file, stocks=stock or None, year_step=step, harvest=True, **span, **reading.arguments()
    )
    session.stop_if_checking(data, data.tables)
    result = prp.percentile_goal(
        data,
        year_step=year_step,
        first_year=first_year,
        last_year=last_year,
        zeros=zeros,
        risk=risk,
        seed=seed,
        device=device,
        progress=not quiet,
        **choices,
    )
    session.finish(result, contents.percentile(result))


def _by_stock(name: str, flags: list[str] | None) -> dict[str, Any]:
    """The values by stock. One given without a stock is for all that are not named."""
    given: dict[str, Any] = {}
    for flag in flags or []:
        stock, _, text = (part.strip() for part in flag.rpartition("="))
        if stock in given:
            raise InputError(f"{name} is given twice for {stock or 'all stocks'}. Drop one.")
        given[stock] = options.number_or_text(text)
    return given


def _pair(text: str) -> list[float]:
    pair = [options.number_or_text(part) for part in re.split(r"\s*[,;-]\s*|\s+", text.strip())]
    if len(pair) != 2 or any(isinstance(each, str) for each in pair):
        raise InputError(f"--percentiles is {text!r}. Give LOWER,UPPER, as in 20,60.")
    return pair
