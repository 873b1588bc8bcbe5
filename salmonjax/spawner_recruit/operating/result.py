"""One simulated system: its observations and its truth."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from salmonjax._display import warning_lines
from salmonjax._errors import check_number
from salmonjax._result import Result
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.covariates import Covariates


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """What `simulate` returns.

    Attributes:
        data: The observations, ready for `fit`.
        truth: Parameters and states under the posterior's names, with `run_by_age`; `maturity`
            is by brood year, stock and age. `reference_point` holds the mixed-stock ones. If
            productivity changes, `log_alpha`, `u_msy` and `s_msy` are the reference values,
            `base_log_alpha` is the given one, and `log_alpha_by_year` each brood's.
        covariates: The simulated covariates, if there are any, ready for `fit(covariates=)`.
    """

    data: Data
    truth: xr.Dataset
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    covariates: Covariates | None = None

    def reference_points(self) -> pd.DataFrame:
        """The true mixed-stock reference points, named as in `Fit.reference_points`."""
        return self.truth["reference_point"].to_series().rename("value").reset_index()

    def tables(self) -> dict[str, pd.DataFrame]:
        """The observations as `read(**tables)` takes them."""
        return self.data.tables()

    def run_table(self) -> pd.DataFrame:
        """A lone stock's observations as `read(run_table=...)` takes them."""
        check_number("The number of stocks in a run table", len(self.data.stocks), at_most=1)
        return self.data.run_table()

    def summary(self) -> pd.DataFrame:
        """What was observed of each stock, beside its true U_MSY and S_MSY."""
        truth = {f"true_{name}": self.truth[name].to_numpy() for name in ("u_msy", "s_msy")}
        return self.data.coverage().assign(**truth)

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        lines, _ = self.data._display()
        return [*lines, *self.notes, *warning_lines(self.warnings)], self.summary()
