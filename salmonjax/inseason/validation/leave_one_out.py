"""How the update would have done in past years, each predicted from all the others."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._errors import InputError, warn_doubtful
from salmonjax._quantiles import QUANTILES
from salmonjax._result import Result
from salmonjax.inseason.data import Data
from salmonjax.inseason.doubts.catchability import past_change_warnings
from salmonjax.inseason.doubts.review import FEWEST_EFFECTIVE_DRAWS
from salmonjax.inseason.engine import draws_for, stack, update_each
from salmonjax.inseason.index import IndexSettings, Predictor
from salmonjax.inseason.kernels.distribution import batch_error, quantile
from salmonjax.inseason.prior import (
    Prior,
    as_distribution,
    as_prior,
    cv_of_errors,
    last_year_errors,
    prior_from_forecast,
)
from salmonjax.inseason.result.run_size import SOURCES
from salmonjax.inseason.updating import check_history
from salmonjax.tables.limits import check_years
from salmonjax.tables.names import listed


@dataclass(frozen=True, repr=False, eq=False)
class Retrospective(Result):
    """A leave-one-year-out test of the update.

    Attributes:
        estimates: By year, date and source: quantiles, the median's `mc_error`, the true `run`,
            and `error`, which is median/run - 1.
    """

    estimates: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    _command = "inseason"

    def summary(self) -> pd.DataFrame:
        """By date and source: the median's proportional errors, and how often intervals held."""
        rows = self.estimates
        scored = rows.assign(
            size=rows["error"].abs(),
            within_80=rows["run"].between(rows["q10"], rows["q90"]),
            within_95=rows["run"].between(rows["q2.5"], rows["q97.5"]),
        )
        table = scored.groupby(["date", "source"]).agg(
            years=("year", "size"),
            mean_error=("error", "mean"),
            mean_absolute_error=("size", "mean"),
            coverage_80=("within_80", "mean"),
            coverage_95=("within_95", "mean"),
        )
        order = pd.MultiIndex.from_product(
            [rows["date"].unique(), SOURCES], names=table.index.names
        )
        return table.loc[order[order.isin(table.index)]].reset_index()

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        years = self.estimates["year"]
        heading = f"Leave-one-out test of {years.nunique()} years ({years.min()}-{years.max()})"
        return [heading, *self.notes, *warning_lines(self.warnings)], self.summary()


