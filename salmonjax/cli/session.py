"""What every command does before and after its own work."""

import contextlib
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from salmonjax import InputError, _helpers, _lazy, datasets
from salmonjax._files import Unwritable, check_writable, named_files, protect_inputs
from salmonjax._interrupts import owns_process
from salmonjax.cli import checking
from salmonjax.report.outputs import output_names

if TYPE_CHECKING:
    from salmonjax.report.folder import Folder, Results

NO_REPORT = 1
BAD_INPUT = 2
NOT_CONVERGED = 3
NOTHING_KEPT = "Nothing was saved."

_DRAWING = ("salmonjax.plots._style", "PIL.PngImagePlugin", "pandas", "cloudpickle")
_MANY_FITS = ("batch", "study spawner-recruit")
_USUAL_BYTES = 2e6  # A report and its tables.


class Session:
    """One run of a command. Make it first: it starts the clock and checks the output folder.

    Attributes:
        settings: Every flag's value, for `run.json`.
        inputs: The files that any flag names, which the results must not replace.
        checking: Whether this is `salmonjax check`, which only reads the command's data.
        kept: What to say, if the run is cut short, of what it leaves.
    """

    def __init__(self, command: str, context: typer.Context) -> None:
        self.started = time.perf_counter()
        self.command = command
        self.settings = dict(context.params)
        self.out = Path(out) if (out := self.settings.get("out")) else None
        self.source: str | None = None
        self.inputs = named_files(self.settings.values())
        self.kept = NOTHING_KEPT
        context.obj = self
        self.checking = context.parent is not None and context.parent.info_name == "check"
        if self.checking:
            from salmonjax.tables.reader import watching

            self._tables = context.with_resource(watching())
            return
        if self.out is not None:
            self.check_room(0)
            protect_inputs((self.out / name for name in output_names(command)), self.inputs)
        if owns_process() and command not in _MANY_FITS:
            _helpers.without_dask()
            if self.out is not None:
                saving = ("xarray", "h5netcdf") * ("posterior.nc" in output_names(command))
                context.with_resource(_helpers.at_hand(*_DRAWING, *saving))
        use_cache()

    def stop_if_checking(self, data: object, clean: checking.CleanTables = dict) -> None:
        """Under `check`, show the data that have just been read, write them, and exit."""
        if self.checking:
            checking.show(self._tables, str(data))
            if self.out is not None:
                checking.write(self.out, self._tables, clean, self.inputs)
            raise typer.Exit

    def check_room(self, size: float) -> None:
        """Refuse an `--out` that cannot take `size` bytes beside the usual files."""
        if self.out is not None:
            check_writable(self.out, _USUAL_BYTES + size)

    def preload(self, module: str) -> None:
        """Import a module that will be needed later, whenever the command is waiting."""
        if owns_process():
            _lazy.in_background(module)

    def resumable(self) -> None:
        """Note that the command saves each of its fits as it goes."""
        if self.out is not None:
            self.kept = f"The fits that finished are in {self.out}. Run it again to resume."

    def example(self, name: str, **files: Any) -> dict[str, Path]:
        """The files of a bundled example, after checking that the user gave none of `files`."""
        if given := [flag for flag, path in files.items() if path is not None]:
            flag = given[0].replace("_", "-")
            raise InputError(f"Both --example and a file for '{flag}' were given. Drop one.")
        self.source = datasets.describe(name)
        typer.echo(self.source)
        return datasets.example(name)

    def finish(self, shown: object, results: "Results") -> None:
        """With `--out`, write the results; then print `shown`. Exits with 3 if not converged."""
        self.deliver(results, lambda: str(shown))
        if not results.outcome().get("converged", True):
            raise typer.Exit(NOT_CONVERGED)

    def deliver(self, results: "Results", summary: Callable[[], str]) -> None:
        """Write the results, print the summary, and exit if anything kept a file from its place."""
        if self.out is None:
            typer.echo(summary())
            return
        try:
            folder = self._write(results, self.out)
        except Unwritable as error:
            self._rescue(results)
            typer.echo(summary())
            raise InputError(f"{error} {self.kept}") from error
        typer.echo(summary())
        if folder.interrupted:
            raise KeyboardInterrupt
        if folder.no_report:
            typer.echo(f"Error: {folder.no_report} {self.kept}", err=True)
            raise typer.Exit(NO_REPORT)
        typer.echo(f"Wrote {self.out / 'report.html'} and the tables beside it.")

    def _write(self, results: "Results", path: Path) -> "Folder":
        from salmonjax.report.folder import Folder

        folder = Folder(path, self.inputs)
        self.preload(_DRAWING[0])  # While a helper writes any draws.
        try:
            folder.fill(
                results,
                command=self.command,
                settings=self.settings,
                seconds=time.perf_counter() - self.started,
                source=self.source,
            )
        except Exception as error:
            if folder.written and not isinstance(error, Unwritable):
                typer.echo(folder.contents(), err=True)
            raise
        finally:
            if folder.written:
                self.kept = folder.contents()
        return folder

    def _rescue(self, results: "Results") -> None:
        """Write the results wherever they will go, so that the work need not be done again."""
        for place in _refuges():
            path = place / f"salmonjax-{uuid.uuid4().hex[:8]}"
            with contextlib.suppress(OSError, Unwritable):
                path.mkdir(mode=0o700)
                self._write(results, path)
                return
            with contextlib.suppress(OSError):
                path.rmdir()


def _refuges() -> Iterator[Path]:
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir())
    with contextlib.suppress(RuntimeError):
        yield Path.home()


def use_cache() -> None:
    """Keep compiled programs between runs. A command works without, only more slowly."""
    from salmonjax._cache import enable_cache

    try:
        enable_cache()
    except InputError as error:
        typer.echo(f"Note: compiled programs will not be kept. {error}", err=True)
