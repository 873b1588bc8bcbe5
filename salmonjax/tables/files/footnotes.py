"""Where a table ends: telling the notes and totals below it from its last rows of data."""

import re

from salmonjax.tables.cells import Cell, cell_text, is_missing, is_number
from salmonjax.tables.dates import read_day
from salmonjax.tables.files.grid import Row
from salmonjax.tables.names import is_year_heading, year_in_header

_NOTE = re.compile(
    r"#(?!n/a|\d)|[*\u2020]|//|```|(notes?|sources?|footnotes?|comments?)\b|[^\W\d][\w ]*:( |$)",
    re.I,
)
_SUMMARY = re.compile(
    r"((\d+[- ]?(yr|year)|\d{4}\W\d{2,4}|grand|overall|recent)\.? )?"
    r"(totals?|sum|mean|average|avg|median|min|minimum|max|maximum)( ?\(?\d.*|[.:])?",
    re.I,
)
# Digits and marks, as in (0.5) or <10, but not a span of years.
_MALFORMED_NUMBER = re.compile(r"(?!\W*\d{4}\W\d{2,4}\W*$)\W*\d[\W\d]*")


def is_value(cell: Cell) -> bool:
    """Whether the cell is a number or a date."""
    return is_number(cell) or any(read_day(cell, day_first=first) for first in (False, True))


def find_end(header: Row, rows: list[Row], *, spaced: bool) -> int:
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
    keyed_by_value = 2 * sum(map(is_value, keys)) > len(keys) or any(map(is_value, keys[:1]))
    remarks = _start_of_remarks(rows)
    end = len(rows)
    while end > 1:
        row = rows[end - 1]
        if is_value(row.filled[0]) or (is_missing(row.filled[0]) and len(row.filled) > 1):
            break
        # Where spaces divide the columns, every note is a row of short entries.
        if not spaced and end <= remarks and _may_be_data(row, key):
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
    values = sum(map(is_value, rest))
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
    values = sum(is_value(cell) or is_missing(cell) for cell in rest)
    if _NOTE.match(text) and (2 * values <= len(rest) or (len(rest) == 1 and ":" in text)):
        return True
    if years:
        undated = not any(is_number(cell) for at in years for cell in row.cells[at : at + 1])
        return undated and (not values or bool(_SUMMARY.fullmatch(text)))
    if _SUMMARY.fullmatch(text):
        return any(map(year_in_header, headers))
    return not values and (apart or (len(text.split()) > 4 and len(rest) + 1 < len(header.filled)))


def _start_of_remarks(rows: list[Row]) -> int:
    """The first row of those that a blank row sets apart and that hold no value."""
    start = len(rows)
    for index in range(len(rows) - 1, 0, -1):
        if any(map(is_value, rows[index].filled)):
            break
        if rows[index].line > rows[index - 1].line + 1:
            start = index
    return start


def _may_be_data(row: Row, key: int) -> bool:
    """Whether a row with no readable value is laid out as data: short entries across columns."""
    first = cell_text(row.filled[0])
    if _NOTE.match(first) or _SUMMARY.fullmatch(first) or any(map(is_value, row.filled)):
        return False
    words_in_key = sum(len(cell_text(cell).split()) for cell in row.cells[key : key + 1])
    entries = [text for text in map(cell_text, row.cells[key + 1 :]) if re.search(r"\w", text)]
    if any(map(_MALFORMED_NUMBER.fullmatch, entries)):
        return words_in_key <= 4
    return bool(entries) and words_in_key <= 1 and all(len(text.split()) <= 2 for text in entries)
