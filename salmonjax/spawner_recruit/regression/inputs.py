"""A brood table and priors as the arrays that the regression takes."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.sampling import Capacity, CovariateInputs, bounded
from salmonjax.spawner_recruit.recruitment.sites import Bounded, Normal
from salmonjax.spawner_recruit.regression.priors import RegressionPriors

# Rows come in blocks, so that tables of about the same span share one compiled program.
_ROW_BLOCK = 16


class Inputs(NamedTuple):
    """Each stock's pairs in order of brood year, padded with rows that `observed` masks.

    Attributes:
        gap: Steps since the stock's previous pair; 0 for its first.
        place: Each pair's place among the brood years.
        typical_spawners: Each stock's geometric mean.
        earlier_spawners: For a curve with lags, the escapements before each brood's own.
        year_effect: Roughly each year's, with the number of its pairs as the precision.
    """

    spawners: Float[np.ndarray, "row stock"]
    log_recruits_per_spawner: Float[np.ndarray, "row stock"]
    observed: Float[np.ndarray, "row stock"]
    gap: Int[np.ndarray, "row stock"]
    place: Int[np.ndarray, "row stock"]
    typical_spawners: Float[np.ndarray, " stock"]
    priors: dict[str, Bounded]
    capacity: Capacity | None
    covariates: CovariateInputs | None
    earlier_spawners: Float[np.ndarray, "lag row stock"] | None
    year_effect: Normal | None


class Calendar(NamedTuple):
    """Every brood year of a table, and each pair's place among those and among the stocks."""

    years: Int[np.ndarray, " year"]
    year: Int[np.ndarray, " pair"]
    stock: Int[np.ndarray, " pair"]

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Calendar":
        own = table["brood_year"].to_numpy()
        step = 1 if ((own - own.min()) % 2).any() else 2
        years = np.arange(own.min(), own.max() + 1, step)
        return cls(years, (own - own.min()) // step, pd.factorize(table["stock"])[0])

    def grid(self, values: np.ndarray) -> np.ndarray:
        """Values by pair along their last axis as values by year and stock, with 0 in the gaps."""
        grid = np.zeros((*values.shape[:-1], len(self.years), self.stock.max() + 1), values.dtype)
        grid[..., self.year, self.stock] = values
        return grid

    @property
    def fitted(self) -> Bool[np.ndarray, "year stock"]:
        """Where there is a pair."""
        return self.grid(np.ones(len(self.year), dtype=bool))


def year_step(table: pd.DataFrame) -> int:
    """2 if every stock keeps to odd or to even brood years, as a line of pink salmon does."""
    return 1 if (_years_since_previous(table) % 2).any() else 2


def gaps(table: pd.DataFrame, step: int | None = None) -> Int[np.ndarray, " pair"]:
    """For each pair, the steps since its stock's previous one; 0 for the first."""
    return _years_since_previous(table) // (step or year_step(table))


def earlier_spawners(broods: BroodTable, lags: int) -> Float[np.ndarray, "lag pair"]:
    """The escapements before each pair's own; NaN where one is not known."""
    table, step = broods.table, year_step(broods.table)
    known = table if broods.spawners is None else broods.spawners
    series = known.set_index(["stock", "brood_year"])["spawners"]
    wanted = (
        zip(table["stock"], table["brood_year"] - step * k, strict=True) for k in range(1, lags + 1)
    )
    return np.array([series.reindex(list(each)).to_numpy(float) for each in wanted])


def prepare(
    broods: BroodTable,
    priors: RegressionPriors,
    used: list[str],
    parts: Parts,
    seen: Bool[np.ndarray, " pair"],
    step: int | None,
) -> Inputs:
    """The inputs, with the resolved priors that are `used` and the pairs that are `seen`."""
    table, calendar = broods.table, Calendar.of(broods.table)
    span = int(np.ptp(table["brood_year"].to_numpy())) + 1
    shape = (span + -span % _ROW_BLOCK, len(broods.stocks))
    rows = table[seen].groupby("stock").cumcount().to_numpy()
    steps = np.zeros(len(table), int)
    steps[seen] = gaps(table[seen], step or year_step(table))

    def padded(values: np.ndarray, fill: int = 0) -> np.ndarray:
        grid = np.full((*values.shape[:-1], *shape), fill, values.dtype)
        grid[..., rows, calendar.stock[seen]] = values[..., seen]
        return grid

    spawners = table["spawners"].to_numpy(float)
    response = np.log(table["recruits"].to_numpy(float) / spawners)
    lags, common = parts.curve.lags, "sd_year_effect" in used
    return Inputs(
        spawners=padded(spawners, 1),
        log_recruits_per_spawner=padded(response),
        observed=padded(seen.astype(float)),
        gap=padded(steps),
        place=padded(calendar.year),
        typical_spawners=np.exp(
            np.bincount(calendar.stock, np.log(spawners)) / np.bincount(calendar.stock)
        ),
        priors=bounded(priors, used),
        capacity=Capacity.of(priors, broods.stocks),
        covariates=CovariateInputs.of(parts, broods.stocks, calendar.years, calendar.fitted),
        earlier_spawners=padded(earlier_spawners(broods, lags)) if lags else None,
        year_effect=_rough_year_effect(calendar, spawners, response, seen) if common else None,
    )


def _rough_year_effect(
    calendar: Calendar, spawners: np.ndarray, response: np.ndarray, seen: np.ndarray
) -> Normal:
    """Each year's mean residual from the stocks' own least-squares lines."""
    residuals = np.zeros(len(response))
    for stock in np.unique(calendar.stock):
        own = seen & (calendar.stock == stock)
        design = np.column_stack([np.ones(own.sum()), spawners[own] / spawners[own].mean()])
        residuals[own] = response[own] - design @ np.linalg.lstsq(design, response[own])[0]
    counts = np.bincount(calendar.year, seen, len(calendar.years))
    return Normal(
        np.bincount(calendar.year, residuals, len(counts)) / np.maximum(counts, 1), counts
    )


def _years_since_previous(table: pd.DataFrame) -> np.ndarray:
    return table.groupby("stock")["brood_year"].diff().fillna(0).to_numpy(int)
