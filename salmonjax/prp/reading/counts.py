"""The entry point: annual counts of one stock or many, from a table in any of three layouts."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from salmonjax._errors import InputError, check_choice
from salmonjax.prp.data import LINE_NAMES, Data, within
from salmonjax.prp.reading.harvest import ROLES as HARVEST_ROLES
from salmonjax.prp.reading.harvest import harvest_rates
from salmonjax.prp.reading.species import species_of
from salmonjax.tables import Source, Table, read_table
from salmonjax.tables.cells import is_number
from salmonjax.tables.choosing import Missing, Where
from salmonjax.tables.limits import MOST_STOCKS, MOST_YEARS, check_limit, check_years
from salmonjax.tables.names import counted, listed
from salmonjax.tables.reader import remarks
from salmonjax.tables.series import (
    is_a_heading,
    leave_out,
    one_series,
    read_sound,
    sibling_ages,
    stock_columns,
    stock_names,
)
from salmonjax.tables.totals import find_totals

_ROLES = ("year", "escapement", "stock", "observed")


def read(
    escapement: Source,
    *,
    stocks: str | Iterable[str] | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    year_step: int = 1,
    harvest: bool = False,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
) -> Data:
    """Read annual counts, estimates or indices of abundance.

    The table has the columns year and escapement (and stock, if there are several); or year and
    a column for each stock; or stock and a column for each year. A year that is blank or left out
    is missing, and so is one marked as in-filled by a 0 in a column `observed` or `obs`. The years
    on either side of a gap are never taken as adjacent. At most 200 stocks and 200 years are read.

    Args:
        escapement: A path or a DataFrame.
        stocks: The stocks to keep. Default: all.
        first_year: The first year to use, just as if it were given to `risk` or `percentile_goal`.
        last_year: The last year to use. Other years are still checked, and an outlook still starts
            from the latest count. To drop rows unread, use `where`.
        year_step: 2 for pink salmon, whose odd and even years are then separate stocks.
        harvest: Also read a column harvest_rate, harvest or run, for `percentile_goal`.
        sheet: The sheet of a workbook.
        columns: Unusual headers, for the roles year, escapement, stock and observed, and with
            `harvest` for those three.
        decimal: With `encoding`, `missing` and `where`, as in `salmonjax.tables.read_table`.

    Examples:
        >>> import salmonjax as sj
        >>> sj.prp.read(**sj.datasets.example("pws_chum")).escapement.shape
        (37, 1)
    """
    check_choice("year_step", year_step, (1, 2))
    check_years(first_year, last_year)
    table = read_table(
        escapement,
        sheet=sheet,
        columns=columns,
        label="escapement",
        roles=_ROLES + HARVEST_ROLES * bool(harvest),
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )
    is_file = isinstance(escapement, str | os.PathLike)
    name = Path(str(escapement)).stem if is_file else "the stock"
    wanted = [stocks] if isinstance(stocks, str) else None if stocks is None else list(stocks)
    wide = table.year_columns() and table.find("year") is None
    cells = (_by_year_columns if wide else _by_year_rows)(table, name, wanted)
    if cells["count"].isna().all():
        raise table.error(None, None, "there are no counts", "Give a count for each year.")
    check_limit(table.name, "stocks", cells["stock"].nunique(), MOST_STOCKS)
    first, last = cells["year"].min(), cells["year"].max()
    check_limit(table.name, f"years from {first} to {last}", last - first + 1, MOST_YEARS)
    rates = harvest_rates(table, cells) if harvest else None
    cells = cells.assign(rate=np.nan if rates is None else rates)
    if year_step == 2:
        cells = _split_lines(cells.dropna(subset="count"))
    counts = cells.pivot(index="year", columns="stock", values="count")
    counts = counts.reindex(index=range(first, last + 1), columns=cells["stock"].unique())
    zeros = {
        (stock, year): f"{table.name}, row {row}, column {column!r}"
        for stock, year, _, row, column, _ in cells[cells["count"] == 0].itertuples(index=False)
    }
    for total, parts in find_totals(counts.to_numpy().T, counts.columns).items():
        table.note(f"{counts.columns[total]!r} is the sum of {listed(counts.columns[parts])}.")
    labelled = counts.rename_axis(index="year", columns="stock")
    by_year = cells.pivot(index="year", columns="stock", values="rate").reindex_like(labelled)
    known = None if rates is None else by_year, species_of(table, cells, name)
    _check_chosen(table, labelled, first_year, last_year)
    data = Data(labelled, int(year_step), zeros, *remarks([table]), *known)
    return data if first_year is None and last_year is None else within(data, first_year, last_year)


def _check_chosen(
    table: Table, counts: pd.DataFrame, first_year: int | None, last_year: int | None
) -> None:
    by_year = counts.count(axis=1).loc[lambda each: each > 0]
    if (chosen := by_year.loc[first_year:last_year]).empty:
        found = "no count lies between first_year and last_year"
        fix = f"Choose years from {by_year.index[0]} to {by_year.index[-1]}."
        raise table.error(None, None, found, fix)
    if outside := int(by_year.sum() - chosen.sum()):
        table.note(f"left out {counted(outside, 'count')} outside first_year to last_year.")


def _by_year_rows(table: Table, name: str, wanted: list[str] | None) -> pd.DataFrame:
    year = table.require("year")
    names = stock_names(table, table.peek(year))
    observed = table.find("observed")
    if observed and "observed" not in table.mapping and _holds_counts(table, observed):
        counts = {table.find("escapement") or observed: name}
        observed = None
    else:
        if names is None:
            table.check_unique(year, table.years(year), split="stock")
        counts = _count_columns(table, name, long=names is not None)

    def read(part: Table, column: str, stocks: list[str]) -> pd.DataFrame:
        years = part.years(year)
        part.check_unique(year, *([stocks] if names else []), years, split="stock")
        cells = _cells(part, column, stocks, years)
        if observed and (infilled := ~part.flags(observed, missing=True)).any():
            part.note(f"left out {infilled.sum()} values that {observed!r} marks as not observed.")
            cells["count"] = cells["count"].mask(infilled)
        return cells

    if names is not None:
        (column,) = counts
        return _of_stocks(table, names, wanted, lambda part, own: read(part, column, own))
    _check_wanted(table, list(counts.values()), wanted)
    parts, faults = [], {}
    for column, stock in counts.items():
        try:
            if wanted is None or stock in wanted:
                parts.append(read(table, column, [stock] * len(table)))
        except InputError as error:
            faults[stock] = error
    leave_out(table, faults, len(parts) + len(faults))
    return pd.concat(parts, ignore_index=True)


def _count_columns(table: Table, name: str, *, long: bool) -> dict[str, str]:
    """Each column of counts, with its stock's name."""
    several = len(table.matching(table.mapping.get("escapement", ""))) > 1
    if (long or not several) and (found := table.find("escapement")):
        return {found: name}
    columns = {c: stock for c, stock in stock_columns(table, []).items() if table.holds_numbers(c)}
    unnamed = {c: stock for c, stock in columns.items() if not is_a_heading(table, c)}
    if not unnamed:
        vague = table.find("escapement", ("value",), ("abundance",))
        return {vague or table.require("escapement"): name}
    if len(unnamed) == 1:
        table.claim(next(iter(unnamed)), "escapement")
        return unnamed
    # Beside ages or a harvest, the columns are one stock's weir, tower and fishery. C may be
    # short for catch, but it may also be the stock after A and B.
    of_one_stock = (
        sibling_ages(table, table.headers) or len(table.draft().find("harvest") or "") > 1
    )
    if long or (of_one_stock and not several):
        raise one_series(table, "escapement", list(unnamed))
    table.note(f"took each of {listed(map(repr, unnamed))} to be a stock's counts.")
    for column, stock in unnamed.items():
        table.describe(column, f"escapement of {stock}")
    return unnamed


