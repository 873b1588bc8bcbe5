"""The escapement table: long, with a column for each stock, or with a column for each year."""

import difflib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.reading.estimates import (
    find_uncertainty,
    read_cvs,
    read_fish,
    with_default_cvs,
)
from salmonjax.spawner_recruit.reading.layouts import Yearly, by_year, year_headers
from salmonjax.spawner_recruit.reading.options import UNNAMED_STOCK, Options
from salmonjax.spawner_recruit.reading.stocks import Stocks, check_stock_count, is_aggregate
from salmonjax.tables import Table
from salmonjax.tables.names import counted, listed, name_key
from salmonjax.tables.series import doubt_species, is_a_heading, stock_columns, stock_names
from salmonjax.tables.totals import find_means, find_totals
from salmonjax.tables.uncertainty import Uncertainty, error_owners, error_subject, is_plain_error

_METHOD_NAMES = (("escapement_method",), ("count_method",), ("survey_method",), ("survey_type",))


class Escapement(NamedTuple):
    """The stocks, and rows of stock, year, value, cv and method."""

    stocks: Stocks
    observed: pd.DataFrame
    infilled: pd.DataFrame


def read_escapement(table: Table, options: Options, indexed: Sequence[str] = ()) -> Escapement:
    """The escapements in a table of any layout. The stocks `indexed` may have none."""
    unnamed = options.stock or UNNAMED_STOCK
    doubt_species(table, "to share one fishery and one set of ages")
    if columns := year_headers(table, options):
        rows = _year_columns(table, columns, unnamed)
    else:
        yearly = by_year(table, options)
        names = stock_names(yearly.table, yearly.years)
        if names is None and _has_stock_columns(table, yearly.column, bool(indexed)):
            rows = _stock_columns(yearly)
        else:
            check_stock_count(table, names or [])
            rows = long_escapement(yearly, names or [unnamed] * len(yearly.years), bool(indexed))
    return checked_escapement(table, rows, options, indexed)


def long_escapement(yearly: Yearly, stocks: list[str], optional: bool = False) -> pd.DataFrame:
    """Rows of stock, year, value, cv, method and observed, from a row for each stock and year."""
    table, year_column, years = yearly
    table.check_unique(
        year_column, *([stocks] if len(set(stocks)) > 1 else []), years, split="stock"
    )
    column = table.find("escapement") if optional else table.require("escapement")
    if column is None:
        return _rows(stocks, years, *np.full((2, len(table)), np.nan))
    flags = table.find("observed")
    observed = np.ones(len(table), dtype=bool)
    if flags is not None:
        has_value = np.flatnonzero(np.isfinite(table.numbers(column)))
        observed[has_value] = table.select(has_value).flags(flags)
    values = read_fish(table, column, positive=observed)
    uncertainty = find_uncertainty(table, "escapement", column, plain=True)
    cvs = read_cvs(table, uncertainty, np.where(observed, values, np.nan), column)
    return _rows(stocks, years, values, cvs, _methods(table)).assign(observed=observed)


def checked_escapement(
    table: Table, rows: pd.DataFrame, options: Options, indexed: Sequence[str] = ()
) -> Escapement:
    """Set totals, in-filled values and stocks that were neither counted nor `indexed` apart."""
    totals, subtotals = _totals(table, rows)
    rows = rows[~rows["stock"].isin([*totals, *subtotals])]
    named = list(rows["stock"].unique())
    seen = set(rows["stock"][rows["observed"] & rows["value"].notna()])
    with_index = {name.casefold() for name in indexed}
    lone = len(named) == 1 and bool(indexed)
    seen |= {stock for stock in named if lone or stock.casefold() in with_index}
    if never := [stock for stock in named if stock not in seen]:
        found = f"there is no observed escapement for {listed(map(repr, never))}"
        if not seen:
            raise table.error(None, None, found, "Add its counts.")
        table.doubt(
            f"{found}, so it is left out. Any of its catch that is in the harvest is charged to "
            "the other stocks."
        )
        rows = rows[rows["stock"].isin(seen)]
    infilled = rows[~rows["observed"] & rows["value"].notna()]
    if len(infilled):
        values = counted(len(infilled), "value")
        table.note(
            f"{values} marked as not observed are in-filled; the state-space fit omits them."
        )
    observed = with_default_cvs(table, "escapement", rows[rows["observed"]], options)
    stocks = Stocks(tuple(rows["stock"].unique()), tuple(totals), (*subtotals, *never))
    return Escapement(stocks, observed, infilled)


