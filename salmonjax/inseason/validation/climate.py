"""The sliding climate window: which days of a daily covariate forecast best."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd

from salmonjax._errors import InputError, check_number
from salmonjax._programs import kernel
from salmonjax._runtime import computing
from salmonjax.inseason.reading.daily import DATE_ROLES, read_daily, read_dates
from salmonjax.inseason.reading.past import span_notes
from salmonjax.inseason.reading.roles import year_index
from salmonjax.inseason.validation.forecasts import (
    CrossValidation,
    check_enough,
    expanding_forecasts,
    forecast_table,
    validated,
)
from salmonjax.tables import Source, Table
from salmonjax.tables.choosing import Missing, Where
from salmonjax.tables.limits import check_years
from salmonjax.tables.names import listed
from salmonjax.tables.reader import read_tables, remarks

_ROLES = (*DATE_ROLES, "year", "covariate", "response")
_MOST_FORECASTS = 10_000_000

forecast_windows = kernel(jax.vmap(expanding_forecasts, (0, None)))


def climate_window(
    covariate: Source,
    response: Source,
    *,
    widths: Sequence[int] | None = None,
    first_day: Any = None,
    last_day: Any = None,
    first_year: int | None = None,
    last_year: int | None = None,
    training_years: int = 10,
    score_last_year: bool = True,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    device: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
) -> CrossValidation:
    """Forecast a yearly quantity from a daily covariate's mean over its best window of days.

    Every window (first day, width) is scored by the mean absolute error of expanding-window
    forecasts. Each year is then forecast with the window that scored best before it, so the errors
    reported are those of the whole procedure, with no later year leaking in. A forecast's `se`
    leaves out the choice of window, so compare it with the root mean squared error in `summary()`.
    The last row's `forecast` and `se` of a median run date can be an update's `timing_forecast`.

    Args:
        covariate: Daily values: a `date` column and a column a year, or `year`, `date` and
            `covariate`. A year that has no response yet is forecast.
        response: `year` and `response`, such as the median run date; or a Series by year.
        widths: The widths to try, in days. By default 5 to 60.
        first_day: The first day that a window may hold. Days before a New Year count towards the
            year after.
        last_day: The last such day; it should be before the forecast is needed.
        first_year: Leave out earlier years from both tables.
        last_year: Leave out later years.
        training_years: The years before the first forecast. The first half of them only fit; the
            rest also choose the window.
        score_last_year: Whether the last observed year's error counts in the scores.
        sheet: The sheet to read from workbooks.
        columns: Unusual column names, by role.
        device: "cpu", "gpu" or "gpu:N".
        decimal: With `encoding`, `missing` and `where`, as in `salmonjax.tables.read_table`.

    Examples:
        >>> import salmonjax as sj
        >>> search = sj.inseason.climate_window(**sj.datasets.example("inseason_climate"))
        >>> int(search.forecasts["year"].iloc[-1])
        2025
    """
    check_number("training_years", training_years, at_least=6, whole=True)
    check_years(first_year, last_year)
    years = slice(first_year, last_year)
    sources = {"covariate": covariate, "response": response}
    tables = read_tables(
        sources,
        sheet=sheet,
        columns=columns,
        roles=_ROLES,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )
    if len(tables) < 2:
        raise InputError("The covariate or the response is None. Give a path or a DataFrame.")
    daily, observed = _read(tables["covariate"], tables["response"], first_day, last_day, years)
    check_enough(observed.count(), training_years + (not score_last_year))
    read, doubts = remarks(tables.values())
    notes = [*read, *span_notes(years)]

    windows, means = _window_means(daily, widths, notes)
    with computing(device):
        made = jax.device_get(forecast_windows(means, observed.to_numpy()))
    used = made.years_used[0]
    counts = (used >= training_years // 2) & observed.notna().to_numpy()
    errors = np.where(counts, np.abs(observed.to_numpy() - made.forecast), 0)
    earlier = np.pad(errors.cumsum(axis=1)[:, :-1], ((0, 0), (1, 0)))
    chosen = earlier.argmin(axis=0)

    picked = jax.tree.map(lambda each: each[chosen, np.arange(len(chosen))], made)
    table = forecast_table(observed, picked).join(windows.iloc[chosen].set_axis(observed.index))
    windows["mean_absolute_error"] = errors.sum(axis=1) / counts.sum()
    windows = windows.sort_values("mean_absolute_error", kind="stable", ignore_index=True)
    best = windows.iloc[0]
    notes.append(
        f"Of {len(windows):,} windows, the best over all years is {best['first_day']} to "
        f"{best['last_day']}."
    )
    found = validated(table[used >= training_years], windows, notes, score_last_year)
    return replace(found, warnings=(*doubts, *found.warnings))


def _read(
    covariate: Table, response: Table, first_day: Any, last_day: Any, span: slice
) -> tuple[pd.DataFrame, pd.Series]:
    column = None
    if not covariate.year_columns():
        read_dates(covariate)
        keys = [each for each, role in covariate.roles.items() if role]
        column = _value_column(covariate, "covariate", [*keys, covariate.find("year")])
    season, daily, _ = read_daily(covariate, column, first_day=first_day, last_day=last_day)
    years, year_header = year_index(response)
    values = response.numbers(_value_column(response, "response", [year_header], "d50"))
    daily, observed = daily.loc[:, span], pd.Series(values, years).dropna().sort_index().loc[span]

    filled = daily.count()
    if len(sparse := daily.columns[filled <= filled.median() / 2]):
        covariate.note(f"left out {listed(sparse)}, with values on half or less of {season}.")
    daily = daily.drop(columns=sparse)
    if len(unmatched := observed.index.difference(daily.columns)):
        response.note(f"left out {listed(unmatched)}, with no covariate.")
    # A past year that cannot be fitted must not rule out windows by its gaps.
    idle = daily.columns.difference(observed.index)
    if len(idle := idle[idle < observed.index.max()]):
        covariate.note(f"left out {listed(idle)}, with no response.")
    daily = daily.drop(columns=idle)
    return daily, observed.reindex(daily.columns)


def _value_column(table: Table, role: str, keys: list[str | None], *aliases: str) -> str:
    """The column named for the role, or else the only one that is not a key."""
    others = [header for header in table.headers if header not in keys]
    return others[0] if len(others) == 1 else table.require(role, "value", *aliases)


def _window_means(
    daily: pd.DataFrame, widths: Sequence[int] | None, notes: list[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """The windows that can be used, and the covariate's mean by window and year."""
    days = len(daily)
    sizes = range(min(5, days), min(60, days) + 1) if widths is None else np.ravel(widths).tolist()
    for size in sizes or [None]:
        check_number("A window's width", size, at_least=1, at_most=days, whole=True)
    start, width = np.array([(s, w) for w in sorted(set(sizes)) for s in range(days - w + 1)]).T
    check_number("Windows times years", len(start) * daily.shape[1], at_most=_MOST_FORECASTS)

    level = np.nanmean(daily.iloc[:, 0])  # Running sums lose fewer digits near zero.
    sums, counts = (
        np.pad(each.to_numpy().cumsum(axis=0), ((1, 0), (0, 0)))
        for each in ((daily - level).fillna(0), daily.notna())
    )
    filled = counts[start + width] - counts[start]
    usable = (2 * filled > width[:, None]).all(axis=1)
    if not usable.any():
        raise InputError(
            "No window has values on more than half of its days in every year. Fill the "
            "covariate's gaps, or choose other days."
        )
    if len(gappy := daily.columns[daily.isna().any()]):
        notes.append(
            f"Days are missing in {listed(gappy)}. Windows average the days that have values; "
            f"{np.sum(~usable):,} were left out for lacking half or more in some year."
        )
    start, width = start[usable], width[usable]
    first, last = daily.index[start], daily.index[start + width - 1]
    windows = pd.DataFrame({"first_day": first, "last_day": last, "width": width})
    return windows, level + (sums[start + width] - sums[start]) / filled[usable]
