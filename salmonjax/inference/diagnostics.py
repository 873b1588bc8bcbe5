"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for many quantities."""

import functools
from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from salmonjax._cores import on_cores
from salmonjax._quantiles import quantiles_of_rows

STATISTICS = ("mean", "sd", "q2.5", "median", "q97.5", "r_hat", "ess_bulk", "ess_tail")
_BLOCK_VALUES = 100_000  # Few enough to stay in the processor's cache.


def summarise(posterior: xr.Dataset) -> pd.DataFrame:
    """One row for each scalar: `quantity`, its label on each dimension, and `STATISTICS`."""
    tables = []
    for name, variable in posterior.data_vars.items():
        dims = [str(dim) for dim in variable.dims[2:]]
        draws = variable.to_numpy().reshape(*variable.shape[:2], -1)
        blocks = np.array_split(draws, min(1 + draws.size // _BLOCK_VALUES, draws.shape[2]), axis=2)
        statistics = np.concatenate(on_cores(_statistics, blocks))
        grids = np.meshgrid(*(variable[dim].to_numpy() for dim in dims), indexing="ij")
        labels = {dim: pd.array(grid.ravel()) for dim, grid in zip(dims, grids, strict=True)}
        columns = dict(zip(STATISTICS, statistics.T, strict=True))
        tables.append(pd.DataFrame({"quantity": name, **labels, **columns}))
    table = pd.concat(tables, ignore_index=True)
    return table[[*table.columns.drop(list(STATISTICS)), *STATISTICS]]


def effective_sample_size(values: Float[np.ndarray, "... chain draw"]) -> np.ndarray:
    """By Geyer's initial monotone sequence of the chains' mean autocorrelations."""
    chains, draws = values.shape[-2:]
    centred = values - values.mean(axis=-1, keepdims=True)
    length = _quick_length(2 * draws)
    spectrum = np.fft.rfft(centred, length).view(float)
    power = np.einsum("...cf,...cf->...f", spectrum, spectrum) / (chains * draws)
    covariance = np.fft.irfft(power[..., ::2] + power[..., 1::2], length)[..., :draws]
    within, pooled = _variances(values, covariance[..., 0])
    correlation = 1 - (within[..., None] - covariance) / pooled[..., None]
    correlation[..., 0] = 1
    pairs = correlation[..., :-1:2] + correlation[..., 1::2]
    later = np.minimum.accumulate(np.maximum(pairs[..., 1:], 0), axis=-1)
    return chains * draws / (2 * (pairs[..., 0] + later.sum(axis=-1)) - 1)


def _statistics(draws: Float[np.ndarray, "chain draw scalar"]) -> np.ndarray:
    # Draws last and contiguous makes sorting and Fourier transforms several times faster.
    by_scalar = np.ascontiguousarray(np.moveaxis(draws, 2, 0), dtype=float)
    pooled = by_scalar.reshape(len(by_scalar), -1)
    half = draws.shape[1] // 2
    split = np.concatenate([by_scalar[..., :half], by_scalar[..., -half:]], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        lower, q5, median, q95, upper = quantiles_of_rows(pooled, [0.025, 0.05, 0.5, 0.95, 0.975])
        bulk = _normal_scores(split)
        r_hat = np.fmax(_r_hat(bulk), _r_hat(_normal_scores(np.abs(split - median[:, None, None]))))
        tail = np.fmin(*(_ess(1.0 * (split <= q[:, None, None])) for q in (q5, q95)))
        checks = np.stack([r_hat, _ess(bulk), tail])
        checks[:, ~(np.ptp(pooled, axis=1) > 0)] = np.nan  # A constant has nothing to converge to.
        spread = pooled.std(axis=1, ddof=1)
    return np.stack([pooled.mean(axis=1), spread, lower, median, upper, *checks], axis=1)


def _variances(values: np.ndarray, mean_square: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variance within chains, and the estimate of the posterior's that adds that among them."""
    chains, draws = values.shape[-2:]
    among = values.mean(axis=-1).var(axis=-1, ddof=1) if chains > 1 else 0
    return mean_square * draws / (draws - 1), mean_square + among


def _r_hat(values: Float[np.ndarray, "scalar chain draw"]) -> np.ndarray:
    within, pooled = _variances(values, values.var(axis=-1).mean(axis=-1))
    return np.sqrt(pooled / within)


def _ess(values: Float[np.ndarray, "scalar chain draw"]) -> np.ndarray:
    size, total = effective_sample_size(values), values[0].size
    most = total * np.log10(total)  # Antithetic chains can make the estimate huge or negative.
    return np.where(size < 0, most, np.minimum(size, most))


def _normal_scores(values: Float[np.ndarray, "scalar chain draw"]) -> np.ndarray:
    """Blom's normal scores of the ranks among all chains; ties share their mean rank."""
    rows = values.reshape(len(values), -1)
    count = rows.shape[1]
    order = (np.argsort(rows, axis=1) + count * np.arange(len(rows))[:, None]).ravel()
    ordered, begins = rows.ravel()[order], np.ones(rows.size, bool)
    begins[1:] = ordered[1:] != ordered[:-1]
    begins[::count] = True
    first = np.flatnonzero(begins)
    tied = np.diff(first, append=rows.size)
    scores = np.empty(rows.size)
    scores[order] = np.repeat(_scores_by_half_rank(count)[2 * (first % count) + tied - 1], tied)
    return scores.reshape(values.shape)


@functools.lru_cache(maxsize=4)
def _scores_by_half_rank(count: int) -> np.ndarray:
    levels = (1 + np.arange(2 * count - 1) / 2 - 0.375) / (count + 0.25)
    return np.array(list(map(NormalDist().inv_cdf, levels.tolist())))


def _quick_length(least: int) -> int:
    """A length for which the Fourier transform is fast."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5))
