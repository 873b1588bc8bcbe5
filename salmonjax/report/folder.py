"""The output folder of a command, written in the order of what would cost most to lose."""

import contextlib
import json
import math
import platform
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from salmonjax import __version__
from salmonjax._files import protect_inputs, write_whole
from salmonjax._interrupts import held, is_interrupt
from salmonjax.report.leftovers import digests, remove_leftovers

if TYPE_CHECKING:
    from salmonjax.report.page import Report

FORMAT_VERSION = 1
_POSTERIOR, _REPORT, _RECORD = "posterior.nc", "report.html", "run.json"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Results:
    """What goes in a folder. Each part is made only when those before it are safe.

    Attributes:
        tables: Each is written as `NAME.csv`.
        report: The page.
        warnings: For `run.json`, if there is no report to take them from.
        outcome: Further entries of `run.json`.
        save: Writes a fit's draws to a path.
    """

    tables: Callable[[], Mapping[str, pd.DataFrame]]
    report: Callable[[], "Report"]
    warnings: Callable[[], Sequence[str]] = tuple
    outcome: Callable[[], Mapping[str, Any]] = dict
    save: Callable[[Path], None] | None = None


class Folder:
    """A folder that takes one run's results, and never replaces one of `inputs` with them.

    Attributes:
        written: The files so far.
        interrupted: Whether Ctrl-C was pressed, which the caller must then act on.
        no_report: Why there is no report, in a sentence, if there is none.
    """

    def __init__(self, path: Path, inputs: Collection[Path] = ()) -> None:
        self.path, self._inputs = path, inputs
        self.written: list[str] = []
        self.interrupted = False
        self.no_report: str | None = None

    def fill(
        self,
        results: Results,
        *,
        command: str | None,
        settings: Mapping[str, Any],
        seconds: float | None,
        source: str | None = None,
    ) -> None:
        """Write the draws, the tables, the report and, last of all, `run.json`.

        `run.json` lists the files, so that the next run in this folder can remove the tables that
        it does not replace. `seconds` is the time spent before this call; without it the
        work was done in Python, and its time and device are left blank.
        """
        began = time.perf_counter()
        with held() as pressed:
            if results.save is not None:
                results.save(self._target(_POSTERIOR))
                self.written.append(_POSTERIOR)
            for name, table in results.tables().items():
                self._write(f"{name}.csv", csv_bytes(table))
        self.interrupted = pressed.is_set()
        warnings = self._draw(results, source)
        with held() as pressed:
            remove_leftovers(self.path, self.written, self._inputs)
            record = {
                "format_version": FORMAT_VERSION,
                "command": command,
                "versions": _versions(),
                "settings": dict(settings),
                "seed": settings.get("seed"),
                **_cost(settings.get("device"), seconds, began),
                **({"source": source} if source else {}),
                "warnings": list(warnings),
                "files": digests(self.path, self.written),
                **results.outcome(),
            }
            self._write(_RECORD, f"{json.dumps(_plain(record), indent=2)}\n".encode())
        self.interrupted |= pressed.is_set()

    def contents(self) -> str:
        """A sentence on what has been written, for a run that did not end as it should."""
        if _RECORD not in self.written:
            return f"Saved in {self.path}: only {', '.join(self.written)}."
        what = "fit and its tables" if _POSTERIOR in self.written else "tables"
        if self.no_report:
            return f"The {what} are saved in {self.path}, without the report."
        return f"The {what} are saved in {self.path}, with the report."

    def _draw(self, results: Results, source: str | None) -> Sequence[str]:
        """Write the report if it can be drawn, and return the run's warnings."""
        target = self._target(_REPORT)
        with contextlib.suppress(OSError):
            target.unlink()  # An earlier run's report must not pass for this one's.
        try:
            if self.interrupted:
                raise KeyboardInterrupt
            from salmonjax.report.page import render

            report = results.report()
            page = render(report, source=source)
        except (Exception, KeyboardInterrupt) as error:
            self.interrupted = is_interrupt(error)
            cause = "interrupted" if self.interrupted else f"{type(error).__name__}: {error}"
            self.no_report = f"The report was not drawn ({cause})."
            return [*results.warnings(), self.no_report]
        self._write(_REPORT, page.encode(errors="backslashreplace"))
        return report.warnings

    def _target(self, name: str) -> Path:
        protect_inputs([self.path / name], self._inputs)
        return self.path / name

    def _write(self, name: str, content: bytes) -> None:
        write_whole(self._target(name), content)
        self.written.append(name)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A table in which no text can be taken for a formula by a spreadsheet."""
    safe = table.rename(columns=_as_text)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(_as_text)
    text = safe.to_csv(index=False, lineterminator="\n", float_format="%.10g")
    # Excel reads UTF-8 only after a byte-order mark, which trips other programs up.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _plain(value: Any) -> Any:
    """A value as strict JSON holds it, with null for a number that is not finite."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("jax", "numpyro", "numpy", "pandas")}
    return {"salmonjax": __version__, "python": platform.python_version(), **libraries}


def _cost(device: str | None, seconds: float | None, began: float) -> dict[str, Any]:
    from salmonjax._runtime import find_devices

    if seconds is None:
        return {"device": None, "seconds": None}
    total = round(seconds + time.perf_counter() - began, 3)
    return {"device": find_devices(device)[0].platform, "seconds": total}
