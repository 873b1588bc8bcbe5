"""The escapement table: long, with a column for each stock, or with a column for each year."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.reading.estimates import (
    Uncertainty,
    find_uncertainty,
    read_cvs,
    read_fish,
    with_default_cvs,
)
from salmonjax.spawner_recruit.reading.layouts import Yearly, by_year, holds_numbers, year_headers
from salmonjax.spawner_recruit.reading.options import UNNAMED_STOCK, Options
from salmonjax.spawner_recruit.reading.stocks import AGGREGATE_NAMES, read_stocks
from salmonjax.tables import Table
from salmonjax.tables.limits import MOST_STOCKS, check_limit
from salmonjax.tables.names import HEADING_KEYS, counted, listed, name_key

_ERROR_OF_STOCK = re.compile(r"(cv|sd|se)[ _.-]+(.+)|(.+?)[ _.-]+\(?(cv|sd|se)\)?", re.I)


class Escapement(NamedTuple):
    """The stocks in order of appearance, and rows of stock, year, value and cv."""

    stocks: tuple[str, ...]
    observed: pd.DataFrame
    infilled: pd.DataFrame


def read_escapement(table: Table, options: Options) -> Escapement:
    """The escapements in a table of any layout."""
    unnamed = options.stock or UNNAMED_STOCK
    stock_column = table.find("stock")
    if columns := year_headers(table, options):
        rows = _year_columns(table, stock_column, columns, unnamed)
    else:
        yearly = by_year(table, options)
        if stock_column is None and _has_stock_columns(table):
            rows = _stock_columns(yearly)
        else:
            names = read_stocks(yearly.table, stock_column) if stock_column else None
            rows = long_escapement(yearly, names or [unnamed] * len(yearly.years))
    return checked_escapement(table, rows, options)


def long_escapement(yearly: Yearly, stocks: list[str]) -> pd.DataFrame:
    """Rows of stock, year, value, cv and observed, from a row for each stock and year."""
    table, year_column, years = yearly
    table.check_unique(year_column, *([stocks] if len(set(stocks)) > 1 else []), years)
    column = table.require("escapement")
    flag = table.find("observed")
    observed = np.ones(len(table), dtype=bool)
    if flag is not None:
        has_value = np.flatnonzero(np.isfinite(table.numbers(column)))
        observed[has_value] = table.select(has_value).flags(flag)
    values = read_fish(table, column, positive=observed)
    uncertainty = find_uncertainty(table, "escapement", plain=True)
    cvs = read_cvs(table, uncertainty, np.where(observed, values, np.nan))
    return _rows(stocks, years, values, cvs).assign(observed=observed)


def checked_escapement(table: Table, rows: pd.DataFrame, options: Options) -> Escapement:
    """Set totals and in-filled values apart, and refuse a stock that was never counted."""
    totals = rows["stock"].str.casefold().isin(AGGREGATE_NAMES)
    if totals.any() and not totals.all():
        names = listed(map(repr, rows["stock"][totals].unique()))
        table.note(f"left out {names}, which is not a stock.")
        rows = rows[~totals]
    stocks = tuple(rows["stock"].unique())
    infilled = rows[~rows["observed"] & rows["value"].notna()]
    if len(infilled):
        values = counted(len(infilled), "value")
        table.note(
            f"{values} marked as not observed are in-filled; the state-space fit omits them."
        )
    observed = with_default_cvs(table, "escapement", rows[rows["observed"]], options)
    seen = set(observed["stock"])
    if never := [stock for stock in stocks if stock not in seen]:
        found = f"there is no observed escapement for {listed(map(repr, never))}"
        raise table.error(None, None, found, "Add its counts, or remove it from every table.")
    return Escapement(stocks, observed, infilled)


def _rows(stocks: object, years: object, values: np.ndarray, cvs: np.ndarray) -> pd.DataFrame:
    columns = {"stock": stocks, "year": years, "value": values, "cv": cvs, "observed": True}
    return pd.DataFrame(columns)


def _has_stock_columns(table: Table) -> bool:
    """Whether the columns are stocks. Among stocks A to F, E is not short for escapement."""
    letters = {name_key(header) for header in table.headers if len(header) == 1}
    if "escapement" not in table.mapping and {"a", "b"} <= letters:
        return True
    return table.find("escapement") is None


def _stock_columns(yearly: Yearly) -> pd.DataFrame:
    table, year_column, years = yearly
    headers = [each for each in table.headers if each != year_column and holds_numbers(table, each)]
    errors = {}
    for header in headers:
        if match := _ERROR_OF_STOCK.fullmatch(header):
            is_sd = (match[1] or match[4]).lower() != "cv"
            errors[name_key(match[2] or match[3])] = Uncertainty(header, is_sd)
    shared = find_uncertainty(table, "escapement", plain=True)
    stocks = [h for h in headers if h != shared.column and not _ERROR_OF_STOCK.fullmatch(h)]
    if not stocks or any(name_key(stock) in HEADING_KEYS for stock in stocks):
        # Columns such as harvest show that this is no table of stocks.
        table.require("escapement")
    named = set(map(name_key, stocks)) | AGGREGATE_NAMES
    for key, error in errors.items():
        if key not in named and error.column != shared.column:
            found = "this looks like a stock's CV or SD, but no column is that stock's"
            fix = "Spell the stock as in its own column or, if this is a stock, rename it."
            raise table.error(None, error.column, found, fix)
    check_limit(
        table.name, "stocks", len(set(map(str.lower, stocks)) - AGGREGATE_NAMES), MOST_STOCKS
    )
    for stock in stocks:
        if sum(name_key(table.written(other)) == name_key(stock) for other in stocks) > 1:
            raise table.error(None, stock, "this stock has two columns", "Keep one of them.")
    table.check_unique(year_column, years)
    table.note(f"took each of these columns as a stock's escapement: {listed(stocks, 20)}.")
    parts = []
    for stock in stocks:
        values = read_fish(table, stock, positive=True)
        cvs = read_cvs(table, errors.get(name_key(stock), shared), values)
        parts.append(_rows(stock, years, values, cvs))
    return pd.concat(parts, ignore_index=True)


def _year_columns(
    table: Table, stock_column: str | None, columns: dict[int, str], unnamed: str
) -> pd.DataFrame:
    if stock_column is None and len(table) > 1:
        first = table.headers[0]
        stock_column = table.require("stock") if table.written(first) else first
    stocks = [unnamed] if stock_column is None else read_stocks(table, stock_column)
    table.check_unique(stock_column or "", stocks)
    uncertainty = find_uncertainty(table, "escapement", plain=True)
    parts = []
    for year, column in columns.items():
        values = read_fish(table, column, positive=True)
        parts.append(_rows(stocks, year, values, read_cvs(table, uncertainty, values)))
    return pd.concat(parts, ignore_index=True)
