"""The in-season tables: past CPUE, runs and timing, this season's days, and a forecast's draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._display import format_value
from salmonjax._errors import InputError, warn_doubtful
from salmonjax.inseason.daily import DATE_ROLES, read_daily, read_dates
from salmonjax.inseason.data import Data
from salmonjax.inseason.dates import Season
from salmonjax.inseason.taken import TAKEN_ADVICE, leaves_out_downstream
from salmonjax.tables import Source, Table, read_table
from salmonjax.tables.choosing import Missing, Where
from salmonjax.tables.limits import check_years
from salmonjax.tables.names import listed
from salmonjax.tables.reader import read_tables, remarks
from salmonjax.tables.series import check_one_measure

_HARVEST_NAMES = {
    "downstream_harvest": ("ds_charv", "ds_harvest", "cumulative_downstream_harvest"),
    "harvest_cv": ("ds_charv_cv", "downstream_harvest_cv", "ds_harvest_cv"),
    "harvest_taken": ("cumulative_harvest",),
    "harvest_taken_cv": ("cumulative_harvest_cv",),
}
ROLES = {
    "cpue": (*DATE_ROLES, "year", "cpue", "ccpue"),
    "runs": ("year", "run", "run_past_index"),
    "run_timing": ("year", "d50", "d50_forecast", "d50_forecast_se"),
    "season": (*DATE_ROLES, "year", "cpue", "ccpue", *_HARVEST_NAMES),
    "forecast_draws": ("run",),
}
_FEWEST_YEARS = 3


def read(
    cpue: Source,
    runs: Source,
    run_timing: Source | None = None,
    *,
    first_day: Any = None,
    last_day: Any = None,
    first_year: int | None = None,
    last_year: int | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
) -> Data:
    """Read past seasons of a daily index, such as a test fishery, and the runs that it indexed.

    Args:
        cpue: Daily CPUE: a `date` column and a column for each year, or the columns `year`, `date`
            and `cpue` (or `ccpue`). A blank or absent day counts as zero.
        runs: `year`, with the total `run`, the `run_past_index`, or both.
        run_timing: For the regression with a timing forecast: `year` and the median run date
            `d50`, with `d50_forecast` and `d50_forecast_se` for a retrospective.
        first_day: The season's first day, as "6/1". By default the CPUE table's first.
        last_day: Its last day.
        first_year: Leave out earlier years from every table.
        last_year: Leave out later years.
        sheet: The sheet to read from workbooks.
        columns: Unusual column names, by role.
        decimal: With `encoding`, `missing` and `where`, as in `salmonjax.tables.read_table`.

    Example:
        >>> import salmonjax as sj
        >>> sj.inseason.read(**sj.datasets.example("inseason")).cpue.shape
        (70, 24)
    """
    check_years(first_year, last_year)
    for name, source in (("cpue", cpue), ("runs", runs)):
        if source is None:
            raise InputError(f"{name} is None. Give a path or a DataFrame.")
    sources = {"cpue": cpue, "runs": runs, "run_timing": run_timing}
    tables = read_tables(
        sources,
        sheet=sheet,
        columns=columns,
        roles=ROLES,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )
    years = slice(first_year, last_year)
    season, daily, doubts = _read_cpue(tables["cpue"], first_day, last_day, years)
    past_runs = _read_runs(tables["runs"]).loc[years]
    if len(past_runs.index.intersection(daily.columns)) < _FEWEST_YEARS:
        found = (
            f"fewer than {_FEWEST_YEARS} of its years ({listed(past_runs.index)}) have CPUE "
            f"({daily.columns[0]}-{daily.columns[-1]})"
        )
        raise tables["runs"].error(None, None, found, "Give runs for the years of the CPUE.")
    timing = None if run_timing is None else _read_timing(tables["run_timing"]).loc[years]
    check_one_measure(tables.values())
    notes, misread = remarks(tables.values())
    if years != slice(None):
        notes += (
            f"Used only the years {first_year or 'from the first'} to {last_year or 'the last'}.",
        )
    for doubt in doubts:
        warn_doubtful(doubt)
    return Data(season, daily, past_runs, timing, notes, (*misread, *doubts))


def _read_cpue(
    table: Table, first_day: Any, last_day: Any, years: slice
) -> tuple[Season, pd.DataFrame, list[str]]:
    column, cumulative = None, False
    if not table.year_columns():
        column, cumulative = _cpue_column(table)
    if cumulative and first_day is not None:
        fix = "Give daily CPUE, or leave out the first day."
        raise table.error(None, column, "cumulative CPUE cannot start on another day", fix)
    season, daily, outside = read_daily(
        table, column, first_day=first_day, last_day=last_day, at_least=0
    )
    daily = daily.loc[:, years]
    blank = daily.isna()
    changes = daily.ffill().fillna(0).pipe(lambda sums: sums - sums.shift(fill_value=0))
    if cumulative:
        if (falls := changes < 0).any(axis=None):
            date, year = falls.stack().idxmax()
            found = f"the cumulative CPUE falls on {date} in {year}"
            raise table.error(None, column, found, "Correct it, or head daily values 'cpue'.")
        daily = changes
    elif daily.size and (changes >= 0).all(axis=None) and (changes > 0).sum().min() > 2:
        fix = "Give each day's own CPUE, or a long table with a column 'ccpue'."
        raise table.error(None, column, "CPUE never falls in any year, so it is cumulative", fix)
    if blank.any(axis=None):
        table.note(f"took {blank.sum().sum():,} blank or absent days as zero CPUE.")
    if len(outside):
        table.note(f"left out the days outside {season}.")

    daily, doubts = _without_unusable_years(daily.fillna(0.0), blank)
    if daily.shape[1] < _FEWEST_YEARS:
        found = f"only {daily.shape[1]} of the years chosen have a whole season of CPUE"
        raise table.error(None, None, found, f"Give at least {_FEWEST_YEARS} past years.")
    return season, daily, doubts


def _without_unusable_years(
    daily: pd.DataFrame, blank: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """Drop years with no catch, or whose record stops early, as the current year's does."""
    doubts = []
    if len(empty := daily.columns[daily.sum() == 0]):
        doubts.append(f"Left out {listed(empty)}: there is no CPUE, so there is no timing.")
        daily = daily.drop(columns=empty)
    if daily.empty:
        return daily, doubts
    usual = (daily.cumsum() / daily.sum()).median(axis=1).to_numpy()
    last_day = len(daily) - 1 - np.argmin(blank[daily.columns].to_numpy()[::-1], axis=0)
    if len(cut := daily.columns[usual[last_day] < 0.8]):
        doubts.append(
            f"Left out {listed(cut)}: the record stops before 80% of a usual year's CPUE is in, so "
            "the season is unfinished. If nothing was caught later, write zeros for those days."
        )
    return daily.drop(columns=cut), doubts


