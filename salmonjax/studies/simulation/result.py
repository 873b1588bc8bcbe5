"""The result of a simulation-estimation study."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._result import Place, Result
from salmonjax.spawner_recruit.operating import OperatingModel
from salmonjax.studies.jobs import CONVERGED, FAILED, NOT_CONVERGED, OUTCOMES
from salmonjax.studies.running import tally
from salmonjax.studies.simulation.performance import MEASURES, measure
from salmonjax.tables.names import counted

_HEADLINES = {"stock": ("alpha", "u_msy", "s_msy"), "mixed": ("u_msy", "s_msy")}


@dataclass(frozen=True, repr=False, eq=False)
class SimulationStudy(Result):
    """What `simulation_study` returns.

    Attributes:
        model: The operating model.
        fits: A row for each replicate and estimator, with the columns of `Batch.outcomes`, the
            `seed` with which `simulate` and the fit repeat it, and `stocks_left_out`.
        replicates: Every estimate beside its `truth`, with its `relative_error` and whether its
            95% interval `covered` the truth. A fit that failed has one row with no estimate.
    """

    model: OperatingModel
    fits: pd.DataFrame
    replicates: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    _command = "study spawner-recruit"

    @property
    def estimators(self) -> tuple[str, ...]:
        """The estimators, in the order given."""
        return tuple(self.fits["estimator"].unique())

    @property
    def converged(self) -> bool:
        """Whether every fit ran and converged."""
        return bool((self.fits["outcome"] == CONVERGED).all())

    def outcomes(self) -> pd.DataFrame:
        """For each estimator, how many fits converged, did not, and failed; and a fit's cost."""
        fits = self.fits.assign(**{kind: self.fits["outcome"] == kind for kind in OUTCOMES})
        groups = fits.groupby("estimator", sort=False)
        counts = groups[[*OUTCOMES, "stocks_left_out"]].sum().astype(int)
        return counts.assign(median_seconds=groups["seconds"].median()).reset_index()

    def summary(self, *, converged_only: bool = False, by_stock: bool = False) -> pd.DataFrame:
        """How each estimator did on each quantity.

        With relative error (posterior median - truth) / truth, `bias` is its median, `mean_bias`
        its mean and `error` the median of its size. `coverage` is the share of 95% intervals that
        hold the truth. `fits` counts the fits behind the row; `not_converged` and `failed` count
        the estimator's. `bias_mc_error` and `coverage_mc_error` take the replicate as the unit; the
        second is blank if every interval covered, or none did.

        Args:
            converged_only: Leave out the fits that did not converge. They are often the hardest
                data sets, so this can flatter an estimator.
            by_stock: A row for each stock, in place of pooling them.
        """
        keys = ["level", "quantity", *(["stock"] if by_stock else [])]
        estimated = self.replicates[self.replicates["outcome"] != FAILED]
        counts = self.outcomes().set_index("estimator")[[NOT_CONVERGED, FAILED]]
        rows = []
        for key, group in estimated.groupby(keys, sort=False):
            usable = group[group["outcome"] == CONVERGED] if converged_only else group
            for estimator in self.estimators:
                own = usable[usable["estimator"] == estimator]
                sizes = (own["replicate"].nunique(), *counts.loc[estimator])
                rows.append((estimator, *key, *measure(own).values(), *sizes))
        return pd.DataFrame(rows, columns=["estimator", *keys, *MEASURES, "fits", *counts.columns])

    def write(self, folder: Place) -> Path:
        """Write the tables and the report of `salmonjax study spawner-recruit`.

        Args:
            folder: The study's own `out`, or any other; only `out` has the `fits` folder that a
                later study resumes from. An earlier run's files in it are replaced, and any other
                file in the way raises `InputError`.
        """
        return self._write(folder)

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        size = f"{counted(self.fits['replicate'].nunique(), 'replicate')} of "
        lines = [
            f"Simulation study: {size}{counted(self.model.size, 'stock')}; {tally(self.fits)}",
            *self.notes,
            *warning_lines(self.warnings),
        ]
        table = self.summary()
        shown = [row.quantity in _HEADLINES[row.level] for row in table.itertuples()]
        hidden = ["bias_mc_error", "mean_bias", "coverage_mc_error"]
        return lines, table.loc[shown].drop(columns=hidden) if len(table) else self.outcomes()
