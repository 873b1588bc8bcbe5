"""The tables of the year in hand: its days so far, and its forecast's draws."""

from typing import Any

import numpy as np
import pandas as pd

from salmonjax._display import format_value
from salmonjax.inseason.checks import CPUE, LARGEST_RUN, TAKEN_ADVICE, leaves_out_downstream
from salmonjax.inseason.dates import Season
from salmonjax.inseason.reading.daily import read_dates
from salmonjax.inseason.reading.roles import HARVEST_NAMES, ROLES, cpue_column
from salmonjax.tables import Source, Table, read_table
from salmonjax.tables.reader import remarks
from salmonjax.tables.series import check_one_measure


def read_season(
    source: Source, season: Season, **options: Any
) -> tuple[pd.DataFrame, tuple[str, ...], tuple[str, ...]]:
    """This season's days in order, with their cumulative CPUE and harvests; notes; doubts."""
    whole = read_table(source, label="season", roles=ROLES["season"], **options)
    dates, written = read_dates(whole)
    days = [season.day(date) for date in written]
    whole.check_unique(dates, map(season.label, days))
    column, cumulative = cpue_column(whole, prefer_cumulative=True)
    order = np.argsort(days)
    filled = np.flatnonzero(~np.isnan(whole.numbers(column, **CPUE)[order]))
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
    for role, names in HARVEST_NAMES.items():
        if (header := table.find(role, *names)) is None:
            frame[role] = 0.0
            continue
        if role.endswith("_cv"):
            values = table.cvs(header, allow_zero=True)
        else:
            values = table.fish(header, at_most=LARGEST_RUN)
        frame[role] = _carried_forward(table, header, values)
        if not role.endswith("_cv") and (frame[role].diff() < 0).any():
            table.note(f"{header!r} falls on some days; took it as a revised total, not as daily.")
    if (short := leaves_out_downstream(frame)).any():
        downstream = format_value(frame["downstream_harvest"][short].iloc[0])
        taken = table.require("harvest_taken", *HARVEST_NAMES["harvest_taken"])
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
