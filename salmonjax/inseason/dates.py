"""A season's days, counted from its first. It may cross the New Year."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._errors import InputError
from salmonjax.tables.dates import Day, parse_date

# Dates are placed in a leap year, so that each has the same number in every year.
_NEW_YEAR = datetime.date(2000, 1, 1)
_YEAR = 366


def number_of(day: Day) -> int:
    """The day's place in the calendar, from 0."""
    return (day.in_year(_NEW_YEAR.year) - _NEW_YEAR).days


def when(days: pd.DataFrame) -> str:
    """The dates of these days, to open a sentence."""
    dates = list(days["date"])
    if len(dates) > 3:
        return f"On {len(dates)} days from {dates[0]} to {dates[-1]}"
    return f"On {', '.join(dates[:-1])}{' and ' if len(dates) > 1 else ''}{dates[-1]}"


@dataclass(frozen=True)
class Season:
    """`length` days from the calendar's day `start`, where 1 January is 0."""

    start: int
    length: int

    @classmethod
    def spanning(cls, days: Iterable[Day]) -> "Season":
        """The shortest season that holds these days."""
        numbers = np.unique([number_of(day) for day in set(days)])
        gaps = np.diff(numbers, prepend=numbers[-1] - _YEAR)
        first = int(np.argmax(gaps)) if gaps.max() > 31 else 0
        return cls(int(numbers[first]), int(_YEAR - gaps[first] + 1))

    def between(self, first_day: Any, last_day: Any) -> "Season":
        """This season with another first or last day."""
        first = 0 if first_day is None else self.day(first_day, "first_day")
        last = self.length - 1 if last_day is None else self.day(last_day, "last_day")
        if last < first and self.length < _YEAR - 1:
            raise InputError(
                f"The first day, {self.label(first)}, is after the last, {self.label(last)}. The "
                f"data run from {self}. Put the month first."
            )
        return Season((self.start + first) % _YEAR, (last - first) % _YEAR + 1)

    @property
    def crosses_new_year(self) -> bool:
        """Whether the season ends in the year after it begins."""
        return self.start + self.length > _YEAR

    def day(self, date: Any, name: str = "The date") -> int:
        """Days since the first. A date outside the season is counted from the nearer end."""
        since = (number_of(parse_date(date, name)) - self.start) % _YEAR
        return since if since < (self.length + _YEAR) / 2 else since - _YEAR

    def date(self, day: int) -> Day:
        """The date of a day."""
        date = _NEW_YEAR + datetime.timedelta(days=(self.start + int(day)) % _YEAR)
        return Day(None, date.month, date.day)

    def label(self, day: int) -> str:
        """A day as month/day, the form that every table uses."""
        date = self.date(day)
        return f"{date.month}/{date.day}"

    def __str__(self) -> str:
        return f"{self.date(0)} to {self.date(self.length - 1)}"
