"""From a path or a DataFrame to a Table."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from salmonjax._errors import InputError, check_choice, warn_doubtful
from salmonjax.tables import choosing
from salmonjax.tables.cells import cell_text, to_cell
from salmonjax.tables.choosing import Missing, Where
from salmonjax.tables.files.encodings import check_encoding
from salmonjax.tables.files.grid import Grid, Layout, Row
from salmonjax.tables.files.headers import stacked
from salmonjax.tables.files.layout import find_table
from salmonjax.tables.files.text import read_text
from salmonjax.tables.files.workbook import is_workbook, read_sheet
from salmonjax.tables.limits import MOST_BYTES, MOST_COLUMNS, MOST_ROWS, check_limit
from salmonjax.tables.mapping import can_map, with_mapping
from salmonjax.tables.names import listed
from salmonjax.tables.table import Table


class InMemory(NamedTuple):
    """A file that is not on disk, such as an upload."""

    name: str
    content: bytes


Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | Table | InMemory

_WATCHED: ContextVar[dict[str, Table] | None] = ContextVar("watched", default=None)


def read_table(
    source: Source,
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    label: str = "data",
    roles: Collection[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
) -> Table:
    """Read a text file, a workbook or a DataFrame. Every reader accepts the result as a source.

    Every reader also takes `sheet`, `columns`, `decimal`, `encoding`, `missing` and `where`.

    Text may be separated by commas, semicolons, tabs, bars or whitespace, with any line ending,
    and may have the row numbers of R's `write.table`. Text that is neither UTF-8 nor UTF-16 is
    taken as Windows-1252 with a note or, if that garbles it, as the Russian, Japanese, Korean,
    Chinese or Mac code page that spells it best, with a warning. A row with more cells than the
    header is refused; the usual cause is an unquoted 69,180.

    A workbook is known by its content, not its name. Its sheet is the one named in the path, or
    else by `sheet`, or else the one named `label`, or else the only one with a table of numbers.
    A hidden sheet is read only if it is named. An error value such as #DIV/0! in an .xlsx or text
    file is refused, as is an .xlsx formula that was never computed; other kinds of workbook give
    error values as blanks. A stray cell that makes a sheet over a million cells, nearly all
    blank, is refused by name.

    Titles, "# " comments, repeated headers and notes below the table are skipped and listed in the
    notes. So is a row with no year or date that is labelled as a total or a statistic, or whose
    numbers are one. A last row of short entries, such as "low,(0.5)", is data unless it starts
    with "Note" or follows a blank row. Blank rows and columns are ignored. The header may have
    three rows: names that span columns, a name that wraps, and units. Messages count a DataFrame's
    rows from 1.

    Args:
        source: A path, where `book.xlsx#Sheet` chooses a sheet; a DataFrame or Series, whose
            index counts as a column if it has a name or is not row numbers; or a Table.
        sheet: A sheet's name, or its position from 1. Not needed if only one sheet is in use or
            one is named `label`. Ignored for other sources.
        columns: The header for each role whose name is unusual, as `{"year": "Season"}`. It may
            also be a sum, "Sport+Commercial"; a multiple, "Catch*1000"; joined names,
            "River+Species" for the stock; or "none", as for a stock or a unit.
        label: What the table holds, such as "harvest". It names a DataFrame in messages.
        roles: The roles that `columns` may name; any other is refused.
        decimal: "." or ",", for a file whose numbers could be read either way.
        encoding: That of a text file which is not Unicode, such as "cp1251".
        missing: Codes that stand for no value, as `-999` or `[-999, "UNK"]`; or those of single
            columns, as `{"recruits": 0}` or `"recruits=0"`. A column of just 0 and 1 keeps its
            zeros, unless it is named.
        where: The rows to read, as `{"species": ["Coho", "Chum"]}` or `["use=1", "year>=1970"]`.
            Several values for one column are alternatives. `!=`, `<`, `<=` and `>` work too.

    Raises:
        InputError: The source cannot be read, holds no table, or is beyond the limits.
    """
    if source is None:
        raise InputError(f"{label} is None. Give a path or a DataFrame.")
    return read_tables(
        {label: source},
        sheet=sheet,
        columns=columns,
        roles=roles,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )[label]


def read_tables(
    sources: Mapping[str, Source | None],
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    roles: Collection[str] | Mapping[str, Collection[str]] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
) -> dict[str, Table]:
    """Read several labelled sources that share their options, leaving out any None.

    An entry of `columns`, `missing` or `where` applies to each table that has the column. A role
    written as "harvest.cv" applies only to the source labelled "harvest". `roles` are those that
    `columns` may name; given by label, they also keep each entry to the tables it is meant for.
    """
    mapping = _checked_mapping(columns)
    codes, tests = choosing.parse_missing(missing), choosing.parse_where(where)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if encoding is not None:
        check_encoding(encoding)
    by_label = roles if isinstance(roles, Mapping) else dict.fromkeys(sources, roles)
    given = {label: source for label, source in sources.items() if source is not None}
    for role in mapping if roles is not None else ():
        label, _, own_role = role.rpartition(".")
        if label:
            check_choice(f"The table in the role {role!r}", label, given)
        known = (name for each in ([label] if label else given) for name in by_label[each] or ())
        check_choice("A role in columns", own_role, dict.fromkeys(known))
    tables = {}
    for label, source in given.items():
        table = _read_expecting(source, sheet, label, mapping.values(), encoding)
        shared = {
            role: header
            for role, header in mapping.items()
            if "." not in role
            and role in (by_label[label] or mapping)
            and (len(given) == 1 or can_map(table, header))
        }
        own = {
            role.removeprefix(f"{label}."): header
            for role, header in mapping.items()
            if role.startswith(f"{label}.")
        }
        tables[label] = table.with_options(shared | own, decimal)
    for role, header in mapping.items():
        if "." not in role and not any(role in table.mapping for table in tables.values()):
            headers = dict.fromkeys(each for table in tables.values() for each in table.headers)
            raise InputError(
                f"columns gives {header!r} for {role}, but no table with that role has such a "
                f"column. The columns are: {listed(headers, 30)}."
            )
    tables = choosing.without_codes(choosing.chosen_rows(tables, tests), codes)
    tables = {label: with_mapping(table) for label, table in tables.items()}
    if (watched := _WATCHED.get()) is not None:
        watched.update(tables)
    return tables


def remarks(tables: Iterable[Table]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The notes and warnings of tables that have been read. The warnings are also raised."""
    read = list(tables)
    doubts = tuple(doubt for table in read for doubt in table.warnings)
    for doubt in doubts:
        warn_doubtful(doubt)
    return tuple(note for table in read for note in table.notes), doubts


