"""What both estimators' leave-future-out scores have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._errors import InputError, check_number
from salmonjax.inference.diagnostics import effective_sample_size

USUAL_REFITS = 10
_COLUMNS = ["kind", "stock", "year", "log_density", "mc_error", "converged"]


@dataclass(frozen=True)
class Options:
    """The options of `Fit.leave_future_out`, checked."""

    first: int
    last: int | None
    seed: int
    device: str | None
    progress: bool

    def __post_init__(self) -> None:
        check_number("first", self.first, at_least=3, whole=True)
        check_number("seed", self.seed, at_least=0, below=2**32, whole=True)
        if self.last is not None:
            check_number("last", self.last, at_least=1, whole=True)

    @property
    def sampler(self) -> dict[str, Any]:
        """The sampler's options for a refit."""
        return {"seed": self.seed, "device": self.device, "progress": self.progress}

    def scored(self, series: np.ndarray, usual: int | None = None) -> np.ndarray:
        """Those of a series after its `first`, up to the `last` of them, or a `usual` number."""
        return series[self.first :][-(self.last or usual or len(series)) :]


def mean_density(log_densities: np.ndarray, chains: int) -> tuple[float, float]:
    """The log of the draws' mean density, and its Monte Carlo error."""
    scaled = np.exp(log_densities - log_densities.max())
    error = 0.0
    if np.ptp(scaled) > 0:
        size = min(abs(float(effective_sample_size(scaled.reshape(chains, -1)))), len(scaled))
        error = scaled.std() / scaled.mean() / np.sqrt(size)
    return float(log_densities.max() + np.log(scaled.mean())), float(error)


def score_table(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """The scores, of which there must be some."""
    if not rows:
        raise InputError(
            "No series is longer than the `first` years, which only train. Lower that option."
        )
    return pd.DataFrame(rows)[_COLUMNS]
