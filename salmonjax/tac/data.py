"""The checked inputs of a TAC update."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from salmonjax._display import Displayed, warning_lines
from salmonjax.tables.names import counted


def survivors(recruitment: Any, mortality: Any, time: Any, catch: Any) -> Any:
    """Recruits alive at the survey, with the catch taken half way there (Pope's approximation)."""
    half = np.exp(-mortality * time / 2)
    return (recruitment * half - catch) * half


@dataclass(frozen=True, repr=False, eq=False)
class Data(Displayed):
    """A consequence table and, optionally, past surveys. Make it with `read`.

    Attributes:
        measures: The names of the consequence measures.
        recruitments: R(i), in the order of the table's rows.
        tacs: T(j), ascending.
        consequences: C(i, j) of each measure.
        prior: The table's own column of prior weights, if it has one.
        likelihood: The table's own column of likelihoods, if it has one.
        history: One row a year: year, recruitment, survey, cv (NaN throughout if not given),
            mortality, time, catch and coverage.
        notes: What was read and what was assumed.
        warnings: What may have been misread.
    """

    measures: tuple[str, ...]
    recruitments: Float[np.ndarray, " recruitment"]
    tacs: Float[np.ndarray, " tac"]
    consequences: Float[np.ndarray, "measure recruitment tac"]
    prior: Float[np.ndarray, " recruitment"] | None = None
    likelihood: Float[np.ndarray, " recruitment"] | None = None
    history: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _all_years: pd.DataFrame | None = None  # The history, before the reader chose years from it.

    def table(self) -> pd.DataFrame:
        """The consequences in long form: measure, recruitment, tac, consequence."""
        cells = pd.MultiIndex.from_product(
            [self.measures, self.recruitments, self.tacs], names=["measure", "recruitment", "tac"]
        )
        return cells.to_frame(index=False).assign(consequence=self.consequences.ravel())

    def tables(self) -> dict[str, pd.DataFrame]:
        """The data as `read(**tables)` takes them."""
        table = self.table()
        for name, weights in (("prior", self.prior), ("likelihood", self.likelihood)):
            if weights is not None:
                table[name] = table["recruitment"].map(pd.Series(weights, self.recruitments))
        past = {} if self.history is None else {"history": self.history.dropna(axis=1, how="all")}
        return {"consequences": table, **past}

    def grid(self) -> pd.DataFrame:
        """The consequences with a row for each recruitment and a column for each TAC."""
        rows = pd.MultiIndex.from_product(
            [self.measures, self.recruitments], names=["measure", "recruitment"]
        )
        values = self.consequences.reshape(len(rows), -1)
        return pd.DataFrame(values, rows, [f"TAC {tac:,.10g}" for tac in self.tacs]).reset_index()

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        lines = ["Consequences of each TAC at each recruitment", *self.notes]
        if self.history is not None and len(years := self.history["year"]):
            span = f"{counted(len(years), 'year')}, from {years.min()} to {years.max()}"
            lines.append(f"The history has {span}.")
        return [*lines, *warning_lines(self.warnings)], self.grid()


def between(history: pd.DataFrame, first_year: int | None, last_year: int | None) -> pd.DataFrame:
    """The rows of a history in the chosen years."""
    return history.set_index("year").sort_index().loc[first_year:last_year].reset_index()
