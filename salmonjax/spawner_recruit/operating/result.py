"""One simulated system: its observations and its truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax._display import Displayed, warning_lines
from salmonjax._errors import check_number
from salmonjax.spawner_recruit.data import Data


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Displayed):
    """What `simulate` returns.

    Attributes:
        data: The observations, ready for `fit`.
        truth: Parameters and states under the posterior's names, with `run_by_age`; `maturity`
            is by brood year, stock and age. `reference_point` holds the mixed-stock ones.
    """

    data: Data
    truth: xr.Dataset
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def reference_points(self) -> pd.DataFrame:
        """The true mixed-stock reference points, named as in `Fit.reference_points`."""
        return self.truth["reference_point"].to_series().rename("value").reset_index()

    def tables(self) -> dict[str, pd.DataFrame]:
        """The observations as `read(**tables)` takes them."""
        data = self.data
        if len(data.stocks) == 1 and (
            np.isfinite(data.run).any() or data.aggregate_age_counts.any()
        ):
            return {"run_table": self.run_table()}
        stock, year = np.repeat(data.stocks, len(data.years)), np.tile(data.years, len(data.stocks))
        counts = {"escapement": data.escapement.T.ravel(), "cv": data.escapement_cv.T.ravel()}
        harvest = {"year": data.years, "harvest": data.harvest, "cv": data.harvest_cv}
        by_stock = data.age_counts.swapaxes(0, 1).reshape(len(year), -1)
        ages = self._ages(np.concatenate([by_stock, data.aggregate_age_counts]))
        ages["sample_size"] = ages.sum(axis=1)
        ages.insert(0, "year", np.append(year, data.years))
        ages.insert(0, "stock", np.append(stock, ["All"] * len(data.years)))
        sampled = ages["sample_size"] > 0
        tables = {
            "escapement": pd.DataFrame({"stock": stock, "year": year, **counts}).dropna(),
            "harvest": pd.DataFrame(harvest),
            "ages": ages[sampled] if sampled.any() else ages.head(1),  # That row names the ages.
        }
        if (data.vulnerability != 1).any():
            shares = {"stock": data.stocks, "vulnerability": data.vulnerability}
            tables["vulnerability"] = pd.DataFrame(shares)
        return {name: table.reset_index(drop=True) for name, table in tables.items()}

    def run_table(self) -> pd.DataFrame:
        """A lone stock's observations as `read(run_table=...)` takes them."""
        data = self.data
        check_number("The number of stocks in a run table", len(data.stocks), at_most=1)
        columns = {
            "year": data.years,
            "escapement": data.escapement[:, 0],
            "cv_E": data.escapement_cv[:, 0],
            "harvest": data.harvest,
            "cv_H": data.harvest_cv,
            "run": data.run,
            "cv_N": data.run_cv,
        }
        ages = self._ages(data.age_counts[:, 0] + data.aggregate_age_counts)
        table = pd.DataFrame(columns).dropna(axis=1, how="all")
        return table.join(ages).assign(efn=ages.sum(axis=1))

    def _ages(self, counts: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(counts.astype(int), columns=[f"age_{age}" for age in self.data.ages])

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        lines, _ = self.data._display()
        truth = {f"true_{name}": self.truth[name].to_numpy() for name in ("u_msy", "s_msy")}
        doubts = warning_lines(self.warnings)
        return [*lines, *self.notes, *doubts], self.data.coverage().assign(**truth)
