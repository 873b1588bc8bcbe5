"""A column of escapements, harvests or runs, and the CVs that go with it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.reading.options import DEFAULT_CVS, Options
from salmonjax.tables import Table
from salmonjax.tables.names import counted
from salmonjax.tables.table import LARGEST_CV

# Several times all the salmon that return to the North Pacific in a year.
_MOST_FISH = 1e10
_ZERO = (
    "Leave the cell blank if no count was made or it is an off year for pink salmon. If fish "
    "were looked for and none were seen, give a small positive number with a large CV."
)


class Uncertainty(NamedTuple):
    """The column that gives an estimate's CV or its standard deviation, if there is one."""

    column: str | None = None
    is_sd: bool = False


def find_uncertainty(table: Table, quantity: str, *, plain: bool) -> Uncertainty:
    """The quantity's own CV or SD column, or with `plain` one headed just cv or sd."""
    roles = [f"{quantity}_cv", f"{quantity}_sd", *(["cv", "sd"] if plain else [])]
    for role in sorted(roles, key=lambda role: role not in table.mapping):
        column = table.find(role)
        if column is not None:
            return Uncertainty(column, role.endswith("sd"))
    return Uncertainty()


def read_fish(table: Table, column: str, *, positive: np.ndarray | bool) -> np.ndarray:
    """Numbers of fish. Rows marked `positive` enter a lognormal likelihood, so cannot be zero."""
    values = table.numbers(column, at_least=0, at_most=_MOST_FISH)
    table.refuse((values == 0) & positive, column, "but a lognormal count cannot be zero", _ZERO)
    return values


def read_cvs(table: Table, uncertainty: Uncertainty, values: np.ndarray) -> np.ndarray:
    """The CV of each positive value; NaN where the table gives none."""
    column, is_sd = uncertainty
    if column is None:
        return np.full(len(table), np.nan)
    positive = np.where(values > 0, values, np.nan)
    if is_sd:
        cvs = table.numbers(column, at_least=0) / positive
        problem = f"which is over {LARGEST_CV:g} times the estimate"
        table.refuse(cvs > LARGEST_CV, column, problem, "Give it in the estimate's units.")
        table.note(f"took CVs as {column!r} divided by the estimate.")
    else:
        cvs = np.where(values > 0, table.cvs(column, allow_zero=True), np.nan)
    fix = "Give a small CV such as 0.01 for a complete count, or leave it blank for the default."
    table.refuse(cvs == 0, column, "but no estimate can be exact in this model", fix)
    return cvs


def with_default_cvs(
    table: Table, quantity: str, estimates: pd.DataFrame, options: Options
) -> pd.DataFrame:
    """The `estimates` (value, cv, ...) that have a value, each with a CV. Defaults are noted."""
    estimates = estimates[estimates["value"].notna()]
    given = options.cvs[quantity]
    cv = DEFAULT_CVS[quantity] if given is None else given
    needed = estimates["value"] > 0
    lacking = int((estimates["cv"].isna() & needed).sum())
    if lacking:
        how = f"the default; {quantity}_cv changes it" if given is None else f"from {quantity}_cv"
        values = counted(lacking, f"{quantity} value")
        table.note(f"assumed a CV of {cv:g} for {values} without one ({how}).")
    elif given is not None and needed.any():
        table.note(f"did not use {quantity}_cv, because every {quantity} has its own CV.")
    return estimates.assign(cv=estimates["cv"].fillna(cv))
