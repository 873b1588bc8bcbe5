"""The output folder of a command."""

import json
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from salmonjax import __version__
from salmonjax._files import whole_file
from salmonjax._runtime import find_devices
from salmonjax.report.leftovers import digests, remove_leftovers
from salmonjax.report.page import Report, render

FORMAT_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_folder(
    out: Path,
    *,
    command: str,
    tables: Mapping[str, pd.DataFrame],
    report: Report,
    settings: Mapping[str, Any],
    seconds: float,
    seed: int | None = None,
    device: str | None = None,
    source: str | None = None,
    beside: Sequence[str] = (),
    **outcome: Any,
) -> None:
    """Write each table as `NAME.csv`, then `report.html`, then `run.json` with `outcome` in it.

    `run.json` lists these files and those that the caller wrote `beside` them, so that the next
    run in this folder can remove the tables that it does not replace.
    """
    for name, table in tables.items():
        write_csv(table, out / f"{name}.csv")
    _write_text(render(report, source=source), out / "report.html")
    files = [*(f"{name}.csv" for name in tables), *beside, "report.html"]
    remove_leftovers(out, files, settings.values())
    libraries = {name: version(name) for name in ("jax", "numpyro", "numpy", "pandas")}
    record = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "versions": {"salmonjax": __version__, "python": platform.python_version(), **libraries},
        "settings": dict(settings),
        "seed": seed,
        "device": find_devices(device)[0].platform,
        "seconds": round(seconds, 3),
        **({"source": source} if source else {}),
        "warnings": list(report.warnings),
        "files": digests(out, files),
        **outcome,
    }
    _write_text(json.dumps(record, indent=2, default=_plain) + "\n", out / "run.json")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table in which no text can be taken for a formula by a spreadsheet."""
    safe = table.rename(columns=_as_text)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(_as_text)
    _write_text(safe.to_csv(index=False, lineterminator="\n", float_format="%.10g"), path)


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _write_text(text: str, path: Path) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
