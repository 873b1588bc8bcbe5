"""Ages at return, as column headers or as labels."""

import re
from collections import defaultdict

import numpy as np

from salmonjax.tables.age_names import OLDEST_AGE, Label, NotationError, parse_label, total_ages
from salmonjax.tables.cells import cell_text
from salmonjax.tables.columns import how_to_name
from salmonjax.tables.names import listed
from salmonjax.tables.table import Table
from salmonjax.tables.totals import mentions_total

_ADVICE = f"Give a total age up to {OLDEST_AGE} (4 or a4) or a European age (1.2)."
_LIKE_AN_AGE = re.compile(
    r"(?i)^(?:[apr]|rec)?[\W_]*\d|(?<![a-z])ages?[\W_]*\d|jack|older|^others?$"
)
_RETURNS = re.compile(r"(?:r|rec|recruits?|recruitment|ret|returns?|total|at|age|x)+")


def age_families(table: Table) -> dict[str, dict[str, Label]]:
    """The columns whose header holds an age, by the letters around it. Plain ages are under ""."""
    others = {
        column
        for role, header in table.mapping.items()
        if not role.startswith("age_")
        for column in table.matching(header)
    }
    families: dict[str, dict[str, Label]] = defaultdict(dict)
    for column in table.headers:
        label = parse_label(table.written(column))
        if label and column not in others:
            families["" if label.is_plain else label.stem][column] = label
    return dict(families)


def names_returns(stem: str) -> bool:
    """Whether the letters of a family say that its ages are recruits, as in R1.2."""
    return bool(_RETURNS.fullmatch(stem))


def adds_to_a_whole(table: Table, columns: list[str]) -> bool:
    """Whether the columns are shares, adding up to 1 or 100 in most rows."""
    sums = np.nansum([table.glance(column) for column in columns], axis=0)
    sums = sums[sums > 0]
    near = max((np.abs(sums / whole - 1) < 0.03).sum() for whole in (1, 100))
    return len(columns) > 1 and 2 * near > len(sums)


def by_total_age(table: Table, family: dict[str, Label]) -> dict[int, list[str]]:
    """The family's columns for each total age, with those that roles such as "age_4" name."""
    given = {
        column: int(role.removeprefix("age_"))
        for role, header in table.mapping.items()
        if re.fullmatch(r"age_\d", role)
        for column in table.matching(header)
    }
    headers = list(family)
    known = {at: given[column] for at, column in enumerate(headers) if column in given}
    try:
        ages, _ = total_ages(list(family.values()), known)
    except NotationError as error:
        at, found = error.args
        label, column = family[headers[at]], headers[at]
        each = "" if label.second is not None else ", and likewise for the others"
        fix = f"If it is {label.first}, {how_to_name(f'age_{label.first}', column)}{each}."
        raise table.error(None, column, found, fix) from None
    columns: dict[int, list[str]] = defaultdict(list)
    for column, age in (dict(zip(headers, ages, strict=True)) | given).items():
        if age is not None:
            columns[age].append(column)
        elif family[column].stem in ("a", "age"):
            raise table.error(None, column, "this is not an age that can be read", _ADVICE)
    return {age: columns[age] for age in sorted(columns)}


def age_columns(table: Table) -> dict[int, list[str]]:
    """The columns for each total age, youngest first. The role "age_4" maps an unusual header."""
    families = age_families(table)
    family = families.get("", {})
    if not family and not any(role.startswith("age_") for role in table.mapping):
        shares = [each for each in families.values() if adds_to_a_whole(table, list(each))]
        family = shares[0] if len(shares) == 1 else {}
    columns = by_total_age(table, family)
    given = {column for header in table.mapping.values() for column in table.matching(header)}
    classes: dict[tuple[int, int | None], str] = {}
    for column in (each for same in columns.values() for each in same if each not in given):
        other = classes.setdefault((family[column].first, family[column].second), column)
        if other != column:
            found = f"this age is also in the column {other!r}"
            raise table.error(None, column, found, "Keep one column for each age.")
    if len({second is None for _, second in classes}) > 1:
        found = "the age columns mix total ages (4) with European ages (1.2)"
        raise table.error(None, None, found, "Keep one kind, so that no fish is counted twice.")
    return columns


