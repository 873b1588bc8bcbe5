"""The Bayes Tool's equations by quadrature, in SciPy, sharing no code with the package."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats


def lognormal(mean: float, cv: float) -> Any:
    sigma = np.sqrt(np.log(1 + cv**2))
    return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))


def beta_shapes(shares: np.ndarray) -> tuple[float, float]:
    mean, variance = shares.mean(), shares.var(ddof=1)
    size = mean * (1 - mean) / variance - 1
    return mean * size, (1 - mean) * size


def catchability(cpue: pd.DataFrame, runs: pd.Series) -> tuple[np.ndarray, np.ndarray, float]:
    """Equation 9: intercept and slope, their covariance, and the residual variance."""
    x, y = np.log(cpue[runs.index].sum().to_numpy()), np.log(runs.to_numpy())
    line, covariance = np.polyfit(x, y, 1, cov=True)
    noise = np.sum((y - np.polyval(line, x)) ** 2) / (len(x) - 2)
    return line[::-1], covariance[::-1, ::-1], noise


def normal_nodes(count: int) -> tuple[np.ndarray, np.ndarray]:
    scores = np.linspace(-7, 7, count)
    return scores, stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()


def mixture_cdf(
    rows: np.ndarray, weights: np.ndarray, fit: Any, harvest: float = 0, cv: float = 0
) -> Callable[..., np.ndarray]:
    """P(run <= n) for a regression's prediction at weighted design rows, plus a harvest."""
    coefficients, covariance, noise = fit
    mean = rows @ coefficients - noise / 2
    sd = np.sqrt(np.einsum("ij,jk,ik->i", rows, covariance, rows) + noise)
    harvests, chances = np.array([harvest]), np.ones(1)
    if harvest * cv:
        scores, chances = normal_nodes(21)
        harvests = lognormal(harvest, cv).ppf(special.ndtr(scores))

    def cdf(run: Any) -> np.ndarray:
        passing = np.log(np.maximum(np.asarray(run)[..., None] - harvests, 1e-300))
        return special.ndtr((passing[..., None] - mean) / sd) @ weights @ chances

    return cdf


def expansion_cdf(
    cpue: pd.DataFrame,
    runs: pd.Series,
    date: str,
    ccpue: float,
    harvest: float = 0,
    cv: float = 0,
    timing_years: Any = slice(None),
) -> Callable[..., np.ndarray]:
    shares = (cpue.cumsum() / cpue.sum()).loc[date, timing_years].to_numpy()
    scores, weights = normal_nodes(141)
    share = np.ones(1)
    if shares.min() < 1 - 1e-12:
        share = stats.beta(*beta_shapes(shares)).ppf(special.ndtr(scores))
    totals = np.log(ccpue / share) + 0 * scores
    rows = np.column_stack([np.ones_like(totals), totals])
    return mixture_cdf(rows, weights, catchability(cpue, runs), harvest, cv)


def index_quantiles(cdf: Callable[..., np.ndarray], levels: Any) -> np.ndarray:
    def root(level: float) -> float:
        return optimize.brentq(lambda log_run: cdf(np.exp(log_run)) - level, -50, 80)

    return np.exp([root(level) for level in levels])


def posterior(cdf: Callable[..., np.ndarray], prior: Any) -> Any:
    """The product of the two densities, as a SciPy distribution."""
    edges = np.geomspace(prior.ppf(1e-25), prior.isf(1e-25), 1201)
    mass = np.diff(cdf(edges)) * prior.pdf(np.sqrt(edges[1:] * edges[:-1]))
    return stats.rv_histogram((mass, edges), density=False)
