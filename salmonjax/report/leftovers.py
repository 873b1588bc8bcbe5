"""Telling the files that an earlier run left in an output folder from the user's own."""

import contextlib
import hashlib
import json
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from salmonjax._files import replaced_input


def digests(out: Path, names: Iterable[str]) -> dict[str, str]:
    """The SHA-256 of each file, which `run.json` keeps under `files`."""
    return {name: _digest(out / name) for name in names}


def remove_leftovers(out: Path, written: Collection[str], inputs: Collection[Path]) -> None:
    """Remove the CSV files that the folder's `run.json` lists and this run has not `written`.

    A file that has changed since is the user's own, and stays. So do all of them if one is among
    the `inputs`, because this run then builds on the earlier one.
    """
    earlier = _listed_files(out)
    paths = [path for path in out.iterdir() if path.name in earlier]
    if replaced_input(paths, inputs):
        return
    for path in paths:
        if path.suffix == ".csv" and path.name not in written:
            # A table that is open in a spreadsheet must not cost the user the new results.
            with contextlib.suppress(OSError):
                if _digest(path) == earlier[path.name]:
                    path.unlink()


def foreign_files(out: Path, names: Iterable[str]) -> list[Path]:
    """Those of the named files that exist, and are not as the folder's last run wrote them."""
    earlier = _listed_files(out)
    paths = [out / name for name in names if not (name == "run.json" and earlier)]
    return [path for path in paths if path.is_file() and _digest(path) != earlier.get(path.name)]


def earlier_command(out: Path) -> str | None:
    """The command that last wrote in a folder."""
    return _record(out).get("command")


def _listed_files(out: Path) -> dict[str, str]:
    files = _record(out).get("files")
    return files if isinstance(files, dict) else {}


def _record(out: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((out / "run.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
