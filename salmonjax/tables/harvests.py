"""Whether the column taken for the harvest is all of it, and which columns would be."""

import numpy as np

from salmonjax.tables.columns import how_to_name
from salmonjax.tables.names import listed, words
from salmonjax.tables.series import series_columns
from salmonjax.tables.table import Table
from salmonjax.tables.totals import find_totals

CAUGHT = {"harvest", "catch"}


def doubt_other_harvests(table: Table, column: str, role: str = "harvest") -> None:
    """Warn if the column taken for the harvest, and not named by the user, may be just a part."""
    if role in table.mapping:
        return
    columns = [column, *_amounts(table, column)]
    sums = find_totals(np.array([table.glance(each) for each in columns]), columns)
    wholes = [columns[total] for total, parts in sums.items() if 0 in parts]
    alike = [
        other
        for at, other in enumerate(columns[1:], 1)
        if set(words(other)) & CAUGHT and at not in sums.get(0, ())
    ]
    if wholes or (alike and "total" not in words(column)):
        better = wholes[-1] if wholes else "+".join([column, *alike])
        table.doubt(
            f"took the harvest from {column!r} alone, and not "
            f"{listed(map(repr, wholes or alike))}. To count all of it, "
            f"{how_to_name(role, better)}."
        )


def likeliest_harvest(table: Table) -> str:
    """What to suggest for a harvest that was not found: all of its parts, or their total."""
    parts = [column for column in _amounts(table, None) if set(words(column)) & CAUGHT]
    if len(parts) < 2:
        return table.likeliest("harvest")
    sums = find_totals(np.array([table.glance(each) for each in parts]), parts)
    inside = {at for own in sums.values() for at in own}
    return "+".join(column for at, column in enumerate(parts) if at not in inside)


def _amounts(table: Table, taken: str | None) -> list[str]:
    """The other columns that vary as fish do. Weights are the same fish again."""
    return [
        column
        for column in series_columns(table.draft(), [taken], CAUGHT)
        if np.nanmax(values := table.glance(column), initial=0) > np.nanmin(values, initial=np.inf)
        and not getattr(table.unit(column), "weight", "")
    ]
