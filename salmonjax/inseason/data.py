"""Past seasons: the daily index, the runs that it indexed, and their timing."""

import datetime
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._display import Displayed, warning_lines
from salmonjax._errors import InputError, check_choice
from salmonjax.inseason.dates import Season

TIMINGS = ("all", "early", "average", "late")


@dataclass(frozen=True, repr=False, eq=False)
class Data(Displayed):
    """Checked records of past seasons, from `read`.

    Attributes:
        season: The days that the index covers.
        cpue: Daily CPUE, with a row for each date and a column for each year.
        runs: By year, `run` (the total) and `run_past_index`; either may be missing.
        run_timing: By year, `d50`, `d50_forecast` and `d50_forecast_se`, if they were given.
    """

    season: Season
    cpue: pd.DataFrame
    runs: pd.DataFrame
    run_timing: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def tables(self) -> dict[str, pd.DataFrame]:
        """The data as `read(**tables)` takes them."""
        frames = {"cpue": self.cpue, "runs": self.runs, "run_timing": self.run_timing}
        given = {name: frame for name, frame in frames.items() if frame is not None}
        return {name: each.dropna(axis=1, how="all").reset_index() for name, each in given.items()}

    def ccpue(self) -> pd.DataFrame:
        """Cumulative CPUE, by date and year."""
        return self.cpue.cumsum()

    def proportions(self) -> pd.DataFrame:
        """The share of each year's CPUE that had been caught by each date (equation 6)."""
        cumulative = self.ccpue()
        return cumulative / cumulative.iloc[-1]

    def total_runs(self) -> pd.Series:
        """The total run in each year that has one."""
        runs = self.runs["run"].dropna()
        if runs.empty:
            raise InputError(
                "This needs total runs, and the runs give only the fish that passed the index. "
                "Add a column 'run'."
            )
        return runs

    def timing(self) -> pd.DataFrame:
        """Each year's midpoint, and whether it is in the early, average or late third of years.

        The midpoint is that of a logistic curve fitted by least squares to the year's cumulative
        proportions, as a day of the year.
        """
        return self._timing.copy()

    def replay(self, year: int) -> pd.DataFrame:
        """A past year's `date` and `ccpue`, as `update_season` takes them."""
        check_choice("The year", year, list(self.cpue.columns))
        return self.ccpue()[year].rename("ccpue").reset_index()

    def before(self, year: int) -> "Data":
        """Only what was known when that year's season began."""
        check_choice("The year", year, list(self.cpue.columns[1:]))
        timing = None if self.run_timing is None else self.run_timing.loc[: year - 1]
        cpue, runs = self.cpue.loc[:, : year - 1], self.runs.loc[: year - 1]
        return replace(self, cpue=cpue, runs=runs, run_timing=timing)

    @cached_property
    def _timing(self) -> pd.DataFrame:
        proportions = self.proportions()
        days = np.array([_midpoint(proportions[year].to_numpy()) for year in proportions])
        thirds = np.searchsorted(np.quantile(days, [1 / 3, 2 / 3]), days)
        starts = [_day_of_year(self.season, year) for year in proportions]
        return pd.DataFrame(
            {
                "year": proportions.columns,
                "midpoint": days + starts,
                "midpoint_date": [self.season.label(round(day)) for day in days],
                "timing": np.array(TIMINGS[1:])[thirds],
            }
        )

    def _display(self) -> tuple[list[str], None]:
        years = self.cpue.columns
        matched = self.runs.index.intersection(years)
        heading = (
            f"Daily CPUE for {len(years)} years ({years[0]}-{years[-1]}), {self.season}; "
            f"{len(matched)} of them have a run"
        )
        return [heading, *self.notes, *warning_lines(self.warnings)], None


def _day_of_year(season: Season, year: int) -> int:
    first = season.date(0)
    return (
        datetime.date(year - season.crosses_new_year, first.month, 1).timetuple().tm_yday
        + first.day
        - 1
    )


def _midpoint(proportions: np.ndarray) -> float:
    from scipy.optimize import least_squares
    from scipy.special import expit

    days = np.arange(len(proportions))
    early, middle, late = np.searchsorted(proportions, [0.25, 0.5, 0.75])

    def misfit(curve: Any) -> np.ndarray:
        return expit((days - curve[0]) * curve[1]) - proportions

    return float(least_squares(misfit, [middle, 2 / max(late - early, 1)], method="lm").x[0])
