"""Where the table lies among a file's rows: titles above it, notes below it, and its edges."""

import re
import statistics
from collections.abc import Collection
from typing import NamedTuple

from salmonjax._errors import InputError
from salmonjax.tables.cells import Cell, cell_text, is_missing, is_number
from salmonjax.tables.dates import read_day
from salmonjax.tables.grid import WHITESPACE, Grid, Row
from salmonjax.tables.names import (
    HEADING_KEYS,
    are_successive_years,
    is_year_heading,
    listed,
    name_key,
    year_in_header,
)

_ROWS_SEARCHED = 100
_NOTE = re.compile(
    r"#(?!n/a|\d)|[*\u2020]|//|```|(notes?|sources?|footnotes?|comments?)\b|[^\W\d][\w ]*:( |$)",
    re.I,
)
_SUMMARY = re.compile(
    r"((\d+[- ]?(yr|year)|\d{4}\W\d{2,4}|grand|overall|recent)\.? )?"
    r"(totals?|sum|mean|average|avg|median|min|minimum|max|maximum)( ?\(?\d.*|[.:])?",
    re.I,
)


class Layout(NamedTuple):
    """Headers, rows of the same width, and what was skipped to find them."""

    headers: list[str]
    rows: list[Row]
    notes: list[str]


def find_table(grid: Grid, expected: Collection[str]) -> Layout:
    """The table in `grid`. `expected` are headers to look for besides the usual ones."""
    if not grid.rows:
        raise InputError(f"{grid.name} is empty. Give a table with a header row and data.")
    known = HEADING_KEYS | set(map(name_key, expected))
    start = _find_header(grid.rows[:_ROWS_SEARCHED], known, grid.delimiter == WHITESPACE)
    header, below = grid.rows[start], grid.rows[start + 1 :]
    end = _find_end(header, below)
    body: list[Row] = []
    inside: list[Row] = []
    for row in below[:end]:
        aside = row.cells == header.cells or _is_comment(row)
        (inside if aside else body).append(row)
    if not body:
        raise InputError(
            f"{grid.name} has no data below its header (row {header.line}). Give a table with a "
            "header row and at least one row of data."
        )
    skipped = {"above": grid.rows[:start], "within": inside, "below": below[end:]}
    notes = [
        f"skipped {listed(map(_describe, rows), 4)} {place} the table."
        for place, rows in skipped.items()
        if rows
    ]
    headers = [cell_text(cell) for cell in header.cells]
    if _has_row_names(headers, body):
        headers.insert(0, "")
    notes += _square(grid, len(headers), body)
    return Layout(headers, body, notes)


def _describe(row: Row) -> str:
    text = " ".join(map(cell_text, row.filled))
    return f'row {row.line} ("{text[:40]}{"..." * (len(text) > 40)}")'


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or any(read_day(cell, day_first=first) for first in (False, True))


def _is_comment(row: Row) -> bool:
    first = str(row.cells[0])
    return first == "#" or (first.startswith("# ") and not any(map(is_number, row.cells[1:])))


def _find_header(rows: list[Row], known: Collection[str], spaced: bool) -> int:
    """The first row with the most known headings, among those no lower than the first data."""
    with_values = [row for row in rows if len(row.filled) > 1 and any(map(is_number, row.cells))]
    body = with_values if 4 * len(with_values) >= len(rows) else rows
    typical = statistics.median_high(len(row.filled) for row in body)
    scores = {}
    for index, row in enumerate(rows):
        filled = row.filled
        if len(filled) < min(2, typical) or 2 * len(filled) < typical or filled[0] == "#":
            continue
        numbers = [cell for cell in filled if is_number(cell)]
        headings = len({key for key in map(name_key, filled) if key in known})
        if are_successive_years(map(cell_text, numbers)):
            headings += len(numbers)
        elif numbers and 2 * headings <= len(numbers) + 1:
            headings = 0
        # A title that splits into words is wider than the table, or set apart from it.
        after = rows[min(index + 1, len(rows) - 1)]
        words = not numbers and not any(map(is_number, after.cells))
        wider = len(row.cells) > len(after.cells) and (spaced or 2 * headings < len(filled))
        apart = words and after.line > row.line + 1
        fits = len(filled) + (row.cells[0] == "") >= typical
        scores[index] = (0, False) if words and wider else (headings, fits and not apart)
        if 2 * sum(map(_is_value, filled)) > len(filled):
            break
    return max(scores, key=scores.__getitem__, default=0)


