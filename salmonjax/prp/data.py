"""Annual counts of one stock or many, read from a table."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from salmonjax._display import Displayed
from salmonjax._errors import InputError, check_choice
from salmonjax.tables import Source, Table, read_table
from salmonjax.tables.cells import is_number
from salmonjax.tables.limits import MOST_STOCKS, MOST_YEARS, check_limit
from salmonjax.tables.names import HEADING_KEYS, listed, name_key

_ROLES = ("year", "escapement", "stock", "observed")


@dataclass(frozen=True, repr=False, eq=False)
class Data(Displayed):
    """Checked counts. Make it with `read`.

    Attributes:
        escapement: A row for every calendar year and a column for each stock; NaN is missing.
        year_step: The years between one count and the next: 1, or 2 for pink salmon.
        zero_places: Where each count of zero is in the source, by stock and year.
        notes: What was read and what was assumed.
    """

    escapement: pd.DataFrame
    year_step: int
    zero_places: Mapping[tuple[str, int], str]
    notes: tuple[str, ...]

    @property
    def stocks(self) -> tuple[str, ...]:
        """The stocks' names."""
        return tuple(self.escapement.columns)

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
        return ["Annual counts", *self.notes], pd.DataFrame(rows, columns=columns)


def read(
    escapement: Source,
    *,
    stocks: str | Iterable[str] | None = None,
    year_step: int = 1,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
) -> Data:
    """Read annual counts, estimates or indices of abundance.

    The table has the columns year and escapement (and stock, if there are several); or year and
    a column for each stock; or stock and a column for each year. A year that is blank or left out
    is missing, and so is one marked as in-filled by a 0 in a column `observed`.

    Args:
        escapement: A path or a DataFrame.
        stocks: The stocks to keep. Default: all.
        year_step: 2 for pink salmon, whose odd and even years are then separate stocks.
        sheet: The sheet of a workbook.
        columns: Unusual headers, for the roles year, escapement, stock and observed.

    Example:
        >>> import salmonjax as sj
        >>> sj.prp.read(**sj.datasets.example("pws_chum")).escapement.shape
        (37, 1)
    """
    check_choice("year_step", year_step, (1, 2))
    table = read_table(escapement, sheet=sheet, columns=columns, label="escapement", roles=_ROLES)
    is_file = isinstance(escapement, str | os.PathLike)
    name = Path(str(escapement)).stem if is_file else "the stock"
    wide = table.year_columns() and table.find("year") is None
    cells = _by_year_columns(table, name) if wide else _by_year_rows(table, name)
    if stocks is not None:
        known = dict.fromkeys(cells["stock"])
        wanted = [stocks] if isinstance(stocks, str) else list(stocks)
        for stock in wanted:
            if stock not in known:
                raise InputError(f"{table.name} has no stock {stock!r}. Use: {listed(known, 30)}.")
        cells = cells[cells["stock"].isin(wanted)]
    if cells["count"].isna().all():
        raise table.error(None, None, "there are no counts", "Give a count for each year.")
    check_limit(table.name, "stocks", cells["stock"].nunique(), MOST_STOCKS)
    first, last = cells["year"].min(), cells["year"].max()
    check_limit(table.name, f"years from {first} to {last}", last - first + 1, MOST_YEARS)
    if year_step == 2:
        cells = _split_lines(cells.dropna(subset="count"))
    counts = cells.pivot(index="year", columns="stock", values="count")
    counts = counts.reindex(index=range(first, last + 1), columns=cells["stock"].unique())
    zeros = {
        (stock, year): f"{table.name}, row {table.lines[row]}, column {column!r}"
        for stock, year, _, row, column in cells[cells["count"] == 0].itertuples(index=False)
    }
    return Data(
        counts.rename_axis(index="year", columns="stock"), int(year_step), zeros, table.notes
    )


def _by_year_rows(table: Table, name: str) -> pd.DataFrame:
    year = table.require("year")
    years = table.years(year)
    stock, observed = table.find("stock"), table.find("observed")
    if observed and "observed" not in table.mapping and _holds_counts(table, observed):
        counts: list[str] = [table.find("escapement") or observed]
        observed = None
    else:
        found = table.find("escapement")
        counts = [found] if found else _unnamed_counts(table, {year, stock, observed})
        if counts and not found:
            name = counts[0]
    if not counts or (stock and len(counts) > 1):
        counts = [table.require("escapement")]
    if stock:
        names = table.names(stock)
        table.check_unique(year, names, years)
    else:
        table.check_unique(year, years)
    if len(counts) > 1:
        table.note(f"took each of {listed(map(repr, counts))} to be a stock's counts.")
    parts = [
        _cells(table, column, names if stock else name if len(counts) == 1 else column, years)
        for column in counts
    ]
    if observed and (infilled := ~table.flags(observed, missing=True)).any():
        table.note(f"left out {infilled.sum()} values that {observed!r} marks as not observed.")
        parts = [part.assign(count=part["count"].mask(infilled)) for part in parts]
    return pd.concat(parts, ignore_index=True)


def _holds_counts(table: Table, column: str) -> bool:
    """Whether a column headed "observed" is the counts themselves and not a flag."""
    cells = table.cells(column)
    return len({cell for cell in cells if is_number(cell)}) > 4


def _unnamed_counts(table: Table, taken: set[str | None]) -> list[str]:
    """The columns of numbers whose headers mean nothing else to us, and so may name stocks."""
    unseen = table.with_options({}, None)  # Looking at a column must not count as using it.
    columns = [
        column
        for column in table.headers
        if column not in taken
        and table.written(column)
        and not column.startswith("Unnamed:")
        and name_key(table.written(column)) not in HEADING_KEYS
        and any(map(is_number, unseen.cells(column)))
    ]
    if len(columns) == 1:
        table.note(f"took escapement from the column {columns[0]!r}.")
    return columns


def _by_year_columns(table: Table, name: str) -> pd.DataFrame:
    stock = table.find("stock") if len(table) == 1 else table.require("stock")
    names = table.names(stock) if stock else [name]
    if stock:
        table.check_unique(stock, names)
    parts = [_cells(table, column, names, year) for year, column in table.year_columns().items()]
    return pd.concat(parts, ignore_index=True)


def _cells(
    table: Table, column: str, stock: str | list[str], year: int | np.ndarray
) -> pd.DataFrame:
    counts = table.numbers(column, at_least=0, at_most=1e15)
    rows = np.arange(len(table))
    return pd.DataFrame(
        {"stock": stock, "year": year, "count": counts, "row": rows, "column": column}
    )


def _split_lines(cells: pd.DataFrame) -> pd.DataFrame:
    line = (cells["year"] % 2).map({0: " (even years)", 1: " (odd years)"})
    both = line.groupby(cells["stock"]).transform("nunique") > 1
    return cells.assign(stock=cells["stock"] + line.where(both, ""))
