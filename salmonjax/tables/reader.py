"""From a path or a DataFrame to a Table."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from salmonjax._errors import InputError, check_choice
from salmonjax.tables.cells import cell_text, to_cell
from salmonjax.tables.grid import Grid, Row
from salmonjax.tables.layout import find_table
from salmonjax.tables.limits import MOST_BYTES, MOST_COLUMNS, MOST_ROWS, check_limit
from salmonjax.tables.names import listed
from salmonjax.tables.table import Table
from salmonjax.tables.text import read_text
from salmonjax.tables.workbook import is_workbook, read_sheet

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | Table


def read_table(
    source: Source,
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    label: str = "data",
    roles: Collection[str] | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a text file, a workbook or a DataFrame. Every reader accepts the result as a source.

    Args:
        source: A path, where `book.xlsx#Sheet` chooses a sheet; a DataFrame or Series, whose
            index counts as a column if it has a name or is not row numbers; or a Table.
        sheet: A sheet's name, or its position from 1. Not needed if only one sheet is in use or
            one is named `label`. Ignored for other sources.
        columns: The header for each role whose name is unusual, as `{"year": "Season"}`.
        label: What the table holds, such as "harvest". It names a DataFrame in messages.
        roles: The roles that `columns` may name; any other is refused.
        decimal: "." or ",", for a file whose numbers could be read either way.

    Raises:
        InputError: The source cannot be read, holds no table, or is beyond the limits.
    """
    mapping = _checked_mapping(columns)
    for role in mapping if roles is not None else ():
        check_choice("A role in columns", role, roles or ())
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    return _read_expecting(source, sheet, label, mapping.values()).with_options(mapping, decimal)


def read_tables(
    sources: Mapping[str, Source | None],
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    roles: Collection[str] | Mapping[str, Collection[str]] | None = None,
) -> dict[str, Table]:
    """Read several labelled sources that share one `columns` mapping, leaving out any None.

    An entry of `columns` applies to each table that has the column. A role written as
    "harvest.cv" applies only to the source labelled "harvest". `roles` are those that
    `columns` may name; given by label, they also keep each entry to the tables it is meant for.
    """
    mapping = _checked_mapping(columns)
    by_label = roles if isinstance(roles, Mapping) else dict.fromkeys(sources, roles)
    given = {label: source for label, source in sources.items() if source is not None}
    for role in mapping:
        label, _, own_role = role.rpartition(".")
        if label:
            check_choice(f"The table in the role {role!r}", label, given)
        if roles is not None:
            known = (
                name for each in ([label] if label else given) for name in by_label[each] or ()
            )
            check_choice("A role in columns", own_role, dict.fromkeys(known))
    tables = {}
    for label, source in given.items():
        table = _read_expecting(source, sheet, label, mapping.values())
        shared = {
            role: header
            for role, header in mapping.items()
            if "." not in role and role in (by_label[label] or mapping) and table.matching(header)
        }
        own = {
            role.removeprefix(f"{label}."): header
            for role, header in mapping.items()
            if role.startswith(f"{label}.")
        }
        tables[label] = table.with_options(shared | own, None)
    for role, header in mapping.items():
        if "." not in role and not any(role in table.mapping for table in tables.values()):
            headers = dict.fromkeys(each for table in tables.values() for each in table.headers)
            raise InputError(
                f"columns gives {header!r} for {role}, but no table with that role has such a "
                f"column. The columns are: {listed(headers, 30)}."
            )
    return tables


def _read_expecting(
    source: Source, sheet: str | int | None, label: str, expected: Collection[str]
) -> Table:
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame | pd.Series):
        return _from_frame(pd.DataFrame(source), f"the {label.replace('_', ' ')} DataFrame")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{label} is of type {type(source).__name__}. Give a path or a DataFrame.")
    grid = _read_file(os.fspath(source), sheet, label)
    headers, rows, notes = find_table(grid, expected)
    return Table.from_rows(grid.name, headers, rows, grid.notes + notes, grid.delimiter)


def _checked_mapping(columns: Mapping[str, str] | None) -> dict[str, str]:
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns is {columns!r}. Map roles to headers, as {{'year': 'Season'}}.")
    return {str(role): str(header) for role, header in (columns or {}).items()}


def _read_file(name: str, sheet: str | int | None, label: str) -> Grid:
    try:
        path = Path(name).expanduser()
        splits = [(name[:at], name[at + 1 :]) for at, mark in enumerate(name) if mark == "#"]
        for book, page in [] if path.exists() else splits:
            if Path(book).expanduser().is_file():
                name, path, sheet = book, Path(book).expanduser(), page
        size = path.stat().st_size
        with path.open("rb") as file:
            # A pipe reports no size, so the read is bounded as well.
            content = file.read(MOST_BYTES + 1) if size <= MOST_BYTES else b""
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot read {name[:300]}: {reason}. Give the path of the {label} file."
        ) from None
    if max(size, len(content)) > MOST_BYTES:
        raise InputError(
            f"{name} is larger than the limit of {MOST_BYTES // 2**20} MB. Keep only the rows and "
            "columns that you need."
        )
    if is_workbook(content):
        return read_sheet(name, content, sheet, label)
    return read_text(name, content)


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    check_limit(name, "rows", len(frame), MOST_ROWS)
    check_limit(name, "columns", frame.shape[1], MOST_COLUMNS)
    index = frame.index
    numbered = pd.api.types.is_integer_dtype(index) and not (len(index) and index.min() >= 1800)
    if any(index.names) or not numbered:
        names = ["" if level is None else level for level in index.names]
        keep = [level not in frame.columns for level in index.names]
        levels = index.to_frame(index=False).set_axis(names, axis=1).loc[:, keep]
        frame = pd.concat([levels, frame.reset_index(drop=True)], axis=1)
    rows = [
        Row(line, [to_cell(value) for value in values])
        for line, values in enumerate(frame.itertuples(index=False, name=None), 1)
    ]
    return Table.from_rows(name, [cell_text(to_cell(each)) for each in frame.columns], rows, [])
