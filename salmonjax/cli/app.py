"""The `salmonjax` command and its exit status."""

import atexit
import contextlib
import gc
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import typer

from salmonjax import DoubtfulResultWarning, InputError, __version__
from salmonjax._console import Forgiving, Notice
from salmonjax._interrupts import INTERRUPTED, is_interrupt, whole_process
from salmonjax.cli import parsing
from salmonjax.cli.commands import app as page
from salmonjax.cli.commands import (
    batch,
    expand,
    fit,
    forecast,
    inseason,
    percentile,
    project,
    prp,
    regress,
    status,
    study_spawner_recruit,
    study_status,
    tac,
)
from salmonjax.cli.session import BAD_INPUT, NOTHING_KEPT

_YOUNG_OBJECTS = 500_000


class Command(parsing.Command):
    """A command that answers Ctrl-C by saying what it leaves."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except BaseException as error:
            if not is_interrupt(error):
                raise
            typer.echo(f"Interrupted. {ctx.obj.kept if ctx.obj else NOTHING_KEPT}", err=True)
            raise typer.Exit(INTERRUPTED) from None


app = typer.Typer(
    help="Fast Bayesian assessment of Pacific salmon.",
    epilog="A numeric flag that repeats also takes several values, as in --decline 0.25 0.5. "
    "Exit status: 0 done, 2 bad input, 3 results written but not converged, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
study = typer.Typer(help="Simulation studies of the methods.", no_args_is_help=True)
check = typer.Typer(
    help="Show how a command reads its tables, without running it. Give it that command's flags; "
    "--out writes the clean tables.",
    no_args_is_help=True,
)

for module in (
    fit,
    regress,
    expand,
    project,
    forecast,
    inseason,
    tac,
    prp,
    percentile,
    status,
    batch,
):
    name = module.__name__.rpartition(".")[2]
    app.command(name, cls=Command)(module.command)
    if module is not project:
        check.command(name, cls=Command, help=f"How {name} reads its tables.")(module.command)
app.command("app", cls=Command)(page.command)
study.command("spawner-recruit", cls=Command)(study_spawner_recruit.command)
study.command("status", cls=Command)(study_status.command)
app.add_typer(study, name="study")
app.add_typer(check, name="check")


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
    if arguments is None:
        # Imports make a million lasting objects, which the collector would search again and again,
        # and once more at the end.
        gc.set_threshold(_YOUNG_OBJECTS)
        atexit.register(gc.freeze)
    # A caller that passes arguments is a program of its own, which Ctrl-C must not end abruptly.
    with whole_process() if arguments is None else contextlib.nullcontext(), _console():
        try:
            app(arguments, prog_name="salmonjax")
        except InputError as error:
            typer.echo(f"Error: {error}", err=True)
            sys.exit(BAD_INPUT)


@contextlib.contextmanager
def _console() -> Iterator[None]:
    out: Any = Forgiving(sys.stdout)
    err: Any = Forgiving(sys.stderr)
    show = warnings.showwarning

    def show_plainly(message: Any, category: type[Warning], *place: Any) -> None:
        if category is Notice:
            typer.echo(f"Note: {message}", err=True)
        else:
            show(message, category, *place)

    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(),
    ):
        # Every result carries its own warnings, and the commands print those.
        warnings.simplefilter("ignore", DoubtfulResultWarning)
        warnings.showwarning = show_plainly  # type: ignore[assignment]
        try:
            yield
        except SystemExit as leaving:
            if out.failure is None:
                raise
            typer.echo(f"Error: Cannot print the summary: {out.failure.strerror}.", err=True)
            sys.exit(leaving.code or BAD_INPUT)
