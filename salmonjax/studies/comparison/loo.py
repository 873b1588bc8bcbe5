"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (PSIS-LOO)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from jaxtyping import Float
from scipy.special import logsumexp

from salmonjax.inference.diagnostics import effective_sample_size

_HIGHEST_K = 0.7


def k_limit(draws: int) -> float:
    """The Pareto k above which this many draws cannot be trusted (Vehtari et al. 2024)."""
    return min(1 - 1 / np.log10(draws), _HIGHEST_K)


def pointwise(log_likelihood: xr.Dataset) -> pd.DataFrame:
    """Each observation's `kind`, labels, `elpd_loo`, `p_loo`, `pareto_k` and `reliable`."""
    tables = []
    for kind, values in log_likelihood.items():
        labels = {
            str(name).removeprefix(f"{kind}_").removeprefix("brood_"): coord.to_numpy()
            for name, coord in values.coords.items()
            if coord.dims == values.dims[2:]
        }
        rows = [_left_out(draws) for draws in np.moveaxis(values.to_numpy(), 2, 0)]
        table = pd.DataFrame(rows, columns=["elpd_loo", "p_loo", "pareto_k"])
        tables.append(table.assign(kind=kind, **labels))
    columns = ["kind", "stock", "year", "elpd_loo", "p_loo", "pareto_k"]
    table = pd.concat(tables, ignore_index=True)
    table = table.reindex(columns=columns + ["series"] * ("series" in table))
    limit = k_limit(log_likelihood.sizes["chain"] * log_likelihood.sizes["draw"])
    return table.assign(reliable=table["pareto_k"] <= limit)


def paired(scores: pd.DataFrame, name: str) -> dict[str, pd.Series]:
    """Each column's sum as `name`, its shortfall from the best, and their errors over the rows."""
    differences = scores.sub(scores[scores.sum().idxmax()], axis=0)
    return {
        name: scores.sum(),
        "se": scores.std() * np.sqrt(len(scores)),
        "elpd_diff": differences.sum(),
        "se_diff": differences.std() * np.sqrt(len(scores)),
    }


def ranking(points: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Models from best to worst. A difference's error comes from the paired observations."""
    scores = pd.DataFrame({name: table["elpd_loo"] for name, table in points.items()})
    columns = {
        **paired(scores, "elpd_loo"),
        "p_loo": {name: table["p_loo"].sum() for name, table in points.items()},
        "observations": len(scores),
        "high_k": {name: int((~table["reliable"]).sum()) for name, table in points.items()},
    }
    table = pd.DataFrame(columns).sort_values("elpd_loo", ascending=False, kind="stable")
    return table.assign(reliable=table["high_k"] == 0).reset_index(names="model")


def _left_out(log_likelihood: Float[np.ndarray, "chain draw"]) -> tuple[float, float, float]:
    pooled = log_likelihood.ravel()
    if np.ptp(pooled) == 0:  # Every draw predicts it alike, so the weights are exact.
        return pooled[0], 0.0, -np.inf
    within = logsumexp(pooled) - np.log(pooled.size)
    efficiency = effective_sample_size(np.exp(log_likelihood - pooled.max())) / pooled.size
    efficiency = float(efficiency) if 0 < efficiency < 1 else 1.0
    try:
        with np.errstate(all="ignore"):
            log_weights, k = array_stats.psislw(pooled, r_eff=efficiency)
    except ValueError:  # Too few distinct draws in the tail to fit: plain weights, marked as bad.
        log_weights, k = -pooled - logsumexp(-pooled), np.inf
    elpd = logsumexp(log_weights + pooled)
    return elpd, within - elpd, float(k)
