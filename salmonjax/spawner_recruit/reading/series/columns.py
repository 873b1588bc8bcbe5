"""Further series that are columns, or rows, of the escapement table, harvest table or run table."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.reading.estimates import (
    find_uncertainty,
    read_cvs,
    read_fish,
    with_default_cvs,
)
from salmonjax.spawner_recruit.reading.harvest import read_harvest
from salmonjax.spawner_recruit.reading.layouts import by_year
from salmonjax.spawner_recruit.reading.options import TWO_FISHERIES, Options, index_role
from salmonjax.spawner_recruit.reading.series.roles import rows_named
from salmonjax.spawner_recruit.reading.series.rows import observed_fish, series_rows
from salmonjax.spawner_recruit.reading.stocks import AGGREGATE, Stocks
from salmonjax.spawner_recruit.series import ABOVE, BELOW, ESCAPEMENT, HARVEST, IN_RIVER, RUN
from salmonjax.tables import Table
from salmonjax.tables.columns import how_to_name
from salmonjax.tables.harvests import CAUGHT
from salmonjax.tables.names import listed, name_key, words
from salmonjax.tables.series import series_columns, stock_names
from salmonjax.tables.uncertainty import Uncertainty


def read_columns(
    table: Table, options: Options, label: str, stocks: Stocks | None = None
) -> list[pd.DataFrame]:
    """The rows of each series that is mapped in the table with this `label`.

    Only the escapement table's are by stock. The harvest table needs the `stocks`.
    """
    roles = {index_role(name): state for name, state in options.indices.items()}
    roles |= {state: state for state in TWO_FISHERIES}
    roles = {x: y for x, y in roles.items() if _mapped(table, x)}
    if not roles:
        return []
    table, year_column, years = by_year(table, options)
    columns = {role: table.require(role) for role in roles}
    names = stock_names(table, years) if label == "escapement" else None
    in_parts = stocks is not None and len(set(years)) < len(years)
    if not in_parts:
        table.check_unique(year_column, *([names] if names else []), years, split="stock")
    errors = {role: _errors_of(table, role, columns, roles, label) for role in columns}
    frames = []
    for role, column in columns.items():
        absolute, state = role in TWO_FISHERIES, roles[role]
        if stocks is not None and in_parts and state in (BELOW, ABOVE):
            frames.append(_added_up(table, role, stocks, options))
            continue
        values = read_fish(table, column, positive=state not in (BELOW, ABOVE))
        if np.isnan(values).all():
            chosen = " in the years chosen" * options.span.is_limited
            raise table.error(None, column, f"this column has no values{chosen}", "Leave it out.")
        cvs = read_cvs(table, errors[role], values, column)
        name = role if absolute else table.written(column)
        rows = series_rows(names or AGGREGATE, name, state, absolute, years, values, cvs)
        rows = rows.dropna(subset="value").drop_duplicates()
        twice = np.isin(np.arange(len(table)), rows.index[rows.duplicated(["stock", "year"])])
        fix = "This is a count of all the stocks: give one value a year."
        table.refuse(twice, column, "unlike another row of that year", fix)
        quantity = RUN if state == IN_RIVER else HARVEST
        frames.append(with_default_cvs(table, quantity, rows, options) if absolute else rows)
    return frames


def without_index_rows(table: Table, options: Options) -> tuple[Table, list[pd.DataFrame]]:
    """A long escapement table less the rows whose method is named as an index, and those rows."""
    frames = []
    for name, state in options.indices.items():
        if table.matching(name) or not (found := rows_named(table, name)):
            continue
        column, own = found
        if own.all():
            fault = "every row is an index's, so nothing fixes the scale"
            fix = "Add counts of every fish, or read these rows as the escapement."
            raise table.error(None, column, fault, fix)
        name = table.labels(column, required=False)[int(own.argmax())]
        table.describe(column, "method")
        table.note(f"took the rows with {name!r} in {column!r} as an index.")
        part, year_column, years = by_year(table.select(np.flatnonzero(own)), options)
        names = stock_names(part, years)
        part.check_unique(year_column, *([names] if names else []), years, split="stock")
        series = part.require(ESCAPEMENT)
        values = observed_fish(part, series, positive=True)
        errors = find_uncertainty(part, ESCAPEMENT, series, plain=True)
        cvs = read_cvs(part, errors, values, series)
        frames.append(series_rows(names or AGGREGATE, name, state, False, years, values, cvs))
        table = table.select(np.flatnonzero(~own))
        if "method" not in table.mapping:
            table = table.with_roles(method=column)
    return table, frames


def stocks_in(frames: Sequence[pd.DataFrame]) -> list[str]:
    """The stocks that have values in these rows."""
    return [x for rows in frames for x in rows["stock"][rows["value"].notna()].unique()]


def doubt_further_harvests(table: Table, label: str) -> None:
    """Warn of unused columns that may be fish caught beside those on the two sides of the count."""
    sides = {x: own[0] for x in (BELOW, ABOVE) if (own := _mapped(table, x))}
    if not sides or HARVEST in table.roles.values():
        return
    whole = np.nansum([table.glance(column) for column in sides.values()], axis=0)
    others = [
        column
        for column in series_columns(table.draft(), [], CAUGHT)
        if table.holds_numbers(column)
        and (label == "harvest" or CAUGHT.intersection(words(column)))
        and not np.allclose(np.nan_to_num(table.glance(column)), whole, rtol=0.02)
    ]
    if others:
        side, column = next(iter(sides.items()))
        table.doubt(
            f"did not use {listed(map(repr, others))}, which may be more harvest. To add one to "
            f"its side of the count, {how_to_name(side, f'{column}+{others[0]}')}."
        )


def _mapped(table: Table, role: str) -> list[str]:
    return table.matching(table.mapping[role]) if role in table.mapping else []


def _errors_of(
    table: Table, role: str, columns: Mapping[str, str], states: Mapping[str, str], label: str
) -> Uncertainty:
    """A series' own; or else those of the escapement, harvest or run whose place it takes."""
    draft, is_catch = table.draft(), role in (BELOW, ABOVE)
    counts = [each for each in states.values() if each not in (BELOW, ABOVE)]
    only_count = not is_catch and len(counts) == 1 and label != "harvest"
    quantity = role if role in TWO_FISHERIES else name_key(table.mapping[role])
    plain = only_count and not draft.find(ESCAPEMENT)
    own = find_uncertainty(table, quantity, columns[role], plain=plain)
    whole = HARVEST if is_catch else RUN
    if own.column or role not in TWO_FISHERIES or draft.find(whole, exclude=draft.matching("n")):
        return own
    return find_uncertainty(table, whole, None, plain=is_catch and label == "harvest")


def _added_up(table: Table, side: str, stocks: Stocks, options: Options) -> pd.DataFrame:
    """One side's harvest from a table with a row for each stock or fishery."""
    own = {
        HARVEST + x: table.mapping[side + x]
        for x in ("", "_cv", "_sd")
        if side + x in table.mapping
    }
    rows = read_harvest(table.with_roles(**own), stocks, options, sides=False)
    table.claim(table.matching(own[HARVEST])[0], side)
    return series_rows(AGGREGATE, side, side, True, rows["year"], rows["value"], rows["cv"])
