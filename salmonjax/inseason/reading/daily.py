"""Daily values for several years, from a table with a column a year or a row a day."""

from typing import Any

import numpy as np
import pandas as pd

from salmonjax.inseason.dates import Season, number_of
from salmonjax.tables import Table
from salmonjax.tables.cells import cell_text, filled_down, is_number
from salmonjax.tables.columns import how_to_name
from salmonjax.tables.dates import Day, from_day_of_year, from_parts, read_day
from salmonjax.tables.names import listed

DATE_ROLES = ("date", "month", "day", "day_of_year")
_DAY_OF_YEAR = ("doy", "julian", "julian_day", "julian_date", "jday", "yday", "cal_day", "ordinal")
_LONGEST_MONTH = 31


def read_dates(table: Table) -> tuple[str, list[Day]]:
    """Each row's day, with a column that gives it: dates, months and days, or days of the year."""
    chosen = [role for role in DATE_ROLES if role in table.mapping]
    date = table.find("date", "dates") if chosen in ([], ["date"]) else None
    if "day_of_year" not in chosen and not (date and _holds_dates(table, date)):
        # Beside a month, "Date" is the day of that month.
        month = table.find("month", "mon", "mo", "mm")
        day = table.find("day", "day_of_month", "dom", "dd") or date
        if month and day and (table.glance(day) <= _LONGEST_MONTH).mean() > 0.5:
            dates = list(map(from_parts, filled_down(table.cells(month)), table.cells(day)))
            return day, _checked(table, day, dates, f"which is not a day of the month in {month!r}")
        date = date or next(
            (c for c in (day, *table.headers) if c and _holds_dates(table, c)), None
        )
    if date is None and (column := table.find("day_of_year", *_DAY_OF_YEAR)):
        return column, _from_days_of_year(table, column)
    if date is None and table.written(table.headers[0]) and not table.find("date"):
        found = f"there is no date column among {listed(map(repr, table.headers), 12)}"
        fix = (
            f"Head it date; or {how_to_name('date', table.likeliest('date'))}. The roles month and "
            "day, or day_of_year, may be given instead."
        )
        raise table.error(None, None, found, fix)
    date = date or table.find("date") or table.headers[0]
    table.claim(date, "date")
    numbers = table.glance(date)
    if not ((numbers % 1 == 0) & (numbers >= 1) & (numbers <= 366)).all():
        return date, table.dates(date)
    if numbers.min() <= _LONGEST_MONTH:
        fix = f"If these are days of the year, {how_to_name('day_of_year', date)}."
        raise table.cell_error(0, date, "which is not a date", fix)
    return date, _from_days_of_year(table, date)


def _holds_dates(table: Table, column: str) -> bool:
    cells = list(dict.fromkeys(table.peek(column)))
    dated = (
        not is_number(c) and any(read_day(c, day_first=f) for f in (False, True)) for c in cells
    )
    return 2 * sum(dated) > len(cells)


def _from_days_of_year(table: Table, column: str) -> list[Day]:
    year = table.find("year")
    years = table.years(year).tolist() if year else [None] * len(table)
    numbers = table.numbers(column, required=True).tolist()
    dates = list(map(from_day_of_year, numbers, years))
    checked = _checked(table, column, dates, "which is not a day of the year")
    leap = "" if year else ", as if no year were a leap year"
    first = cell_text(table.peek(column)[0])
    table.note(f"took {column!r} as the day of the year{leap}, so that {first} is {checked[0]}.")
    return checked


def _checked(table: Table, column: str, dates: list[Day | None], problem: str) -> list[Day]:
    table.refuse([date is None for date in dates], column, problem, "Correct it.")
    return [date for date in dates if date]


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
    dates_header, dates = read_dates(table)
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