def _find_end(header: Row, rows: list[Row]) -> int:
    """How many of the rows below the header come before the notes and totals."""
    # Notes that follow a blank row need no other sign of being notes.
    gap = len(rows)
    for index in range(len(rows) - 1, 0, -1):
        if len(rows[index].filled) > 1 or len(header.filled) == 1:
            break
        if rows[index].line > rows[index - 1].line + 1:
            gap = index
    key = min(row.cells.index(row.filled[0]) for row in (header, *rows[:3]))
    keys = [cell for row in rows[:3] for cell in row.cells[key : key + 1]]
    keyed_by_value = 2 * sum(map(_is_value, keys)) > len(keys) or any(map(_is_value, keys[:1]))
    end = len(rows)
    while end > 1:
        row = rows[end - 1]
        if _is_value(row.filled[0]) or (is_missing(row.filled[0]) and len(row.filled) > 1):
            break
        if keyed_by_value:
            is_note = _is_note_among_values(header, row, key)
        else:
            is_note = _is_note_among_names(header, row, apart=end > gap)
        if not is_note:
            break
        end -= 1
    return end


def _is_note_among_values(header: Row, row: Row, key: int) -> bool:
    """Whether a row is a note, where rows of data begin with a year, a date or a number.

    A row of data with a slip in its first cell must stay, so that it is reported.
    """
    first, *rest = row.filled
    text = cell_text(first)
    values = sum(map(_is_value, rest))
    if _SUMMARY.fullmatch(text):
        return True
    if text[0].isdigit() or re.fullmatch(r"\W*\d{4}\W*", text):
        return not values and len(text.split()) > 2
    if not values or _NOTE.match(text):
        return True
    if row.cells[key : key + 1] == [""] or values + 1 >= max(3, len(header.filled)):
        return False
    return " " in text or 2 * values < len(rest)


def _is_note_among_names(header: Row, row: Row, *, apart: bool) -> bool:
    """Whether a row is a note, where rows of data begin with a name, which could be anything."""
    first, *rest = row.filled
    text = cell_text(first)
    headers = [cell_text(cell) for cell in header.cells]
    years = [index for index, heading in enumerate(headers) if is_year_heading(heading)]
    values = sum(_is_value(cell) or is_missing(cell) for cell in rest)
    if _NOTE.match(text) and (2 * values <= len(rest) or (len(rest) == 1 and ":" in text)):
        return True
    if years:
        undated = not any(is_number(cell) for at in years for cell in row.cells[at : at + 1])
        return undated and (not values or bool(_SUMMARY.fullmatch(text)))
    if _SUMMARY.fullmatch(text):
        return any(map(year_in_header, headers))
    return not values and (apart or (len(text.split()) > 4 and len(rest) + 1 < len(header.filled)))


def _has_row_names(headers: list[str], body: list[Row]) -> bool:
    """Whether rows begin with the row numbers that R's write.table gives no heading."""
    if any(len(row.cells) != len(headers) + 1 for row in body):
        return False
    names = [str(row.cells[0]) for row in body]
    numbered = all(name.isdecimal() for name in names) and len(set(names)) == len(names)
    return numbered and not year_in_header(names[0])


def _square(grid: Grid, width: int, body: list[Row]) -> list[str]:
    """Give every row `width` cells, refusing rows whose values may be in the wrong columns."""
    short = []
    for row in body:
        found = len(row.cells)
        if found == width:
            continue
        if any(row.cells[width:]) or grid.delimiter == WHITESPACE:
            fix = (
                "Write NA for a missing value, and put quotes around names that hold spaces."
                if grid.delimiter == WHITESPACE
                else f"Give every column a header, and put quotes around any value that holds "
                f"{grid.delimiter!r}, such as a number with a thousands separator."
            )
            raise InputError(
                f"{grid.name}, {_describe(row)}: the header has {width} columns but this row has "
                f"{found}. {fix}"
            )
        if found < width:
            short.append(row.line)
        row.cells[:] = row.cells[:width] + [""] * (width - found)
    return [f"took the cells that rows {listed(short)} lack at their ends as blank."] * bool(short)
