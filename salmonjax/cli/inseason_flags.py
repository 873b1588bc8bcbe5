"""The flags that `salmonjax inseason` and `salmonjax app` share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from salmonjax import InputError


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@dataclass(frozen=True)
class Past:
    """Past seasons."""

    cpue: Annotated[Path | None, option("FILE", "Past years' daily CPUE.")] = None
    runs: Annotated[Path | None, option("FILE", "Past runs: total, or past the index.")] = None
    run_timing: Annotated[
        Path | None, option("FILE", "Regression: past median run dates, and their forecasts.")
    ] = None
    first_day: Annotated[str | None, option("M/D", "The season's first day.")] = None
    last_day: Annotated[str | None, option("M/D", "The season's last day.")] = None
    first_year: Annotated[int | None, option("YEAR", "Leave out earlier years.")] = None
    last_year: Annotated[int | None, option("YEAR", "Leave out later years.")] = None

    @property
    def files(self) -> dict[str, Any]:
        return {"cpue": self.cpue, "runs": self.runs, "run_timing": self.run_timing}

    @property
    def span(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self.files}


@dataclass(frozen=True)
class Forecast:
    """The pre-season forecast, in one of three ways."""

    forecast: Annotated[float | None, option("N", "The pre-season forecast of the run.")] = None
    forecast_cv: Annotated[float | None, option("X", "Its CV, such as 0.27.")] = None
    forecast_draws: Annotated[
        Path | None, option("FILE", "Or: draws of any forecast, in a column 'run'.")
    ] = None
    forecast_last_run: Annotated[
        bool, typer.Option("--forecast-last-run", help="Or: last year's run, with its past error.")
    ] = False

    def kind(self, *, required: bool) -> str | None:
        """Which was given: "forecast", "draws" or "last_run"."""
        given = self.forecast is not None, self.forecast_draws is not None, self.forecast_last_run
        if not required <= sum(given) <= 1:
            raise InputError(
                "Give one forecast: --forecast N with --forecast-cv X, or --forecast-draws FILE, "
                "or --forecast-last-run."
            )
        if given[0] != (self.forecast_cv is not None):
            raise InputError("--forecast and --forecast-cv go together. Give both, or neither.")
        return ("forecast", "draws", "last_run")[given.index(True)] if any(given) else None


@dataclass(frozen=True)
class ThisSeason:
    """The index so far, on one day or on many."""

    date: Annotated[str | None, option("M/D", "Today, as 6/19 or 2018-06-19.")] = None
    ccpue: Annotated[float | None, option("X", "Cumulative CPUE so far.")] = None
    downstream_harvest: Annotated[
        float | None, option("N", "Harvest so far below the index. Default: 0.")
    ] = None
    harvest_cv: Annotated[
        float | None,
        option("X", "That harvest's CV. Default: 0.", "--downstream-harvest-cv", "--harvest-cv"),
    ] = None
    season: Annotated[
        Path | None, option("FILE", "Or many days: date, ccpue, downstream_harvest, harvest_cv.")
    ] = None

    @property
    def of_one_day(self) -> list[str]:
        """Those of a single day's flags that were given."""
        return [x for x in ("date", "ccpue", "downstream_harvest") if vars(self)[x] is not None]


@dataclass(frozen=True)
class Question:
    """What a manager asks."""

    limit: Annotated[
        list[float] | None,
        option("N", "The escapement limit. Repeats; the answer in words is for the first."),
    ] = None
    p_star: Annotated[
        float | None,
        option(
            "X",
            "The accepted risk of ending at or below it, such as 0.2.",
            "--risk-limit",
            "--p-star",
        ),
    ] = None
    goal: Annotated[
        tuple[float, float] | None, option("LOW HIGH", "An escapement goal's range.")
    ] = None
    harvest: Annotated[
        list[float] | None, option("N", "A candidate harvest. Repeats. Default: round numbers.")
    ] = None
    harvest_taken: Annotated[
        float | None,
        option("N", "All harvest so far, downstream included; harvests are then further."),
    ] = None
    harvest_taken_cv: Annotated[float | None, option("X", "Its CV. Default: 0.")] = None


@dataclass(frozen=True)
class Index:
    """How the index predicts the run."""

    method: Annotated[str, option("NAME", "expansion or regression.")] = "expansion"
    timing: Annotated[
        list[str] | None,
        option("NAME", "Expansion: all (default), early, average or late. Repeats."),
    ] = None
    period: Annotated[
        list[int] | None, option("YEAR", "The first year of a new catchability period. Repeats.")
    ] = None
    timing_forecast: Annotated[
        tuple[float, float] | None,
        option("DAY SE", "Regression: this year's median run date, as a day of the year."),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """As the keywords of an update."""
        chosen = {"timing": self.timing or "all", "periods": self.period or ()}
        return {"method": self.method, "timing_forecast": self.timing_forecast, **chosen}
