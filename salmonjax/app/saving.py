"""The page's inputs as one file, with the past seasons and any forecast's draws inside it."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from salmonjax._errors import InputError
from salmonjax.app.fields import SAVED
from salmonjax.app.river import Days, Draws, River
from salmonjax.tables.reader import InMemory

FORMAT_VERSION = 1
_KIND = "salmonjax app inputs"


class Inputs(NamedTuple):
    """All that an answer depends on.

    A field that is not in `typed` has its default. `days` is the file behind the typed days.
    """

    typed: Mapping[str, Any]
    river: River
    draws: Draws | None = None
    days: Days | None = None


def encode(inputs: Inputs) -> bytes:
    """The tables are saved as they were read, so reopening needs neither files nor options."""
    typed, river, draws, _ = inputs
    tables = {
        label: [PurePath(river.tables[label].name).name, table.to_csv(index=False)]
        for label, table in river.data.tables().items()
    }
    record = {
        "kind": _KIND,
        "format_version": FORMAT_VERSION,
        "typed": {name: typed[name] for name in SAVED},
        "tables": tables,
        "about": river.about,
        "notes": river.data.notes,
        "warnings": river.data.warnings,
        "draws": draws and draws._replace(runs=draws.runs.tolist())._asdict(),
    }
    return json.dumps(record, indent=0).encode()


def decode(file: InMemory) -> Inputs:
    """The inverse of `encode`."""
    try:
        record = json.loads(file.content)
        if record["kind"] != _KIND:
            raise KeyError
        if (version := record["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{file.name} has format version {version}, and this salmonjax reads up to "
                f"{FORMAT_VERSION}. Upgrade salmonjax to open it."
            )
        tables = record["tables"].items()
        river = River.read({x: InMemory(str(name), text.encode()) for x, (name, text) in tables})
        data = replace(river.data, **_remarks(record))
        if draws := record["draws"]:
            draws = Draws(str(draws["name"]), np.array(draws["runs"], float), **_remarks(draws))
        typed = {name: _checked(name, record["typed"][name]) for name in SAVED}
        about = record["about"] and str(record["about"])
        return Inputs(typed, River(data, river.tables, about), draws or None)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{file.name} is not a file of inputs from this page, or is damaged. Choose one that "
            "was made with 'Save the inputs'."
        ) from None


def _remarks(record: Mapping[str, Any]) -> dict[str, Any]:
    return {name: tuple(map(str, record[name])) for name in ("notes", "warnings")}


def _checked(name: str, value: Any) -> Any:
    field = SAVED[name]
    values = list(value or ()) if isinstance(field.default, tuple) else [value]
    if not all(isinstance(x, str) and x in (field.choices or [x]) for x in values):
        raise ValueError(name)
    return values if isinstance(field.default, tuple) else value
