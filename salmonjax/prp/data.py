"""Checked counts, and one stock's series of them as the kernels take it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from salmonjax._display import Displayed, warning_lines
from salmonjax._errors import InputError

FEWEST_YEARS = 5
PINK = "pink"
LINE_NAMES = {0: " (even years)", 1: " (odd years)"}
_PADDING = 64


@dataclass(frozen=True, repr=False, eq=False)
class Data(Displayed):
    """Checked counts. Make it with `read`.

    Attributes:
        escapement: A row for every chosen year and a column for each stock; NaN is missing.
        year_step: The years between one count and the next: 1, or 2 for pink salmon.
        zero_places: Where each count of zero is in the source, by stock and year.
        notes: What was read and what was assumed.
        warnings: What may have been misread, and any stock that was left out.
        harvest_rate: Laid out as `escapement`, if it was asked for and the table gives it.
        species: That of each stock whose labels name one.
    """

    escapement: pd.DataFrame
    year_step: int
    zero_places: Mapping[tuple[str, int], str]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    harvest_rate: pd.DataFrame | None = None
    species: Mapping[str, str] = field(default_factory=dict)
    _all_years: "Data | None" = None

    @property
    def stocks(self) -> tuple[str, ...]:
        """The stocks' names."""
        return tuple(self.escapement.columns)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The data as `read(**tables)` takes them."""
        table = self.escapement.unstack().to_frame("escapement")
        if self.harvest_rate is not None:
            table["harvest_rate"] = self.harvest_rate.unstack()
        table = table.dropna(how="all").reset_index()
        if PINK in self.species.values():
            table["species"] = table["stock"].map(self.species)
        return {"escapement": table}

    def record(self, stock: str) -> pd.Series:
        """A stock's counts from its first to its last, with NaN in the gaps."""
        counts = self.escapement[stock]
        return counts.loc[counts.first_valid_index() : counts.last_valid_index() : self.year_step]

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        records = {stock: self.record(stock) for stock in self.stocks}
        rows = [
            (stock, each.index[0], each.index[-1], each.count(), each.isna().sum(), each.median())
            for stock, each in records.items()
            if each.count()
        ]
        columns = ["stock", "first_year", "last_year", "counts", "missing", "median"]
        lines = ["Annual counts", *self.notes, *warning_lines(self.warnings)]
        return lines, pd.DataFrame(rows, columns=columns)


@dataclass(frozen=True, eq=False)
class Series:
    """Log counts on an unbroken calendar that starts and ends with an observed year.

    Attributes:
        stock: The stock's name.
        years: The calendar.
        log_counts: NaN where a year is missing.
        zeros: Years whose count of zero is treated as missing.
    """

    stock: str
    years: np.ndarray
    log_counts: np.ndarray
    zeros: tuple[int, ...] = ()

    @property
    def observed(self) -> np.ndarray:
        """Which years have a count."""
        return np.isfinite(self.log_counts)

    @property
    def missing_years(self) -> np.ndarray:
        """The years that have none."""
        return self.years[~self.observed]

    @property
    def adjacent_pairs(self) -> int:
        """How many counts directly follow another."""
        return int((self.observed[1:] & self.observed[:-1]).sum())

    def padded(self) -> tuple[np.ndarray, np.ndarray]:
        """The kernels' arguments, at a length that most series share so that they compile once."""
        extra = (0, -len(self.years) % _PADDING)
        return np.pad(np.nan_to_num(self.log_counts), extra), np.pad(self.observed, extra)


def within(data: Data, first_year: int | None, last_year: int | None) -> Data:
    """The chosen years of the data. `with_all_years` undoes it."""
    years = slice(first_year, last_year)
    rates = None if data.harvest_rate is None else data.harvest_rate.loc[years]
    return replace(data, escapement=data.escapement.loc[years], harvest_rate=rates, _all_years=data)


def with_all_years(
    data: Data, first_year: int | None, last_year: int | None
) -> tuple[Data, int | None, int | None]:
    """The whole record, and the years that both the reader and these arguments chose.

    The outlook, the plots and the names of pink salmon lines look beyond the chosen years, and
    must not depend on where those were chosen.
    """
    if data._all_years is None:
        return data, first_year, last_year
    first, last = data.escapement.index[[0, -1]].tolist()
    return (
        data._all_years,
        first if first_year is None else max(first, first_year),
        last if last_year is None else min(last, last_year),
    )


def select(
    data: Data, stock: str, first_year: int | None, last_year: int | None, zeros: str
) -> Series:
    """A stock's series within the chosen years, refused if the method cannot use it."""
    counts = data.escapement[stock].loc[first_year:last_year].dropna()
    zero_years = tuple(int(year) for year in counts.index[counts == 0])
    if zero_years and zeros == "error":
        raise InputError(
            f"{data.zero_places[stock, zero_years[0]]}: {stock} has a count of 0 in "
            f"{list_years(zero_years)}, and the lognormal model cannot take a zero. If no survey "
            "was made, leave the cell blank or set zeros='missing' (--zeros missing). If no fish "
            "came, choose years without it (--first-year, --last-year): adding a small number "
            "would let that number decide the risk."
        )
    counts = counts[counts > 0]
    if len(counts) < FEWEST_YEARS:
        chosen = "" if first_year is None and last_year is None else " in the chosen years"
        raise InputError(
            f"{stock} has too few counts{chosen}: {len(counts)}. Give at least {FEWEST_YEARS} "
            "years, and 20 or more if you can."
        )
    if counts.max() <= counts.min() * (1 + 1e-9):
        raise InputError(
            f"Every count of {stock} is {counts.iloc[0]:,.10g}, so there is no variation to "
            "estimate risk from. Check that the right column was read."
        )
    years = np.arange(counts.index[0], counts.index[-1] + 1, data.year_step)
    return Series(stock, years, np.log(counts.reindex(years).to_numpy(float)), zero_years)


def list_years(years: np.ndarray | tuple[int, ...]) -> str:
    """Years for a message."""
    more = f" and {len(years) - 10} more" if len(years) > 10 else ""
    return ", ".join(map(str, years[:10])) + more
