"""Subtotals and statistics among the rows of a table that has a year or a date on each."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile

import numpy as np

from salmonjax.tables.cells import Cell, cell_text, is_missing, is_number, readings
from salmonjax.tables.dates import read_day
from salmonjax.tables.files.grid import Layout, Row
from salmonjax.tables.names import (
    are_successive_years,
    is_year_heading,
    listed,
    name_key,
    year_in_cell,
    year_in_header,
)

_LABEL = re.compile(
    r"(?<![^\W\d])((sub-?)?totals?|sum|means?|geomean|averages?|avg|ave|median|min(imum)?|max(imum)?"
    r"|sd|se|cv|st(an)?d(ard)?\.? ?(dev(iation)?|err(or)?)?|(lower|upper)|percentile|contrast)"
    r"(?![^\W\d])",
    re.I,
)
_DAYS = ("day", "doy", "dayofyear", "julian", "julianday")
_MOST_SUMMARIES = 1_000
_ROWS_OF_EVIDENCE = 200
_COLUMNS_SEARCHED = 12


def without_summaries(layout: Layout) -> Layout:
    """Drop the undated rows that are labelled as summaries, or that summarise the rows above.

    Any other undated row stays, so that it is reported.
    """
    key, is_dated = _key_column(layout)
    if key is None:
        return layout
    rows = layout.rows
    verdicts = {cell: is_dated(cell) for cell in {row.cells[key] for row in rows}}
    dated = np.array([verdicts[row.cells[key]] for row in rows])
    suspects = np.flatnonzero(~dated)
    if not 0 < len(suspects) <= _MOST_SUMMARIES:
        return layout
    columns = [at for at in range(len(layout.headers)) if at != key]
    values = np.array([[_number(row.cells[at]) for at in columns] for row in rows])
    dropped = {
        index
        for index in suspects
        if _is_labelled(rows[index], rows, dated)
        or _summarises(
            values[index], values[dated], dated[:index].sum(), _has_text(rows[index], key)
        )
    }
    # Below the data, one statistic shows that the other worded rows are a footer too.
    foot = suspects[suspects > np.flatnonzero(dated).max(initial=0)]
    if dropped.intersection(foot):
        dropped.update(index for index in foot if _has_text(rows[index], key))
    if not dropped:
        return layout
    skipped = listed((rows[index] for index in sorted(dropped)), 4)
    return layout._replace(
        rows=[row for index, row in enumerate(rows) if index not in dropped],
        notes=[*layout.notes, f"skipped {skipped}, as a summary of other rows."],
    )


def _key_column(layout: Layout) -> tuple[int | None, Callable[[Cell], bool]]:
    sample = layout.rows[:_ROWS_OF_EVIDENCE]
    for at, header in enumerate(layout.headers[:_COLUMNS_SEARCHED]):
        cells = [row.cells[at] for row in sample]
        years = [text for text in map(cell_text, cells) if year_in_header(text)]
        named = is_year_heading(header) or are_successive_years(dict.fromkeys(years))
        if named and 2 * len(years) >= len(cells):
            return at, lambda cell: is_number(cell) or bool(year_in_cell(cell_text(cell)))
        if 2 * sum(not is_number(cell) and _is_date(cell) for cell in cells) >= len(cells):
            return at, _is_date
        if name_key(header) in _DAYS and 2 * sum(map(is_number, cells)) >= len(cells):
            return at, is_number
    return None, bool


def _is_date(cell: Cell) -> bool:
    return any(read_day(cell, day_first=first) for first in (False, True))


def _number(cell: Cell) -> float:
    return next((value for value in readings(cell) if value is not None), np.nan)


def _has_text(row: Row, key: int) -> bool:
    """Whether the key is a word or a span of years, and not a blank or a mistyped number."""
    text = cell_text(row.cells[key])
    mistyped = re.fullmatch(r"[12][\dOoIl]{3}", text)
    return bool(re.search(r"[^\W\d]{2}|\d{4}\W+\d{2}", text)) and not mistyped


def _is_labelled(row: Row, rows: Sequence[Row], dated: np.ndarray) -> bool:
    """Whether a label says so, other than one that dated rows have too, such as "Upper River".

    What follows the numbers is a remark, as "minimum count" is.
    """
    return any(
        isinstance(cell, str)
        and not is_missing(cell)
        and _LABEL.search(cell)
        and not any(rows[index].cells[at] == cell for index in np.flatnonzero(dated).tolist())
        for at, cell in enumerate(takewhile(lambda cell: not is_number(cell), row.cells))
    )


def _summarises(values: np.ndarray, data: np.ndarray, place: int, labelled: bool) -> bool:
    """Whether most of the numbers are one statistic of the rows of `data` before `place`."""
    given = np.isfinite(values) & (values != 0)
    # One small or round number can be a sum by chance.
    exact = any(len(f"{value:.10g}".replace(".", "").strip("0")) > 2 for value in values[given])
    if given.sum() < 2 - (labelled or exact) or len(data) < 2:
        return False
    wanted = values[given]
    decimals = np.array([len(f"{value:.10g}".partition(".")[2]) for value in wanted])
    margin = np.maximum(0.5 * 10.0**-decimals, 1e-4 * np.abs(wanted))
    return any(
        ((np.abs(statistic - wanted) <= margin).mean(axis=-1) >= 0.6).any()
        for statistic in _statistics(data[:, given], place, labelled)
    )


def _statistics(data: np.ndarray, place: int, labelled: bool) -> Iterator[np.ndarray]:
    sums = np.nancumsum(data[:place][::-1], axis=0)
    yield sums[1:]
    yield np.nansum(data, axis=0)
    if labelled:  # A row that has lost its year can equal some mean or extreme by chance.
        yield (sums / np.maximum(np.isfinite(data[:place][::-1]).cumsum(axis=0), 1))[2:]
        known = np.ma.masked_invalid(data)
        for statistic in (known.mean(0), known.std(0, ddof=1), np.ma.median(known, 0)):
            yield np.ma.filled(statistic, np.nan)
        if data.shape[1] > 1:
            yield from (np.ma.filled(extreme, np.nan) for extreme in (known.min(0), known.max(0)))
