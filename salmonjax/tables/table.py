"""A table whose columns are read as checked numbers, years, labels, flags and dates."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

import numpy as np

from salmonjax.tables.cells import FLAGS, Cell, cell_text, is_missing, is_percent, readings
from salmonjax.tables.columns import Columns
from salmonjax.tables.dates import DATE_ADVICE, Day, days_spanned, read_day
from salmonjax.tables.limits import LATEST_YEAR
from salmonjax.tables.names import name_key

# No survey has a CV of 300%, and hardly any one under 3%.
LARGEST_CV = 3.0
_ROWS_OF_EVIDENCE = 2_000


class Table(Columns):
    """A table from `read_table`. Find a column with `find` or `require`, then read it by type.

    Every reader returns one value a row, and raises `InputError` at the first bad cell.
    """

    def numbers(
        self,
        column: str,
        *,
        above: float | None = None,
        at_least: float | None = None,
        below: float | None = None,
        at_most: float | None = None,
        whole: bool = False,
        required: bool = False,
        percent: bool = False,
    ) -> np.ndarray:
        """Floats within the bounds, NaN where missing. With `percent`, "15%" is read as 0.15."""
        cells = self.cells(column)
        parsed = {cell: readings(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
        mark = self._decimal_mark(column, [cell for cell in parsed if parsed[cell].ambiguous])
        values: dict[Cell, float] = {}
        for cell, both in parsed.items():
            value = both.comma if mark == "," else both.point
            if value is None or not np.isfinite(value) or (is_percent(cell) and not percent):
                problem, fix = "which is not a number", "Give a number, or leave the cell blank."
                if value is None and both != (None, None):
                    problem = f"but the decimal mark elsewhere is {mark!r}"
                    fix = "Write every number the same way."
                raise self.cell_error(cells.index(cell), column, problem, fix)
            values[cell] = value / 100 if is_percent(cell) else value
        result = np.array([values.get(cell, np.nan) for cell in cells], dtype=float)
        if required:
            self.refuse(np.isnan(result), column, "but a number is needed", "Fill it in.")
        for word, bound, breaks in (
            ("above", above, np.less_equal),
            ("at least", at_least, np.less),
            ("below", below, np.greater_equal),
            ("at most", at_most, np.greater),
        ):
            if bound is not None:
                fix = "Correct it." if required else "Correct it, or leave it blank if unknown."
                self.refuse(breaks(result, bound), column, f"but it must be {word} {bound:g}", fix)
        if whole:
            self.refuse(result % 1 > 0, column, "which is not a whole number", "Correct it.")
        return result

    def years(self, column: str) -> np.ndarray:
        """Whole years, none missing. They may be calendar years or be counted from 0 or 1."""
        cells = self.cells(column)
        years: dict[Cell, int] = {}
        for cell in dict.fromkeys(cells):
            valid = [x for x in readings(cell) if x is not None and x % 1 == 0]
            if is_percent(cell) or not valid or not 0 <= valid[0] <= LATEST_YEAR:
                fix = "Give every row a year such as 1998, with no marks or ranges."
                raise self.cell_error(cells.index(cell), column, "which is not a year", fix)
            years[cell] = int(valid[0])
        return np.array([years[cell] for cell in cells], dtype=int)

    def cvs(self, column: str, *, allow_zero: bool = False, required: bool = False) -> np.ndarray:
        """Coefficients of variation as fractions, from 0.15, 15%, or 15 under a header with "%"."""
        values = self.numbers(column, at_least=0, required=required, percent=True)
        bare = np.array([not is_percent(cell) for cell in self.cells(column)], dtype=bool)
        positive = values[bare & (values > 0)]
        headed = any(sign in column.lower() for sign in ("%", "percent", "pct"))
        # A spreadsheet's cell that shows 15% holds 0.15, whatever the header says.
        if positive.size and (positive.max() > 1 if headed else positive.min() > LARGEST_CV):
            self.note(f"took the CVs in {column!r} as percentages.")
            values = np.where(bare, values / 100, values)
        fix = "Write every CV as a fraction (0.15) or with a percent sign (15%)."
        self.refuse(bare & (values > LARGEST_CV), column, "which is too large for a CV", fix)
        if not allow_zero:
            fix = "Give a small CV such as 0.01 for a complete count."
            self.refuse(values == 0, column, "but a CV must be above 0", fix)
        return values

    def labels(self, column: str, *, required: bool = True) -> list[str]:
        """Text with tidy spaces. A missing cell is refused, or is "" if not `required`."""
        labels = ["" if is_missing(cell) else cell_text(cell) for cell in self.cells(column)]
        if required:
            blank = [not label for label in labels]
            self.refuse(blank, column, "but a name is needed", "Fill it in on every row.")
        return labels

    def names(self, column: str) -> list[str]:
        """Labels, in which those that differ only in letter case take their first spelling."""
        spellings: dict[str, str] = {}
        similar: dict[str, str] = {}
        labels = self.labels(column)
        for label in dict.fromkeys(labels):
            first = spellings.setdefault(label.casefold(), label)
            if first != label:
                self.note(f"took {label!r} to be {first!r}.")
            # Punctuation does tell codes apart: 1.12 is not 11.2.
            other = similar.setdefault(name_key(label), first)
            if other != first and not any(map(str.isdigit, label)):
                problem = f"which is spelled {other!r} in row {self.lines[labels.index(other)]}"
                raise self.cell_error(labels.index(label), column, problem, "Use one spelling.")
        return [spellings[label.casefold()] for label in labels]

    def flags(self, column: str, *, missing: bool | None = None) -> np.ndarray:
        """Booleans from 1/0, Y/N, yes/no or true/false. A blank is `missing`, or is refused."""
        flags = [
            missing if is_missing(cell) else FLAGS.get(cell_text(cell).lower().removesuffix(".0"))
            for cell in self.cells(column)
        ]
        unknown = [flag is None for flag in flags]
        self.refuse(unknown, column, "which is neither yes nor no", "Write 1 or 0, or Y or N.")
        return np.array(flags, dtype=bool)

    def dates(self, column: str) -> list[Day]:
        """Days, none missing. The whole column decides whether 6/7 is in June or July."""
        cells = self.cells(column)
        distinct = list(dict.fromkeys(cells))
        orders = [{c: read_day(c, day_first=first) for c in distinct} for first in (False, True)]
        valid = [{cell: day for cell, day in order.items() if day} for order in orders]
        if "." in str(distinct[0] if distinct else ""):
            valid.reverse()
        # Where both orders give dates, a season's days lie close together in only one.
        days = min(valid, key=lambda order: (-len(order), days_spanned(order.values())))
        unread = [cell not in days for cell in cells]
        self.refuse(unread, column, "which is not a date written like the rest", DATE_ADVICE)
        if len(valid[0]) == len(valid[1]) and valid[0] != valid[1]:
            cell = next(cell for cell in distinct if valid[0].get(cell) != valid[1].get(cell))
            self.note(f"day and month could be either way round; took {cell!r} as {days[cell]}.")
        return [days[cell] for cell in cells]

    def refuse(
        self, rows: Sequence[bool] | np.ndarray, column: str, problem: str, fix: str
    ) -> None:
        """Raise `cell_error` for the first of the rows marked true, if there is one."""
        bad = np.flatnonzero(rows)
        if bad.size:
            more = f" (the first of {bad.size:,} such rows)" if bad.size > 1 else ""
            raise self.cell_error(int(bad[0]), column, problem + more, fix)

    def check_unique(self, column: str, *keys: Iterable[Hashable]) -> None:
        """Refuse rows that share their `keys`, as in `check_unique(header, stocks, years)`."""
        seen: dict[tuple[Hashable, ...], int] = {}
        for row, key in enumerate(zip(*keys, strict=True)):
            first = seen.setdefault(key, row)
            if first != row:
                found = f"{', '.join(map(str, key))} is a duplicate of row {self.lines[first]}"
                raise self.error(row, column, found, "Correct one of the rows, or combine them.")

    def _decimal_mark(self, column: str, ambiguous: list[Cell]) -> str:
        """The mark that a column's own numbers show, or else the one that the table's show."""
        if self._decimal is not None:
            return self._decimal
        own = _marks_shown(self._cells[column])
        shown = own or (self._marks_in_table if ambiguous else own)
        mark = "," if shown[","] > shown["."] else "."
        if ambiguous:
            # Semicolons go with either mark. Elsewhere a decimal comma is rare enough that a few
            # of them among numbers like 69,180 are more likely to be slips.
            if self._delimiter == ";":
                doubtful = not shown or (not own and len(shown) > 1)
            else:
                doubtful = mark == "," and self._marks_in_table[","] < len(ambiguous)
            cell = ambiguous[0]
            point, comma = readings(cell)
            if doubtful:
                problem = f"which could be {point:.12g} or {comma:.12g}"
                fix = _how_to_show_the_mark(str(cell), self._delimiter)
                raise self.cell_error(self._cells[column].index(cell), column, problem, fix)
            if any(("." if mark == "," else ",") in str(each) for each in ambiguous):
                self.note(f"took {'points' if mark == ',' else 'commas'} as thousands separators.")
        if mark == ",":
            self.note("took commas as decimal marks.")
        return mark

    @cached_property
    def _marks_in_table(self) -> Counter[str]:
        columns = (column[:_ROWS_OF_EVIDENCE] for column in self._cells.values())
        return sum(map(_marks_shown, columns), Counter())


def _how_to_show_the_mark(text: str, delimiter: str | None) -> str:
    """An edit to the file that removes the doubt, since a command has no `decimal=`."""
    edit = "Write the numbers with a point as the decimal mark and no thousands separators"
    if delimiter == ";" and (parts := re.fullmatch(r"(\d+)([.,])(\d{3})", text)):
        whole, mark, rest = parts.groups()
        other = "," if mark == "." else "."
        edit = (
            f"Change this one cell, and the rest will follow it: write {text}{other}0 for "
            f"{whole}{rest}, or {text}0 for {whole}.{rest}"
        )
    return f"{edit}. In Python, tables.read_table(path, decimal=...) also states the mark."


def _marks_shown(cells: Iterable[Cell]) -> Counter[str]:
    """How many distinct cells are numbers only with a decimal point, and only with a comma."""
    marked = (cell for cell in set(cells) if isinstance(cell, str) and ("." in cell or "," in cell))
    return Counter(
        "." if comma is None else ","
        for point, comma in map(readings, marked)
        if (point is None) != (comma is None)
    )
