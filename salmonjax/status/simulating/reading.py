"""Scenarios from a table with one scenario a row."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from salmonjax._errors import InputError
from salmonjax.status.simulating.scenario import (
    HISTORIES,
    PARAMETERS,
    SHARED,
    Scenario,
    check_parameter,
    for_each_kind,
    is_whole,
)
from salmonjax.tables import Source, Table, read_table
from salmonjax.tables.cells import cell_text
from salmonjax.tables.limits import check_limit
from salmonjax.tables.names import name_key

MOST_SCENARIOS = 2_000
_TEXT = ("maturity", "perfect", "age_sampling")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")


def read_scenarios(
    source: Source,
    parameters: Mapping[str, Any],
    **reading: Any,
) -> tuple[list[Scenario], tuple[str, ...]]:
    """The scenarios, with `parameters` for whatever the table leaves blank; and the table's notes.

    A `scenario` or `name` column labels the rows, and a `notes` column is ignored. Any other
    column must be a parameter, so that a misspelt one cannot pass for the base case.
    """
    for name in parameters:
        check_parameter(name)
    table = read_table(source, label="scenarios", roles=PARAMETERS, **reading)
    check_limit(table.name, "scenarios", len(table), MOST_SCENARIOS)
    name_column = table.find("name", "scenario", "scenario_name")
    names = [f"scenario {row + 1}" for row in range(len(table))]
    if name_column is not None:
        names = table.labels(name_column)
        table.check_unique(name_column, names)

    found = {name: table.find(name, name) for name in PARAMETERS if name != "name"}
    headers = {name: column for name, column in found.items() if column is not None}
    _refuse_unknown_columns(table, {name_column, *headers.values()})
    values = {name: _values(table, name, column) for name, column in headers.items()}
    common, scenarios = for_each_kind(parameters), []
    for row, label in enumerate(names):
        given = {name: cells[row] for name, cells in values.items() if cells[row] != ""}
        try:
            scenarios.append(Scenario(**{**common, **for_each_kind(given), "name": label}))
        except InputError as error:
            found_text, _, fix = str(error).partition(". ")
            column = headers.get(found_text.split()[0])
            raise table.error(row, column, found_text, fix) from None
    filled = {
        x for name, cells in values.items() if "" not in cells for x in SHARED.get(name, [name])
    }
    notes = [
        f"The table sets {name} in every row, so the value given beside it was not used."
        for name in parameters
        if filled.issuperset(SHARED.get(name, [name]))
    ]
    return scenarios, (*table.notes, *table.warnings, *notes)


def _refuse_unknown_columns(table: Table, used: set[str | None]) -> None:
    for column in table.headers:
        if (
            column not in used
            and not table.is_claimed(column)
            and name_key(table.written(column)) not in ("", *_REMARKS)
        ):
            try:
                check_parameter(column)
            except InputError as error:
                found, _, fix = str(error).partition(". ")
                raise table.error(None, column, found, fix) from None


def _values(table: Table, name: str, column: str) -> list[Any]:
    """A column's values, with "" for a blank."""
    if name in _TEXT:
        return table.labels(column, required=False)
    values: list[Any] = list(map(cell_text, table.peek(column)))
    plain = [row for row, text in enumerate(values) if not (name in HISTORIES and "=" in text)]
    # A comma that is not quoted ends the cell, and the rest of the history lands in the next.
    lone = [name in HISTORIES and text.count("=") == 1 for text in values]
    fix = "Put semicolons between its years, as in 1960=0.6;2009=0.2; or give a plain number."
    table.refuse(lone, column, "which is a history of only one year", fix)
    whole = is_whole(name)
    percent = not whole and "percentile" not in name
    numbers = table.select(plain).numbers(column, whole=whole, percent=percent)
    for row, x in zip(plain, numbers, strict=True):
        values[row] = "" if np.isnan(x) else int(x) if whole else float(x)
    return values