def _check_wanted(table: Table, names: list[str], wanted: list[str] | None) -> None:
    known = dict.fromkeys(names)
    for stock in wanted or ():
        if stock not in known:
            raise InputError(f"{table.name} has no stock {stock!r}. Use: {listed(known, 30)}.")


def _of_stocks(
    table: Table,
    names: list[str],
    wanted: list[str] | None,
    read: Callable[[Table, list[str]], pd.DataFrame],
) -> pd.DataFrame:
    """What `read` makes of the rows of the stocks that are wanted and have no fault."""
    _check_wanted(table, names, wanted)
    kept = [row for row, name in enumerate(names) if wanted is None or name in wanted]
    table, names = table.select(kept), [names[row] for row in kept]
    check_limit(table.name, "stocks", len(set(names)), MOST_STOCKS)
    return read_sound(table, names, lambda part, rows: read(part, [names[r] for r in rows]))[0]


def _holds_counts(table: Table, column: str) -> bool:
    """Whether a column headed "observed" is the counts themselves and not a flag."""
    cells = table.cells(column)
    return len({cell for cell in cells if is_number(cell)}) > 4


def _by_year_columns(table: Table, name: str, wanted: list[str] | None) -> pd.DataFrame:
    names = stock_names(table, [0] * len(table))
    if names is None and len(table) > 1:
        table.require("stock")
    columns = table.year_columns()

    def read(part: Table, stocks: list[str]) -> pd.DataFrame:
        part.check_unique(part.find("stock") or part.headers[0], stocks, split="stock")
        parts = [_cells(part, column, stocks, year) for year, column in columns.items()]
        return pd.concat(parts, ignore_index=True)

    return _of_stocks(table, names or [name], wanted, read)


def _cells(table: Table, column: str, stocks: list[str], year: int | np.ndarray) -> pd.DataFrame:
    counts = table.fish(column, at_most=1e15)
    return pd.DataFrame(
        {"stock": stocks, "year": year, "count": counts, "row": table.lines, "column": column}
    )


def _split_lines(cells: pd.DataFrame) -> pd.DataFrame:
    line = (cells["year"] % 2).map(LINE_NAMES)
    both = line.groupby(cells["stock"]).transform("nunique") > 1
    return cells.assign(stock=cells["stock"] + line.where(both, ""))
