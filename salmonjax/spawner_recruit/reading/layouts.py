"""Long and wide tables seen alike, as columns of values whose rows each have a year."""

import re
from typing import NamedTuple

import numpy as np

from salmonjax.spawner_recruit.reading.options import Options
from salmonjax.tables import Table
from salmonjax.tables.cells import is_missing, is_number
from salmonjax.tables.limits import MOST_YEARS
from salmonjax.tables.names import counted, name_key

# A longer silence than this is far more often a mistyped year than a lapse in monitoring.
_LONGEST_GAP = 40
# Remarks, and the row numbers that R and pandas write.
_NOT_DATA = re.compile(r"x?|unnamed\d+|index|row|id|notes?|comments?|method|source")


class Yearly(NamedTuple):
    """The rows of a table that fall in the years wanted."""

    table: Table
    column: str
    years: np.ndarray


def by_year(table: Table, options: Options) -> Yearly:
    """A table with a year column, cut to the years wanted."""
    column = table.require("year")
    years = table.years(column)
    kept = np.flatnonzero([options.includes(year) for year in years])
    _note_window(table, "row", len(kept), len(table))
    table, years = table.select(kept), years[kept]
    distinct, counts = np.unique(years, return_counts=True)
    gaps = np.diff(distinct)
    if gaps.size and gaps.max() > _LONGEST_GAP:
        at = int(gaps.argmax())
        stray = (
            distinct[at] if counts[: at + 1].sum() < counts[at + 1 :].sum() else distinct[at + 1]
        )
        problem = f"but no year between {distinct[at]} and {distinct[at + 1]}"
        table.refuse(years == stray, column, problem, "Correct the year, or remove the row.")
    _check_span(table, column, int(np.ptp(years)) + 1)
    return Yearly(table, column, years)


def year_headers(table: Table, options: Options) -> dict[int, str]:
    """The wanted columns of a table with a column for each year; empty for any other table."""
    columns = table.year_columns()
    if not columns or table.find("year") is not None:
        return {}
    kept = {year: column for year, column in columns.items() if options.includes(year)}
    _note_window(table, "year column", len(kept), len(columns))
    _check_span(table, None, max(kept) - min(kept) + 1)
    return kept


def holds_numbers(table: Table, column: str) -> bool:
    """Whether a column is one of numbers, or an empty one, rather than one of remarks."""
    values = [cell for cell in table.peek(column) if not is_missing(cell)]
    numeric = not values or any(map(is_number, values))
    return numeric and not _NOT_DATA.fullmatch(name_key(table.written(column)))


def _note_window(table: Table, noun: str, kept: int, total: int) -> None:
    if not kept:
        found = "no year lies between first_year and last_year"
        raise table.error(None, None, found, "Widen the range.")
    if kept < total:
        table.note(f"left out {counted(total - kept, noun)} outside first_year to last_year.")


def _check_span(table: Table, column: str | None, span: int) -> None:
    if span > MOST_YEARS:
        found = f"the table spans {span:,} years; the limit is {MOST_YEARS}"
        raise table.error(None, column, found, "Choose fewer with first_year and last_year.")