@contextmanager
def watching() -> Iterator[dict[str, Table]]:
    """Collect the tables that any reader reads within the block, by label."""
    tables: dict[str, Table] = {}
    token = _WATCHED.set(tables)
    try:
        yield tables
    finally:
        _WATCHED.reset(token)


def _read_expecting(
    source: Source,
    sheet: str | int | None,
    label: str,
    expected: Collection[str],
    encoding: str | None,
) -> Table:
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame | pd.Series):
        return _from_frame(pd.DataFrame(source), f"the {label.replace('_', ' ')} DataFrame")
    if isinstance(source, str | os.PathLike):
        source, sheet = _read_file(os.fspath(source), sheet, label)
    if not isinstance(source, InMemory):
        raise InputError(f"{label} is of type {type(source).__name__}. Give a path or a DataFrame.")
    workbook = is_workbook(source.content)
    grid = read_sheet(*source, sheet, label) if workbook else read_text(*source, encoding)
    return Table.from_layout(grid, find_table(grid, expected))


def _checked_mapping(columns: Mapping[str, str] | None) -> dict[str, str]:
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns is {columns!r}. Map roles to headers, as {{'year': 'Season'}}.")
    return {str(role): str(header) for role, header in (columns or {}).items()}


def _read_file(name: str, sheet: str | int | None, label: str) -> tuple[InMemory, str | int | None]:
    """The file, and the sheet, which its name may choose."""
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
    return InMemory(name, content), sheet


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    check_limit(name, "rows", len(frame), MOST_ROWS)
    check_limit(name, "columns", frame.shape[1], MOST_COLUMNS)
    index = frame.index
    numbered = pd.api.types.is_integer_dtype(index) and not (len(index) and index.min() >= 1800)
    if any(index.names) or not numbered:
        names = ["" if level is None else level for level in index.names]
        keep = [level not in frame.columns for level in index.names]
        labels = index.to_frame(index=False).set_axis(names, axis=1).loc[:, keep]
        frame = pd.concat([labels, frame.reset_index(drop=True)], axis=1)
    rows = [
        Row(line, [to_cell(value) for value in values])
        for line, values in enumerate(frame.itertuples(index=False, name=None), 1)
    ]
    stack = [each if isinstance(each, tuple) else (each,) for each in frame.columns]
    depth = max(map(len, stack), default=1)
    levels = [Row(0, [_header_cell(each, level) for each in stack]) for level in range(depth)]
    headers, above = stacked(levels)
    return Table.from_layout(Grid(name, rows), Layout(headers, rows, [], above))


def _header_cell(names: tuple[object, ...], level: int) -> str:
    text = cell_text(to_cell(names[level])) if level < len(names) else ""
    # What pandas calls the blanks in a header of several rows.
    return "" if len(names) > 1 and text.startswith("Unnamed: ") else text
