"""Stock names across tables, and each stock's vulnerability."""

import difflib
from collections.abc import Collection, Sequence

import numpy as np

from salmonjax.tables import Table
from salmonjax.tables.limits import MOST_STOCKS, check_limit
from salmonjax.tables.names import listed

AGGREGATE = ""
AGGREGATE_NAMES = frozenset({"all", "all stocks", "aggregate", "total", "combined", "mixed"})


def read_stocks(table: Table, column: str) -> list[str]:
    """Each row's stock, within the limit on their number."""
    names = table.names(column)
    stocks = {name for name in names if name.casefold() not in AGGREGATE_NAMES}
    check_limit(table.name, "stocks", len(stocks), MOST_STOCKS)
    return names


def match_stocks(
    table: Table, column: str, stocks: Sequence[str], *, aggregate: Collection[str] = ()
) -> list[str]:
    """Each row's stock as the escapement table spells it, or AGGREGATE for those names."""
    known = dict.fromkeys(aggregate, AGGREGATE) | {stock.casefold(): stock for stock in stocks}
    names = read_stocks(table, column)
    for name in dict.fromkeys(names):
        stock = known.get(name.casefold())
        if stock is None:
            close = difflib.get_close_matches(name, stocks, n=1)
            hint = f"Is it {close[0]!r}?" if close else f"Its stocks are {listed(stocks)}."
            fix = f"{hint} Spell each stock the same way in every table, or remove these rows."
            problem = "which is not a stock in the escapement table"
            raise table.cell_error(names.index(name), column, problem, fix)
        if stock not in (name, AGGREGATE):
            table.note(f"took {name!r} to be {stock!r}.")
    return [known[name.casefold()] for name in names]


def read_vulnerability(table: Table, stocks: Sequence[str]) -> np.ndarray:
    """The vulnerability of each of `stocks`, in their order."""
    stock_column = table.require("stock")
    column = table.require("vulnerability")
    names = match_stocks(table, stock_column, stocks)
    table.check_unique(stock_column, names)
    values = table.numbers(column, at_least=0, at_most=1, required=True, percent=True)
    absent = [stock for stock in stocks if stock not in names]
    if absent:
        fix = "Give every stock a vulnerability, with 1 for a fully vulnerable one."
        raise table.error(None, stock_column, f"there is no row for {listed(absent)}", fix)
    if not values.any():
        fix = "Give 1 for the most vulnerable stock."
        raise table.error(None, column, "every vulnerability is 0, so no fish could be caught", fix)
    return values[[names.index(stock) for stock in stocks]]
