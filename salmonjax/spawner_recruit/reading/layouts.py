"""Long and wide tables seen alike, as columns of values whose rows each have a year."""

from typing import NamedTuple

import numpy as np

from salmonjax.spawner_recruit.reading.options import Options
from salmonjax.tables import Table
from salmonjax.tables.limits import MOST_YEARS


class Yearly(NamedTuple):
    """The rows of a table that fall in the years wanted."""

    table: Table
    column: str
    years: np.ndarray


def by_year(table: Table, options: Options) -> Yearly:
    """A table with a year column, cut to the years wanted."""
    column = table.require("year")
    table, years = options.span.rows(table, column)
    _check_span(table, column, int(np.ptp(years)) + 1)
    return Yearly(table, column, years)


def year_headers(table: Table, options: Options) -> dict[int, str]:
    """The wanted columns of a table with a column for each year; empty for any other table."""
    columns = table.year_columns()
    if not columns or table.find("year") is not None:
        return {}
    kept = options.span.columns(table, columns)
    _check_span(table, None, max(kept) - min(kept) + 1)
    return kept


def _check_span(table: Table, column: str | None, span: int) -> None:
    if span > MOST_YEARS:
        found = f"the table spans {span:,} years; the limit is {MOST_YEARS}"
        raise table.error(None, column, found, "Choose fewer with first_year and last_year.")
