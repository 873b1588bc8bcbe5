"""Catch that is recorded by fishing area, and not by Conservation Unit."""

from collections import defaultdict

import numpy as np

from salmonjax.status.assessing.data import Area
from salmonjax.status.assessing.reading.returns import fishery_column, read_catch
from salmonjax.status.assessing.reading.streams import Counts
from salmonjax.status.assessing.reading.units import Units, unit_column
from salmonjax.tables import Table
from salmonjax.tables.cells import cell_text
from salmonjax.tables.choosing import Where, column_named, parse_where
from salmonjax.tables.names import flag, listed
from salmonjax.tables.series import gives_species, species_columns

_AREA_COLUMNS = ("stat_area", "statistical_area", "pfma")


def is_by_area(catch: Table, streams: Table, units: Units) -> bool:
    """Whether the catch has areas in place of units, and they matter."""
    catch, streams = catch.draft(), streams.draft()
    if unit_column(catch):
        return False
    if len(units.rows) > 1 or "area" in catch.mapping:
        return all(area_column(table) for table in (catch, streams))
    # A lone unit's one figure a year is its own, whatever a column of areas says beside it.
    year = catch.find("year")
    once = len(catch) == (len(set(catch.peek(year))) if year else 1)
    if once or fishery_column(catch) or not unit_column(streams):
        return False
    if not all(area_column(table) for table in (catch, streams)):
        return False
    caught, spawned = (_areas_in(table) for table in (catch, streams))
    if len(caught) > 1 and caught != spawned:
        column = area_column(catch)
        there, here = (listed(sorted(areas)) for areas in (caught, spawned))
        found = f"the catch is from the areas {there}, and the streams are in {here}"
        own, every = flag("column", f"area={column}"), flag("column", f"fishery={column}")
        fix = f"Take the catch of the streams' areas ({own}), or add up all of it ({every})."
        raise catch.error(None, column, found, fix)
    return len(caught) > 1


def doubt_left_out_units(catch: Table, streams: Table, where: Where) -> None:
    """Warn if `where` has chosen among the streams, but not among the catch of their areas."""
    unread = catch.draft()
    if not where or unit_column(unread) or not area_column(unread):
        return
    for test in parse_where(where):
        column = column_named(streams, test.column)
        if column and not gives_species(streams, column) and not column_named(catch, test.column):
            catch.doubt(
                f"the catch is by area, and {test} keeps only some streams. Those take the catch "
                "of any unit that was left out, so read every unit that is caught there."
            )


def area_column(table: Table) -> str | None:
    """The column that names each row's fishing area, if there is one."""
    return table.find("area", _AREA_COLUMNS)


def check_one_species(table: Table) -> None:
    """Refuse streams of several species, which cannot share a catch."""
    for column in species_columns(table):
        if len(kinds := sorted(set(filter(None, map(cell_text, table.peek(column)))))) > 1:
            found = f"an area's catch cannot be shared among species ({listed(kinds, 4)})"
            keep = flag("where", f"{column}={kinds[0]}")
            fix = f"Give catch by unit, or read one species at a time ({keep})."
            raise table.error(None, column, found, fix)


def read_areas(table: Table, counts: Counts, units: Units) -> dict[str, Area]:
    """Every area that has streams. One that has no rows in the catch table has NaN for catch."""
    column = table.require("area", _AREA_COLUMNS)
    names: dict[str, str] = {}
    streams: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for unit, labels in counts.areas.items():
        own = [names.setdefault(_key(label), label) for label in labels]
        for name in dict.fromkeys(own):
            streams[name][unit] = np.array(own) == name

    rows, unknown = defaultdict(list), {}
    for row, label in enumerate(table.names(column)):
        if _key(label) in names:
            rows[names[_key(label)]].append(row)
        else:
            unknown[label] = row
    if not rows:
        problem = "and no row names an area of the stream table"
        other = flag("column", "area=NAME")
        fix = f"Use these names: {listed(streams)}. Or choose the streams' column ({other})."
        raise table.cell_error(0, column, problem, fix)
    if unknown:
        table.note(f"left out {listed(map(repr, unknown))}, for which there are no streams.")
    if lost := [name for name in units.rows if name not in counts.units]:
        table.doubt(f"any catch of {listed(lost)} goes to the other units of the same area.")
    catch, never = read_catch(table, rows, counts.years), np.full(len(counts.years), np.nan)
    return {name: Area(catch.get(name, never), own) for name, own in streams.items()}


def _areas_in(table: Table) -> set[str]:
    return {_key(cell_text(cell)) for cell in table.peek(table.require("area", _AREA_COLUMNS))}


def _key(label: str) -> str:
    """Area 06 of one table is area 6 of another."""
    return label.casefold().lstrip("0")
