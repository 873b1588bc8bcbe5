"""`Result.write`: a command's folder, made from Python."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from salmonjax._console import Notice
from salmonjax._errors import InputError
from salmonjax._files import check_writable
from salmonjax._result import Result
from salmonjax.report import contents
from salmonjax.report.folder import Folder, Results
from salmonjax.report.leftovers import earlier_run, foreign_files
from salmonjax.report.outputs import output_names


def write(result: Result, path: Path, options: Mapping[str, Any]) -> Path:
    """Fill a folder with a result. `options` are the arguments of its `write`."""
    check_writable(path, 0)
    real = Path(os.path.realpath(path))  # `new/..` holds files even before `new` exists.
    command, kind = result._command, type(result).__name__
    results = contents.BY_COMMAND[command](result, **options)
    _refuse_another_kind(real, command, kind)
    # A result does not know which files it was read from, so any of the user's might be one.
    refuse_foreign(real, output_names(command, () if command else results.tables()))
    if command == "batch":  # First, because its report speaks of them.
        import_module("salmonjax.report.batch_fits").write_fits(result, real)
    settings = {name: each for name, each in options.items() if not isinstance(each, Result)}
    labelled = replace(results, outcome=lambda: {"result": kind, **results.outcome()})
    fill(Folder(real), labelled, command=command, settings=settings, seconds=None)
    return path


def _refuse_another_kind(path: Path, command: str | None, kind: str) -> None:
    """It would lose its report, and any table that has a name in common with ours."""
    record = earlier_run(path)
    if "files" in record and (record.get("command"), record.get("result", kind)) != (command, kind):
        holds = record.get("result") or f"salmonjax {record.get('command')}"
        raise InputError(
            f"{path} holds another kind of result ({holds}), which this one would replace. Give "
            "each its own folder, or delete that one first."
        )


def refuse_foreign(path: Path, names: Iterable[str]) -> None:
    """Refuse to replace any of these files that an earlier run did not leave as it is."""
    if foreign := foreign_files(path, names):
        raise InputError(
            f"The results would replace {foreign[0]}, which is not as an earlier run left it. "
            "Choose another folder, or move or delete that file."
        )


def fill(folder: Folder, results: Results, **record: Any) -> None:
    """Write a folder. A report that cannot be drawn is left out with a warning."""
    folder.fill(results, **record)
    if folder.interrupted:
        raise KeyboardInterrupt
    if folder.no_report:
        warnings.warn(f"{folder.no_report} {folder.contents()}", Notice, stacklevel=2)
