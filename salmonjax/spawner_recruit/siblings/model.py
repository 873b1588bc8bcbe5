"""The predictive distribution of one age in the coming run, from the years before it."""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import stdtrit

FEWEST_PAIRS = 5
RECENT_YEARS = 10
# The exponential of a t has no mean, so draws stop at this many times an age's largest return.
CAP = 10

Series = Float[np.ndarray, " year"]


class Prediction(NamedTuple):
    """log N = log_median + log_sd t(df), except that N is 0 with probability `zero_chance`.

    Attributes:
        age: The total age.
        model: "sibling", "recent_mean", or "recent_values" if those are too few for a lognormal.
        values: The returns with fish that the model was fitted to.
        errors: Its errors on the log scale in each earlier year, which set the correlations.
        sibling: The fish of the same brood that returned at `sibling_age`.
        outside: Whether that lies outside the siblings that were fitted.
    """

    age: int
    model: str
    values: np.ndarray
    errors: Series
    zero_chance: float
    log_median: float = np.nan
    log_sd: float = np.nan
    df: int | None = None
    residual_sd: float = np.nan
    sibling_age: int | None = None
    sibling: float = np.nan
    intercept: float = np.nan
    slope: float = np.nan
    r_squared: float = np.nan
    outside: bool = False

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """The numbers of fish at these probabilities."""
        if self.df is not None:
            return self._fish(_t(self.df, self.zero_chance, levels))
        if not len(self.values):
            return np.zeros_like(levels)
        within = np.clip((levels - self.zero_chance) / (1 - self.zero_chance), 0, 1)
        points = np.quantile(self.values, within, method="inverted_cdf")
        return np.where(levels > self.zero_chance, points, 0.0)

    def strata(self, draws: int) -> np.ndarray:
        """Ascending draws at evenly spaced probabilities, which have no Monte Carlo error."""
        if self.df is None:
            return self.quantiles(_levels(draws))
        return self._fish(_t_strata(self.df, self.zero_chance, draws))

    def _fish(self, t: np.ndarray) -> np.ndarray:
        most = np.log(CAP) + max(np.log(self.values.max()), self.log_median)
        logs = np.minimum(self.log_median + self.log_sd * np.nan_to_num(t), most)
        return np.where(np.isnan(t), 0.0, np.exp(logs))


def predict(past: Float[np.ndarray, "year age"], ages: list[int]) -> list[Prediction]:
    """Each age in the year after `past`: from its nearest usable sibling, or else recent years."""
    found = []
    for at, age in enumerate(ages):
        younger = range(at - 1, -1, -1)
        fits = (_regress(past[:, at], past[:, each], age, ages[each]) for each in younger)
        found.append(next(filter(None, fits), None) or _recent(past[:, at], age))
    return found


def most_pairs(past: Float[np.ndarray, "year age"], ages: list[int]) -> int:
    """The most broods that have fish at both of any two ages."""
    counts = [
        ((past[:, at] > 0) & (_lagged(past[:, each], age - ages[each])[:-1] > 0)).sum()
        for at, age in enumerate(ages)
        for each in range(at)
    ]
    return int(max(counts, default=0))


def _lagged(series: Series, lag: int) -> np.ndarray:
    """The value `lag` years before each year, and before the coming one."""
    return np.concatenate([np.full(lag, np.nan), series])[: len(series) + 1]


def _regress(older: Series, younger: Series, age: int, sibling_age: int) -> Prediction | None:
    """log N_a = b0 + b1 log N_sibling, with the t that flat priors on b and log sigma give."""
    lagged = _lagged(younger, age - sibling_age)
    siblings, sibling = lagged[:-1], lagged[-1]
    paired = (siblings > 0) & (older > 0)
    x, y, n = np.log(siblings[paired]), np.log(older[paired]), int(paired.sum())
    if not sibling > 0 or n < FEWEST_PAIRS or np.ptp(x) < 1e-9:
        return None
    spread, ahead = np.sum((x - x.mean()) ** 2), np.log(sibling) - x.mean()
    slope = np.sum((x - x.mean()) * y) / spread
    errors = np.full(len(older), np.nan)
    errors[paired] = y - y.mean() - slope * (x - x.mean())
    squares = np.nansum(errors**2)
    sd = np.sqrt(squares / (n - 2))
    log_sd = sd * np.sqrt(1 + 1 / n + ahead**2 / spread)
    outside = not x.min() <= np.log(sibling) <= x.max()
    if outside and log_sd > y.std(ddof=1) * np.sqrt(1 + 1 / n):
        return None  # Carried this far, the line is less sure than no line at all.
    return Prediction(
        age,
        "sibling",
        older[paired],
        errors,
        zero_chance=float(np.mean(older[(siblings > 0) & (older >= 0)] == 0)),
        log_median=y.mean() + slope * ahead,
        log_sd=log_sd,
        df=n - 2,
        residual_sd=sd,
        sibling_age=sibling_age,
        sibling=sibling,
        intercept=y.mean() - slope * x.mean(),
        slope=slope,
        r_squared=1 - squares / (n * y.var()) if np.ptp(y) else np.nan,
        outside=outside,
    )


def _recent(series: Series, age: int) -> Prediction:
    """A new value from the lognormal of the latest ones, since an age's level can drift."""
    recent = series[series >= 0][-RECENT_YEARS:]
    values, zero_chance = recent[recent > 0], float(np.mean(recent == 0)) if len(recent) else 1.0
    logs, errors = np.log(series[series > 0]), np.full(len(series), np.nan)
    sums, seen = np.append(0, logs.cumsum()), np.arange(1, len(logs))
    start = np.maximum(seen - RECENT_YEARS, 0)
    errors[np.flatnonzero(series > 0)[1:]] = logs[1:] - (sums[seen] - sums[start]) / (seen - start)
    if (n := len(values)) < FEWEST_PAIRS:
        return Prediction(age, "recent_values", values, errors, zero_chance)
    mean, sd = np.log(values).mean(), np.log(values).std(ddof=1)
    spread = sd * np.sqrt(1 + 1 / n)
    return Prediction(age, "recent_mean", values, errors, zero_chance, mean, spread, n - 1, sd)


def _levels(draws: int) -> np.ndarray:
    return (np.arange(draws) + 0.5) / draws


def _t(df: int, zero_chance: float, levels: np.ndarray) -> np.ndarray:
    """Quantiles of a t that shares the probability with no fish, which is NaN."""
    within = (levels - zero_chance) / (1 - zero_chance)
    return stdtrit(df, np.where(within > 0, within, np.nan))


@functools.lru_cache(maxsize=128)
def _t_strata(df: int, zero_chance: float, draws: int) -> np.ndarray:
    return _t(df, zero_chance, _levels(draws))
