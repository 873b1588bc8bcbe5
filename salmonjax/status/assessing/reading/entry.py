"""`read`: from the tables that a user has to `Data`."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from salmonjax._errors import InputError
from salmonjax.status.assessing.data import Data, Unit, between, count_of_counts
from salmonjax.status.assessing.reading.areas import (
    area_column,
    check_one_species,
    doubt_left_out_units,
    is_by_area,
    read_areas,
)
from salmonjax.status.assessing.reading.returns import constant_ages, read_age_table, read_catch
from salmonjax.status.assessing.reading.streams import (
    Counts,
    check_not_pooled,
    read_streams,
    without_totals,
)
from salmonjax.status.assessing.reading.units import Units, find_units, match_units
from salmonjax.status.pairs import PAIR, age_proportions
from salmonjax.tables import Source, Table
from salmonjax.tables.age_names import OLDEST_AGE
from salmonjax.tables.choosing import Missing, Where
from salmonjax.tables.limits import check_limit
from salmonjax.tables.names import listed
from salmonjax.tables.reader import read_tables, remarks
from salmonjax.tables.series import check_one_measure, read_sound

MOST_UNITS = 1_000
_ROLES = (
    *("unit", "stream", "stream_id", "indicator", "year", "count", "catch", "fishery"),
    *("area", "age", "proportion"),
    *(f"age_{age}" for age in range(1, OLDEST_AGE + 1)),
)


def read(
    streams: Source,
    *,
    catch: Source | None = None,
    ages: Source | Mapping[int, float] | None = None,
    indicator: str | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
) -> Data:
    """Read stream counts and, for the stock-recruit metric, catch and ages.

    Units are named by a column `unit`, `conservation_unit`, `CU_name`, `CU` or `CU_findex`, and
    those that share a name are split by species or code. Catch and ages may use any of the stream
    table's names or codes. With no such column, one that sorts the streams into groups stops the
    reading with a question: answer `columns={"unit": "Area"}`, or `{"unit": "none"}` to pool them.

    Streams that share a name are told apart by `stream_id` or `POP_ID`, or by row in a wide table.
    A stream that is the sum of others is left out, and other columns are ignored. The limits are
    1,000 units, 20,000 streams and 200 years.

    Args:
        streams: A row for each stream with a column for each year, or a row for each count with
            columns stream, year and count. Either way an indicator flag, and a unit column if
            there are several units. A blank is not counted; a zero is a count.
        catch: Catch by year of return, as a row a year or a column a year. Rows for each `fishery`
            are added up. Several units need a unit column; or else an `area` column both here and
            in `streams`, and `assess` then shares each area's catch among its units. For one
            unit in several areas, name that column in `columns`. A unit without catch gets
            percentile status alone.
        ages: The age composition of the run, as `{3: 0.23, 4: 0.64, 5: 0.13}`, as
            `"3=0.23,4=0.64,5=0.13"`, or as a table with a row an age or a column an age (`age_4`,
            `0.3`), which may be by unit and by year of return. Years without a sample take the
            mean composition of all the table's years.
        indicator: The column that marks indicator streams, if several could.
        first_year: Leave out earlier years. With `last_year`, this gives the same results as it
            does in `assess`: the tables are read and checked whole, and then cut.
        last_year: Leave out later years, so that status is that of this year. A span beyond the
            counts adds years with none.
        sheet: The sheet to read from workbooks.
        columns: Headers for any of the roles unit, stream, stream_id, indicator, year, count,
            catch, fishery, area, age and proportion.
        decimal: With `encoding`, `missing` and `where`, as in `salmonjax.tables.read_table`.

    Examples:
        >>> import salmonjax as sj
        >>> list(sj.status.read(**sj.datasets.example("status")).units)
        ['Inner Inlets', 'Outer Islands']
    """
    if catch is not None and ages is None:
        raise InputError(
            "Catch was given without ages, so returns cannot be put into broods. Give the age "
            "composition, as in ages={3: 0.23, 4: 0.64, 5: 0.13} (--ages 3=0.23,4=0.64,5=0.13)."
        )
    fixed = _fixed_ages(ages)
    age_source = None if fixed or isinstance(ages, Mapping) else ages
    if indicator is not None:
        columns = {**(columns or {}), "indicator": indicator}
    sources = {"streams": streams, "catch": catch, "ages": age_source}
    if streams is None:
        raise InputError("streams is None. Give the stream counts as a path or a DataFrame.")
    tables = read_tables(
        sources,
        sheet=sheet,
        columns=columns,
        roles=_ROLES,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )

    stream_table, catch_table = without_totals(tables["streams"]), tables.get("catch")
    unread = stream_table.draft()  # Finding the units may use up the column of species.
    units = find_units(stream_table)
    by_area = catch_table is not None and is_by_area(catch_table, stream_table, units)
    if catch_table is not None:
        doubt_left_out_units(catch_table, unread, where)
    counts = _read_counts(stream_table, units, by_area)
    years, by_unit, catches, areas = counts.years, counts.units, {}, {}
    if catch_table is not None and by_area:
        check_one_species(unread)
        areas = read_areas(catch_table, counts, units)
    elif catch_table is not None:
        catches = read_catch(catch_table, match_units(catch_table, units, shareable=False), years)
    fished = [area.streams for area in areas.values() if np.isfinite(area.catch).any()]
    caught = dict.fromkeys(name for names in (catches, *fished) for name in names)
    if "ages" in tables:
        compositions = read_age_table(tables["ages"], units, years)
    else:
        compositions = dict.fromkeys(by_unit, constant_ages(fixed, years)) if fixed else {}
    if unaged := [name for name in caught if name not in compositions]:
        found = f"there are no ages for {listed(map(repr, unaged))}, for which there is catch"
        raise tables["ages"].error(None, None, found, "Add rows for every unit with catch.")

    check_one_measure(tables.values())
    notes, doubts = remarks(tables.values())
    if uncaught := [name for name in by_unit if name not in caught]:
        whose = f" for {listed(uncaught)}" if caught else ""
        unused = ", and the ages were not used" if ages is not None and not caught else ""
        notes += (f"There is no catch{whose}, so status is by percentiles alone{unused}.",)
    checked = {
        name: Unit(own, catches.get(name), compositions[name] if name in caught else None)
        for name, own in by_unit.items()
    }
    data = between(Data(years, checked, notes, doubts, areas), first_year, last_year)
    if not count_of_counts(data):
        found = f"no stream has a count in {data.years[0]}-{data.years[-1]}"
        raise stream_table.error(None, None, found, "Widen first_year to last_year.")
    return data


def _read_counts(table: Table, units: Units, by_area: bool) -> Counts:
    """The counts of the units that have no fault."""
    check_limit(table.name, "Conservation Units", len(units.rows), MOST_UNITS)
    names, areas = units.of_rows(), area_column(table) if by_area else None
    counts, _ = read_sound(
        table, names, lambda part, rows: read_streams(part, [names[row] for row in rows], areas)
    )
    check_not_pooled(table, names)
    return counts


def _fixed_ages(ages: Source | Mapping[int, float] | None) -> dict[int, float] | None:
    """The composition, if `ages` spells one out in place of naming a table."""
    if isinstance(ages, str):
        spelled = PAIR.match(ages.strip()) or not ages.strip("0123456789.,; ")
        return age_proportions(ages, "ages") if spelled and not Path(ages[:200]).is_file() else None
    if isinstance(ages, Mapping | list | tuple):
        return age_proportions(ages, "ages")
    return None
