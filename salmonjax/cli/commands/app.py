"""`salmonjax app`: the in-season update as a page in the browser."""

import contextlib
import importlib.util
import sys
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from salmonjax import InputError
from salmonjax._errors import check_number
from salmonjax.cli import inseason_flags as flags
from salmonjax.cli import options
from salmonjax.cli.groups import changed, with_groups
from salmonjax.cli.session import use_cache

if TYPE_CHECKING:
    from salmonjax.app.saving import Inputs


@with_groups
def command(
    *,
    port: Annotated[
        int | None, flags.option("N", "On 127.0.0.1. Default: 8765, or else any that is free.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page, if run from a terminal.")] = True,
    past: flags.Past,
    expected: flags.Forecast,
    today: flags.ThisSeason,
    question: flags.Question,
    index: flags.Index,
    reading: options.Reading,
    example: options.Example = False,
    seed: options.Seed = 0,
    device: options.Device = None,
) -> None:
    """Open the in-season update as a page, on this computer only. The flags fill it in.

    Without --cpue and --runs it starts from the simulated example.
    """
    if importlib.util.find_spec("shiny") is None:
        raise InputError("The page needs Shiny. Install the 'app' extra: pip install \".[app]\".")
    if port is not None:
        check_number("--port", port, at_least=0, at_most=65_535)
    if example and any(past.files.values()):
        raise InputError("Both --example and a file of past years were given. Drop one.")
    if any(past.files.values()) and not (past.cpue and past.runs):
        raise InputError("--cpue and --runs go together. Give both, or neither for the example.")
    typed = _typed(past, expected, today, question, index)

    from salmonjax.app import hosting

    def ready(address: str) -> None:
        typer.echo(f"The page is at {address} . Press Ctrl-C to stop.")
        if browser and sys.stdout.isatty():
            webbrowser.open(address)

    use_cache()
    start = _read(typed, past, today, expected.forecast_draws, reading)
    with hosting.listen(port) as listening, contextlib.suppress(KeyboardInterrupt):
        hosting.run(listening, start, {"seed": seed, "device": device}, ready)
    typer.echo("Stopped.")


def _typed(
    past: flags.Past,
    expected: flags.Forecast,
    today: flags.ThisSeason,
    question: flags.Question,
    index: flags.Index,
) -> dict[str, Any]:
    """The flags that were given, as they would be typed."""
    from salmonjax.app.fields import CANDIDATES, FIELDS, as_typed
    from salmonjax.inseason.index import IndexSettings

    timing = IndexSettings(**index.arguments()).classes
    check_number("The number of harvests", len(question.harvest or ()), at_most=len(CANDIDATES))
    limits = list(map(as_typed, question.limit or ()))
    given = {
        **changed(past) | changed(expected) | changed(today) | changed(question),
        **dict(zip(CANDIDATES, question.harvest or (), strict=False)),
        **dict(zip(("goal_low", "goal_high"), question.goal or (), strict=False)),
        **dict(zip(("timing_day", "timing_se"), index.timing_forecast or (), strict=False)),
        "prior": expected.kind(required=False),
        "method": index.method,
        "periods": " ".join(map(str, index.period or ())),
        "timing": list(timing) or None,
        "limit": limits[0] if limits else None,
        "other_limits": "; ".join(limits[1:]),
    }
    return {
        name: as_typed(value) if isinstance(value, int | float) else value
        for name, value in given.items()
        if name in FIELDS and value is not None
    }


def _read(
    typed: dict[str, Any],
    past: flags.Past,
    today: flags.ThisSeason,
    forecast: Path | None,
    how: options.Reading,
) -> "Inputs":
    """The files, and the fields that they fill in where no flag has."""
    from salmonjax.app.river import EXAMPLE_GOALS, Days, Draws, River, example_days
    from salmonjax.app.saving import Inputs
    from salmonjax.inseason.reading import ROLES
    from salmonjax.tables.reader import read_tables

    files = past.files | {"season": today.season, "forecast_draws": forecast}
    tables = read_tables(files, roles=ROLES, **how.arguments())
    season, draws = tables.pop("season", None), tables.pop("forecast_draws", None)
    river = River.read(tables, **past.span) if tables else River.example(**past.span)
    usual, days = {"prior": "last_run", **EXAMPLE_GOALS} if river.about else {}, None
    if season is not None:
        days = Days.read(season, river.data)
    elif river.about and not today.of_one_day:
        days = example_days(river.data)
    if days is not None:
        if today.harvest_cv is not None:
            days.table["harvest_cv"] = today.harvest_cv
        usual |= {"days": days.text, **({} if today.of_one_day else days.last_day)}
    saved = draws and Draws.read(Path(draws.name).name, draws)
    return Inputs(usual | typed, river, saved or None, days)
