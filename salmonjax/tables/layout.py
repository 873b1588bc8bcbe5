"""Where the table lies among a file's rows: titles above it, notes below it, and its edges."""

import re
import statistics
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from salmonjax._errors import InputError
from salmonjax.tables.cells import Cell, cell_text, is_missing, is_number
from salmonjax.tables.dates import read_day
from salmonjax.tables.grid import WHITESPACE, Grid, Row
from salmonjax.tables.names import HEADING_KEYS, listed, name_key, year_in_header

_ROWS_SEARCHED = 100
_NOTE = re.compile(
    r"#(?!n/a|\d)|[*\u2020]|//|(notes?|sources?|footnotes?|comments?)\b|[^\W\d][\w ]*:( |$)", re.I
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
    start = _find_header(grid.rows[:_ROWS_SEARCHED], HEADING_KEYS | set(map(name_key, expected)))
    header, below = grid.rows[start], grid.rows[start + 1 :]
    end = _find_end(header, below)
    body, inside = [], []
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


def _find_header(rows: list[Row], known: Collection[str]) -> int:
    """The first row with the most known headings, among those no lower than the first data."""
    typical = statistics.median_high(len(row.filled) for row in rows)
    scores = {}
    for index, row in enumerate(rows):
        filled = row.filled
        if len(filled) < min(2, typical) or 2 * len(filled) < typical or filled[0] == "#":
            continue
        numbers = [cell for cell in filled if is_number(cell)]
        years = [cell for cell in numbers if year_in_header(cell_text(cell))]
        headings = len({key for key in map(name_key, filled) if key in known})
        if len(years) == len(numbers) > 2:
            headings += len(years)
        elif numbers:
            headings = 0
        fits = len(filled) + (row.cells[0] == "") >= typical
        # A title that splits into words is wider than the table, or set apart from it.
        after = rows[min(index + 1, len(rows) - 1)]
        prose = not numbers and len(row.cells) > len(after.cells) and headings < len(filled) / 2
        apart = not numbers and after.line > row.line + 1 and not any(map(is_number, after.cells))
        scores[index] = (0 if prose else headings, fits and not apart and not prose)
        if 2 * sum(map(_is_value, filled)) > len(filled):
            break
    return max(scores, key=scores.__getitem__, default=0)


def _find_end(header: Row, rows: list[Row]) -> int:
    """How many of the rows below the header come before the notes and totals."""
    column = next(index for index, cell in enumerate(header.cells) if cell != "")
    if rows and any(rows[0].cells[:column]):
        column = 0
    keys = [cell for row in rows[:3] for cell in row.cells[column : column + 1]]
    keyed_by_value = 2 * sum(map(_is_value, keys)) >= len(keys)
    end = len(rows)
    while end > 1:
        # Notes that follow a blank row need no other sign of being notes.
        recent = rows[max(0, end - 20) : end]
        gaps = [index for index, (a, b) in enumerate(pairwise(recent), 1) if b.line > a.line + 1]
        apart = bool(gaps) and all(len(row.filled) == 1 for row in recent[gaps[-1] :])
        if not _is_note(rows[end - 1], keyed_by_value, apart and len(header.filled) > 1):
            break
        end -= 1
    return end


def _is_note(row: Row, keyed_by_value: bool, apart: bool) -> bool:
    first, *rest = row.filled
    text = cell_text(first)
    if _is_value(first) or (is_missing(first) and rest):
        return False
    values = sum(map(_is_value, rest))
    if _SUMMARY.fullmatch(text):
        return True
    if keyed_by_value:
        if text[0].isdigit() or re.search(r"^\W*\d{4}\W*$", text):
            return not rest and len(text.split()) > 2
        return not values or " " in text or bool(_NOTE.match(text)) or 2 * values < len(rest)
    if _NOTE.match(text):
        return 2 * values <= len(rest) or len(rest) == 1
    return not values and (apart or len(text.split()) > 4)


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
