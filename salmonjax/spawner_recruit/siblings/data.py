"""Returns by age, from which siblings forecast a run."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from salmonjax._display import Displayed, warning_lines
from salmonjax.tables.names import counted, listed

# A year has been counted once the ages with fish in it usually make up this much of a run.
_COUNTED_SHARE = 1 / 3


@dataclass(frozen=True, repr=False, eq=False)
class Returns(Displayed):
    """Fish by year of return and total age, for one stock or many. Make it with `read_returns`.

    Blanks or zeros after the last run are fish yet to return. A blank whose brood and year of
    return both have other numbers is 0 if that age has been under 5% of the fish, and otherwise
    unknown.

    Attributes:
        fish: For each stock, a row for every year and a column for each age. NaN is unknown.
        notes: What was read and what was assumed.
        warnings: What may have been misread, and any stock that was left out.
    """

    fish: Mapping[str, pd.DataFrame]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def stocks(self) -> tuple[str, ...]:
        """The stocks' names."""
        return tuple(self.fish)

    def runs(self) -> pd.DataFrame:
        """Each stock's run by year; NaN unless every age is known."""
        runs = {stock: fish.sum(axis=1, skipna=False) for stock, fish in self.fish.items()}
        return pd.DataFrame(runs).sort_index()

    def last_year(self, stock: str) -> int:
        """The last year with more than a minor age's fish, which may only have been filled in."""
        fish = self.fish[stock]
        shares = (fish > 0) @ (fish.sum() / fish.sum().sum())
        return int(shares.index[shares >= min(_COUNTED_SHARE, shares.max())][-1])

    def tables(self) -> dict[str, pd.DataFrame]:
        """The data as `read_returns(**tables)` takes them."""
        broods = {
            stock: pd.DataFrame({age: fish[age].set_axis(fish.index - age) for age in fish})
            for stock, fish in self.fish.items()
        }
        table = pd.concat(broods, names=["stock", "brood_year"]).sort_index(axis=1)
        return {"brood_table": table.dropna(how="all").add_prefix("age_").reset_index()}

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        runs = self.runs()
        rows = [
            (x, listed(fish), fish.index[0], fish.index[-1], runs[x].count(), runs[x].median())
            for x, fish in self.fish.items()
        ]
        columns = ["stock", "ages", "first_year", "last_year", "whole_runs", "median_run"]
        heading = f"Returns by age of {counted(len(self.fish), 'stock')}"
        lines = [heading, *self.notes, *warning_lines(self.warnings)]
        return lines, pd.DataFrame(rows, columns=columns)
