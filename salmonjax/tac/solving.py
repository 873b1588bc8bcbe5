"""Solving many cases at once, and their answers as a table."""

from collections.abc import Sequence

import jax
import numpy as np
import pandas as pd

from salmonjax._runtime import computing
from salmonjax.tac.data import Data
from salmonjax.tac.kernels import ComparableTac, comparable_tacs
from salmonjax.tac.outcomes import classify


def solve(
    data: Data,
    priors: np.ndarray,
    log_likelihoods: np.ndarray,
    initial_tac: float,
    device: str | None,
) -> ComparableTac:
    """The kernel's result as NumPy arrays, with leading axes for case and measure."""
    priors, log_likelihoods = np.broadcast_arrays(np.atleast_2d(priors), log_likelihoods)
    with computing(device):
        return jax.device_get(
            comparable_tacs(data.tacs, data.consequences, priors, log_likelihoods, initial_tac)
        )


def answers(data: Data, solved: ComparableTac, name: str, cases: Sequence[object]) -> pd.DataFrame:
    """One row for each case and measure: the revised TAC, outcome, criterion and curve."""
    outcome, curve = classify(data, solved)
    rows = pd.MultiIndex.from_product([cases, data.measures], names=[name, "measure"])
    return rows.to_frame(index=False).assign(
        tac=np.ravel(solved.tac),
        outcome=outcome.ravel(),
        criterion=np.ravel(solved.criterion),
        curve=curve.ravel(),
    )
