"""A test for a change in the index's catchability that the periods do not allow for.

Only the last period is tested. Earlier ones give this year's prediction no more than its scatter.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import orth

from salmonjax._display import rounded
from salmonjax.inseason.data import Data
from salmonjax.inseason.index import FEWEST_YEARS, IndexSettings, Predictor
from salmonjax.inseason.kernels.quadrature import index_median

LEVEL = 0.01
_SIMULATIONS = 9999
_AS_LIKELY = 3.84  # Dates within this of the best, in -2 log likelihood, are not told apart.


class Change(NamedTuple):
    """The latest change in CPUE per fish.

    Attributes:
        year: The first year that it may have applied to, which starts the new period.
        latest: The last year in which it may have come.
        ratio: CPUE per fish from `year` on, over that before.
        gradual: Whether a trend describes the years better than one step does.
    """

    year: int
    latest: int
    ratio: float
    gradual: bool


def chance_of_step(response: np.ndarray, *covariates: np.ndarray) -> float:
    """The p-value of the best step in a regression's intercept, allowing for the search.

    With independent normal residuals, the steps' largest partial correlation depends on nothing
    unknown, so simulating it gives an exact test for a series of any length.
    """
    count = len(response)
    if count < 2 * FEWEST_YEARS:
        return 1.0
    design = np.column_stack([np.ones(count), *covariates])
    residuals_of = np.eye(count) - design @ np.linalg.pinv(design)
    if np.linalg.norm(residuals_of @ response) < 1e-3:  # The fit is exact but for rounding.
        return 1.0
    steps = _steps(count) @ residuals_of
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-6)
    series = np.column_stack([response - response.mean(), _noise(count)])
    # On matrices so thin, starting BLAS's threads can cost far more than einsum's arithmetic.
    fitted = np.einsum("yk,ys->ks", orth(design), series)
    sizes = np.sqrt(np.sum(series**2, axis=0) - np.sum(fitted**2, axis=0))
    best = np.abs(np.einsum("ky,ys->ks", steps, series)).max(axis=0) / sizes
    return float(np.mean(best >= best[0]))


def find_change(cpue: pd.Series, runs: pd.Series) -> Change | None:
    """The change, if any, in end-of-season `cpue` per fish over the years of `runs`.

    The test regresses log CPUE on log run. The run causes the CPUE, so the residuals are
    catchability's own however the runs cycle, and the free slope lets an index saturate.

    That slope hides part of a step that came with a change in the runs. So once a change is
    established it is dated by log(CPUE/run), and the later years are searched in both ways, until
    those left show none.
    """
    years = runs.index.to_numpy()
    log_cpue, log_run = np.log(cpue[years].to_numpy()), np.log(runs.to_numpy())
    per_fish, first, last = log_cpue - log_run, 0, 0
    while chance_of_step(log_cpue[first:], log_run[first:]) <= LEVEL or (
        first and chance_of_step(per_fish[first:]) <= LEVEL
    ):
        first, last = first + _dates_of_step(per_fish[first:])
    if not first:
        return None
    ratio = np.exp(per_fish[first:].mean() - per_fish[:first].mean())
    about_trend = np.var(per_fish - np.polyval(np.polyfit(years, per_fish, 1), years))
    gradual = about_trend < _variances_about_steps(per_fish).min()
    return Change(int(years[first]), int(years[last]), float(ratio), bool(gradual))


def change_warnings(data: Data, predictor: Predictor, days: pd.DataFrame) -> Iterator[str]:
    """An update's warning, if any, with the effect on the last day that has an index."""
    runs = predictor.fitted.loc[predictor.fitted["current"], "run"]
    if (change := find_change(data.cpue.sum(), runs)) is None:
        return
    effect = ""
    if len(informed := days[days["explanation"] == ""]):
        mended = replace(predictor.settings, periods=_periods(change, predictor.settings))
        effect = _effect(predictor, Predictor(data, mended), informed.iloc[-1])
    yield _warning(change, predictor.settings) + effect


def past_change_warnings(data: Data, settings: IndexSettings, response: str) -> Iterator[str]:
    """A retrospective's warning, if any. `response` names the runs that it fits."""
    runs = data.runs[response].dropna().loc[max(settings.periods, default=None) :]
    if change := find_change(data.cpue.sum(), runs[runs.index.isin(data.cpue.columns)]):
        yield _warning(change, settings)


@lru_cache(maxsize=4)
def _noise(count: int) -> np.ndarray:
    """Series with no step. They are fixed, so that a finding does not depend on the seed."""
    return np.random.default_rng(0).standard_normal((count, _SIMULATIONS))


def _variances_about_steps(values: np.ndarray) -> np.ndarray:
    steps = _steps(len(values))
    explained = np.mean(steps * (values - values.mean()), axis=1) ** 2 / steps.var(axis=1)
    return np.maximum(values.var() - explained, 1e-12)


def _dates_of_step(values: np.ndarray) -> np.ndarray:
    """The first and last of the run of positions that fit a step about as well as the best."""
    misfit = len(values) * np.log(_variances_about_steps(values))
    best = np.argmin(misfit)
    worse = np.array([-1, *np.flatnonzero(misfit > misfit[best] + _AS_LIKELY), len(misfit)])
    return FEWEST_YEARS + np.array([worse[worse < best][-1] + 1, worse[worse > best][0] - 1])


def _steps(count: int) -> np.ndarray:
    """A row for each step that leaves enough years on both sides to be a period."""
    return 1.0 * (np.arange(count) >= np.arange(FEWEST_YEARS, count - FEWEST_YEARS + 1)[:, None])


def _periods(change: Change, settings: IndexSettings) -> list[int]:
    return sorted({*map(int, settings.periods), change.year})


def _warning(change: Change, settings: IndexSettings) -> str:
    year = change.year
    date = f"in {year}" if change.latest == year else f"between {year} and {change.latest}"
    how = "drifted" if change.gradual else f"changed {date}"
    size = f"{abs(change.ratio - 1):.0%} {'higher' if change.ratio > 1 else 'lower'}"
    periods = _periods(change, settings)
    advice = f"Give periods={periods} ({' '.join(f'--period {each}' for each in periods)})"
    if settings.method == "expansion" and not settings.classes:
        advice += ', alone or with method="regression" (--method regression)'
    return (
        f"The index's catchability seems to have {how}: from {year}, CPUE per fish is {size} than "
        f"in the years before. {advice}."
    )


def _effect(ours: Predictor, mended: Predictor, day: pd.Series) -> str:
    observed = day[["day", "ccpue", "downstream_harvest", "harvest_cv"]]
    before, after = (predictor.predict(*observed) for predictor in (ours, mended))
    if isinstance(before, str) or isinstance(after, str):
        return ""
    wrong, right = index_median(before), index_median(after)
    return (
        f" Without that period the index on {day['date']} is about {abs(wrong / right - 1):.0%} "
        f"too {'high' if wrong > right else 'low'}: {rounded(wrong)} fish against {rounded(right)}."
    )
