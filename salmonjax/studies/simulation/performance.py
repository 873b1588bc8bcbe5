"""Bias, error and coverage of estimates, with Monte Carlo errors.

Stocks in one replicate share their years and their fishery, so the replicate is the unit of
sampling in every Monte Carlo error.
"""

import numpy as np
import pandas as pd

MEASURES = ("bias", "bias_mc_error", "mean_bias", "error", "coverage", "coverage_mc_error")
_RESAMPLES = 200


def measure(rows: pd.DataFrame) -> dict[str, float]:
    """`MEASURES` from the columns `replicate`, `relative_error` and `covered`."""
    if rows.empty:
        return dict.fromkeys(MEASURES, np.nan)
    replicate = pd.factorize(rows["replicate"])[0]
    errors, covered = rows["relative_error"].to_numpy(float), rows["covered"].to_numpy(float)
    several = replicate.max() > 0
    varied = several and np.ptp(covered) > 0  # Otherwise the error would come out as a false 0.
    # A truth of 0 has no relative error.
    errors, owner = errors[~np.isnan(errors)], pd.factorize(replicate[~np.isnan(errors)])[0]
    errors = errors if len(errors) else np.array([np.nan])
    return {
        "bias": float(np.median(errors)),
        "bias_mc_error": _median_error(errors, owner) if owner.any() else np.nan,
        "mean_bias": float(errors.mean()),
        "error": float(np.median(np.abs(errors))),
        "coverage": float(covered.mean()),
        "coverage_mc_error": _mean_error(covered, replicate) if varied else np.nan,
    }


def _mean_error(values: np.ndarray, replicate: np.ndarray) -> float:
    """The cluster-robust standard error of a mean."""
    sums = np.bincount(replicate, values - values.mean())
    return float(np.sqrt(np.sum(sums**2) * len(sums) / (len(sums) - 1)) / len(values))


def _median_error(values: np.ndarray, replicate: np.ndarray) -> float:
    """The standard deviation of the median over bootstrap samples of whole replicates."""
    rng, count, order = np.random.default_rng(0), replicate.max() + 1, np.argsort(values)
    values, replicate = values[order], replicate[order]
    medians = []
    for _ in range(_RESAMPLES):
        weight = np.cumsum(np.bincount(rng.integers(count, size=count), minlength=count)[replicate])
        middle = [np.searchsorted(weight, weight[-1] / 2, side) for side in ("left", "right")]  # type: ignore[call-overload]
        medians.append(values[middle].mean())
    return float(np.std(medians, ddof=1))
