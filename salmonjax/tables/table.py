"""A table whose columns are read as checked numbers, years, labels, flags and dates."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from salmonjax.tables.cells import (
    FLAGS,
    UNKNOWN_FLAGS,
    Cell,
    cell_text,
    filled_down,
    is_missing,
    is_percent,
    readings,
    without_footnote,
)
from salmonjax.tables.checks import marks
from salmonjax.tables.checks.scales import unit_of_table
from salmonjax.tables.checks.unread import unread_data
from salmonjax.tables.checks.years import find_slips
from salmonjax.tables.columns import Columns, how_to_name
from salmonjax.tables.dates import DATE_ADVICE, Day, days_spanned, read_day
from salmonjax.tables.limits import LATEST_YEAR
from salmonjax.tables.log import named
from salmonjax.tables.names import flag, listed, name_key, year_in_cell
from salmonjax.tables.totals import is_total_name
from salmonjax.tables.units import Unit, unit_in

# No survey has a CV of 300%, and hardly any one under 3%.
LARGEST_CV = 3.0


class Table(Columns):
    """A table from `read_table`. Find a column with `find` or `require`, then read it by type.

    Every reader returns one value a row, and raises `InputError` at the first bad cell.

    A missing value is a blank, NA, N/A, n.a., #N/A, NaN, null, nd, a point or a dash, in any case.

    Numbers may be written 69180, 69,180, 69 180, 69'180 or 6.918e4, with full-width digits or
    decimal commas (69.180,5). A footnote's mark (6597* or "6,597 a") gets a warning, as does a
    lone 99999. For 1,234 and 1.234 the column's other numbers show the decimal mark, or failing
    that the table's; with no evidence it is a point. The reader asks for `decimal` instead in a
    semicolon-separated file, and wherever fish are written as 69.180, which in a comma-separated
    file is a warning.

    Thousands or millions of fish in a header, as "(000s)" or "x1,000", or in a `unit` column are
    multiplied out. So are those in a title, with a warning; the column "Count*1" overrules them.
    A weight beside a count is refused. Bare CVs are percent if all exceed 3, or if the header says
    percent and any exceeds 1; otherwise one above 3 is refused.

    Years are whole numbers up to 2200, with any footnote's mark (2019* or 2019a), and as headers
    also X1984 or Esc_1998. With no known header, the only column of successive years is the year.
    One that breaks an even sequence, or lies over 40 years from the rest, is refused or warned of.

    Dates may be 2018-06-12, 20180612, 6/12/2018, 12.6.2018, 12-Jun-18, "June 12, 2018", a
    spreadsheet's date or its serial number; or, without a year, 6/12, 12 June or 6月1日. The
    in-season readers also take columns `month` and `day`, or a `day_of_year`. Two-digit years are
    1950 to 2049. A column is read in the order that makes every cell a date or, if both do, that
    puts the days closer together. A tie, or a lone date given as an option, is month first with
    slashes and day first with points.

    Yes and no may be 1/0, Y/N, yes/no, T/F, true/false, oui/non, да/нет, or X and a blank. Among
    indicator streams, U is no. In names, case and extra spaces do not matter, but "Bear Creek"
    beside "Bear_Creek" is refused. A name written once, at the top of its rows, holds for them all.

    The methods' readers also judge by the numbers. A stock, stream or fishery that equals the sum
    of others, to 0.5% in four years out of five, is a total: it is left out or, for harvest, used
    in place of its parts. A column that tells apart rows of one year gives stocks or units if its
    header or values say so, as for species, and is otherwise asked about. CVs, ages, IDs, rates,
    percentages, means of other stocks and a column that never changes are never a stock. An unused
    CV, or an unused column among the years or ages, gets a warning.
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
        unread = (cell for cell, both in parsed.items() if both == (None, None))
        if marked := {cell: bare for cell in unread if (bare := without_footnote(cell)) != cell}:
            parsed |= {cell: readings(bare) for cell, bare in marked.items()}
            advice = self.if_missing(cells.index(next(iter(marked))), column)
            self.doubt(f"used {listed(map(repr, marked), 4)} without the footnote. {advice}")
        mark = marks.decimal_mark(self, column)
        values: dict[Cell, float] = {}
        for cell, both in parsed.items():
            value = both.comma if mark == "," else both.point
            if value is None or not np.isfinite(value) or (is_percent(cell) and not percent):
                problem, fix = "which is not a number", "Give a number, or leave the cell blank."
                if required and cell != "":
                    fix = f"Give a number. {self.if_stray(cell, column)}"
                elif not str(cell)[:1].isdigit():
                    fix += f" {self.if_missing(cells.index(cell), column)}"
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
            if bound is not None and (bad := breaks(result, bound)).any():
                fix = "Correct it."
                if not required:
                    code = self.if_missing(int(bad.argmax()), column)
                    fix = f"Correct it, or leave it blank if unknown. {code}"
                self.refuse(bad, column, f"but it must be {word} {bound:g}", fix)
        if whole:
            self.refuse(result % 1 > 0, column, "which is not a whole number", "Correct it.")
        if (nines := _likely_code(result)) is not None:
            advice = self.if_missing(int(np.argmax(result == nines)), column)
            self.doubt(f"took {nines:.0f} in {column!r} as a true value. {advice}")
        return result

    def fish(self, column: str, *, like: str | None = None, **bounds: Any) -> np.ndarray:
        """As `numbers`, none negative, times any unit such as thousands in the header or title.

        With `like`, a column that states no unit has that one's, as a standard deviation does.
        """
        unit = self.unit(column) or (self.unit(like) if like else None)
        if unit and unit.scale != 1:
            which = "the years' values" if column in self._log.years else repr(column)
            self.note(f"multiplied {which} by {unit.scale:,.0f}, as the header says.")
        unit = unit or unit_of_table(self, column)
        if unit is None:
            marks.check_points(self, column)
        bounds.setdefault("above" if "above" in bounds else "at_least", 0)
        values = self.numbers(column, **bounds)
        scale, self._log.weights[column] = unit or Unit()
        # 11.6 thousand is 11,600 exactly.
        return values if scale == 1 else np.round(values * scale, 6)

    def unit(self, column: str) -> Unit | None:
        """The unit in the column's header, or in the header above it."""
        return unit_in(self.written(column)) or unit_in(self.above(column))

    @property
    def weights(self) -> dict[str, str]:
        """For each column read with `fish`, its unit of weight; "" for numbers of fish."""
        return {c: weight for c, weight in self._log.weights.items() if c in self._log.used}

    def glance(self, column: str) -> np.ndarray:
        """The numbers as evidence: NaN for any other cell, with no error and no note."""
        cells = self.peek(column)
        comma = marks.likely_mark(self, column) == ","
        values = {cell: readings(cell)[comma] for cell in dict.fromkeys(cells)}
        scale = (self.unit(column) or Unit()).scale
        return np.array([values[cell] for cell in cells], dtype=float) * scale

    def if_missing(self, row: int, column: str) -> str:
        """The advice to declare this cell a code for a missing value."""
        code = cell_text(self._cells[column][row])[:60]
        # Zero is a true value in most other columns.
        zero = readings(code).point == 0 and column not in self._log.years
        python, typed = ({column: 0}, f"{column}=0") if zero else (code, code)
        return f"If it stands for no value, give missing={python!r} ({flag('missing', typed)})."

    def years(self, column: str, first: int | None = None, last: int | None = None) -> np.ndarray:
        """Whole years, none missing. They may be calendar years or be counted from 0 or 1.

        A year that looks mistyped is refused, unless it is before `first` or after `last`.
        """
        cells = self.cells(column)
        read: dict[Cell, int] = {}
        for cell in dict.fromkeys(cells):
            valid = [x for x in readings(cell) if x is not None and x % 1 == 0]
            if not valid and (year := year_in_cell(cell_text(cell))):
                self.note(f"took {cell!r} as the year {year}.")
                valid = [year]
            if is_percent(cell) or not valid or not 0 <= valid[0] <= LATEST_YEAR:
                fix = f"Give every row one year, such as 1998. {self.if_stray(cell, column)}"
                raise self.cell_error(cells.index(cell), column, "which is not a year", fix)
            read[cell] = int(valid[0])
        years = np.array([read[cell] for cell in cells], dtype=int)
        inside = np.flatnonzero(((first or 0) <= years) & (years <= (last or LATEST_YEAR)))
        for at, problem, certain in find_slips(years[inside]):
            row = int(inside[at])
            if certain:
                fix = f"Correct the year. {self.if_stray(cells[row], column)}"
                raise self.cell_error(row, column, problem, fix)
            self.doubt(f"row {self.lines[row]} has the year {years[row]}, {problem}. Check it.")
        return years

    def if_stray(self, cell: Cell, column: str) -> str:
        """The advice to leave out the rows that have this cell."""
        test = f"{column}!={cell_text(cell)[:60]}"
        return f"To leave out such rows, give where={test!r} ({flag('where', test)})."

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
        labels = self._filled_down(column) or self.labels(column)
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

    def _filled_down(self, column: str) -> list[str]:
        """The labels if each is written once, at the top of its rows, as merged cells are."""
        cells = self.cells(column)
        given = [cell for cell in cells if cell != ""]
        once = len(set(given)) == len(given) and not any(map(is_missing, given))
        if not (once and cells and cells[0] != "" and 3 * len(given) <= len(cells)):
            return []
        self.note(f"took each name in {column!r} to hold for the blank rows below it.")
        return filled_down(cells)

    def flags(self, column: str, *, missing: bool | None = None) -> np.ndarray:
        """Booleans from 1/0, Y/N, yes/no or true/false. A blank is `missing`, or is refused."""
        texts = [cell_text(cell).lower().removesuffix(".0") for cell in self.cells(column)]
        known = dict(FLAGS)
        if missing is False and (unsure := sorted(set(texts).intersection(UNKNOWN_FLAGS))):
            self.note(f"took {listed(repr(text.upper()) for text in unsure)} in {column!r} as no.")
            known |= dict.fromkeys(unsure, False)
        flags = [known.get(text, missing if is_missing(text) else None) for text in texts]
        if None in flags:
            fix = "Write 1 or 0, or Y or N."
            # With no yes that can be read, the word is more likely to be a yes than a blank.
            if missing is not None and True in flags:
                fix += f" {self.if_missing(flags.index(None), column)}"
            self.refuse(
                [each is None for each in flags], column, "which is neither yes nor no", fix
            )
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

    def check_unique(
        self, column: str, *keys: Iterable[Hashable], split: str | None = None
    ) -> None:
        """Refuse rows that share their `keys`, as in `check_unique(header, stocks, years)`.

        If another column tells the rows apart, the advice names it, and offers it the role `split`.
        """
        rows = list(zip(*keys, strict=True))
        seen: dict[tuple[Hashable, ...], int] = {}
        for row, key in enumerate(rows):
            first = seen.setdefault(key, row)
            if first != row:
                found = f"{', '.join(map(str, key))} is a duplicate of row {self.lines[first]}"
                fix = "Correct or remove one of the rows."
                if splitters := self.splitters(rows):
                    found += f", but {listed(map(repr, splitters[:1]))} tells them apart"
                    fix = self.how_to_split(splitters[0], split)
                raise self.error(row, column, found, fix)

    def splitters(self, keys: Sequence[Hashable]) -> list[str]:
        """The unused columns of names or codes that best tell apart rows with the same key."""
        distinct, gains = len(set(keys)), {}
        for column in self.unused:
            cells = self.peek(column)
            kinds = set(cells)
            few = 2 * len(kinds) <= len(cells) or (distinct == 1 and not self.holds_numbers(column))
            if few and not any(map(is_missing, kinds)):
                gains[column] = len(set(zip(keys, cells, strict=True))) - distinct
        # One column may do half of the work, as stock does beside species. Names go before codes.
        useful = [c for c, gain in gains.items() if gain > 0 and 4 * gain >= len(keys) - distinct]
        return sorted(useful, key=lambda c: (self.holds_numbers(c), -gains[c]))

    def how_to_split(self, column: str, role: str | None) -> str:
        """The advice for rows that belong apart: to give their column `role`, or to choose some."""
        labels = list(map(cell_text, dict.fromkeys(self.peek(column))))
        test = f"{column}={next(filter(is_total_name, labels), labels[0])}"
        choose = f"read one part with where={test!r} ({flag('where', test)})"
        if role is None:
            return f"To go on, {choose}."
        own = next((c for c, taken in self.roles.items() if taken == role), None)
        header = column if own is None else f"{own}+{column}"
        return f"If it gives the {role}, {how_to_name(role, header)}; or {choose}."

    @property
    def warnings(self) -> tuple[str, ...]:
        """What may have been misread or missed. Ask once the columns have been read."""
        return named(self.name, [*self._log.doubts, *unread_data(self, self._log.years)])


def _likely_code(values: np.ndarray) -> float | None:
    """A value such as 99999 or -999 that lies well outside the others, or keeps coming."""
    known = values[np.isfinite(values)]
    nines = 10.0 ** np.arange(3, 10) - 1
    for code, times in Counter(known[np.isin(np.abs(known), nines)].tolist()).items():
        others = np.abs(known[known != code])
        apart = len(others) > 3 and abs(code) > 3 * others.max()
        if apart or (times > 2 and 20 * times > len(known) and abs(code) > 999):
            return code
    return None
