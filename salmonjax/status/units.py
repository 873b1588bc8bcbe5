"""Which Conservation Unit each row of a table belongs to."""

from collections import defaultdict
from typing import NamedTuple

from salmonjax.tables import Table
from salmonjax.tables.names import listed, name_key

ONLY_UNIT = "all streams"
_UNIT_COLUMNS = ("conservation_unit", "cu_name", "cu", "cu_findex", "full_cu_in", "cu_fname")
_SPECIES_COLUMNS = ("species", "spp", "species_id")


class Units(NamedTuple):
    """The units of a stream table.

    Attributes:
        rows: Each unit's rows.
        aliases: The units that each name or code in the table stands for, by `casefold`.
    """

    rows: dict[str, list[int]]
    aliases: dict[str, set[str]]


def find_units(table: Table) -> Units:
    """Group a stream table's rows. Units of one name are told apart by code or by species."""
    column = _unit_column(table)
    names = table.names(column) if column else [ONLY_UNIT] * len(table)
    codes = [each for name in _UNIT_COLUMNS for each in table.matching(name)]
    species = [each for name in _SPECIES_COLUMNS for each in table.matching(name)]
    for other in species + ([] if "unit" in table.mapping else codes):
        names = _split(table, names, other)

    units = Units(defaultdict(list), defaultdict(set))
    for row, name in enumerate(names):
        units.rows[name].append(row)
    for labels in (names, *(table.labels(each, required=False) for each in codes)):
        for label, name in zip(labels, names, strict=True):
            units.aliases[label.casefold()].add(name)
    return Units(dict(units.rows), dict(units.aliases))


def match_units(table: Table, units: Units, *, shareable: bool) -> dict[str, list[int]]:
    """The rows of a catch or age table for each unit. A `shareable` table may serve them all."""
    column = _unit_column(table)
    if column is None:
        if len(units.rows) > 1 and not shareable:
            found = f"there is no unit column, but the streams belong to {len(units.rows)} units"
            fix = f"Add a column headed 'unit' that holds {listed(units.rows, 4)}."
            raise table.error(None, None, found, fix)
        return {name: list(range(len(table))) for name in units.rows}

    labels = table.names(column)
    if list(units.rows) == [ONLY_UNIT] and len(set(labels)) == 1:
        return {ONLY_UNIT: list(range(len(table)))}
    rows, unknown = defaultdict(list), {}
    for row, label in enumerate(labels):
        matches = units.aliases.get(label.casefold(), set())
        if len(matches) > 1:
            problem = f"which could be {listed(map(repr, sorted(matches)))}"
            raise table.cell_error(row, column, problem, "Use one of those names.")
        if matches:
            rows[next(iter(matches))].append(row)
        else:
            unknown[label] = row
    if not rows:
        problem = "and no row names a unit of the stream table"
        raise table.cell_error(0, column, problem, f"Use these names: {listed(units.rows)}.")
    if unknown:
        table.note(f"left out {listed(map(repr, unknown))}, for which there are no streams.")
    return dict(rows)


def _unit_column(table: Table) -> str | None:
    return table.find("unit", *((name,) for name in _UNIT_COLUMNS))


def _split(table: Table, names: list[str], column: str) -> list[str]:
    labels = table.labels(column, required=False)
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for name, label in zip(names, labels, strict=True):
        if label:
            kinds[name].setdefault(name_key(label), label)
    mixed = [name for name in kinds if len(kinds[name]) > 1]
    if not mixed:
        return names
    blank = [name in mixed and not label for name, label in zip(names, labels, strict=True)]
    table.refuse(blank, column, "but this column tells the units apart", "Fill it in.")
    table.note(f"split {listed(map(repr, mixed))} into units by the column {column!r}.")
    return [
        f"{name} ({kinds[name][name_key(label)]})" if name in mixed else name
        for name, label in zip(names, labels, strict=True)
    ]