def retrospective(
    data: Data,
    *,
    dates: Sequence[Any] | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    priors: Mapping[int, Any] | None = None,
    forecast_cv: float | None = None,
    method: str = "expansion",
    periods: Sequence[int] = (),
    timing_forecast: bool = False,
    draws: int | None = None,
    seed: int = 0,
    device: str | None = None,
) -> Retrospective:
    """Update each past year's forecast without that year's data, and score it against its run.

    This is the test of Staton and Catalano (doi:10.1139/cjfas-2018-0176). Theirs kept the
    tested year in the prior's sigma; `forecast_cv=0.2845` gives their 0.279 in every year. The
    expansion is given the year's whole downstream harvest, `run - run_past_index`, on every date.
    To use only what was known at the time, update `data.before(year)` with `data.replay(year)`.

    Args:
        data: Past seasons, with total runs.
        dates: The days to test. By default weekly, from when 5% of a usual year's CPUE is in until
            95% is.
        first_year: The first year to test. Earlier years still inform the others.
        last_year: The last year to test.
        priors: Each year's `Prior` or forecast draws. By default the previous year's run.
        forecast_cv: The CV of that default. By default from the rule's errors, leaving out the two
            that involve the year tested.
        method: "expansion" or "regression", as in `update`.
        periods: The first year of each new catchability period.
        timing_forecast: Whether the regression uses each year's forecast in `run_timing`.
        draws: Draws for each update.
        seed: The same seed gives the same result.
        device: "cpu", "gpu" or "gpu:N".

    Examples:
        >>> import salmonjax as sj
        >>> data = sj.inseason.read(**sj.datasets.example("inseason"))
        >>> test = sj.inseason.retrospective(data, dates=["6/15", "7/1"])
        >>> len(test.summary())
        6
    """
    check_history(data)
    draws = draws_for("importance", draws)
    days = _days(data, dates)
    runs, ccpue = data.total_runs(), data.ccpue()
    check_years(first_year, last_year)
    wanted = list(ccpue.loc[:, first_year:last_year].columns)
    known = dict(_priors(runs, wanted, priors, forecast_cv))
    forecasts = _timing_forecasts(data) if timing_forecast else dict.fromkeys(wanted)
    years = [year for year in known if year in forecasts]
    needs = f"a total run, a prior{', a timing forecast' if timing_forecast else ''} and CPUE"
    if not years:
        raise InputError(f"None of the years chosen has {needs}. Choose others, or add data.")

    tables, rough = [], []
    for year in years:
        settings = IndexSettings(method, "all", periods, forecasts[year])
        predictor = Predictor(data, settings, left_out=year)
        # Only the season's downstream harvest is on record, so every date is given all of it.
        harvest = np.nan_to_num(runs[year] - data.runs.at[year, predictor.response])
        models = [predictor.predict(day, ccpue[year].iloc[day], harvest) for day in days]
        cases = [(known[year], model) for model in models]
        each = update_each(cases, sampler="importance", draws=draws, seed=seed, device=device)
        done = stack(list(each))
        rough += [year] * bool(done.effective_draws.min() < FEWEST_EFFECTIVE_DRAWS)
        prior = stack([as_distribution(known[year])] * len(days))
        labels = [data.season.label(day) for day in days]
        parts = []
        for source, run in zip(SOURCES, (prior, done.index_alone, done.posterior), strict=True):
            points = {name: quantile(run.pooled(), at)[:, 0] for name, at in QUANTILES.items()}
            part = pd.DataFrame({"year": year, "date": labels, "source": source, **points})
            part["mc_error"] = batch_error(quantile(run, 0.5)).round(9)
            parts.append(part[[source != "index" or not isinstance(m, str) for m in models]])
        tables.append(pd.concat(parts).sort_index(kind="stable").assign(run=runs[year]))
    estimates = pd.concat(tables, ignore_index=True)
    estimates["error"] = estimates["median"] / estimates["run"] - 1

    rule = "the prior given for it" if priors is not None else "the previous year's run"
    notes = [f"Each year's forecast is {rule}, updated by the {method} fitted to the other years."]
    if skipped := [year for year in wanted if year not in years]:
        notes.append(f"Did not test {listed(skipped)}: a year needs {needs}.")
    if predictor.response == "run_past_index":
        notes.append("Each date is given the year's whole downstream harvest, as if it were known.")
    doubts = list(past_change_warnings(data, settings, predictor.response))
    if rough:
        doubts.append(
            f"Some posteriors in {listed(rough)} rest on few effective draws. Raise the draws."
        )
    for doubt in doubts:
        warn_doubtful(doubt)
    return Retrospective(estimates, tuple(notes), (*data.warnings, *doubts))


def _days(data: Data, dates: Sequence[Any] | None) -> list[int]:
    if dates is None:
        first, last = np.searchsorted(data.proportions().mean(axis=1), [0.05, 0.95])
        return list(range(first, last + 1, 7 if last - first >= 21 else 2))
    days = sorted({data.season.day(date) for date in (dates if np.ndim(dates) else [dates])})
    if not days or days[0] < 0 or days[-1] >= data.season.length:
        raise InputError(f"The dates are {dates!r}. Give dates from {data.season}.")
    return days


def _priors(
    runs: pd.Series, years: list[int], given: Mapping[int, Any] | None, cv: float | None
) -> Iterator[tuple[int, Prior]]:
    if given is not None and (cv is not None or not isinstance(given, Mapping)):
        raise InputError("Give priors as a mapping from year to prior, and without forecast_cv.")
    errors = last_year_errors(runs)
    for year in runs.index.intersection(years):
        if given is not None:
            if year in given:
                yield year, as_prior(given[year])
        elif year - 1 in runs.index:
            others = errors.drop([year, year + 1], errors="ignore")
            spread = cv_of_errors(others) if cv is None else cv
            yield year, prior_from_forecast(runs[year - 1], cv=spread)


def _timing_forecasts(data: Data) -> dict[int, Any]:
    if data.run_timing is None:
        raise InputError(
            "Testing with timing forecasts needs each year's. Give run_timing, with the columns "
            "year, d50, d50_forecast and d50_forecast_se."
        )
    rows = data.run_timing[["d50_forecast", "d50_forecast_se"]].dropna()
    return {year: (forecast, error) for year, forecast, error in rows.itertuples()}
