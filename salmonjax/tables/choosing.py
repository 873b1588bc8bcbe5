"""The options `where`, which chooses rows, and `missing`, which blanks cells."""

import operator
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from salmonjax._errors import InputError
from salmonjax.tables.cells import Cell, cell_text, is_missing, readings, to_cell
from salmonjax.tables.names import counted, listed, usual_names
from salmonjax.tables.table import Table

Missing: TypeAlias = str | float | Iterable[str | float] | Mapping[str, Any] | None
Where: TypeAlias = str | Iterable[str] | Mapping[str, Any] | None

_ORDERS: dict[str, Any] = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TEST = re.compile(r"(.+?)(==|!=|<=|>=|=|<|>)(.*)", re.S)


class Test(NamedTuple):
    """A column, how it is compared, and with what. A code for every column has no column."""

    column: str | None
    sign: str
    value: Cell

    def __str__(self) -> str:
        return f"{self.column}{self.sign}" * bool(self.column) + cell_text(self.value)


def parse_missing(missing: Missing) -> list[Test]:
    """The codes, however they were given."""
    if isinstance(missing, Mapping):
        return _from_mapping(missing)
    codes = []
    for code in _several(missing):
        column, _, value = code.rpartition("=") if isinstance(code, str) else ("", "", code)
        codes.append(Test(column.strip() or None, "=", to_cell(value if column else code)))
    return codes


def parse_where(where: Where) -> list[Test]:
    """The tests, however they were given."""
    if isinstance(where, Mapping):
        return _from_mapping(where)
    tests = []
    for text in _several(where):
        match = _TEST.fullmatch(text) if isinstance(text, str) else None
        if match is None or (match[2] in _ORDERS and _number(to_cell(match[3])) is None):
            raise InputError(
                f"where is {text!r}. Write it as COLUMN=VALUE, as in species=Coho; or as in "
                "stock!=Bear or year>=1970."
            )
        tests.append(Test(match[1].strip(), match[2].replace("==", "="), to_cell(match[3])))
    return tests


def chosen_rows(tables: dict[str, Table], tests: list[Test]) -> dict[str, Table]:
    """The rows that pass every test, where those with = on one column are alternatives."""
    for test in tests:
        _check_test(tables, test)
    return {label: _chosen(table, tests) for label, table in tables.items()}


def without_codes(tables: dict[str, Table], codes: list[Test]) -> dict[str, Table]:
    """The tables with blanks in place of the codes."""
    for code in codes:
        if code.column is not None:
            _columns(tables, code, "missing")
    return {label: _blanked(table, codes) if codes else table for label, table in tables.items()}


def _several(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def _from_mapping(given: Mapping[str, Any]) -> list[Test]:
    return [
        Test(str(column), "=", to_cell(value))
        for column, values in given.items()
        for value in _several(values) or [None]
    ]


def _number(cell: Cell) -> float | None:
    return next((value for value in readings(cell) if value is not None), None)


def _key(cell: Cell) -> Any:
    """What two cells share if they are the same value, as 1 and 1.0 or Coho and COHO are."""
    number = _number(cell)
    return "" if is_missing(cell) else cell_text(cell).casefold() if number is None else number


def column_named(table: Table, name: str | None) -> str | None:
    """The column with that header or, failing that, that role."""
    if name is None:
        return None
    if name in table.mapping and not table.matching(name):
        name = table.mapping[name]
    for group in ([name], *usual_names(name)):
        if found := [column for each in group for column in table.matching(each)]:
            return found[0] if len(found) == 1 else None
    return None


def _columns(tables: dict[str, Table], test: Test, option: str) -> list[tuple[Table, str]]:
    found = [(table, own) for table in tables.values() if (own := column_named(table, test.column))]
    if not found:
        headers = dict.fromkeys(each for table in tables.values() for each in table.headers)
        raise InputError(
            f"{option} gives {test}, but no table has one column {test.column!r}. Use one of: "
            f"{listed(headers, 30)}."
        )
    return found


def _check_test(tables: dict[str, Table], test: Test) -> None:
    cells = dict.fromkeys(c for t, own in _columns(tables, test, "where") for c in t.peek(own))
    if test.sign not in _ORDERS and _key(test.value) not in map(_key, cells):
        raise InputError(
            f"where gives {test}, but no row has {cell_text(test.value)!r} in that column. Use "
            f"one of: {listed(map(cell_text, cells), 30)}."
        )


def _chosen(table: Table, tests: list[Test]) -> Table:
    own: dict[str, list[Test]] = {}
    for test in tests:
        if column := column_named(table, test.column):
            own.setdefault(column, []).append(test)
    if not own:
        return table
    kept = np.ones(len(table), dtype=bool)
    for column, each in own.items():
        passes = {cell: _passes(cell, each) for cell in dict.fromkeys(table.cells(column))}
        kept &= [passes[cell] for cell in table.cells(column)]
        table.describe(column, "(to choose rows)")
    wanted = ", ".join(str(test) for each in own.values() for test in each)
    if not kept.any():
        values = listed(dict.fromkeys(map(cell_text, table.peek(next(iter(own))))), 30)
        fix = f"Change the where option, or repeat it to allow another value: {values}."
        raise table.error(None, None, f"no row has {wanted}", fix)
    table.note(f"kept the {kept.sum():,} of its {counted(len(table), 'row')} that have {wanted}.")
    return table.select(np.flatnonzero(kept))


def _passes(cell: Cell, tests: list[Test]) -> bool:
    key, number = _key(cell), _number(cell)
    allowed = [_key(test.value) for test in tests if test.sign == "="]
    barred = [_key(test.value) for test in tests if test.sign == "!="]
    # A cell that is no number passes, so that the reader reports it if it is a mistyped year.
    ordered = number is None or all(
        _ORDERS[test.sign](number, _number(test.value)) for test in tests if test.sign in _ORDERS
    )
    return ordered and key not in barred and (not allowed or key in allowed)


def _blanked(table: Table, codes: list[Test]) -> Table:
    scopes = [(column_named(table, code.column), code) for code in codes]
    changed, counts = {}, []
    for column in table.headers:
        cells = table.peek(column)
        keys = {cell: _key(cell) for cell in dict.fromkeys(cells)}
        # In a column of yes and no, 0 is no.
        flags = {0.0, 1.0} <= set(keys.values()) <= {0.0, 1.0, ""}
        own = {_key(c.value) for at, c in scopes if at == column or not (c.column or flags)} - {""}
        if number := sum(keys[cell] in own for cell in cells) if own else 0:
            changed[column] = ["" if keys[cell] in own else cell for cell in cells]
            counts.append(f"{number:,} in {column!r}")
    if changed:
        table.note(f"took {listed(codes)} as missing: {listed(counts)}.")
    return table.with_columns(changed)
