"""Which columns are indices, in-river counts, and the harvests on each side of them."""

from collections.abc import Mapping

import numpy as np

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.reading.harvest import harvest_column
from salmonjax.spawner_recruit.reading.options import TWO_FISHERIES, Options, index_role
from salmonjax.spawner_recruit.series import ABOVE, BELOW, ESCAPEMENT, HARVEST, IN_RIVER, RUN, plain
from salmonjax.tables import Table
from salmonjax.tables.cells import cell_text
from salmonjax.tables.columns import how_to_name
from salmonjax.tables.names import listed
from salmonjax.tables.series import stock_columns

_HOLDERS = ("run_table", "escapement", "harvest")
_NAMES = {
    BELOW: ("hbelow", "catch_below", "below_harvest", "downstream_harvest"),
    ABOVE: ("habove", "catch_above", "above_harvest", "upstream_harvest"),
    IN_RIVER: ("in_river_run", "in_river_count"),
}


def with_series_roles(tables: Mapping[str, Table], options: Options) -> dict[str, Table]:
    """The tables with these columns mapped, so that no other role can take them.

    Two fisheries are read if any option asks for them, or if the tables need them to be read at
    all. A table that has a whole harvest and an escapement is otherwise read as those.
    """
    named = dict(tables)
    holders = [label for label in _HOLDERS if label in tables]
    for name in options.indices:
        if having := [label for label in holders if tables[label].matching(name)]:
            named[having[0]] = _with_index(named[having[0]], name)
        elif "escapement" not in tables or not rows_named(tables["escapement"], name):
            headers = dict.fromkeys(x for label in holders for x in tables[label].headers)
            other = "a method that names some rows of the escapement table"
            if "run_table" in tables:
                other = "the first year of a new method, as in --method-change escapement=1990"
            raise InputError(
                f"The data have no column {name!r} to be an index. Give one of: "
                f"{listed(headers, 30)}; or {other}."
            )
    found = {label: _usual_columns(named[label], label) for label in holders}
    asked = IN_RIVER in options.indices.values() or any(
        role in named[label].mapping for label in holders for role in TWO_FISHERIES
    )
    asked |= any(plain(name).endswith(plain(IN_RIVER)) for name, _ in options.changes)
    if asked or any(_needs(named[label], label, found[label]) for label in holders):
        return named | {label: named[label].with_roles(**found[label]) for label in holders}
    for label in (label for label in holders if IN_RIVER in found[label]):
        named[label].note(f"to fit two fisheries, {how_to_name(IN_RIVER, found[label][IN_RIVER])}.")
    return named


def rows_named(table: Table, name: str) -> tuple[str, np.ndarray] | None:
    """The column of text, other than the stocks', that has this name in some rows; those rows."""
    for column in table.headers:
        own = np.array([cell_text(x).casefold() == name.casefold() for x in table.peek(column)])
        if own.any() and not table.holds_numbers(column) and column != table.draft().find("stock"):
            return column, own
    return None


def _with_index(table: Table, name: str) -> Table:
    own = set(table.matching(name))
    if taken := [role for role, header in table.mapping.items() if own & {*table.matching(header)}]:
        found = f"this column is given both as an index and for {taken[0]}"
        raise table.error(None, min(own), found, "Its fish would count twice: drop one of the two.")
    return table.with_roles(**{index_role(name): name})


def _usual_columns(table: Table, label: str) -> dict[str, str]:
    """By role, the columns that have the usual name of one that is not mapped."""
    roles = [IN_RIVER] if label == "escapement" else TWO_FISHERIES
    draft, found = table.draft(), {}
    for role in (role for role in roles if role not in table.mapping):
        try:
            column = draft.find(role, *_NAMES[role])
        except InputError:  # Two of them. Naming one settles it, and nothing else needs either.
            continue
        if column and table.holds_numbers(column):
            found[role] = column
    return found


def _needs(table: Table, label: str, found: Mapping[str, str]) -> bool:
    """Whether the table would have no escapement, or no harvest, without these columns."""
    draft, sides = table.draft(), BELOW in found or ABOVE in found
    if label == "harvest":
        try:
            return sides and not harvest_column(draft)
        except InputError:
            return True
    if IN_RIVER in found and not draft.find(ESCAPEMENT):
        return label == "run_table" or len(stock_columns(draft, [draft.find("year")])) == 1
    return sides and not (draft.find(HARVEST) or draft.find(RUN, exclude=draft.matching("n")))
