"""The result of `prior_predictive`."""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax._display import warning_lines
from salmonjax._quantiles import QUARTILES, quantiles_of_rows
from salmonjax._result import Result
from salmonjax.dynamics.population import FishedStocks
from salmonjax.spawner_recruit.advice import reference_points
from salmonjax.spawner_recruit.advice.bases import SHARES_OVERFISHED
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.productivity import recruitment_draws
from salmonjax.tables.names import counted

_LEVELS = reference_points.QUANTILES | QUARTILES


@dataclass(frozen=True, repr=False, eq=False)
class PriorPredictive(Result):
    """The parameters, reference points and runs that the priors imply. See `prior_predictive`.

    Vague priors span many orders of magnitude, and a few draws would decide any mean. So the tables
    hold only quantiles, and the reference points are on the median basis.

    Attributes:
        draws: Laid out as a fit's `posterior`, with one chain of independent draws. It has every
            quantity of the population and its fisheries, and none of the observations' errors.
        data: The observations whose calendar and scale the draws have.
        parts: The curve, and what moves its productivity.
        notes: What was read and what was assumed.
        warnings: The reasons to doubt the priors, with what to do.
        device: Where whatever follows from the draws is computed.
    """

    draws: xr.Dataset
    data: Data
    parts: Parts
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    device: str | None

    @property
    def stocks(self) -> tuple[str, ...]:
        """The stocks' names."""
        return self.data.stocks

    def summary(self) -> pd.DataFrame:
        """Every quantity's median, 95% interval and quartiles.

        Returns:
            A row for each `quantity`, `stock` and `year`, with any further labels last. `year` is
            the brood year for recruits, residuals and maturity.
        """
        return self._summary.copy()

    def reference_points(self, *, overfished: Sequence[float] = SHARES_OVERFISHED) -> pd.DataFrame:
        """Reference points of all the stocks fished at one rate, with 95% intervals.

        Args:
            overfished: The shares p of the stocks for `u_star_p` and `s_star_p`.

        Returns:
            The rows and columns of `Fit.reference_points`.
        """
        table = reference_points.mixed_table(self._stock_draws(), overfished, self.device)
        return table.assign(basis="median")

    def stock_reference_points(self) -> pd.DataFrame:
        """Each stock's S_MSY, U_MSY, S_gen, S_max and S_eq, with 95% intervals.

        Returns:
            The rows and columns of `Fit.stock_reference_points`.
        """
        table = reference_points.stock_table(self._stock_draws(), self.stocks, self.device)
        return table.assign(basis="median")

    def runs(self) -> pd.DataFrame:
        """The run, spawners and harvest by year: medians, 95% intervals and quartiles.

        Returns:
            A row for each `quantity`, `stock` and `year`. The rows with no stock are the totals.
        """
        return run_table(self.draws)

    @functools.cached_property
    def _summary(self) -> pd.DataFrame:
        return _quantile_table(list(self.draws.data_vars.values()))

    def _stock_draws(self) -> FishedStocks:
        recruitment = recruitment_draws(self.draws, self.parts.curve)
        shape = recruitment.log_alpha.shape
        vulnerability = np.broadcast_to(self.data.vulnerability, shape)
        # At equilibrium phi plays no part.
        return FishedStocks(recruitment, np.zeros(shape[0]), vulnerability)

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        stocks, curve = counted(len(self.stocks), "stock"), f"{self.parts.curve.title} curve"
        years = f"{self.data.years[0]}-{self.data.years[-1]}"
        choices = ", ".join([stocks, curve, *self.parts.describe(), years])
        title = f"What the priors imply: {choices}, {self.draws.sizes['draw']:,} draws"
        lines = [title, *self.notes, *warning_lines(self.warnings)]
        if len(self.stocks) == 1:
            return lines, self.stock_reference_points().drop(columns=["stock", "p_viable"])
        return lines, self.reference_points()


def run_table(draws: xr.Dataset) -> pd.DataFrame:
    """Quantiles of the run, spawners and harvest by year.

    Args:
        draws: From the priors, or a state-space fit's posterior.

    Returns:
        The table of `PriorPredictive.runs`.
    """
    by_stock = [draws["run"], draws["spawners"]]
    totals = [values.sum("stock", skipna=False) for values in by_stock]
    if draws.sizes["stock"] == 1:
        by_stock = []
    return _quantile_table([*totals, draws["harvest"], *by_stock])


def _quantile_table(variables: Sequence[xr.DataArray]) -> pd.DataFrame:
    """A row for each element of each variable. Their first dimensions are chain and draw."""
    tables = []
    for variable in variables:
        dims = [str(dim) for dim in variable.dims[2:]]
        grids = np.meshgrid(*(variable[dim].to_numpy() for dim in dims), indexing="ij")
        names = [{"brood_year": "year", "pooled_series": "series"}.get(dim, dim) for dim in dims]
        labels = {name: pd.array(grid.ravel()) for name, grid in zip(names, grids, strict=True)}
        values = variable.to_numpy().reshape(variable.sizes["chain"] * variable.sizes["draw"], -1)
        columns = dict(zip(_LEVELS, _quantiles(values), strict=True))
        tables.append(pd.DataFrame({"quantity": variable.name, **labels, **columns}))
    table = pd.concat(tables, ignore_index=True)
    first = ["quantity", "stock", "year", *_LEVELS]
    return table.reindex(columns=[*first, *(name for name in table if name not in first)])


def _quantiles(values: np.ndarray) -> np.ndarray:
    """Of each column, leaving out what is not a number."""
    levels = list(_LEVELS.values())
    if np.isfinite(values).all():
        return quantiles_of_rows(np.ascontiguousarray(values.T), levels)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A column of NaN.
        return np.nanquantile(values, levels, axis=0, method="nearest")
