"""Indices, in-river counts and the harvests on each side of them, as columns of another table."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.reading.estimates import (
    find_uncertainty,
    read_cvs,
    read_fish,
    with_default_cvs,
)
from salmonjax.spawner_recruit.reading.layouts import by_year
from salmonjax.spawner_recruit.reading.options import TWO_FISHERIES, Options, index_role
from salmonjax.spawner_recruit.reading.series import series_rows
from salmonjax.spawner_recruit.reading.stocks import AGGREGATE
from salmonjax.spawner_recruit.series import ABOVE, BELOW, HARVEST, IN_RIVER, RUN
from salmonjax.tables import Table
from salmonjax.tables.cells import cell_text
from salmonjax.tables.names import listed, name_key
from salmonjax.tables.series import stock_names

_HOLDERS = ("run_table", "escapement", "harvest")


def with_series_roles(tables: Mapping[str, Table], options: Options) -> dict[str, Table]:
    """The tables with these columns mapped, so that no other role can take them."""
    named = dict(tables)
    holders = [label for label in _HOLDERS if label in tables]
    for name in options.indices:
        having = [label for label in holders if tables[label].matching(name)]
        if having:
            named[having[0]] = named[having[0]].with_roles(**{index_role(name): name})
        elif "escapement" not in tables or not _naming(tables["escapement"], name):
            headers = dict.fromkeys(x for label in holders for x in tables[label].headers)
            raise InputError(
                f"The data have no column {name!r} to be an index. Give one of: "
                f"{listed(headers, 30)}; or a method that names some rows of the escapement table."
            )
    label = holders[0] if "run_table" in tables else "harvest"
    counted = IN_RIVER in options.indices.values()
    counted |= any(IN_RIVER in table.mapping for table in tables.values())
    return named | {label: _with_sides(named[label], counted)}


def _with_sides(table: Table, counted: bool) -> Table:
    """Unasked, the two harvests are read only if they are all there is or a count parts them."""
    draft = table.draft()
    sides = {side: column for side in (BELOW, ABOVE) if (column := draft.find(side))}
    if not sides:
        return table
    if count := draft.find(IN_RIVER):
        sides[IN_RIVER] = count
    asked = counted or count or any(side in table.mapping for side in (BELOW, ABOVE))
    if asked or not (draft.find(HARVEST) or draft.find(RUN, exclude=draft.matching("n"))):
        return table.with_roles(**{x: y for x, y in sides.items() if x not in table.mapping})
    return table


def read_columns(table: Table, options: Options, *, by_stock: bool) -> list[pd.DataFrame]:
    """The rows of each series that has been mapped. Without `by_stock` they are of all stocks."""
    roles = {index_role(name): state for name, state in options.indices.items()}
    roles |= {state: state for state in TWO_FISHERIES}
    roles = {
        x: y for x, y in roles.items() if x in table.mapping and table.matching(table.mapping[x])
    }
    if not roles:
        return []
    table, year_column, years = by_year(table, options)
    columns = {role: table.require(role) for role in roles}
    names = stock_names(table, years) if by_stock else None
    table.check_unique(year_column, *([names] if names else []), years, split="stock")
    frames = []
    for role, column in columns.items():
        absolute, state = role in TWO_FISHERIES, roles[role]
        quantity = role if absolute else name_key(table.mapping[role])
        values = read_fish(table, column, positive=state not in (BELOW, ABOVE))
        cvs = read_cvs(
            table, find_uncertainty(table, quantity, column, plain=False), values, column
        )
        name = role if absolute else table.written(column)
        rows = series_rows(names or AGGREGATE, name, state, absolute, years, values, cvs)
        if rows["value"].isna().all():
            raise table.error(None, column, "this column has no values", "Leave it out.")
        if absolute:
            rows = with_default_cvs(table, RUN if state == IN_RIVER else HARVEST, rows, options)
        frames.append(rows)
    return frames


def without_index_rows(table: Table, options: Options) -> tuple[Table, list[pd.DataFrame]]:
    """A long escapement table less the rows whose method is named as an index, and those rows."""
    frames = []
    for name, state in options.indices.items():
        if table.matching(name) or not (found := _naming(table, name)):
            continue
        column, own = found
        if own.all():
            fix = "Add counts of every fish, or read these rows as the escapement."
            raise table.error(
                None, column, "every row is an index's, so nothing fixes the scale", fix
            )
        table.describe(column, "method")
        name = table.labels(column, required=False)[int(own.argmax())]
        table.note(f"took the rows with {name!r} in {column!r} as an index.")
        part, year_column, years = by_year(table.select(np.flatnonzero(own)), options)
        names = stock_names(part, years)
        part.check_unique(year_column, *([names] if names else []), years, split="stock")
        series = part.require("escapement")
        values = read_fish(part, series, positive=True)
        cvs = read_cvs(
            part, find_uncertainty(part, "escapement", series, plain=True), values, series
        )
        frames.append(series_rows(names or AGGREGATE, name, state, False, years, values, cvs))
        table = table.select(np.flatnonzero(~own))
    return table, frames


def stocks_in(frames: Sequence[pd.DataFrame]) -> list[str]:
    """The stocks that have values in these rows."""
    return [x for rows in frames for x in rows["stock"][rows["value"].notna()].unique()]


def _naming(table: Table, name: str) -> tuple[str, np.ndarray] | None:
    """The column of text that has this name in some rows, and those rows."""
    for column in table.headers:
        own = np.array([cell_text(x).casefold() == name.casefold() for x in table.peek(column)])
        if own.any() and not table.holds_numbers(column) and column != table.draft().find("stock"):
            return column, own
    return None
