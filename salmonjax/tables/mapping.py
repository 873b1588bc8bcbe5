"""The user's `columns`: a header for a role, a sum or a multiple of columns, or none."""

import re
from collections.abc import Iterable

import numpy as np

from salmonjax._errors import InputError
from salmonjax.tables.cells import Cell
from salmonjax.tables.columns import NO_COLUMN
from salmonjax.tables.names import listed
from salmonjax.tables.table import Table

_NAMES = ("stock", "unit", "stream", "fishery")
_MULTIPLE = re.compile(r"(.+?) ?\* ?(\d+(?:\.\d+)?(?:e\d)?)")


def can_map(table: Table, header: str) -> bool:
    """Whether the table has what `header` names."""
    return _is_plain(table, header) or bool(_terms(table, header))


def with_mapping(table: Table) -> Table:
    """The table with a column for each sum or multiple in its mapping, all of which must exist."""
    made = {}
    for role, header in table.mapping.items():
        if _is_plain(table, header):
            continue
        if not (terms := _terms(table, header)):
            found = f"there is no column {header!r}, which was given for {role}"
            raise table.error(None, None, found, f"Use one of: {listed(table.headers, 30)}.")
        made[header] = _joined(table, terms) if role in _NAMES else _added(table, terms)
        for column in terms:
            table.describe(column, f"(part of {role})")
    return table.with_columns(made) if made else table


def _is_plain(table: Table, header: str) -> bool:
    exact = header in table.headers or not re.search(r"\+.|\*.", header)
    return header.lower() == NO_COLUMN or (exact and bool(table.matching(header)))


def _terms(table: Table, header: str) -> dict[str, float]:
    terms = {}
    for term in header.split("+"):
        multiple = _MULTIPLE.fullmatch(term.strip())
        columns = table.matching(multiple[1] if multiple else term.strip())
        if len(columns) != 1 or columns[0] in terms:
            return {}
        terms[columns[0]] = float(multiple[2]) if multiple else 1.0
    return terms


def _joined(table: Table, terms: dict[str, float]) -> list[Cell]:
    return [" ".join(names) for names in zip(*map(table.names, terms), strict=True)]


def _added(table: Table, terms: dict[str, float]) -> list[Cell]:
    """The sums, which are unknown where a part is."""
    if len({table.unit(column) for column in terms}) > 1:
        found = f"{listed(map(repr, terms))} are in different units"
        raise table.error(None, None, found, "Add up only columns that have the same unit.")
    parts = np.array([table.numbers(column, at_least=0) * times for column, times in terms.items()])
    if (partly := np.isnan(parts).any(axis=0) & ~np.isnan(parts).all(axis=0)).any():
        rows = listed(np.array(table.lines)[partly])
        table.note(f"took {'+'.join(terms)} as unknown in row {rows}, where a part is blank.")
    return ["" if np.isnan(total) else float(total) for total in parts.sum(axis=0).round(6)]


def parse_columns(pairs: Iterable[str], name: str) -> dict[str, str] | None:
    """The header for each role, from texts such as "year=Season" in the option `name`."""
    mapping = {}
    for pair in pairs:
        role, _, header = (part.strip() for part in pair.partition("="))
        if not role or not header:
            raise InputError(f"{name} is {pair!r}. Write it as ROLE=NAME, as in year=Season.")
        mapping[role] = header
    return mapping or None
