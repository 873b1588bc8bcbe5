"""Saying what to do with an escapement table or a brood table that was given as a run table."""

import contextlib

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.reading.broods.ages import AS_BROODS, is_by_brood, recruits_column
from salmonjax.spawner_recruit.series import ABOVE, BELOW, HARVEST, RUN
from salmonjax.tables import Table
from salmonjax.tables.ages import age_families
from salmonjax.tables.columns import how_to_name
from salmonjax.tables.harvests import likeliest_harvest
from salmonjax.tables.names import listed

_AS_ESCAPEMENT = (
    "If it holds only escapements, give it as escapement= (--escapement), with separate tables of "
    "harvest and ages."
)


def check_has_catch(table: Table) -> None:
    """Refuse a table with no sign of a harvest or a run, before its stocks or layout are faulted.

    One that has ages by year of return is left to the reader, which can tell more from them.
    """
    draft = table.draft()
    try:
        if {BELOW, ABOVE} & {*table.mapping} or draft.find(HARVEST) or draft.find(RUN):
            return
    except InputError:  # Two such columns.
        return
    year = None
    with contextlib.suppress(InputError):
        year = draft.find("year")
        draft.find("escapement")
    aged = any(len(family) > 1 for family in age_families(table).values())
    sign = recruits_column(table) or (year if aged and year and is_by_brood(table, year) else None)
    if sign:
        raise _brood_table(table, sign, "harvest or total run", _how_to_add_catch(draft))
    if not aged:
        raise no_catch(draft, _AS_ESCAPEMENT)


def check_no_recruits(table: Table) -> None:
    """Of a table that needs ages and has none: refuse it as a brood table if it has recruits."""
    if column := recruits_column(table):
        raise _brood_table(table, column, "ages", "add the ages, or set age_at_return")


def no_catch(table: Table, otherwise: str = "") -> InputError:
    """The error for a run table with neither a harvest nor a run."""
    found = f"there is no harvest or total run among {listed(map(repr, table.headers), 12)}"
    fix = f"For a run table, {_how_to_add_catch(table)}. {otherwise}"
    return table.error(None, None, found, fix.strip())


def _how_to_add_catch(table: Table) -> str:
    how = how_to_name(HARVEST, likeliest_harvest(table))
    return f"add a column headed harvest (0 for a closed fishery) or run, or {how}"


def _brood_table(table: Table, sign: str, lacking: str, remedy: str) -> InputError:
    found = f"this looks like a brood table, since it has {sign!r} and no {lacking}"
    return table.error(None, None, found, f"{AS_BROODS} If it is a run table, {remedy}.")
