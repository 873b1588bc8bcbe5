"""Slow, obvious NumPy versions, and the series that the tests share."""

import numpy as np
import pandas as pd
from scipy import optimize, signal, stats

import salmonjax as sj

CHUM = pd.read_csv(sj.datasets.example("pws_chum")["escapement"])
CHINOOK = pd.read_csv(sj.datasets.example("goodnews_chinook")["escapement"])

# Table 2 of Bernard et al. (2009): the years removed, and the means of mu, phi and sigma^2.
TABLE_2 = [
    ((), (11.38, 0.68, 0.29)),
    ((1966, 1970, 1976, 1981, 1985), (11.40, 0.61, 0.28)),
    ((1968, 1972, 1974, 1980, 1984, 1992, 1996, 1999), (11.37, 0.61, 0.30)),
    ((1966, 1969, 1972, 1974, 1980, 1984, 1988, 1992, 1996, 2000), (11.34, 0.59, 0.30)),
]


def chum_without(years):
    return CHUM[~CHUM["year"].isin(years)]


def frame(log_counts, first_year=1971):
    years = first_year + np.arange(len(log_counts))
    return pd.DataFrame({"year": years, "escapement": np.exp(log_counts)})


def ar1_series(rng, phi, shape):
    """Stationary series along the last axis, with innovations of variance 1."""
    innovations = rng.standard_normal(shape)
    innovations[..., 0] /= np.sqrt(1 - phi**2)
    return signal.lfilter([1.0], [1.0, -phi], innovations)


def covariance(phi, length):
    """Of residuals whose first is an innovation, over sigma^2."""
    lag = np.subtract.outer(np.arange(length), np.arange(length))
    weights = np.tril(phi ** np.abs(lag))
    return weights @ weights.T


def maximum_likelihood(values):
    """mu, phi, the sum of squares, and the likelihood ratio against phi = 0, by dense algebra."""
    seen = np.isfinite(values)
    x, ones = values[seen], np.ones(seen.sum())

    def profile(phi):
        matrix = covariance(phi, len(values))[np.ix_(seen, seen)]
        weights = np.linalg.solve(matrix, ones)
        mu = weights @ x / weights.sum()
        squares = (x - mu) @ np.linalg.solve(matrix, x - mu)
        return len(x) * np.log(squares) + np.linalg.slogdet(matrix)[1], mu, squares

    phi = optimize.minimize_scalar(
        lambda phi: profile(phi)[0], bounds=(-0.99, 0.99), options={"xatol": 1e-9}
    ).x
    deviance, mu, squares = profile(phi)
    return mu, phi, squares, profile(0.0)[0] - deviance


def conditional(residuals, seen, phi):
    """The mean and covariance (over sigma^2) of every year, given those seen."""
    matrix = covariance(phi, len(residuals))
    gain = np.linalg.solve(matrix[np.ix_(seen, seen)], matrix[seen]).T
    return gain @ residuals[seen], matrix - gain @ matrix[seen]


def equation_11(process, prp, k, *, noise=0.0, batches=40):
    """The paper's simulation, and its standard error from batches."""
    rng = np.random.default_rng(0)
    scale = np.sqrt(process.variance * (process.observations + 1) / process.observations)
    innovations = scale * rng.standard_t(process.df, (batches, 10_200))
    series = process.mu + signal.lfilter([1.0], [1.0, -process.phi], innovations)[:, 200:]
    low = series + noise * rng.standard_normal(series.shape) <= np.log(prp)
    shares = np.lib.stride_tricks.sliding_window_view(low, k, axis=1).all(axis=2).mean(axis=1)
    return shares.mean(), stats.sem(shares)


def normal_run(level, phi, k):
    """P(k years of a stationary normal AR(1) series are all below `level`)."""
    matrix = phi ** np.abs(np.subtract.outer(np.arange(k), np.arange(k)))
    return stats.multivariate_normal(cov=matrix, seed=0).cdf(np.full(k, level))


def posterior_means(counts):
    """Of mu, phi and sigma^2 under flat priors, by quadrature over phi."""
    x, years = np.log(counts["escapement"].to_numpy(float)), counts["year"].to_numpy()
    rows = []
    for phi in np.linspace(-0.9975, 0.9975, 400):
        matrix = phi ** np.abs(np.subtract.outer(years, years)) / (1 - phi**2)
        weights = np.linalg.solve(matrix, np.ones(len(x)))
        mu = weights @ x / weights.sum()
        squares = (x - mu) @ np.linalg.solve(matrix, x - mu)
        deviance = np.linalg.slogdet(matrix)[1] + np.log(weights.sum() * squares ** (len(x) - 1))
        rows.append((np.exp(-deviance / 2), mu, phi, squares / (len(x) - 3)))
    weight, *values = np.transpose(rows)
    return np.average(values, axis=1, weights=weight)
