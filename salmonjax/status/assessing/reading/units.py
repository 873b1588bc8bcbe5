"""Which Conservation Unit each row of a table belongs to."""

from collections import defaultdict
from typing import NamedTuple

from salmonjax.tables import Table
from salmonjax.tables.cells import cell_text
from salmonjax.tables.names import listed, name_key, words
from salmonjax.tables.series import species_columns, split_by

ONLY_UNIT = "all streams"
_UNIT_COLUMNS = ("conservation_unit", "cu_name", "cu", "cu_findex", "full_cu_in", "cu_fname")


class Units(NamedTuple):
    """The units of a stream table.

    Attributes:
        rows: Each unit's rows.
        aliases: The units that each name or code in the table stands for, by `casefold`.
    """

    rows: dict[str, list[int]]
    aliases: dict[str, set[str]]

    def of_rows(self) -> list[str]:
        """Each row's unit."""
        unit_of = {row: unit for unit, rows in self.rows.items() for row in rows}
        return [unit_of[row] for row in range(len(unit_of))]


def find_units(table: Table) -> Units:
    """Group a stream table's rows. Units of one name are told apart by species or by code."""
    column = unit_column(table)
    names = table.names(column) if column else [ONLY_UNIT] * len(table)
    codes = _code_columns(table)
    for other in species_columns(table) + ([] if "unit" in table.mapping else codes):
        names = split_by(table, names, other, "units")

    units = Units(defaultdict(list), defaultdict(set))
    for row, name in enumerate(names):
        units.rows[name].append(row)
    for labels in (names, *(_labels(table, each) for each in [*codes, *filter(None, [column])])):
        for label, name in zip(labels, names, strict=True):
            units.aliases[label.casefold()].add(name)
    return Units(dict(units.rows), dict(units.aliases))


def match_units(table: Table, units: Units, *, shareable: bool) -> dict[str, list[int]]:
    """The rows of a catch or age table for each unit. A `shareable` table may serve them all."""
    column = unit_column(table)
    if column is None:
        if len(units.rows) > 1 and not shareable:
            found = f"there is no unit column, but the streams belong to {len(units.rows)} units"
            fix = (
                f"Add a column headed 'unit' that holds {listed(units.rows, 4)}. Or, to share each "
                "area's catch among its units, give both this table and the streams a column "
                "headed 'area'."
            )
            raise table.error(None, None, found, fix)
        return {name: list(range(len(table))) for name in units.rows}

    labels = table.names(column)
    kinds = next((_labels(table, each) for each in species_columns(table)), None)
    if list(units.rows) == [ONLY_UNIT] and len(set(labels)) == 1:
        return {ONLY_UNIT: list(range(len(table)))}
    rows, unknown = defaultdict(list), {}
    for row, label in enumerate(labels):
        matches = units.aliases.get(label.casefold(), set())
        if len(matches) > 1 and kinds:
            own = f"({kinds[row]})".casefold()
            matches = {name for name in matches if own in name.casefold()} or matches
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


def unit_column(table: Table) -> str | None:
    """The column that names each row's unit, if there is one."""
    column = table.find("unit", *((name,) for name in _UNIT_COLUMNS))
    if column is None and "unit" not in table.mapping:
        column = min(_code_columns(table), key=table.holds_numbers, default=None)
        if column is not None:
            table.claim(column, "unit")
    return column


def _labels(table: Table, column: str) -> list[str]:
    return [cell_text(cell) for cell in table.peek(column)]


def _code_columns(table: Table) -> list[str]:
    """The columns of units' names or codes: those with a usual header, or else with CU in it."""
    usual = [column for name in _UNIT_COLUMNS for column in table.matching(name)]
    alike = [
        column
        for column in table.headers
        if name_key(column) in ("cuid", "cucode", "cuindex", "esu")
        or {"cu", "name"} <= set(words(column))
    ]
    return list(dict.fromkeys(usual + alike))
