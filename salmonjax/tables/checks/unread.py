"""Columns that were not used, though they look like more of what was."""

import re
from collections.abc import Collection, Iterator

from salmonjax.tables.cells import cell_text, is_missing
from salmonjax.tables.columns import Columns
from salmonjax.tables.names import flag, listed, name_key
from salmonjax.tables.uncertainty import error_subject
from salmonjax.tables.units import unit_in

_SUMMARY = re.compile(
    r"(?i)avg|average|mean|median|total|sum|cum|min|max|\d\W*(to|[-\u2013])\W*\d+$"
)
_USE = ("use", "useflag", "include", "keep")


def unread_data(table: Columns, year_columns: Collection[str]) -> Iterator[str]:
    """A warning for each kind of such column."""
    unused = table.unused
    if len(unused) == len(table.headers):
        return
    nearby = _beside_years(table, [c for c in year_columns if c not in unused])
    # A year's own column that is not used was left out by first_year or last_year.
    if dated := [column for column in nearby if column not in year_columns]:
        yield (
            f"did not use {listed(map(repr, dated))}, which may be a year's values. If so, head "
            "the column with the year alone."
        )
    for column in unused:
        if name_key(column) not in (*_USE, "unit", "units"):
            continue
        kinds = {cell_text(cell) for cell in set(table.peek(column)) if not is_missing(cell)}
        if name_key(column) in _USE and {"0", "1"} == kinds:
            test = f"{column}=1"
            yield (
                f"used the rows that have 0 in {column!r}. To leave them out, give "
                f"where={test!r} ({flag('where', test)})."
            )
        elif any(map(unit_in, kinds)):
            yield (
                f"did not use the units in {column!r} ({listed(sorted(kinds))}), and took the "
                "numbers as they are. A multiple, as in --column ROLE=HEADER*1000, converts them."
            )


def _beside_years(table: Columns, years: list[str]) -> list[str]:
    """The columns of numbers among or next to those of the years, with a digit in the header."""
    if not years:
        return []
    places = [table.headers.index(column) for column in years]
    nearby = table.headers[max(min(places) - 1, 0) : max(places) + 3]
    return [
        column
        for column in nearby
        if column in table.unused
        and table.holds_numbers(column)
        and _may_be_a_year(table.written(column), table.headers.index(column) > min(places))
    ]


def _may_be_a_year(header: str, after_the_first: bool) -> bool:
    if not header:
        return after_the_first
    season = re.fullmatch(r"\d{2}(\d{2})\W(\d{2})?(\d{2})", header)
    if season and int(season[3]) == (int(season[1]) + 1) % 100:
        return True
    digits = len(re.findall(r"\d", header)) > 1
    return digits and not _SUMMARY.search(header) and error_subject(header) is None
