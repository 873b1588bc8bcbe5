"""Dates as people write them, with or without a year."""

import calendar
import datetime
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from salmonjax._errors import InputError
from salmonjax.tables.cells import Cell, cell_text, to_cell
from salmonjax.tables.limits import EARLIEST_YEAR

DATE_ADVICE = "Write a date such as 2018-06-12, 6/12 or 12 June."
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_TIME = re.compile(r"[t ]\s*\d{1,2}:\d{2}(:\d{2}(\.\d+)?)?\s*([ap]m)?\s*(z|utc|[+-]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
_SPREADSHEET_DAY_ZERO = datetime.date(1899, 12, 30)
_LEAP_YEAR = 2000


class Day(NamedTuple):
    """A day of the calendar. `year` is None when none was written."""

    year: int | None
    month: int
    day: int

    def in_year(self, year: int) -> datetime.date:
        """This month and day in `year`."""
        return datetime.date(year, self.month, self.day)

    def __str__(self) -> str:
        day = f"{self.day} {_MONTHS[self.month - 1].title()}"
        return day if self.year is None else f"{day} {self.year}"


def parse_date(value: Any, name: str = "date") -> Day:
    """A date given as the option `name`. 6/12 is 12 June; so are 12.6. and 2018-06-12."""
    if isinstance(value, Day):
        return value
    cell = to_cell(value)
    day_first = "." in str(cell)
    day = read_day(cell, day_first=day_first) or read_day(cell, day_first=not day_first)
    if day is None:
        raise InputError(f"{name} is {value!r}, which is not a date. {DATE_ADVICE}")
    return day


def read_day(cell: Cell, *, day_first: bool) -> Day | None:
    """The cell as a day, or None. `day_first` matters only where the month is a number."""
    if isinstance(cell, datetime.date):
        return Day(cell.year, cell.month, cell.day)
    text = _WEEKDAY.sub("", _TIME.sub("", cell_text(cell).lower())).strip(" *\u2020")
    text = re.sub("[年月년월] ?", "/", text).rstrip("日일")
    if re.fullmatch(r"[1-6]\d{4}", text):
        date = _SPREADSHEET_DAY_ZERO + datetime.timedelta(days=int(text))
        return Day(date.year, date.month, date.day)
    if re.fullmatch(r"\d{8}", text):
        return _checked(text[:4], text[4:6], text[6:])
    # A bare 6.10 has been a number, and may have been 6.1.
    if isinstance(cell, float) or not re.fullmatch(r"[a-z\d][a-z\d ,./-]{2,40}", text):
        return None
    parts = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", " ", text))
    words = [part for part in parts if part.isalpha()]
    digits = [part for part in parts if part.isdigit()]
    if len(parts) not in (2, 3) or len(words) > 1:
        return None
    year_first = len(parts) == 3 and len(digits[0]) == 4
    year = None if len(parts) == 2 else digits.pop(0 if year_first else -1)
    if words:
        months = [n for n, name in enumerate(_MONTHS, 1) if name.startswith(words[0])]
        return _checked(year, str(months[0]), digits[0]) if months and len(words[0]) > 2 else None
    month, day = reversed(digits) if day_first and not year_first else digits
    return _checked(year, month, day)


def from_parts(month: Cell, day: Cell) -> Day | None:
    """The day in a column of months, by number or name, and one of days."""
    parts = (cell_text(part).removesuffix(".0") for part in (month, day))
    return read_day("/".join(parts), day_first=False)


def from_day_of_year(number: float, year: int | None) -> Day | None:
    """1 is 1 January. With no year, it is not a leap year."""
    year = year if year and year >= EARLIEST_YEAR else _LEAP_YEAR + 1
    if not (1 <= number <= 365 + calendar.isleap(year) and number % 1 == 0):
        return None
    date = datetime.date(year, 1, 1) + datetime.timedelta(days=number - 1)
    return Day(None, date.month, date.day)


def days_spanned(days: Iterable[Day]) -> int:
    """The days from the earliest to the latest, whatever their years."""
    ordinals = [day.in_year(_LEAP_YEAR).toordinal() for day in days]
    return max(ordinals, default=0) - min(ordinals, default=0)


def _checked(year: str | None, month: str, day: str) -> Day | None:
    if (year is not None and len(year) not in (2, 4)) or len(month) > 2 or len(day) > 2:
        return None
    full_year = None if year is None else int(year)
    if full_year is not None and len(str(year)) == 2:
        full_year += 2000 if full_year < 50 else 1900
    try:
        datetime.date(_LEAP_YEAR if full_year is None else full_year, int(month), int(day))
    except ValueError:
        return None
    return Day(full_year, int(month), int(day))