def _cpue_column(table: Table, *, prefer_cumulative: bool = False) -> tuple[str, bool]:
    roles = ["ccpue", "cpue"] if prefer_cumulative else ["cpue", "ccpue"]
    roles.sort(key=lambda role: role not in table.mapping)
    role = next((role for role in roles if table.find(role)), "cpue")
    return table.require(role), role == "ccpue"


def year_index(table: Table) -> tuple[pd.Index, str]:
    """The years of a table with a row a year, and their column, which may have no header."""
    header = table.find("year") or (
        table.require("year") if table.written(table.headers[0]) else table.headers[0]
    )
    years = table.years(header)
    table.check_unique(header, years)
    return pd.Index(years, name="year"), header


def _read_runs(table: Table) -> pd.DataFrame:
    passing = table.find("run_past_index", "n_btf", "n_vuln", "run_past_test_fishery")
    total = table.find("run") if passing else table.require("run")
    runs = pd.DataFrame(np.nan, year_index(table)[0], ["run", "run_past_index"])
    for role, header in (("run", total), ("run_past_index", passing)):
        if header is not None:
            runs[role] = table.fish(header, above=0)
            if len(blank := runs.index[runs[role].isna()]):
                table.note(f"{header!r} is blank in {listed(blank)}.")
    if passing is not None:
        too_many = runs["run_past_index"] > runs["run"]
        table.refuse(too_many, passing, "which is more than the total run", "Correct one of them.")
    return runs.dropna(how="all").sort_index()