def _totals(table: Table, rows: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The names that stand for all the stocks together, and those that stand for some."""
    names = list(rows["stock"].unique())
    totals = [name for name in names if is_aggregate(name)]
    names = [name for name in names if name not in totals]
    if not names:
        return [], []
    if totals:
        table.note(f"left out {listed(map(repr, totals))}, which is not a stock.")
    wide = rows.pivot(index="stock", columns="year", values="value").loc[names]
    found = find_totals(wide.to_numpy(float), names)
    subtotals: list[str] = []
    for total, parts in found.items():
        table.note(f"left out {names[total]!r}, the sum of {listed(names[at] for at in parts)}.")
        (totals if len(parts) + len(found) == len(names) else subtotals).append(names[total])
    for mean in find_means(wide.to_numpy(float), found):
        table.note(f"left out {names[mean]!r}, the mean of the stocks.")
        subtotals.append(names[mean])
    return totals, subtotals


def _rows(
    stocks: object, years: object, values: np.ndarray, cvs: np.ndarray, methods: object = ""
) -> pd.DataFrame:
    columns = {"stock": stocks, "year": years, "value": values, "cv": cvs, "method": methods}
    return pd.DataFrame(columns).assign(observed=True)


def _methods(table: Table) -> list[str]:
    """How each row's fish were counted, in its usual spelling; "" where the table does not say."""
    try:
        column = table.find("method", *_METHOD_NAMES)
    except InputError:  # Two such columns. They only label a plot, so are no reason to stop.
        column = None
    if column is None:
        return [""] * len(table)
    labels = table.labels(column, required=False)
    # Punctuation does tell codes apart: 1.1 is not 11.
    keys = {x: name_key(x) if any(map(str.isalpha, x)) else x for x in set(labels)}
    usual = {keys[label]: label for label, _ in reversed(Counter(labels).most_common())}
    return [usual[keys[label]] for label in labels]


def _has_stock_columns(table: Table, year_column: str, indexed: bool) -> bool:
    """Whether the columns are stocks. Among stocks A to F, E is not short for escapement."""
    if "escapement" in table.mapping:
        return len(table.matching(table.mapping["escapement"])) > 1
    if indexed and not stock_columns(table.draft(), [year_column]):
        return False
    letters = {name_key(header) for header in table.headers if len(header) == 1}
    return {"a", "b"} <= letters or table.find("escapement") is None


def _stock_columns(yearly: Yearly) -> pd.DataFrame:
    table, year_column, years = yearly
    table.check_unique(year_column, years, split="stock")
    stocks = stock_columns(table, [year_column])
    if not stocks or any(is_a_heading(table, column) for column in stocks):
        # Columns such as harvest show that this is no table of stocks.
        table.require("escapement")
    for error, owner in error_owners(table).items():
        # SE Fork is a place.
        if error.column in stocks and not _may_be_misspelled(table, error, stocks):
            continue
        if owner is None and not is_plain_error(table, error) and not _is_for_all(table, error):
            found = "this looks like a stock's CV or SD, but no column is that stock's"
            fix = "Spell the stock as in its own column or, if this is a stock, rename it."
            raise table.error(None, error.column, found, fix)
    check_stock_count(table, stocks.values())
    for column, stock in stocks.items():
        if sum(name_key(other) == name_key(stock) for other in stocks.values()) > 1:
            raise table.error(None, column, "this stock has two columns", "Keep one of them.")
    table.note(f"took each of these columns as a stock's escapement: {listed(stocks, 20)}.")
    parts = []
    for column, stock in stocks.items():
        table.describe(column, f"escapement of {stock}")
        values = read_fish(table, column, positive=True)
        uncertainty = find_uncertainty(table, "escapement", column, plain=True)
        parts.append(_rows(stock, years, values, read_cvs(table, uncertainty, values, column)))
    return pd.concat(parts, ignore_index=True)


def _may_be_misspelled(table: Table, error: Uncertainty, stocks: Iterable[str]) -> bool:
    subject = (error_subject(table.written(str(error.column))) or ("",))[0]
    others = [name_key(stock) for stock in stocks if stock != error.column]
    return bool(difflib.get_close_matches(subject, others, cutoff=0.5))


def _is_for_all(table: Table, error: Uncertainty) -> bool:
    """Whether the errors are the table's own, as cv_E is, or those of a total."""
    subject = (error_subject(table.written(str(error.column))) or ("",))[0]
    return is_aggregate(subject) or error == find_uncertainty(table, "escapement", None, plain=True)


def _year_columns(table: Table, columns: dict[int, str], unnamed: str) -> pd.DataFrame:
    stocks = stock_names(table, [0] * len(table))
    if stocks is None and len(table) > 1:
        first = table.headers[0]
        stocks = table.names(table.require("stock") if table.written(first) else first)
    stocks = stocks or [unnamed]
    check_stock_count(table, stocks)
    table.check_unique(table.find("stock") or table.headers[0], stocks, split="stock")
    uncertainty = find_uncertainty(table, "escapement", None, plain=True)
    methods, parts = _methods(table), []
    for year, column in columns.items():
        values = read_fish(table, column, positive=True)
        cvs = read_cvs(table, uncertainty, values, column)
        parts.append(_rows(stocks, year, values, cvs, methods))
    return pd.concat(parts, ignore_index=True)
