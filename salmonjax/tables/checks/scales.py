"""The unit of a column of fish whose header has none: from a column of units, or from the title."""

import re

from salmonjax.tables.cells import is_missing
from salmonjax.tables.columns import Columns
from salmonjax.tables.names import HEADING_KEYS, flag, listed, name_key, words
from salmonjax.tables.units import Unit, scale_in_prose, unit_in

_OF_UNITS = ("unit", "units", "unité", "datatype", "measure", "единица", "едизм", "単位")


def unit_of_table(table: Columns, column: str) -> Unit | None:
    """The unit that the table as a whole gives the column, unless the user gave a multiple."""
    if "*" in column and column in table.mapping.values():
        return None
    return _in_a_column(table, column) or _in_the_caption(table, column)


def _in_a_column(table: Columns, column: str) -> Unit | None:
    own = name_key(column)
    for other in (each for each in table.headers if name_key(each).removeprefix(own) in _OF_UNITS):
        kinds = [cell for cell in dict.fromkeys(table.peek(other)) if not is_missing(cell)]
        units = {unit_in(f"({cell})") if len(str(cell)) > 1 else None for cell in kinds}
        if len(units) > 1:
            test = f"{other}={kinds[0]}"
            found = f"the rows are in different units ({listed(kinds)})"
            fix = f"Read one kind with where={test!r} ({flag('where', test)})."
            raise table.error(None, other, found, fix)
        if units and (unit := units.pop()):
            table.cells(other)
            table.describe(other, "the unit of the fish")
            table.note(f"took the fish to be in {unit}, as {other!r} says.")
            return unit
    return None


def _in_the_caption(table: Columns, column: str) -> Unit | None:
    # The first header is often the table's title, as in "Stock (thousands of fish)".
    first = table.headers[0]
    corner = f"{table.above(first)} | {table.written(first)}"
    texts = [text for text in table.caption.split(" | ") if not _is_of_another(table, column, text)]
    if unit_in(corner) and (table.holds_years(first) or not table.holds_numbers(first)):
        texts.append(corner)
    unit = scale_in_prose(" | ".join(texts))
    if unit is None:
        return None
    stated = (unit_in(f"{table.above(each)} | {table.written(each)}") for each in table.headers[1:])
    if any(each and each.scale != 1 for each in stated):
        return None
    which = repr(column) if name_key(column) in HEADING_KEYS else "the amounts of fish"
    table.doubt(
        f"a title or footnote mentions {unit}, so took {which} to be in those. If that is wrong, "
        "state the unit in the header, or give the column as in --column ROLE=HEADER*1."
    )
    return unit


def _is_of_another(table: Columns, column: str, text: str) -> bool:
    """Whether the text is about some other column, as "Harvest is in thousands" may be."""
    subject = re.search(r"(?i)([^.;:]*)\b(?:is|are) (?:\w+ )?in ", text)
    if subject is None:
        return False
    stems = {word[:4] for word in words(subject[1])}
    named = [each for each in table.headers if stems & {word[:4] for word in words(each)}]
    return bool(named) and column not in named
