"""Simulated brood tables, and the regressions' densities written with dense covariances."""

import numpy as np
import pandas as pd
from scipy import stats


def brood_frame(stocks=6, years=30, phi=0.0, missing=0.2, seed=0):
    """Stocks from hundreds to millions of fish, with gaps in their brood years."""
    rng = np.random.default_rng(seed)
    frames = []
    for index, size in enumerate(np.geomspace(300, 3e6, stocks)):
        spawners = size * rng.lognormal(0, 0.6, years)
        residuals = rng.multivariate_normal(np.zeros(years), covariance(np.arange(years), 0.4, phi))
        recruits = spawners * np.exp(rng.normal(1.6, 0.4) - 0.8 * spawners / size + residuals)
        columns = {
            "brood_year": 1980 + np.arange(years),
            "spawners": spawners,
            "recruits": recruits,
        }
        frames.append(pd.DataFrame({"stock": f"S{index}", **columns})[rng.random(years) > missing])
    return pd.concat(frames, ignore_index=True)


def covariance(years, sigma, phi):
    return sigma**2 / (1 - phi**2) * phi ** np.abs(np.subtract.outer(years, years))


def log_likelihood(frame, log_alpha, beta, sigma, phi=0.0):
    """Of log recruits. Each parameter is one number, or one for each stock."""
    parameters = zip(*np.broadcast_arrays(log_alpha, beta, sigma, phi), strict=True)
    total = 0.0
    for (_, rows), (a, b, s, p) in zip(frame.groupby("stock", sort=False), parameters, strict=True):
        years, spawners, recruits = (rows[x].to_numpy() for x in rows.columns[1:])
        normal = stats.multivariate_normal(a - b * spawners, covariance(years, s, p))
        total += normal.logpdf(np.log(recruits / spawners))
    return total
