"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for many quantities."""

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri

STATISTICS = ("mean", "sd", "q2.5", "median", "q97.5", "r_hat", "ess_bulk", "ess_tail")
_BLOCK_VALUES = 500_000


def summarise(posterior: xr.Dataset) -> pd.DataFrame:
    """One row for each scalar: `quantity`, its label on each dimension, and `STATISTICS`."""
    tables = []
    for name, variable in posterior.data_vars.items():
        dims = [str(dim) for dim in variable.dims[2:]]
        draws = variable.to_numpy().reshape(*variable.shape[:2], -1)
        blocks = np.array_split(draws, min(1 + draws.size // _BLOCK_VALUES, draws.shape[2]), axis=2)
        statistics = np.concatenate([_statistics(block) for block in blocks])
        grids = np.meshgrid(*(variable[dim].to_numpy() for dim in dims), indexing="ij")
        labels = {dim: pd.array(grid.ravel()) for dim, grid in zip(dims, grids, strict=True)}
        columns = dict(zip(STATISTICS, statistics.T, strict=True))
        tables.append(pd.DataFrame({"quantity": name, **labels, **columns}))
    table = pd.concat(tables, ignore_index=True)
    return table[[*table.columns.drop(list(STATISTICS)), *STATISTICS]]


def _statistics(draws: Float[np.ndarray, "chain draw scalar"]) -> np.ndarray:
    # Draws last and contiguous makes sorting and Fourier transforms several times faster.
    by_scalar = np.ascontiguousarray(np.moveaxis(draws, 2, 0), dtype=float)
    pooled = by_scalar.reshape(len(by_scalar), -1)
    half = draws.shape[1] // 2
    split = np.concatenate([by_scalar[..., :half], by_scalar[..., -half:]], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        lower, q5, median, q95, upper = np.quantile(
            np.sort(pooled), [0.025, 0.05, 0.5, 0.95, 0.975], axis=1
        )
        bulk = _normal_scores(split)
        folded = _normal_scores(np.abs(split - median[:, None, None]))
        r_hat = np.fmax(*(gelman_rubin(np.moveaxis(x, 0, 2)) for x in (bulk, folded)))
        tail = np.fmin(*(_ess(1.0 * (split <= q[:, None, None])) for q in (q5, q95)))
        checks = np.stack([r_hat, _ess(bulk), tail])
        checks[:, ~(np.ptp(pooled, axis=1) > 0)] = np.nan  # A constant has nothing to converge to.
        spread = pooled.std(axis=1, ddof=1)
    return np.stack([pooled.mean(axis=1), spread, lower, median, upper, *checks], axis=1)


def _ess(values: Float[np.ndarray, "scalar chain draw"]) -> np.ndarray:
    total = values[0].size
    size = effective_sample_size(np.moveaxis(values, 0, 2))
    most = total * np.log10(total)  # Antithetic chains can make the estimate huge or negative.
    return np.where(size < 0, most, np.minimum(size, most))


def _normal_scores(values: Float[np.ndarray, "scalar chain draw"]) -> np.ndarray:
    """Blom's normal scores of the ranks among all chains; ties share their mean rank."""
    rows = values.reshape(len(values), -1)
    count = rows.shape[1]
    order = np.argsort(rows, axis=1)
    differs = np.diff(np.take_along_axis(rows, order, axis=1), axis=1) != 0
    edge, place = np.ones((len(rows), 1), bool), np.arange(count)
    first = np.maximum.accumulate(np.hstack([edge, differs]) * place, axis=1)
    from_end = np.maximum.accumulate(np.hstack([edge, differs[:, ::-1]]) * place, axis=1)[:, ::-1]
    scores_by_half_rank = ndtri((1 + np.arange(2 * count - 1) / 2 - 0.375) / (count + 0.25))
    scores = np.empty(rows.shape)
    np.put_along_axis(scores, order, scores_by_half_rank[first + count - 1 - from_end], axis=1)
    return scores.reshape(values.shape)
