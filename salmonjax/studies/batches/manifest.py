"""A batch's manifest: a table with a fit on each row."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._errors import InputError
from salmonjax.studies.folder_names import check_name
from salmonjax.studies.settings import SETTINGS, TABLES, check_settings
from salmonjax.tables import Source, Table, read_table
from salmonjax.tables.limits import check_limit
from salmonjax.tables.names import name_key

MOST_FITS = 100_000

_WHOLE = (
    "chains", "warmup", "draws", "max_iterations", "seed", "age_at_return", "first_year",
    "last_year", "min_pairs", "threads", "max_tree_depth", "recent_years",
)  # fmt: skip
_FRACTIONS = (
    "escapement_cv",
    "harvest_cv",
    "run_cv",
    "target_accept",
    "goal_share",
    "goal_probability",
)
_FLAGS = ("ar1", "year_effect", "vectorise")
_CHOICES = (
    "covariance", "maturity", "first_broods", "priors", "model", "age_units", "basis",
    "goal_criterion", "curve", "productivity", "recent", "rates", "sampler",
)  # fmt: skip
_LISTS = (
    "missing", "where", "prior", "covariate", "index", "in_river_index", "method_change",
    "estimate_error", "extra_error",
)  # fmt: skip
# The flags whose names differ from their settings'.
_FLAG_NAMES = {"columns": "column", "covariates_at": "covariate_at"}
_REMARKS = ("note", "notes", "comment", "comments", "remarks", "description")
_COLUMNS = tuple(name for name in SETTINGS if name != "data")


def read_manifest(
    source: Source,
    sheet: str | int | None,
    columns: Mapping[str, str] | None,
    encoding: str | None = None,
) -> tuple[dict[str, dict[str, Any]], tuple[str, ...]]:
    """Each fit's settings by name, blank cells left out; and the table's notes."""
    if isinstance(source, pd.DataFrame):
        source = source.map(lambda cell: os.fspath(cell) if isinstance(cell, Path) else cell)
    roles = ("name", *_COLUMNS)
    table = read_table(
        source, sheet=sheet, columns=columns, label="manifest", roles=roles, encoding=encoding
    )
    check_limit(table.name, "fits", len(table), MOST_FITS)
    name_column = table.require("name", "name")
    if name_column != table.headers[0] and any("below the table" in note for note in table.notes):
        # After a first column of numbers, a last row that leaves it blank looks like a footnote.
        doubt = "the last rows could be fits or notes"
        raise table.error(None, name_column, doubt, "Make this the first column.")
    names = table.labels(name_column)
    taken: set[str] = set()
    for row, name in enumerate(names):
        try:
            check_name(name, taken)
        except InputError as error:
            raise _located(error, table, row, name_column) from None
    found = {name: table.find(name, (name, _FLAG_NAMES.get(name, name))) for name in _COLUMNS}
    headers = {name: header for name, header in found.items() if header is not None}
    for header in table.headers:
        used = header in (name_column, *headers.values())
        if not used and name_key(table.written(header)) not in ("", *_REMARKS):
            try:
                check_settings([header], _COLUMNS)
            except InputError as error:
                raise _located(error, table, None, header) from None
    home = Path(source).parent if isinstance(source, str | os.PathLike) else Path()
    values = {name: _values(table, name, header, home) for name, header in headers.items()}
    fits = {
        name: {setting: cells[row] for setting, cells in values.items() if cells[row] is not None}
        for row, name in enumerate(names)
    }
    return fits, table.notes


def _located(error: InputError, table: Table, row: int | None, header: str) -> InputError:
    found, _, fix = str(error).rpartition(". ")
    return table.error(row, header, found, fix)


def _values(table: Table, name: str, header: str, home: Path) -> list[Any]:
    """A column's values, with None for a blank."""
    if name in (*_WHOLE, *_FRACTIONS, "age_sample_size"):
        numbers = table.numbers(header, whole=name in _WHOLE, percent=name in _FRACTIONS)
        return [None if np.isnan(x) else (int if name in _WHOLE else float)(x) for x in numbers]
    texts = table.labels(header, required=False)
    if name == "decimal":  # Elsewhere a point alone is a missing value.
        texts = ["." if c == "." else t for c, t in zip(table.cells(header), texts, strict=True)]
    if name in _FLAGS:
        flags = table.flags(header, missing=False)
        return [bool(flag) if text else None for text, flag in zip(texts, flags, strict=True)]

    def value(row: int, text: str) -> Any:
        if name in TABLES:
            return _path(text, home, table)
        if name in _LISTS:
            return [part.strip() for part in text.split(";") if part.strip()]
        if name == "columns":
            return _mapping(text, table, row, header, "which does not name columns", "year=Season")
        if name == "covariates_at":
            return _covariate_values(text, table, row, header)
        if name == "overfished":
            return _shares(text, table, row, header)
        return text.lower().replace("-", "_") if name in _CHOICES else text

    return [value(row, text) if text else None for row, text in enumerate(texts)]


def _path(text: str, home: Path, table: Table) -> str:
    """Relative to the manifest or, if the file is only there, to the working folder."""
    text = os.path.expanduser(text)  # noqa: PTH111
    file = text.partition("#")[0]
    if not os.path.exists(home / file) and os.path.exists(file):  # noqa: PTH110
        table.note("looked in the working folder for files that are not beside it.")
        return text
    return str(home / text)


def _shares(text: str, table: Table, row: int, header: str) -> list[float]:
    try:
        return [float(part) for part in text.replace(";", " ").split()]
    except ValueError:
        fix = "Write them with decimal points and spaces, as in 0.1 0.3."
        raise table.cell_error(row, header, "which is not a list of shares", fix) from None


def _covariate_values(text: str, table: Table, row: int, header: str) -> dict[str, float]:
    problem = "which does not give covariates their values"
    try:
        given = _mapping(text, table, row, header, problem, "sst=11.5")
        return {name: float(value) for name, value in given.items()}
    except ValueError:
        fix = "Write it as in sst=11.5, with semicolons between several."
        raise table.cell_error(row, header, problem, fix) from None


def _mapping(
    text: str, table: Table, row: int, header: str, problem: str, example: str
) -> dict[str, str]:
    pairs = [[part.strip() for part in pair.split("=", 1)] for pair in text.split(";")]
    if not all(len(pair) == 2 and all(pair) for pair in pairs):
        fix = f"Write it as in {example}, with semicolons between several."
        raise table.cell_error(row, header, problem, fix)
    return {pair[0]: pair[1] for pair in pairs}
