"""How far one posterior is from another, one scalar at a time."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import ks_2samp

from salmonjax.inference import summarise
from salmonjax.inference.diagnostics import STATISTICS

_FALSE_ALARMS = 0.001


def scalars(posterior: xr.Dataset) -> np.ndarray:
    """All the draws of each scalar, in the order of `summarise`'s rows."""
    draws = posterior.sizes["chain"] * posterior.sizes["draw"]
    return np.hstack([x.to_numpy().reshape(draws, -1) for x in posterior.values()]).T


def labelled(summary: pd.DataFrame) -> list[str]:
    """The name of each row of a summary, as in `u_msy[Aniak]`."""
    labels = summary.drop(columns=["quantity", *STATISTICS])
    inside = [", ".join(str(x) for x in row if pd.notna(x)) for row in labels.to_numpy(object)]
    return [f"{q}[{x}]" if x else q for q, x in zip(summary["quantity"], inside, strict=True)]


def against(posterior: xr.Dataset, reference: xr.Dataset) -> pd.DataFrame:
    """Each scalar's diagnostics, and how it differs from the reference.

    `distance` is Kolmogorov and Smirnov's: the largest error in any cumulative probability. It
    does not depend on a quantity's scale or tails. Two exact samplers with these effective sample
    sizes stay under `distance_limit` for all the scalars at once, about 999 times in 1,000.
    """
    ours, theirs = summarise(posterior), summarise(reference)
    pairs = zip(scalars(posterior), scalars(reference), strict=True)
    critical = np.sqrt(-0.5 * np.log(_FALSE_ALARMS / (2 * len(ours))))
    spread = theirs["sd"].where(theirs["sd"] > 0)
    columns = {
        "quantity": labelled(ours),
        **{name: ours[name] for name in STATISTICS},
        "mean_shift": (ours["mean"] - theirs["mean"]) / spread,
        "sd_ratio": ours["sd"] / spread,
        "distance": [ks_2samp(*pair, method="asymp").statistic for pair in pairs],
        "distance_limit": critical * np.sqrt(1 / ours["ess_bulk"] + 1 / theirs["ess_bulk"]),
    }
    return pd.DataFrame(columns)
