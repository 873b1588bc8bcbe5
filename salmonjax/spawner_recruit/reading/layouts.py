"""Long and wide tables seen alike, as columns of values whose rows each have a year."""

from typing import NamedTuple

import numpy as np

from salmonjax.spawner_recruit.reading.options import Options
from salmonjax.tables import Table
from salmonjax.tables.limits import MOST_YEARS
from salmonjax.tables.names import counted


class Yearly(NamedTuple):
    """The rows of a table that fall in the years wanted."""

    table: Table
    column: str
    years: np.ndarray


def by_year(table: Table, options: Options) -> Yearly:
    """A table with a year column, cut to the years wanted."""
    column = table.require("year")
    years = table.years(column, options.first_year, options.last_year)
    kept = np.flatnonzero([options.includes(year) for year in years])
    _note_window(table, "row", len(kept), len(table))
    table, years = table.select(kept), years[kept]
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
