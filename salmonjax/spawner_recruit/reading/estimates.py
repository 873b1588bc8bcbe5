"""A column of escapements, harvests or runs, and the CVs that go with it."""

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.reading.options import DEFAULT_CVS, Options
from salmonjax.tables import Table
from salmonjax.tables.columns import how_to_name
from salmonjax.tables.names import counted, listed
from salmonjax.tables.table import LARGEST_CV
from salmonjax.tables.uncertainty import Uncertainty, error_owners, is_plain_error, is_variance
from salmonjax.tables.units import Unit

# Several times all the salmon that return to the North Pacific in a year.
_MOST_FISH = 1e10
_ZERO = (
    "Leave the cell blank if no count was made or it is an off year for pink salmon. If fish "
    "were looked for and none were seen, give a small positive number with a large CV."
)


def find_uncertainty(
    table: Table, quantity: str, series: str | None, *, plain: bool
) -> Uncertainty:
    """The CV or SD column of `series`, the quantity's column; with `plain`, one headed just cv."""
    roles = [f"{quantity}_cv", f"{quantity}_sd", *(["cv", "sd"] if plain else [])]
    if given := [role for role in roles if role in table.mapping]:
        return Uncertainty(table.find(given[0]), given[0].endswith("sd"))
    owners = error_owners(table)
    mapped = {column for header in table.mapping.values() for column in table.matching(header)}
    tied = [each for each in owners if series and owners[each] == series]
    tied = sorted((each for each in tied if each.column not in mapped), key=lambda e: e.is_sd)
    others = [each.column for each in owners if owners[each] and is_plain_error(table, each)]
    for role in roles:
        own = [each for each in tied if each.is_sd == role.endswith("sd")]
        if own and role.startswith(quantity):
            table.claim(str(own[0].column), role)
            return own[0]
        if column := table.find(role, exclude=others):
            return Uncertainty(column, role.endswith("sd"))
    return Uncertainty()


def read_fish(table: Table, column: str, *, positive: np.ndarray | bool) -> np.ndarray:
    """Numbers of fish. Rows marked `positive` enter a lognormal likelihood, so cannot be zero."""
    values = table.fish(column, at_most=_MOST_FISH)
    if (zero := (values == 0) & positive).any():
        fix = f"{_ZERO} {table.if_missing(int(zero.argmax()), column)}"
        table.refuse(zero, column, "but a lognormal count cannot be zero", fix)
    return values


def read_cvs(
    table: Table, uncertainty: Uncertainty, values: np.ndarray, series: str | None
) -> np.ndarray:
    """The CV of each positive value; NaN where the table gives none."""
    column, is_sd = uncertainty
    if column is None:
        return np.full(len(table), np.nan)
    positive = np.where(values > 0, values, np.nan)
    if is_sd:
        if is_variance(table.written(column)):
            unit = table.unit(column) or table.unit(series or column) or Unit()
            cvs = np.sqrt(table.numbers(column, at_least=0)) * unit.scale / positive
        else:
            cvs = table.fish(column, like=series) / positive
        problem = f"which is over {LARGEST_CV:g} times the estimate"
        table.refuse(cvs > LARGEST_CV, column, problem, "Give it in the estimate's units.")
        root = "the root of " * is_variance(table.written(column))
        table.note(f"took CVs as {root}{column!r} divided by the estimate.")
    else:
        cvs = np.where(values > 0, table.cvs(column, allow_zero=True), np.nan)
    fix = "Give a small CV such as 0.01 for a complete count, or leave it blank for the default."
    if (exact := cvs == 0).any():
        fix += f" {table.if_missing(int(exact.argmax()), column)}"
        table.refuse(exact, column, "but no estimate can be exact in this model", fix)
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
        if lacking == needed.sum() and given is None:
            _doubt_unused_errors(table, quantity)
    elif given is not None and needed.any():
        table.note(f"did not use {quantity}_cv, because every {quantity} has its own CV.")
    return estimates.assign(cv=estimates["cv"].fillna(cv))


def _doubt_unused_errors(table: Table, quantity: str) -> None:
    """Warn of errors that went unused, unless they belong to a series that did too."""
    unused = table.unused
    loose = [
        each
        for each, owner in error_owners(table).items()
        if each.column in unused and not table.is_claimed(each.column) and owner not in unused
    ]
    if loose and f"{quantity}_cv" not in table.mapping:
        role = f"{quantity}_{'sd' if loose[0].is_sd else 'cv'}"
        table.doubt(
            f"gave the {quantity} the default CV, and did not use "
            f"{listed(repr(each.column) for each in loose)}. If that is its error, "
            f"{how_to_name(role, str(loose[0].column))}."
        )
