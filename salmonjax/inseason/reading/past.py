"""Past years' CPUE, runs and timing."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._errors import InputError, warn_doubtful
from salmonjax.inseason.data import Data
from salmonjax.inseason.dates import Season
from salmonjax.inseason.reading.daily import read_daily
from salmonjax.inseason.reading.roles import ROLES, cpue_column, year_index
from salmonjax.tables import Source, Table
from salmonjax.tables.choosing import Missing, Where
from salmonjax.tables.limits import check_years
from salmonjax.tables.names import listed
from salmonjax.tables.reader import read_tables, remarks
from salmonjax.tables.series import check_one_measure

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
            and `cpue` (or `ccpue`). A blank or absent day counts as zero. A year with no CPUE, or
            whose record stops before 80% of a usual year's is in, is left out with a warning.
        runs: `year`, with the total `run`, the `run_past_index`, or both.
        run_timing: For the regression with a timing forecast: `year` and the median run date
            `d50`, with `d50_forecast` and `d50_forecast_se` for a retrospective. Without it, `d50`
            is the midpoint of each year's CPUE.
        first_day: The season's first day, as "6/1". By default the CPUE table's first.
        last_day: Its last day.
        first_year: Leave out earlier years from every table.
        last_year: Leave out later years.
        sheet: The sheet to read from workbooks.
        columns: Unusual column names, by role.
        decimal: With `encoding`, `missing` and `where`, as in `salmonjax.tables.read_table`.

    Examples:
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
    notes += span_notes(years)
    for doubt in doubts:
        warn_doubtful(doubt)
    return Data(season, daily, past_runs, timing, notes, (*misread, *doubts))


def span_notes(years: slice) -> tuple[str, ...]:
    """What to say of a `first_year` and a `last_year`, if either was given."""
    note = f"Used only the years {years.start or 'from the first'} to {years.stop or 'the last'}."
    return () if years == slice(None) else (note,)


def _read_cpue(
    table: Table, first_day: Any, last_day: Any, years: slice
) -> tuple[Season, pd.DataFrame, list[str]]:
    column, cumulative = None, False
    if not table.year_columns():
        column, cumulative = cpue_column(table)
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
