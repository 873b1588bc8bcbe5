"""Telling the files that an earlier run left in an output folder from the user's own."""

import contextlib
import json
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from salmonjax._files import digest_of, replaced_input


def digests(out: Path, names: Iterable[str]) -> dict[str, str]:
    """The SHA-256 of each file, which `run.json` keeps under `files`."""
    return {name: digest_of(out / name) for name in names}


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
                if digest_of(path) == earlier[path.name]:
                    path.unlink()


def foreign_files(out: Path, names: Iterable[str]) -> list[Path]:
    """Those of the named files that exist, and are not as the folder's last run wrote them."""
    earlier = _listed_files(out)
    paths = [out / name for name in names if not (name == "run.json" and earlier)]
    return [path for path in paths if path.is_file() and digest_of(path) != earlier.get(path.name)]


def _listed_files(out: Path) -> dict[str, str]:
    files = earlier_run(out).get("files")
    return files if isinstance(files, dict) else {}


def earlier_run(out: Path) -> dict[str, Any]:
    """The folder's `run.json`, or nothing if it has none that can be read."""
    try:
        return dict(json.loads((out / "run.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
