"""How far the run has got, and where its CPUE will end (equations 7 and 8 of the Bayes Tool)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betainc

from salmonjax._quantiles import QUANTILES, QUARTILES
from salmonjax.inseason.index import Share

SHARE, TOTAL = "share_complete", "end_of_season_cpue"
_LEVELS = dict(sorted((QUANTILES | QUARTILES).items(), key=lambda each: each[1]))
COLUMNS = ("quantity", "mean", "sd", *_LEVELS)
_STEPS = 150


def summaries(share: Share | None, ccpue: float) -> Iterator[tuple[Any, ...]]:
    """One day's rows of `COLUMNS`. Early in the season the total's mean and sd do not exist."""
    if share is None:
        return
    levels, (mean, size) = np.array(list(_LEVELS.values())), share
    yield SHARE, mean, np.sqrt(mean * (1 - mean) / (size + 1)), *share.quantiles(levels)
    if not ccpue:
        return
    # E[p^-k] is the product of (size - j) / (mean size - j) for j up to k.
    first, second = (
        (1 - j / size) / (mean - j / size) if mean * size > j else np.nan for j in (1, 2)
    )
    spread = np.sqrt(np.maximum(first * (second - first), 0))
    yield TOTAL, ccpue * first, ccpue * spread, *ccpue / share.quantiles(1 - levels)


def densities(share: Share | None, ccpue: float) -> Iterator[pd.DataFrame]:
    """One day's `density` at each `value` of each `quantity` that is uncertain."""
    if share is None or np.isinf(share.size):
        return

    def table(quantity: str, edges: np.ndarray, shares: np.ndarray) -> pd.DataFrame:
        # From differences, since the density itself can be infinite at 0 or 1.
        density = np.abs(np.diff(betainc(*share.shapes, shares))) / np.diff(edges)
        middles = (edges[1:] + edges[:-1]) / 2
        return pd.DataFrame({"quantity": quantity, "value": middles, "density": density})

    shares = np.linspace(0, 1, _STEPS)
    yield table(SHARE, shares, shares)
    low, middle, high = ccpue / share.quantiles(np.array([0.9999, 0.5, 0.005]))
    if high > low * (1 + 1e-6):
        totals = np.linspace(low, min(high, 4 * middle), _STEPS)
        yield table(TOTAL, totals, np.minimum(ccpue / totals, 1))
