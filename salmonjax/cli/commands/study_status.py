"""`salmonjax study status`: how often status is wrong, by simulation."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from salmonjax import InputError
from salmonjax.cli import options
from salmonjax.cli.groups import with_groups
from salmonjax.cli.session import Session

_MOST_STEPS = 1_000


@with_groups
def command(
    context: typer.Context,
    *,
    replicates: Annotated[int, typer.Option(help="Replicates of each scenario.")] = 4000,
    scenarios: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A scenario a row. Default: the base case."),
    ] = None,
    parameter: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Change a parameter, as in coverage=0.9 or, over time, "
            "exploitation_rate=1960=0.6,2009=0.2. Repeats.",
        ),
    ] = None,
    sweep: Annotated[
        str | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="As spawner_bias=-0.8,-0.4,0 or =FROM:TO:COUNT. Put / between histories or age "
            "compositions.",
        ),
    ] = None,
    isolate: Annotated[
        bool, typer.Option("--isolate", help="Switch each assumption alone to perfect knowledge.")
    ] = False,
    reading: options.Reading,
    example: options.Example = False,
    out: options.Out = None,
    seed: options.Seed = 0,
    device: options.Device = None,
    quiet: options.Quiet = False,
) -> None:
    """Simulate run reconstruction, and count how often status is wrong."""
    session = Session("study status", context)
    if sweep is not None and (isolate or example or scenarios is not None):
        raise InputError(
            "--sweep makes its own scenarios. Drop --scenarios, --example or --isolate."
        )
    if example:
        scenarios = session.example("status_scenarios", scenarios=scenarios)["scenarios"]
    changes = {
        name: options.number_or_text(text)
        for name, text in (_pair("--set", x) for x in parameter or [])
    }

    from salmonjax import status
    from salmonjax.report import contents
    from salmonjax.status.simulating.scenario import check_parameter

    for name in changes:
        check_parameter(name)
    run: dict[str, Any] = {
        "replicates": replicates,
        "seed": seed,
        "device": device,
        "progress": not quiet,
    }
    if sweep is not None:
        name, text = _pair("--sweep", sweep)
        study = status.sweep(name, _sweep_values(text), **run, **changes)
    else:
        experiment = status.isolate if isolate else status.simulate
        study = experiment(scenarios, **reading.arguments(), **run, **changes)
    session.finish(study, contents.status_study(study))


def _pair(flag: str, text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(f"{flag} is {text!r}. Write it as NAME=VALUE, as in spawner_bias=-0.8.")
    return name.replace("-", "_"), value


def _sweep_values(text: str) -> list[Any]:
    if "=" in text:  # Age compositions and histories hold commas of their own.
        return [options.number_or_text(part) for part in text.split("/")]
    if ":" not in text:
        return [options.number_or_text(part) for part in text.split(",")]
    match [options.number_or_text(part) for part in text.split(":")]:
        case [int() | float() as start, int() | float() as stop, int(count)] if (
            2 <= count <= _MOST_STEPS and math.isfinite(stop - start)
        ):
            return [
                float(f"{(start * (count - 1 - i) + stop * i) / (count - 1):.12g}")
                for i in range(count)
            ]
    raise InputError(
        f"--sweep has the range {text!r}. Write it as FROM:TO:COUNT, with 2 to {_MOST_STEPS:,} "
        "values, as in spawner_bias=-0.8:0:5."
    )
