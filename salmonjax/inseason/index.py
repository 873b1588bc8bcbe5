"""What the index says of the run on a day: the paper's expansion, or the direct regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtr

from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.inseason.data import TIMINGS, Data
from salmonjax.inseason.kernels.importance import SCORES, IndexModel
from salmonjax.inseason.prior import log_sd_of

METHODS = ("expansion", "regression")
FEWEST_YEARS = 3
_SMALLEST_PROPORTION = 1e-30


@dataclass(frozen=True)
class IndexSettings:
    """How the index predicts the run; `update` describes each setting."""

    method: str = "expansion"
    timing: str | Sequence[str] = "all"
    periods: Sequence[int] = ()
    timing_forecast: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        classes = self.classes
        if np.ndim(self.periods) != 1:
            raise InputError(f"periods is {self.periods!r}. Give a list of years, as in [2008].")
        for year in self.periods:
            check_number("The first year of a period", year, whole=True)
        if self.method == "regression" and classes:
            raise InputError(
                f"The timing {'+'.join(classes)!r} applies to the expansion only. With the "
                "regression, give a timing forecast."
            )
        if self.timing_forecast is None:
            return
        if self.method == "expansion":
            raise InputError(
                "A timing forecast applies to the method 'regression' only. With the expansion, "
                "choose early, average or late timing."
            )
        if np.shape(self.timing_forecast) != (2,):
            raise InputError(
                f"timing_forecast is {self.timing_forecast!r}. Give the median run date as a day "
                "of the year, and its standard error, as in (174, 2.7)."
            )
        check_number("The timing forecast", self.timing_forecast[0])
        check_number("The timing forecast's standard error", self.timing_forecast[1], at_least=0)

    @property
    def classes(self) -> tuple[str, ...]:
        """The thirds that `timing` names, in a list or as "early+average"; none if it names all."""
        listed = isinstance(self.timing, list | tuple) and self.timing
        text = ",".join(map(str, listed or [self.timing]))
        names = [name.strip() for name in text.replace("+", ",").split(",")]
        for name in names:
            check_choice("timing", name, TIMINGS)
        chosen = tuple(name for name in TIMINGS[1:] if name in names or "all" in names)
        return () if chosen == TIMINGS[1:] else chosen


class LinearFit(NamedTuple):
    coefficients: np.ndarray
    covariance: np.ndarray
    residual_sd: float


def least_squares(design: np.ndarray, response: np.ndarray) -> LinearFit:
    """Ordinary least squares. A column of zeros, as before any catch, gets a coefficient of 0."""
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ response
    freedom = len(response) - round(np.trace(inverse @ design))
    variance = np.sum((response - design @ coefficients) ** 2) / freedom
    return LinearFit(coefficients, variance * inverse @ inverse.T, np.sqrt(variance))


class Share(NamedTuple):
    """The beta distribution of a share. It is exact if its `size`, the shapes' sum, is infinite."""

    mean: float
    size: float

    @classmethod
    def of(cls, proportions: np.ndarray) -> "Share | None":
        """The one with these proportions' mean and variance, if one has."""
        mean, variance = proportions.mean(), proportions.var(ddof=1)
        size = np.inf if variance < 1e-14 else mean * (1 - mean) / variance - 1
        return cls(mean, size) if mean > 0 and size > 0 else None

    @property
    def shapes(self) -> tuple[float, float]:
        return self.mean * self.size, (1 - self.mean) * self.size

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        if np.isinf(self.size):
            return np.full_like(levels, self.mean)
        return np.maximum(betaincinv(*self.shapes, levels), _SMALLEST_PROPORTION)


