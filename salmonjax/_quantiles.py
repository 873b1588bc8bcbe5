"""The quantile columns that every method's tables share."""

from collections.abc import Sequence

import numpy as np

QUANTILES = {"q2.5": 0.025, "q10": 0.1, "median": 0.5, "q90": 0.9, "q97.5": 0.975}
QUARTILES = {"q25": 0.25, "q75": 0.75}


def quantiles_of_rows(rows: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """`np.quantile` along the last axis. For several levels one sort is a few times faster."""
    ordered, places = np.sort(rows), np.multiply(levels, rows.shape[-1] - 1)
    below, above = (ordered[..., near(places).astype(int)] for near in (np.floor, np.ceil))
    found = np.where(np.isnan(ordered[..., -1:]), np.nan, below + (above - below) * (places % 1))
    return np.moveaxis(found, -1, 0)
