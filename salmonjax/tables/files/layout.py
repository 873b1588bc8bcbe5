"""Where the table lies among a file's rows: titles above it, notes below it, and its edges."""

import statistics
from collections.abc import Collection

from salmonjax._errors import InputError
from salmonjax.tables.cells import cell_text, is_missing, is_number
from salmonjax.tables.files.footnotes import find_end, is_value
from salmonjax.tables.files.grid import WHITESPACE, Grid, Layout, Row
from salmonjax.tables.files.headers import header_rows, stacked
from salmonjax.tables.files.summaries import without_summaries
from salmonjax.tables.names import (
    HEADING_KEYS,
    are_successive_years,
    is_year_heading,
    listed,
    name_key,
    year_in_header,
)

_ROWS_SEARCHED = 100


def find_table(grid: Grid, expected: Collection[str]) -> Layout:
    """The table in `grid`. `expected` are headers to look for besides the usual ones."""
    if not grid.rows:
        raise InputError(f"{grid.name} is empty. Give a table with a header row and data.")
    known = HEADING_KEYS | set(map(name_key, expected))
    start = _find_header(grid.rows[:_ROWS_SEARCHED], known, grid.delimiter == WHITESPACE)
    start, stop = header_rows(grid, start)
    headers, above = stacked(grid.rows[start:stop])
    header, below = Row(grid.rows[stop - 1].line, list(headers)), grid.rows[stop:]
    repeats = [row.cells for row in grid.rows[start:stop]]
    end = find_end(header, below, spaced=grid.delimiter == WHITESPACE)
    body: list[Row] = []
    inside: list[Row] = []
    for row in below[:end]:
        aside = row.cells in repeats or _is_comment(row)
        (inside if aside else body).append(row)
    if not body:
        raise InputError(
            f"{grid.name} has no data below its header (row {header.line}). Give a table with a "
            "header row and at least one row of data."
        )
    skipped = {"above": grid.rows[:start], "within": inside, "below": below[end:]}
    notes = [
        f"skipped {listed(rows, 4)} {place} the table." for place, rows in skipped.items() if rows
    ]
    if stop - start > 1:
        notes.append(f"took rows {grid.rows[start].line} to {header.line} as the header.")
    if _has_row_names(headers, body):
        headers, above = ["", *headers], ["", *above]
    notes += _square(grid, len(headers), body)
    around = (*skipped["above"], *skipped["below"])
    caption = " | ".join(cell for row in around for cell in row.filled if isinstance(cell, str))
    return Layout(headers, body, notes, above, caption)


def tidied(name: str, layout: Layout) -> Layout:
    """The table less its summaries and empty rows, with a header for years that have none."""
    headers, rows, notes, above, caption = without_summaries(layout)
    empty = {row.line for row in rows if all(map(is_missing, row.cells))}
    if len(empty) == len(rows):
        raise InputError(f"There are no data in {name}. Give at least one row with values.")
    if empty:
        notes = [*notes, f"skipped row {listed(sorted(empty))}, where every cell is missing."]
        rows = [row for row in rows if row.line not in empty]
    unheaded = not headers[0] and not any(map(is_year_heading, headers))
    if unheaded and are_successive_years(cell_text(row.cells[0]) for row in rows):
        headers = ["year", *headers[1:]]
        notes = [*notes, "took the first column, which has no header, as the year."]
    return Layout(headers, rows, notes, above, caption)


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
        if 2 * sum(map(is_value, filled)) > len(filled):
            break
    return max(scores, key=scores.__getitem__, default=0)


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
                f"{grid.name}, {row}: the header has {width} columns but this row has "
                f"{found}. {fix}"
            )
        if found < width:
            short.append(row.line)
        row.cells[:] = row.cells[:width] + [""] * (width - found)
    return [f"took the cells that rows {listed(short)} lack at their ends as blank."] * bool(short)