def describe_ages(table: Table, columns: dict[int, list[str]], role: str = "age") -> None:
    """Record each column's total age, with a note where the header does not simply say it."""
    for age, headers in columns.items():
        for header in headers:
            table.describe(header, f"{role} {age}")
        label = parse_label(table.written(headers[0]))
        if len(headers) > 1 or (label and (label.first != age or label.second or label.end)):
            table.note(f"took {' + '.join(map(repr, headers))} as total age {age}.")


def read_ages(table: Table) -> tuple[tuple[int, ...], np.ndarray]:
    """The total ages, and the values by row and age, summed over the columns of each age.

    Values are as written, except that "15%" is 0.15 and thousands are multiplied out. A row with
    no value is all NaN; in any other row a blank is zero. A table without age columns gives no
    ages.
    """
    columns = age_columns(table)
    values = np.zeros((len(table), len(columns)))
    blanks = np.zeros(len(table), dtype=int)
    for index, headers in enumerate(columns.values()):
        for header in headers:
            numbers = table.numbers(header, at_least=0, percent=True)
            values[:, index] += np.nan_to_num(numbers) * (table.unit(header) or (1,))[0]
            blanks += np.isnan(numbers)
    describe_ages(table, columns)
    empty = blanks == sum(map(len, columns.values()))
    if (blanks[~empty] > 0).any():
        table.note("took a blank age as zero in rows that give other ages.")
    values[empty] = np.nan
    if columns:
        doubt_other_ages(table, columns)
    return tuple(columns), values


def doubt_other_ages(table: Table, columns: dict[int, list[str]]) -> None:
    """Warn of fish in an unused column that lies beside the ages and is named like one."""
    own = [column for same in columns.values() for column in same]
    places = list(map(table.headers.index, own))
    families = [family for family in age_families(table).values() if len(family) > 1]
    apart = {column for family in families if set(family) <= set(table.unused) for column in family}
    missed = [
        column
        for column in table.headers[max(min(places) - 1, 0) : max(places) + 3]
        if column in table.unused
        and column not in (*apart, *own)
        and _LIKE_AN_AGE.search(table.written(column))
        and np.nansum(table.glance(column)) > 0
    ]
    if missed:
        young = table.headers.index(missed[0]) < min(places) or "jack" in missed[0].lower()
        age = max(min(columns) - 1, 1) if young else min(max(columns) + 1, OLDEST_AGE)
        table.doubt(
            f"did not use {listed(map(repr, missed))}, beside the ages. If it is age {age}, "
            f"{how_to_name(f'age_{age}', missed[0])}."
        )


def rows_of_one_age(table: Table, column: str) -> np.ndarray:
    """The rows, less those whose age is a word for the total of all ages."""
    totals = np.array([mentions_total(cell_text(cell)) for cell in table.peek(column)])
    if totals.any():
        table.note(f"left out the rows whose {column!r} is a total.")
    return np.flatnonzero(~totals)


def age_labels(table: Table, column: str) -> np.ndarray:
    """The total age in each row of a column of ages, which are all in one notation."""
    cells = table.cells(column)
    parsed = {cell: parse_label(cell_text(cell)) for cell in dict.fromkeys(cells)}
    labels = {cell: label for cell, label in parsed.items() if label and label.is_plain}
    if any(label.second for label in labels.values()):
        # A workbook holds the European age 1.0 as the number 1. From 3 up, a total age is likelier.
        labels |= {cell: labels[cell]._replace(second=0) for cell in (1.0, 2.0) if cell in labels}
        mixed = [cell in labels and labels[cell].second is None for cell in cells]
        table.refuse(mixed, column, "among European ages", "Write every age the same way.")
    try:
        found, notation = total_ages(list(labels.values()), {})
    except NotationError as error:
        at, problem = error.args
        fix = "Write total ages (5), European ages (1.3) or Gilbert-Rich ages (5sub2)."
        raise table.cell_error(cells.index(list(labels)[at]), column, problem, fix) from None
    ages = dict(zip(labels, found, strict=True))
    if strays := [cell for cell in parsed if ages.get(cell) is None]:
        fix = f"{_ADVICE} {table.if_stray(strays[0], column)}"
        table.refuse([cell in strays for cell in cells], column, "which is not an age", fix)
    if odd := [cell for cell, label in labels.items() if notation != "total" or label.end]:
        kind = "" if notation == "total" else f"the ages as {notation}, and so "
        table.note(f"took {kind}{cell_text(odd[0])} as total age {ages[odd[0]]}.")
    return np.array([ages[cell] for cell in cells], dtype=int)
