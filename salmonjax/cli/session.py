"""What every command does before and after its own work."""

import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from salmonjax import InputError, datasets

if TYPE_CHECKING:
    import pandas as pd

    from salmonjax.report.page import Report

BAD_INPUT = 2
NOT_CONVERGED = 3


class Session:
    """One run of a command. Make it first: it starts the clock and checks the output folder."""

    def __init__(self, command: str, context: typer.Context) -> None:
        self.started = time.perf_counter()
        self.command = command
        self.settings = dict(context.params)
        self.out = Path(out) if (out := self.settings.get("out")) else None
        self.source: str | None = None
        if self.out is not None:
            _check_writable(self.out)
        _use_cache()

    def example(self, name: str, **files: Any) -> dict[str, Path]:
        """The files of a bundled example, after checking that the user gave none of `files`."""
        if given := [flag for flag, path in files.items() if path is not None]:
            flag = given[0].replace("_", "-")
            raise InputError(f"Both --example and a file for '{flag}' were given. Drop one.")
        self.source = datasets.describe(name)
        typer.echo(self.source)
        return datasets.example(name)

    def finish(
        self,
        result: object,
        *,
        tables: Callable[[], Mapping[str, "pd.DataFrame"]],
        report: Callable[[], "Report"],
        **outcome: Any,
    ) -> None:
        """Print the result and, with `--out`, write it. `converged=False` exits with status 3."""
        typer.echo(result)
        if self.out is not None:
            from salmonjax.report.folder import write_folder

            write_folder(
                self.out,
                command=self.command,
                tables=tables(),
                report=report(),
                settings=self.settings,
                seconds=time.perf_counter() - self.started,
                seed=self.settings.get("seed"),
                device=self.settings.get("device"),
                source=self.source,
                **outcome,
            )
            typer.echo(f"Wrote {self.out / 'report.html'} and the tables beside it.")
        if not outcome.get("converged", True):
            raise typer.Exit(NOT_CONVERGED)


def _check_writable(out: Path) -> None:
    """Fail before the work, not after it, and leave nothing behind."""
    nearest = next(folder for folder in (out, *out.resolve().parents) if folder.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {out}: {error.strerror}. Give --out a folder that you can write to."
        ) from error


def _use_cache() -> None:
    """Keep compiled programs between runs. A command works without, only more slowly."""
    from salmonjax._cache import enable_cache

    try:
        enable_cache()
    except InputError as error:
        typer.echo(f"Note: compiled programs will not be kept. {error}", err=True)
