"""A brood table and priors as the arrays that the regression takes."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.recruitment.sites import Bounded
from salmonjax.spawner_recruit.regression.priors import RegressionPriors

# Rows come in blocks, so that tables of about the same span share one compiled program.
_ROW_BLOCK = 16


class Inputs(NamedTuple):
    """Each stock's pairs in order of brood year, padded with rows that `observed` masks.

    Attributes:
        gap: Steps since the stock's previous pair; 0 for its first.
    """

    spawners: Float[np.ndarray, "row stock"]
    log_recruits_per_spawner: Float[np.ndarray, "row stock"]
    observed: Float[np.ndarray, "row stock"]
    gap: Int[np.ndarray, "row stock"]
    priors: dict[str, Bounded]


def year_step(table: pd.DataFrame) -> int:
    """2 if every stock keeps to odd or to even brood years, as a line of pink salmon does."""
    return 1 if (_years_since_previous(table) % 2).any() else 2


def gaps(table: pd.DataFrame) -> Int[np.ndarray, " pair"]:
    """For each pair, the steps since its stock's previous one; 0 for the first."""
    return _years_since_previous(table) // year_step(table)


def prepare(broods: BroodTable, priors: RegressionPriors) -> Inputs:
    """The model's inputs, from a table and resolved priors."""
    table = broods.table
    span = int(np.ptp(table["brood_year"].to_numpy())) + 1
    shape = (span + -span % _ROW_BLOCK, len(broods.stocks))
    place = table.groupby("stock").cumcount().to_numpy(), pd.factorize(table["stock"])[0]

    def padded(values: np.ndarray) -> np.ndarray:
        grid = np.zeros(shape, values.dtype)
        grid[place] = values
        return grid

    spawners = table["spawners"].to_numpy(float)
    return Inputs(
        spawners=padded(spawners),
        log_recruits_per_spawner=padded(np.log(table["recruits"].to_numpy(float) / spawners)),
        observed=padded(np.ones(len(table))),
        gap=padded(gaps(table)),
        priors={name: Bounded.of(prior) for name, prior in vars(priors).items()},
    )


def _years_since_previous(table: pd.DataFrame) -> np.ndarray:
    return table.groupby("stock")["brood_year"].diff().fillna(0).to_numpy(int)
