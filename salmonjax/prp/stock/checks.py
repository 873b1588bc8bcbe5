"""Checks of the assumptions, on log counts in calendar order with NaN for missing years."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, gammaln, stdtr

LEVEL = 0.05
_SHORTEST_SUBSERIES = 10
_NEGLIGIBLE_TAIL = 12  # Beyond it the chance is under 1e-10, and Massart's bound serves.
_LJUNG_BOX_LAGS = 5


class Check(NamedTuple):
    """The outcome of a test."""

    statistic: float
    p_value: float

    @property
    def significant(self) -> bool:
        """Whether the test rejects its null hypothesis at the 5% level."""
        return bool(self.p_value < LEVEL)


def autocorrelations(values: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """The ACF at lags 1 to `lags`, and the number of pairs behind each.

    Only years that really are a lag apart are paired. Dividing by the pairs plus the lag gives
    the usual estimate when no year is missing.
    """
    centred = values - np.nanmean(values)
    lag = np.arange(1, lags + 1)
    products = [centred[each:] * centred[:-each] for each in lag]
    pairs = np.array([np.isfinite(each).sum() for each in products])
    covariances = np.array([np.nansum(each) for each in products]) / (pairs + lag)
    acf = np.clip(covariances / np.nanmean(centred**2), -1, 1)
    return np.where(pairs > 0, acf, np.nan), pairs


def partial_autocorrelations(acf: np.ndarray) -> np.ndarray:
    """The PACF by the Durbin-Levinson recursion; NaN from where gaps leave it undefined."""
    partial = np.full(len(acf), np.nan)
    weights, variance = np.zeros(0), 1.0
    for lag, correlation in enumerate(acf):
        last = (correlation - weights @ acf[:lag][::-1]) / variance
        if not abs(last) < 1:
            break
        partial[lag] = last
        weights = np.append(weights - last * weights[::-1], last)
        variance *= 1 - last**2
    return partial


def lognormality(values: np.ndarray) -> Check:
    """The paper's Kolmogorov-Smirnov test that standardised log counts follow Student's t."""
    seen = values[np.isfinite(values)]
    count = len(seen)
    standard = (seen - seen.mean()) / (seen.std(ddof=1) * np.sqrt(1 + 1 / count))
    excess = stdtr(count - 1, np.sort(standard)) - np.arange(count) / count
    distance = float(max(excess.max(), 1 / count - excess.min()))
    return Check(distance, kolmogorov_tail(distance, count))


def kolmogorov_tail(distance: float, count: int) -> float:
    """The exact chance of so large a distance, by Durbin's matrix (Marsaglia and others 2003).

    SciPy has it, but in a module that takes longer to import than the whole method to run.
    """
    if not count * distance**2 < _NEGLIGIBLE_TAIL:
        return float(2 * np.exp(-2 * count * distance**2))
    middle = int(count * distance)
    short, place = middle + 1 - count * distance, np.arange(2 * middle + 1)
    steps = place[:, None] - place[None] + 1
    matrix = (steps >= 0).astype(float)
    matrix[:, 0] -= short ** (place + 1)
    matrix[-1] -= short ** (place[::-1] + 1)
    matrix[-1, 0] += max(2 * short - 1, 0) ** len(place)
    matrix *= np.exp(-gammaln(np.maximum(steps, 0) + 1) + gammaln(count + 1) / count) / count
    return float(np.clip(1 - np.linalg.matrix_power(matrix, count)[middle, middle], 0, 1))


def trend(values: np.ndarray) -> Check:
    """The slope of a line through the values, and its two-sided test with AR(1) errors.

    Ordinary regression takes the slow swings of a stationary AR(1) series for a trend. Here phi
    is chosen on a grid by restricted maximum likelihood, and the line is fitted by generalised
    least squares across the true gaps.
    """
    time = np.flatnonzero(np.isfinite(values))
    count, phi = len(time), np.linspace(0, 0.95, 39)[:, None]
    columns = np.stack([np.ones(count), time - time.mean(), values[time] - values[time].mean()], 1)
    carried = np.hstack([np.zeros_like(phi), phi ** np.diff(time)])
    sd = np.sqrt(1 - carried**2)
    whitened = (columns - carried[..., None] * np.roll(columns, 1, axis=0)) / sd[..., None]
    triangle = np.linalg.qr(whitened, mode="r")
    diagonal = np.maximum(np.abs(np.diagonal(triangle, axis1=1, axis2=2)), 1e-100)
    deviance = np.log(sd).sum(axis=1) + np.log(diagonal) @ np.array([1, 1, count - 2])
    best = triangle[deviance.argmin()]
    t = abs(best[1, 2]) / diagonal[deviance.argmin(), 2] * np.sqrt(count - 2)
    return Check(float(best[1, 2] / best[1, 1]), float(2 * stdtr(count - 3, -t)))


def changing_spread(residuals: np.ndarray) -> Check:
    """Spearman's correlation of the residuals' size with time."""
    time = np.flatnonzero(np.isfinite(residuals))
    size = np.abs(residuals[time]).round(12)
    if np.ptp(size) == 0:
        return Check(0.0, 1.0)
    freedom = len(time) - 2
    correlation = np.corrcoef(np.arange(len(time)), pd.Series(size).rank())[0, 1]
    t = abs(correlation) * np.sqrt(freedom / max(1 - correlation**2, 1e-300))
    return Check(float(correlation), float(2 * stdtr(freedom, -t)))


def leftover_correlation(residuals: np.ndarray, *, fitted: int) -> Check:
    """The Ljung-Box test over five lags, for residuals of a model with `fitted` lags."""
    acf, pairs = autocorrelations(residuals, _LJUNG_BOX_LAGS)
    usable = pairs > 0
    count = (pairs + np.arange(1, _LJUNG_BOX_LAGS + 1))[usable]
    statistic = float(np.sum(acf[usable] ** 2 * count * (count + 2) / pairs[usable]))
    return Check(statistic, float(chdtrc(usable.sum() - fitted, statistic)))


def start_without_trend(values: np.ndarray) -> int | None:
    """Where the longest final stretch of ten or more counts with no sign of a trend starts."""
    for start in np.flatnonzero(np.isfinite(values))[: 1 - _SHORTEST_SUBSERIES]:
        # A stricter test than the warning's, or the stretch would only just pass.
        if trend(values[start:]).p_value > 0.2:
            return int(start)
    return None
