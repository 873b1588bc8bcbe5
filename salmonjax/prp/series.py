"""One stock's log counts over the chosen years, ready for the kernels."""

from dataclasses import dataclass

import numpy as np

from salmonjax._errors import InputError
from salmonjax.prp.data import Data

FEWEST_YEARS = 5
_PADDING = 64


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
