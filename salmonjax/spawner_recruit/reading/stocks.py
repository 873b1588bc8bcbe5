"""Stock names across tables, and each stock's vulnerability."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from salmonjax.tables import Table
from salmonjax.tables.limits import MOST_STOCKS, check_limit
from salmonjax.tables.names import counted, flag, listed
from salmonjax.tables.series import stock_names
from salmonjax.tables.totals import is_total_name

AGGREGATE = ""


class Stocks(NamedTuple):
    """The escapement table's stocks in order of appearance, and its other names.

    Attributes:
        totals: Those that stand for all the stocks together.
        left_out: Subtotals, and stocks that were never counted.
    """

    names: tuple[str, ...]
    totals: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()


def is_aggregate(name: str) -> bool:
    """Whether the name is that of all the stocks together."""
    return name.casefold() == "mixed" or is_total_name(name)


def check_stock_count(table: Table, names: Iterable[str]) -> None:
    """Refuse more stocks than the state-space model takes."""
    stocks = {name.casefold() for name in set(names) if not is_aggregate(name)}
    check_limit(table.name, "stocks", len(stocks), MOST_STOCKS)


def chosen_stock(table: Table, names: list[str], wanted: str) -> tuple[list[int], str]:
    """The rows of the stock that was asked for, and its name as the table spells it."""
    stocks = list(dict.fromkeys(names))
    stock = next((name for name in stocks if name.casefold() == wanted.casefold()), None)
    if stock is None:
        found = (
            f"the table has {counted(len(stocks), 'stock')} ({listed(stocks)}), but not {wanted!r}"
        )
        close = [name for name in stocks if wanted.casefold() in name.casefold()]
        close = close or difflib.get_close_matches(wanted, stocks, n=1) or stocks
        fix = f"Choose one with the stock option, as in {flag('stock', close[0])}."
        raise table.error(None, None, found, fix)
    if len(stocks) > 1:
        table.note(f"used only the rows of {stock!r}.")
    return [row for row, name in enumerate(names) if name == stock], stock


def without_left_out(table: Table, stocks: Stocks) -> Table:
    """The table less the rows of the names that the escapement table left out."""
    column = table.find("stock")
    if column is None or not stocks.left_out:
        return table
    gone = {name.casefold() for name in stocks.left_out}
    names = table.names(column)
    if own := [name for name in dict.fromkeys(names) if name.casefold() in gone]:
        table.note(f"left out {listed(map(repr, own))}, as in the escapement table.")
    return table.select(row for row, name in enumerate(names) if name not in own)


def match_stocks(table: Table, names: list[str], stocks: Stocks, *, aggregate: bool) -> list[str]:
    """Each row's stock as the escapement table spells it; AGGREGATE, if allowed, for them all."""
    known = {stock.casefold(): stock for stock in stocks.names}
    check_stock_count(table, names)
    for name in dict.fromkeys(names):
        if aggregate and (is_aggregate(name) or name in stocks.totals):
            known.setdefault(name.casefold(), AGGREGATE)
        stock = known.get(name.casefold())
        if stock is None:
            close = difflib.get_close_matches(name, stocks.names, n=1)
            hint = f"Is it {close[0]!r}?" if close else f"Its stocks are {listed(stocks.names)}."
            fix = f"{hint} Spell each stock the same way in every table, or remove these rows."
            found = f"found {name!r}, which is not a stock in the escapement table"
            raise table.error(names.index(name), table.find("stock"), found, fix)
        if stock not in (name, AGGREGATE):
            table.note(f"took {name!r} to be {stock!r}.")
    return [known[name.casefold()] for name in names]


def read_vulnerability(table: Table, stocks: Stocks) -> np.ndarray:
    """The vulnerability of each stock, in their order."""
    stock_column = table.require("stock")
    column = table.require("vulnerability")
    table = without_left_out(table, stocks)
    names = match_stocks(table, stock_names(table, None) or [], stocks, aggregate=False)
    table.check_unique(stock_column, names)
    values = table.numbers(column, at_least=0, at_most=1, required=True, percent=True)
    absent = [stock for stock in stocks.names if stock not in names]
    if absent:
        fix = "Give every stock a vulnerability, with 1 for a fully vulnerable one."
        raise table.error(None, stock_column, f"there is no row for {listed(absent)}", fix)
    if not values.any():
        fix = "Give 1 for the most vulnerable stock."
        raise table.error(None, column, "every vulnerability is 0, so no fish could be caught", fix)
    return values[[names.index(stock) for stock in stocks.names]]
