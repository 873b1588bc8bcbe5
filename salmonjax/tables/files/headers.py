"""Headers on more than one row: names that span columns above them, and units below."""

import re
from collections import Counter
from collections.abc import Sequence

from salmonjax.tables.cells import Cell, cell_text, is_missing, is_number
from salmonjax.tables.files.footnotes import is_value
from salmonjax.tables.files.grid import WHITESPACE, Grid, Row
from salmonjax.tables.names import (
    HEADING_KEYS,
    are_successive_years,
    is_year_heading,
    name_key,
    year_in_header,
)
from salmonjax.tables.units import PLACES, unit_in

_MOST_ROWS = 3
_ROWS_OF_EVIDENCE = 20
_PLAIN_UNIT = re.compile(
    r"[(\[].*[)\]]|[%#]|(no\.?|numbers?|#)( of fish)?|fish|percent|proportion|fraction|y{4}|units?",
    re.I,
)
# These mean little without the name above them.
_GENERAL = {"total", "estimate", "number", "mean", "count", "year", "n"}


def header_rows(grid: Grid, found: int) -> tuple[int, int]:
    """The start and stop of the header's rows, of which `found` is one."""
    rows, start, stop = grid.rows, found, found + 1
    if grid.delimiter == WHITESPACE:
        return start, stop + _is_second_row(rows[start : start + _ROWS_OF_EVIDENCE], spaced=True)
    while stop - start < _MOST_ROWS and _is_second_row(
        [rows[start], *rows[stop : stop + _ROWS_OF_EVIDENCE]]
    ):
        stop += 1
    while start and stop - start < _MOST_ROWS and _spans(rows[start - 1], rows[start]):
        start -= 1
    return start, stop


def stacked(rows: Sequence[Row]) -> tuple[list[str], list[str]]:
    """A header for each column, and the name that spans it.

    The lowest name stands alone unless it is repeated, so that it is found as it would be on one
    row.
    """
    width = max(len(row.cells) for row in rows)
    texts = [[*map(cell_text, row.cells), *[""] * (width - len(row.cells))] for row in rows]
    headers, above = texts[0], [""] * width
    for lower in texts[1:]:
        if all(map(_is_unit, filter(None, lower))):
            headers = [_with_unit(*pair) for pair in zip(headers, lower, strict=True)]
            continue
        span = ""
        for at, (upper, own) in enumerate(zip(headers, lower, strict=True)):
            span = upper or span if own else ""
            above[at] = span
        repeated = Counter(map(name_key, lower))
        headers = [
            f"{span} {own}".strip()
            if own and (repeated[name_key(own)] > 1 or _is_wrapped(upper, own))
            else own or upper
            for span, upper, own in zip(above, headers, lower, strict=True)
        ]
    return headers, above


def full_name(header: str, above: str) -> str:
    """A header with the name above it, if it needs that: "Harvest Total", "Brood Year"."""
    return f"{above} {header}".strip() if name_key(header) in _GENERAL else header


def _is_wrapped(upper: str, lower: str) -> bool:
    """Whether these are two lines of one name: "Bear" over "River", "Return per" over "Spawner"."""
    return bool(upper) and (lower.lower() in PLACES or upper.lower().endswith(("/", " per")))


def _is_unit(cell: Cell) -> bool:
    text = cell_text(cell)
    return bool(_PLAIN_UNIT.fullmatch(text) or unit_in(f"({text})")) and not is_number(cell)


def _with_unit(header: str, unit: str) -> str:
    """The header, with a unit that changes what its numbers mean."""
    unit = unit.strip("()[]")
    matters = unit_in(f"({unit})") or unit.lower() in ("%", "percent")
    return f"{header} ({unit})" if header and matters else header


def _is_second_row(rows: Sequence[Row], *, spaced: bool = False) -> bool:
    """Whether the row after the header belongs to it. A slip in the first row of data does not."""
    if len(rows) < 4:
        return False
    header, row, *data = rows
    given = {at: cell for at, cell in enumerate(row.cells) if not is_missing(cell)}
    numeric = {
        at
        for at in range(len(row.cells))
        if 2 * sum(is_value(each.cells[at]) for each in data if at < len(each.cells)) > len(data)
    }
    if not numeric & given.keys() or row.cells == header.cells:
        return False
    if all(map(_is_unit, given.values())):
        return not spaced or len(row.cells) == len(header.cells)
    uppers = [*map(cell_text, header.cells), *[""] * len(row.cells)]
    unheaded = [at for at in given if at in numeric and not uppers[at]]
    if spaced or any(year_in_header(uppers[at]) and not unheaded for at in given):
        return False
    if any(map(is_value, given.values())):
        # Ages or years under one name, beside columns that are named on the first row alone.
        return bool(unheaded) and any(uppers[at] and at not in given for at in range(min(given)))
    keyed = any(is_year_heading(uppers[at]) for at in numeric)
    return bool(unheaded) or (keyed and numeric - given.keys() != numeric and len(given) > 1)


def _spans(upper: Row, lower: Row) -> bool:
    """Whether the row above the header names groups of its columns, and is not a title."""
    names = [cell_text(cell) for cell in upper.filled]
    if upper.line != lower.line - 1 or len(upper.cells) != len(lower.cells):
        return False
    if not any(upper.cells[1:]) or any(name.endswith(":") or name[0] == "#" for name in names):
        return False
    own = [name_key(cell) for cell in lower.filled]
    if any(is_number(name) for name in names):
        return len(set(own)) < len(own) and are_successive_years(filter(is_number, names))
    if any(map(_is_wrapped, *(map(cell_text, row.cells[1:]) for row in (upper, lower)))):
        return True
    fills_gaps = any(a != "" and b == "" for a, b in zip(upper.cells, lower.cells, strict=True))
    known = any(name_key(name) in HEADING_KEYS or unit_in(name) for name in names)
    return fills_gaps or known or len(set(own)) < len(own) or bool(_GENERAL & set(own) - {"year"})