def _read_timing(table: Table) -> pd.DataFrame:
    timing = pd.DataFrame(np.nan, year_index(table)[0], ["d50", "d50_forecast", "d50_forecast_se"])
    timing["d50"] = table.numbers(table.require("d50", "median_run_date", "midpoint"))
    if forecast := table.find("d50_forecast", "fcst_d50"):
        error = table.require("d50_forecast_se", "fcst_se_d50")
        timing["d50_forecast"] = table.numbers(forecast)
        timing["d50_forecast_se"] = table.numbers(error, at_least=0)
        lacking = timing["d50_forecast"].notna() & timing["d50_forecast_se"].isna()
        table.refuse(lacking, error, "but the forecast needs a standard error", "Fill it in.")
    return timing.sort_index()


def read_season(
    source: Source, season: Season, **options: Any
) -> tuple[pd.DataFrame, tuple[str, ...], tuple[str, ...]]:
    """This season's days in order, with their cumulative CPUE and harvests; notes; doubts."""
    whole = read_table(source, label="season", roles=ROLES["season"], **options)
    dates, written = read_dates(whole)
    days = [season.day(date) for date in written]
    whole.check_unique(dates, map(season.label, days))
    column, cumulative = _cpue_column(whole, prefer_cumulative=True)
    order = np.argsort(days)
    filled = np.flatnonzero(~np.isnan(whole.numbers(column, at_least=0, at_most=1e15)[order]))
    if not len(filled):
        raise whole.error(None, column, "there is no CPUE", "Fill in at least one day.")
    if to_come := len(order) - filled[-1] - 1:
        whole.note(f"left out the last {to_come} days, which have no CPUE yet.")
    order = order[: filled[-1] + 1]
    table = whole.select(order)

    frame = pd.DataFrame({"day": np.array(days)[order]})
    if cumulative:
        frame["ccpue"] = _carried_forward(table, column, table.numbers(column))
        falls = frame["ccpue"].diff() < 0
        fix = "Correct it, or head daily values 'cpue'."
        table.refuse(falls, column, "which is less than the day before's cumulative CPUE", fix)
    else:
        frame["ccpue"] = np.nancumsum(table.numbers(column))
        table.note(
            f"added up the daily CPUE from {season.label(min(days))}; other days count as 0."
        )
    for role, names in _HARVEST_NAMES.items():
        if (header := table.find(role, *names)) is None:
            frame[role] = 0.0
            continue
        if role.endswith("_cv"):
            values = table.cvs(header, allow_zero=True)
        else:
            values = table.fish(header, at_most=1e12)
        frame[role] = _carried_forward(table, header, values)
        if not role.endswith("_cv") and (frame[role].diff() < 0).any():
            table.note(f"{header!r} falls on some days; took it as a revised total, not as daily.")
    if (short := leaves_out_downstream(frame)).any():
        downstream = format_value(frame["downstream_harvest"][short].iloc[0])
        taken = table.require("harvest_taken", *_HARVEST_NAMES["harvest_taken"])
        problem = f"so harvest_taken is less than the downstream harvest of {downstream}"
        table.refuse(short, taken, problem, TAKEN_ADVICE)
    check_one_measure([whole])
    return frame, *remarks([whole])


def with_dates(days: pd.DataFrame, season: Season) -> pd.DataFrame:
    """The days of `read_season` as a table that it reads back."""
    return days["day"].map(season.label).rename("date").to_frame().join(days.drop(columns="day"))


def _carried_forward(table: Table, column: str, values: np.ndarray) -> np.ndarray:
    if np.isnan(values).any():
        table.note(f"took a blank in {column!r} as no change from the day before.")
    return pd.Series(values).ffill().fillna(0).to_numpy()


def read_forecast_draws(
    source: Source, **options: Any
) -> tuple[np.ndarray, tuple[str, ...], tuple[str, ...]]:
    """The column `run` of a table of a forecast's draws; notes; doubts."""
    table = read_table(source, label="forecast_draws", roles=ROLES["forecast_draws"], **options)
    return table.fish(table.require("run"), above=0, required=True), *remarks([table])
