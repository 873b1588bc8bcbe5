"""The result of a batch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._errors import InputError, check_choice
from salmonjax._result import Place, Result
from salmonjax.spawner_recruit.loading import load
from salmonjax.spawner_recruit.recruitment.curves import Curve
from salmonjax.spawner_recruit.result import Fit
from salmonjax.studies import jobs
from salmonjax.studies.running import tally

# The columns of `outcomes` that are printed, and that the report shows.
SHOWN = ["name", "outcome", "r_hat", "ess", "divergences", "iterations", "seconds"]


@dataclass(frozen=True, repr=False, eq=False)
class Batch(Result):
    """What `batch` returns.

    Attributes:
        outcomes: A row for each fit: `name`; `outcome` ("converged", "not_converged" or
            "failed"); `message`, its warnings or its error; the leading parameters' largest
            `r_hat` and smallest `ess`; `divergences`, `iterations`, `seconds` and `reused`;
            `data_set` and `variant`, the parts of its name; and its escapement goal. That runs
            from `goal_lower` to `goal_upper`, which is infinite if there is no upper end. If no
            escapement meets the standard, both are missing and `goal_met` is False; if the fit
            has no goal, that is missing too. `goal_stock` is the goal's stock, and `goal_message`
            its statement and warnings.
        estimates: The medians and 95% intervals of every fit that ran, beside its outcome.
            `level` is "stock" or, for reference points of all the stocks together, "mixed". It ends
            with `data_set` and `variant` and, on the rows of the goal's stock, `goal_lower`,
            `goal_upper` and `goal_met`.
        out: The folder of results, if there is one.
    """

    outcomes: pd.DataFrame
    estimates: pd.DataFrame
    out: Path | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _aside: Mapping[str, Path] = field(default_factory=dict)
    _jobs: Mapping[str, jobs.Job] = field(default_factory=dict)
    _progress: bool = False

    _command = "batch"

    @property
    def converged(self) -> bool:
        """Whether every fit ran and converged."""
        return bool((self.outcomes["outcome"] == jobs.CONVERGED).all())

    def load(self, name: str) -> Fit:
        """One fit in full, from its folder."""
        outcomes = self.outcomes.set_index("name")
        check_choice("name", name, outcomes.index)
        if outcomes.loc[name, "outcome"] == jobs.FAILED:
            raise InputError(f"The fit {name!r} failed. {outcomes.loc[name, 'message']}")
        if self.out is None:
            raise InputError("This batch kept no draws. Run it with out= set to a folder.")
        folder = self._aside.get(name, self.out / name)
        curve = self._jobs[name].settings.get("curve") if name in self._jobs else None
        return load(folder / jobs.POSTERIOR, curve=curve if isinstance(curve, Curve) else None)

    def summary(self) -> pd.DataFrame:
        """`outcomes`, a row for each fit."""
        return self.outcomes.copy()

    def write(self, folder: Place) -> Path:
        """Write the folder of `salmonjax batch`: its tables and report, and those of each fit.

        Each fit has its own `basis`, `overfished` and goal, and its report takes a few seconds.
        A fit that failed has only its record. A batch that had no `out` kept no draws, so it has
        no folders for its fits.

        Args:
            folder: Usually the batch's own `out`. Any other gets copies of the draws, and a later
                batch can resume from either. An earlier run's files in it are replaced, and any
                other file in the way raises `InputError`.
        """
        return self._write(folder)

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        doubts = warning_lines(self.warnings)
        return [f"Batch of {tally(self.outcomes)}", *self.notes, *doubts], self.outcomes[SHOWN]
