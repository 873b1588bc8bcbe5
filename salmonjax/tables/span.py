"""The options `first_year` and `last_year`, applied to a table."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from salmonjax.tables.limits import check_years
from salmonjax.tables.names import counted
from salmonjax.tables.table import Table


@dataclass(frozen=True)
class Span:
    """The years wanted, both ends included. None is no limit."""

    first: int | None = None
    last: int | None = None

    def __post_init__(self) -> None:
        check_years(self.first, self.last)

    @property
    def is_limited(self) -> bool:
        """Whether either end was given."""
        return self.first is not None or self.last is not None

    def includes(self, years: np.ndarray) -> np.ndarray:
        """Which of the years are wanted."""
        first = -np.inf if self.first is None else self.first
        last = np.inf if self.last is None else self.last
        return (first <= years) & (years <= last)

    def rows(self, table: Table, column: str, otherwise: str = "") -> tuple[Table, np.ndarray]:
        """The wanted rows and their years, from the column of years. See `check`."""
        years = table.years(column, self.first, self.last)
        self.check(table, years, otherwise)
        kept = self.kept(table, years, "row")
        return table.select(kept), years[kept]

    def columns(self, table: Table, by_year: Mapping[int, str]) -> dict[int, str]:
        """The wanted ones among columns that are each a year's."""
        years = np.array(list(by_year))
        self.check(table, years)
        kept = years[self.kept(table, years, "year column")]
        return {year: by_year[year] for year in kept.tolist()}

    def kept(self, table: Table, years: np.ndarray, noun: str) -> np.ndarray:
        """The places of the wanted years. The others are noted, as so many of `noun`."""
        kept = np.flatnonzero(self.includes(years))
        if others := len(years) - len(kept):
            table.note(f"left out {counted(others, noun)} outside first_year to last_year.")
        return kept

    def check(self, table: Table, years: np.ndarray, otherwise: str = "") -> None:
        """Refuse a table none of whose years is wanted. `otherwise` is any further remedy."""
        if not self.includes(years).any():
            found = "no year lies between first_year and last_year"
            fix = f"Widen the range: the table has {years.min():.0f}-{years.max():.0f}. {otherwise}"
            raise table.error(None, None, found, fix.strip())
