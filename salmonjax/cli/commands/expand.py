"""`salmonjax expand`: aerial counts to escapements."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from salmonjax import InputError
from salmonjax.cli import options
from salmonjax.cli.groups import with_groups
from salmonjax.cli.session import Session

File = Path | None


@with_groups
def command(
    context: typer.Context,
    *,
    aerial: Annotated[
        File, Option(metavar="FILE", help="Aerial counts by year and stream.")
    ] = None,
    weirs: Annotated[File, Option(metavar="FILE", help="Weir counts by year and stream.")] = None,
    tags: Annotated[
        File, Option(metavar="FILE", help="Tags in each stream's flown and unflown reaches.")
    ] = None,
    stocks: Annotated[File, Option(metavar="FILE", help="The stock of each stream.")] = None,
    stock: Annotated[
        list[str] | None,
        Option(metavar="NAME=STREAM,...", help="A stock's streams, in place of --stocks. Repeats."),
    ] = None,
    first_year: Annotated[
        int | None, Option(help="Leave out earlier flights, weir counts and tags.")
    ] = None,
    last_year: Annotated[int | None, Option(help="Leave out later ones.")] = None,
    weir_cv: Annotated[float, Option(help="The CV of a weir count.")] = 0.05,
    survey_cv: Annotated[float, Option(help="The CV of one flight's own error.")] = 0.0,
    correction: Annotated[
        float | None, Option(help="An observability correction, in place of the regression.")
    ] = None,
    correction_cv: Annotated[float | None, Option(help="Its CV.")] = None,
    intercept_sd: Annotated[float, Option(help="The intercept's prior sd, in fish.")] = 31.6,
    mix_methods: Annotated[
        bool, Option("--mix-methods", help="Use a weir where it ran and the flight otherwise.")
    ] = False,
    joint: Annotated[bool, Option(help="Let weirs inform their streams' spatial factors.")] = True,
    draws: Annotated[int, Option(help="Monte Carlo draws.")] = 50_000,
    reading: options.Reading,
    example: options.Example = False,
    seed: options.Seed = 0,
    device: options.Device = None,
    out: options.Out = None,
) -> None:
    """Expand aerial counts into escapements with CVs."""
    session = Session("expand", context)
    files: dict[str, Any] = {"aerial": aerial, "weirs": weirs, "tags": tags, "stocks": stocks}
    if example:
        files = session.example("aerial", **files)
    elif aerial is None:
        raise InputError("Give --aerial FILE, with --weirs and --tags, or try --example.")
    if stock:
        if stocks is not None:
            raise InputError("Both --stocks and --stock were given. Drop one.")
        files["stocks"] = _grouping(stock)
    read = {"first_year": first_year, "last_year": last_year, **reading.arguments()}

    if session.checking:
        from salmonjax.spawner_recruit.aerial.reading import read_surveys

        surveys = read_surveys(**{"stocks": None, **files}, **read)
        session.stop_if_checking(surveys, surveys.tables)

    from salmonjax.report import contents
    from salmonjax.spawner_recruit.aerial import expand_aerial

    result = expand_aerial(
        **files,
        weir_cv=weir_cv,
        survey_cv=survey_cv,
        correction=correction,
        correction_cv=correction_cv,
        intercept_sd=intercept_sd,
        mix_methods=mix_methods,
        joint=joint,
        draws=draws,
        seed=seed,
        device=device,
        **read,
    )
    session.finish(result, contents.expand(result))


def _grouping(flags: list[str]) -> dict[str, list[str]]:
    grouping: dict[str, list[str]] = {}
    for flag in flags:
        name, _, members = flag.partition("=")
        streams = [stream.strip() for stream in members.split(",")]
        if not name.strip() or not all(streams):
            raise InputError(f"--stock is {flag!r}. Write it as in Swift=Cheeneetnuk,Gagaryah.")
        grouping.setdefault(name.strip(), []).extend(streams)
    return grouping
