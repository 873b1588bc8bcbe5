"""Daily values for several years, from a table with a column a year or a row a day."""

from typing import Any

import numpy as np
import pandas as pd

from salmonjax.inseason.dates import Season, number_of
from salmonjax.tables import Table


def date_column(table: Table) -> str:
    """The column of dates, which may be the first and have no header."""
    if not table.written(table.headers[0]) and table.find("date", "dates") is None:
        return table.headers[0]
    return table.require("date")


def read_daily(
    table: Table,
    column: str | None,
    *,
    first_day: Any,
    last_day: Any,
    at_least: float | None = None,
) -> tuple[Season, pd.DataFrame, pd.Series]:
    """The season, its values by day and year (NaN where blank), and the values outside it.

    Args:
        table: The table.
        column: The values of a table with a row a day; None if it has a column a year.
        first_day: The season's first day, if not the table's.
        last_day: Its last day, likewise.
        at_least: The least that a value may be.

    A season that crosses the New Year is labelled with the year in which it ends.
    """
    dates_header = date_column(table)
    dates = table.dates(dates_header)
    covered = Season.spanning(dates)
    season = covered.between(first_day, last_day)
    days = np.array([season.day(date) for date in dates])
    # A table whose own days cross the New Year is labelled by season, unless its dates have years.
    by_calendar = not covered.crosses_new_year

    if column is None:
        table.check_unique(dates_header, [season.label(day) for day in days])
        headers = table.year_columns()
        years = np.repeat(list(headers), len(table))
        values = np.concatenate([table.numbers(h, at_least=at_least) for h in headers.values()])
        copies = len(headers)
    else:
        written = [date.year for date in dates]
        undated = None in written
        year_header = table.require("year") if undated else table.find("year")
        years = np.array(written) if year_header is None else table.years(year_header)
        by_calendar = by_calendar or list(years) == written
        table.check_unique(dates_header, years, [season.label(day) for day in days])
        values, copies = table.numbers(column, at_least=at_least), 1

    if season.crosses_new_year and by_calendar:
        years = years + np.tile([number_of(date) >= season.start for date in dates], copies)
    series = pd.Series(values, pd.MultiIndex.from_arrays([np.tile(days, copies), years]))
    inside = series.index.get_level_values(0).isin(range(season.length))
    if not inside.any():
        found = f"no date is in the season, {season}"
        raise table.error(None, dates_header, found, f"Choose days from {covered}.")
    grid = series[inside].unstack().reindex(range(season.length)).sort_index(axis=1)
    grid.index = pd.Index([season.label(day) for day in grid.index], name="date")
    return season, grid.rename_axis(columns="year"), series[~inside]
