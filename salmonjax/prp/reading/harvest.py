"""Each year's harvest rate, from a column beside the counts."""

import numpy as np
import pandas as pd

from salmonjax.tables import Table
from salmonjax.tables.harvests import CAUGHT, doubt_other_harvests
from salmonjax.tables.names import words
from salmonjax.tables.series import check_one_measure, is_a_heading

ROLES = ("harvest_rate", "harvest", "run")
_ALIASES = {
    "harvest_rate": ("exploitation_rate", "harvest_rate_percent", ("er", "hr", "exploitation")),
    "harvest": (),
    "run": ("total_run", "run_size"),  # A "return" may be a brood's.
}


def harvest_rates(table: Table, cells: pd.DataFrame) -> np.ndarray | None:
    """The rate that goes with each of the `cells` of counts, if the table gives any."""
    role, column = _find(table, cells["column"].iloc[0])
    if column is None:
        if alike := [each for each in table.unused if set(words(each.lower())) & CAUGHT]:
            table.note(f"to take the harvest from {alike[0]!r}, name it for the role harvest.")
        return None
    if not cells["row"].is_unique:
        table.doubt(
            f"did not use {column!r}, because its rows hold several counts. For harvest rates, "
            "give a row for each stock and year."
        )
        return None
    rows = {line: row for row, line in enumerate(table.lines)}
    part, counts = table.select(cells["row"].map(rows)), cells["count"].to_numpy()
    if role == "harvest_rate":
        return _as_fractions(part, column)
    fish = part.fish(column, at_most=1e15)
    check_one_measure([part])
    if role == "run":
        fix = "Correct it, or leave the column out with --column run=none."
        part.refuse(fish < counts, column, "which is less than the escapement", fix)
        fish = fish - counts
    else:
        doubt_other_harvests(part, column)
    with np.errstate(invalid="ignore"):
        return fish / (fish + counts)


def _find(table: Table, counts: str) -> tuple[str, str | None]:
    """The first of the roles that has a column. Any that the user named comes before the rest."""
    used = [column for column in table.headers if column not in table.unused]
    if not is_a_heading(table, counts) and "escapement" not in table.mapping:
        used += [column for column in table.headers if len(column) == 1]  # Stocks A, B and C.
    for role in sorted(ROLES, key=lambda role: role not in table.mapping):
        if column := table.find(role, *_ALIASES[role], exclude=used):
            return role, column
    return "", None


def _as_fractions(table: Table, column: str) -> np.ndarray:
    rates = table.numbers(column, at_least=0, at_most=100, percent=True)
    bare = np.array(["%" not in str(cell) for cell in table.peek(column)])
    positive = rates[bare & (rates > 0)]
    headed = any(sign in column.lower() for sign in ("%", "percent", "pct"))
    if positive.size and (positive.max() if headed else np.median(positive)) > 1:
        table.note(f"took the rates in {column!r} as percentages.")
        rates = np.where(bare, rates / 100, rates)
    fix = "Write every rate as a fraction (0.35) or with a percent sign (35%)."
    table.refuse(rates > 1, column, "which is more than the whole run", fix)
    return rates
