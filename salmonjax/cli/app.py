"""The `salmonjax` command and its exit status."""

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from salmonjax import DoubtfulResultWarning, InputError, __version__
from salmonjax.cli.commands import (
    batch,
    expand,
    fit,
    inseason,
    project,
    prp,
    regress,
    status,
    study_spawner_recruit,
    study_status,
    tac,
)
from salmonjax.cli.parsing import Command
from salmonjax.cli.session import BAD_INPUT

app = typer.Typer(
    help="Fast Bayesian assessment of Pacific salmon.",
    epilog="A numeric flag that repeats also takes several values, as in --decline 0.25 0.5. "
    "Exit status: 0 done, 2 bad input, 3 results written but not converged.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
study = typer.Typer(help="Simulation studies of the methods.", no_args_is_help=True)

app.command("fit", cls=Command)(fit.command)
app.command("regress", cls=Command)(regress.command)
app.command("expand", cls=Command)(expand.command)
app.command("project", cls=Command)(project.command)
app.command("inseason", cls=Command)(inseason.command)
app.command("tac", cls=Command)(tac.command)
app.command("prp", cls=Command)(prp.command)
app.command("status", cls=Command)(status.command)
app.command("batch", cls=Command)(batch.command)
study.command("spawner-recruit", cls=Command)(study_spawner_recruit.command)
study.command("status", cls=Command)(study_status.command)
app.add_typer(study, name="study")


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"salmonjax {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line and exit."""
    try:
        with warnings.catch_warnings():
            # Every result carries its own warnings, and the commands print those.
            warnings.simplefilter("ignore", DoubtfulResultWarning)
            app(arguments, prog_name="salmonjax")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(BAD_INPUT)