class Predictor:
    """The historical fits behind the index's prediction.

    Args:
        data: Past seasons.
        settings: The method and its options.
        left_out: A year to predict as if it were unknown. By default the prediction is for a new
            year, which belongs to the last catchability period.
    """

    def __init__(self, data: Data, settings: IndexSettings, left_out: int | None = None) -> None:
        self.settings = settings
        # What depends on the day alone is kept, because each day is tried at several CPUEs.
        self._shares: dict[int, np.ndarray | None] = {}
        self._regressions: dict[int, tuple[LinearFit, np.ndarray, float] | None] = {}
        self.expands = settings.method == "expansion"
        self.ccpue = data.ccpue().drop(columns=[] if left_out is None else [left_out])
        wanted = ["run_past_index", "run"] if self.expands else ["run", "run_past_index"]
        self.response = next(name for name in wanted if data.runs[name].notna().any())
        self.adds_harvest = self.expands or self.response == "run_past_index"

        fitted = data.runs[self.response].dropna().rename("run").to_frame()
        fitted = fitted[fitted.index.isin(self.ccpue.columns)]
        if settings.timing_forecast is not None:
            fitted = fitted.join(_median_dates(data, settings.timing_forecast[0]), how="inner")
        starts = sorted(set(settings.periods))
        period = np.searchsorted(starts, fitted.index, side="right")
        current = np.searchsorted(starts, np.inf if left_out is None else left_out, side="right")
        self.fitted = fitted.assign(period=period, current=period == current)
        for each in [current] if self.expands else range(len(starts) + 1):
            self._check_years(int(np.sum(period == each)), starts, int(each))
        self._prepare_timing(data)
        if self.expands:
            self.fitted = self.fitted[self.fitted["current"]]
            self._prepare_expansion()
        elif len(fitted) <= 2 * (len(starts) + 1) + ("d50" in fitted):
            raise InputError("The regression has as many coefficients as years. Add years.")

    def _check_years(self, count: int, starts: list[int], period: int) -> None:
        if count >= FEWEST_YEARS:
            return
        where = ""
        if starts:
            where = f" from {starts[period - 1]}" if period else f" before {starts[0]}"
            where = f" in the catchability period{where}"
        raise InputError(
            f"The regression needs at least {FEWEST_YEARS} years with both CPUE and a run{where}, "
            f"and has {count}. Add years{' or change the periods' if starts else ''}."
        )

    def _prepare_timing(self, data: Data) -> None:
        self.timing_years, classes = self.ccpue.columns, self.settings.classes
        self._kind = " or ".join(classes)
        if classes:
            years = data.timing().set_index("year")["timing"]
            self.timing_years = self.timing_years[years[self.timing_years].isin(classes)]
            if len(self.timing_years) < FEWEST_YEARS:
                raise InputError(
                    f"Only {len(self.timing_years)} years have {self._kind} timing, and "
                    f"{FEWEST_YEARS} are needed. Use the timing 'all'."
                )
        cumulative = self.ccpue[self.timing_years].to_numpy()
        self.proportions = cumulative / cumulative[-1]

    def _prepare_expansion(self) -> None:
        totals = np.log(self.ccpue[self.fitted.index].iloc[-1].to_numpy())
        if np.ptp(totals) == 0:
            raise InputError("Every year has the same end-of-season CPUE. Check the CPUE table.")
        self.log_total = totals.mean()
        design = np.column_stack([np.ones_like(totals), totals - self.log_total])
        self.catchability = least_squares(design, np.log(self.fitted["run"].to_numpy()))

    def predict(
        self, day: int, ccpue: float, harvest: float = 0.0, harvest_cv: float = 0.0
    ) -> IndexModel | str:
        """The index's model on a day of the season, or the reason why it says nothing."""
        if day < 0:
            return "the season had not begun"
        day = min(day, len(self.ccpue) - 1)
        found = self._expand(day, ccpue) if self.expands else self._regress(day, ccpue)
        if isinstance(found, str):
            return found
        parts: Any = (found[0], *found[1], harvest * self.adds_harvest, log_sd_of(harvest_cv))
        return IndexModel(*parts)

    def share_complete(self, day: int) -> Share | None:
        """The share of the season's CPUE that is in by this day (equation 7), if that is known."""
        return Share.of(self.proportions[min(day, len(self.ccpue) - 1)]) if day >= 0 else None

    def _expand(self, day: int, ccpue: float) -> tuple[np.ndarray, LinearFit] | str:
        if ccpue == 0:
            return "the cumulative CPUE was zero, which cannot be expanded to a run"
        if not self.proportions[day].any():
            return "no past year had any CPUE by then"
        if day not in self._shares:
            share = self.share_complete(day)
            self._shares[day] = None if share is None else share.quantiles(ndtr(SCORES))
        if (proportions := self._shares[day]) is None:
            return "past years' timing differs too much by then for a beta distribution to describe"
        return np.log(ccpue / proportions) - self.log_total, self.catchability

    def _regress(self, day: int, ccpue: float) -> tuple[np.ndarray, LinearFit] | str:
        if day not in self._regressions:
            self._regressions[day] = self._fit_day(day)
        if (regression := self._regressions[day]) is None:
            return "past years' cumulative CPUE did not yet differ, so there is no regression"
        fit, ours, unit = regression
        # Today's CPUE is known, which leaves a line in the median run date's error.
        reduce = np.array([[*ours, *(ours * ccpue / unit), 0], np.eye(len(fit.coefficients))[-1]])
        line = LinearFit(reduce @ fit.coefficients, reduce @ fit.covariance @ reduce.T, fit[2])
        return (self.settings.timing_forecast or (0.0, 0.0))[1] * SCORES, line

    def _fit_day(self, day: int) -> tuple[LinearFit, np.ndarray, float] | None:
        """The day's regression, which of its periods is this year's, and its unit of CPUE."""
        past = self.ccpue[self.fitted.index].to_numpy()[day]
        period, current = self.fitted["period"].to_numpy(), self.fitted["current"].to_numpy()
        if np.ptp(past[current]) == 0:
            return None
        members = period[:, None] == np.unique(period)
        forecast, _ = self.settings.timing_forecast or (0.0, 0.0)
        dates = self.fitted["d50"] - forecast if "d50" in self.fitted else np.zeros(len(past))
        unit = past.max()
        design = np.column_stack([members, members * past[:, None] / unit, dates])
        fit = least_squares(design, np.log(self.fitted["run"].to_numpy()))
        return fit, members[current][0], unit

    def past_ccpue(self) -> np.ndarray:
        """Cumulative CPUE by day and year, for the fitted years of the current period."""
        return self.ccpue[self.fitted.index[self.fitted["current"]]].to_numpy()

    def describe(self) -> str:
        """The method and the years behind it, in a sentence."""
        years = _span(self.fitted.index)
        what = "total run" if self.response == "run" else "run past the index"
        if self.expands:
            kind = self._kind and f"the {self._kind} "
            return (
                f"CPUE is expanded by the timing of {kind}{_span(self.timing_years)}, then turned "
                f"into fish by a regression of the {what} on end-of-season CPUE in {years}."
            )
        extras = [f"a new catchability period from {year}" for year in self.settings.periods]
        if forecast := self.settings.timing_forecast:
            extras.append(f"a median run date forecast at day {forecast[0]:g} (SE {forecast[1]:g})")
        tail = f", with {' and '.join(extras)}" if extras else ""
        return f"The log of the {what} is regressed on each day's cumulative CPUE in {years}{tail}."


def _span(years: pd.Index) -> str:
    return f"{len(years)} years ({years.min()}-{years.max()})"


def _median_dates(data: Data, forecast: float) -> pd.Series:
    """Each year's median run date: as given, or else the midpoint of its CPUE."""
    if data.run_timing is None:
        dates = data.timing().set_index("year")["midpoint"].rename("d50")
    else:
        dates = data.run_timing["d50"].dropna()
    if not dates.min() - 30 <= forecast <= dates.max() + 30:
        raise InputError(
            f"The timing forecast is {forecast:g}, but past median run dates lie between "
            f"{dates.min():.0f} and {dates.max():.0f}. Give it in those units (day of the year)."
        )
    return dates
