"""Ages at return, as column headers or as labels."""

import re
from collections.abc import Iterable

import numpy as np

from salmonjax.tables.cells import cell_text
from salmonjax.tables.table import Table

# No Pacific salmon is older, so a12 is the European age 1.2 without its point.
OLDEST_AGE = 9
_ADVICE = f"Give a total age up to {OLDEST_AGE} (4 or a4) or a European age (1.2)."
_AGE = re.compile(
    r"(?:(?:age|a|x|p|prop|pct|n)[ _.-]*){0,2}(\d{1,2})(?:[.,_](\d))?"
    r"(?:[ _-]*(?:yo|yrs?|years?))?\s*(?:%|\(%\))?"
)


def total_age(label: str, *, european: bool = False) -> int | None:
    """The total age for a4, x4, age_4 or 4, or for European 1.3: 1 + 3 + the winter as an egg.

    3.0 is the number 3, unless the ages beside it are `european`: it is then a fish that spent no
    winter at sea, of total age 4.
    """
    match = _AGE.fullmatch(label.strip().lower())
    if match is None:
        return None
    age, at_sea = int(match[1]), match[2]
    if at_sea is not None and (european or at_sea != "0"):
        age += int(at_sea) + 1
    return age if 1 <= age <= OLDEST_AGE else None


def _any_european(labels: Iterable[str]) -> bool:
    """Whether any label is an age with a winter at sea, which no total age can be taken for."""
    return any(re.search(r"\d[.,_][1-9]", label) and total_age(label) for label in labels)


def age_columns(table: Table) -> dict[int, list[str]]:
    """The columns for each total age, youngest first. The role "age_4" maps an unusual header."""
    european = _any_european([*table.mapping, *map(table.written, table.headers)])
    given = {
        column: total_age(role, european=european)
        for role, header in table.mapping.items()
        for column in table.matching(header)
    }
    columns: dict[int, list[str]] = {}
    classes: dict[tuple[str, ...], str] = {}
    for column in table.headers:
        written = table.written(column)
        age = given[column] if column in given else total_age(written, european=european)
        if age is None:
            if column not in given and re.fullmatch(r"(age|a)[ _.-]*\d[\d.]*\+?", written.lower()):
                raise table.error(None, column, "this is not an age that can be read", _ADVICE)
            continue
        columns.setdefault(age, []).append(column)
        digits = (column,) if column in given else tuple(re.findall(r"\d+", written))
        other = classes.setdefault(digits, column)
        if other != column:
            found = f"this age is also in the column {other!r}"
            raise table.error(None, column, found, "Keep one column for each age.")
    if len({len(digits) for digits, column in classes.items() if column not in given}) > 1:
        found = "the age columns mix total ages (4) with European ages (1.2)"
        raise table.error(None, None, found, "Keep one kind, so that no fish is counted twice.")
    return dict(sorted(columns.items()))


def read_ages(table: Table) -> tuple[tuple[int, ...], np.ndarray]:
    """The total ages, and the values by row and age, summed over the columns of each age.

    Values are as written, except that "15%" is 0.15. A row with no value is all NaN; in any
    other row a blank is zero. A table without age columns gives no ages.
    """
    columns = age_columns(table)
    values = np.zeros((len(table), len(columns)))
    blanks = np.zeros(len(table), dtype=int)
    for index, (age, headers) in enumerate(columns.items()):
        for header in headers:
            numbers = table.numbers(header, at_least=0, percent=True)
            values[:, index] += np.nan_to_num(numbers)
            blanks += np.isnan(numbers)
        if len(headers) > 1 or re.search(r"\d[.,_]\d", headers[0]):
            table.note(f"took {' + '.join(map(repr, headers))} as total age {age}.")
    empty = blanks == sum(map(len, columns.values()))
    if (blanks[~empty] > 0).any():
        table.note("took a blank age as zero in rows that give other ages.")
    values[empty] = np.nan
    return tuple(columns), values


def age_labels(table: Table, column: str) -> np.ndarray:
    """The total age in each row of a column of ages, which are all total or all European."""
    labels = [cell_text(cell) for cell in table.cells(column)]
    european = _any_european(set(labels))
    if european:
        # A workbook holds the European age 1.0 as the number 1. From 3 up, a total age is likelier.
        stored = [cell in (1.0, 2.0) for cell in table.cells(column)]
        labels = [label + ".0" * whole for label, whole in zip(labels, stored, strict=True)]
        mixed = [label.isdecimal() for label in labels]
        table.refuse(mixed, column, "among European ages", "Write every age the same way.")
        table.note("took ages such as 1.3 as European, so that 1.3 is total age 5.")
    ages = [total_age(label, european=european) for label in labels]
    table.refuse([age is None for age in ages], column, "which is not an age", _ADVICE)
    return np.array(ages, dtype=int)
