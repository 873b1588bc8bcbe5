"""The age table: a column for each age, or a row for each age; by stock or for the aggregate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.reading.age_units import AgeRows, effective_counts
from salmonjax.spawner_recruit.reading.escapement import Escapement
from salmonjax.spawner_recruit.reading.layouts import by_year, year_headers
from salmonjax.spawner_recruit.reading.options import UNNAMED_STOCK, Options
from salmonjax.spawner_recruit.reading.stocks import (
    AGGREGATE,
    Stocks,
    match_stocks,
    without_left_out,
)
from salmonjax.tables import Table
from salmonjax.tables.ages import age_columns, age_labels, read_ages, rows_of_one_age
from salmonjax.tables.names import listed, name_key, usual_names
from salmonjax.tables.series import stock_names

_VALUE_NAMES = ("number", "fish", "proportion", "prop", "p", "percent", "pct", "value", "frequency")
_ROUNDING = 0.005


class AgeSamples(NamedTuple):
    """Effective counts by sample and age, with each sample's stock (or AGGREGATE) and year.

    `written` marks the ages with a positive value anywhere, even where the sample size is 0.
    """

    ages: tuple[int, ...]
    stocks: list[str]
    years: np.ndarray
    counts: np.ndarray
    written: np.ndarray


def to_samples(
    rows: AgeRows, stocks: list[str], abundances: Sequence[np.ndarray], options: Options
) -> AgeSamples:
    """Ages in any units as effective counts. See `effective_counts`."""
    counts = effective_counts(rows, abundances, options)
    return AgeSamples(rows.ages, stocks, rows.years, counts, np.nansum(rows.values, axis=0) > 0)


def read_age_table(
    table: Table, escapement: Escapement, harvest: pd.DataFrame, options: Options
) -> AgeSamples:
    """The samples in an age table of any layout."""
    table = without_left_out(table, escapement.stocks)
    if headers := year_headers(table, options):
        rows, stocks = _year_columns(table, headers, _stocks(table, escapement.stocks))
    else:
        table, year_column, years = by_year(table, options)
        stocks = _stocks(table, escapement.stocks)
        if name_key(year_column) in map(name_key, usual_names("brood_year")[0]):
            table.doubt(
                f"took {year_column!r} as the year of return. Ages by brood year would give wrong "
                "recruits: fit such a table with `regress --brood-table`."
            )
        if age_columns(table):
            table.check_unique(year_column, *_named(stocks), years, split="stock")
            rows = AgeRows(table, years, *read_ages(table), table.find("sample_size"))
        else:
            rows, stocks = _row_for_each_age(table, years, stocks)
    rows, stocks = _without_sums(rows, stocks)
    abundances = _abundances(stocks, rows.years, escapement, harvest)
    return to_samples(rows, stocks, abundances, options)


def _without_sums(rows: AgeRows, stocks: list[str]) -> tuple[AgeRows, list[str]]:
    """Leave out aggregate rows that only add up the stocks' rows: those fish would count twice."""
    aggregate, values = np.array(stocks) == AGGREGATE, np.nan_to_num(rows.values)
    by_stock = pd.DataFrame(values * ~aggregate[:, None]).groupby(rows.years).transform("sum")
    beside = aggregate & values.any(axis=1) & by_stock.to_numpy().any(axis=1)
    sums = beside & np.isclose(values, by_stock, rtol=_ROUNDING).all(axis=1)
    if (beside & ~sums).any():
        rows.table.note(
            f"took the ages of all stocks together in {listed(rows.years[beside & ~sums])} as "
            "samples of other fish than the stocks' own; remove them if they only pool those."
        )
    if not sums.any():
        return rows, stocks
    rows.table.note(f"left out the rows that add up the stocks' ages: {listed(rows.years[sums])}.")
    kept = np.flatnonzero(~sums)
    rows = rows._replace(
        table=rows.table.select(kept), years=rows.years[kept], values=rows.values[kept]
    )
    return rows, [stocks[row] for row in kept]


def _named(stocks: list[str]) -> list[list[str]]:
    """The stocks as a key for duplicates, unless there is only one."""
    return [[stock or "aggregate" for stock in stocks]] if len(set(stocks)) > 1 else []


def _stocks(table: Table, stocks: Stocks) -> list[str]:
    names = stock_names(table, None)
    lone = len(stocks.names) == 1
    if names is None or (stocks.names == (UNNAMED_STOCK,) and len(set(names)) == 1):
        if not lone:
            table.note("has no stock column, so took the ages as those of all stocks together.")
        return [stocks.names[0] if lone else AGGREGATE] * len(table)
    return match_stocks(table, names, stocks, aggregate=True)


def _age_column(table: Table) -> str:
    column = table.find("age")
    if column is None:
        fix = (
            "Head a column for each age as a4, age_4 or 1.2, or give the columns age and count. "
            "Name an unusual one with columns={'age_4': HEADER} (--column age_4=HEADER)."
        )
        raise table.error(None, None, "there are no ages among the columns", fix)
    return column


def _row_for_each_age(
    table: Table, years: np.ndarray, stocks: list[str]
) -> tuple[AgeRows, list[str]]:
    age_column = _age_column(table)
    kept = rows_of_one_age(table, age_column)
    table, years, stocks = table.select(kept), years[kept], [stocks[row] for row in kept]
    column = table.require("count", *_VALUE_NAMES, ("n",))
    size_column = table.find("sample_size", exclude=[column])
    table.check_unique(age_column, *_named(stocks), years, table.labels(age_column))
    ages, age_index = np.unique(age_labels(table, age_column), return_inverse=True)
    sample, keys = pd.factorize(pd.MultiIndex.from_arrays([stocks, years]))
    first = np.unique(sample, return_index=True)[1]
    if size_column is not None:
        sizes = np.nan_to_num(table.numbers(size_column), nan=-1)
        differs = (sizes != sizes[first][sample]) & (sizes >= 0)
        fix = "Give the size of the whole sample on each of its rows."
        table.refuse(differs, size_column, "unlike the first row of the same sample", fix)
    values = np.zeros((len(keys), len(ages)))
    numbers = table.numbers(column, at_least=0, percent=True)
    np.add.at(values, (sample, age_index), np.nan_to_num(numbers))
    rows = AgeRows(table.select(first), years[first], tuple(ages.tolist()), values, size_column)
    return rows, [stocks[row] for row in first]


def _year_columns(
    table: Table, headers: dict[int, str], stocks: list[str]
) -> tuple[AgeRows, list[str]]:
    age_column = _age_column(table)
    kept = rows_of_one_age(table, age_column)
    table, stocks = table.select(kept), [stocks[row] for row in kept]
    table.check_unique(age_column, *_named(stocks), table.labels(age_column))
    ages, age_index = np.unique(age_labels(table, age_column), return_inverse=True)
    stock_index, names = pd.factorize(pd.Index(stocks))
    values = np.zeros((len(headers), len(names), len(ages)))
    for of_year, column in zip(values, headers.values(), strict=True):
        numbers = table.numbers(column, at_least=0, percent=True)
        np.add.at(of_year, (stock_index, age_index), np.nan_to_num(numbers))
    first = [stocks.index(name) for name in names] * len(headers)
    years = np.repeat(list(headers), len(names))
    by_sample = values.reshape(-1, len(ages))
    rows = AgeRows(table.select(first), years, tuple(ages.tolist()), by_sample, None)
    return rows, [stocks[row] for row in first]


def _abundances(
    stocks: list[str], years: np.ndarray, escapement: Escapement, harvest: pd.DataFrame
) -> list[np.ndarray]:
    """For each sample: its stock's escapement, that stock's run, and the totals of all stocks."""
    counts = pd.concat([escapement.observed, escapement.infilled])
    by_stock = counts.set_index(["stock", "year"])["value"]
    own = by_stock.reindex(pd.MultiIndex.from_arrays([stocks, years])).to_numpy()
    total = counts.groupby("year")["value"].sum().reindex(years).to_numpy()
    caught = harvest.set_index("year")["value"].reindex(years).to_numpy()
    run = total + caught
    return [own, own * run / np.where(total > 0, total, np.nan), total, caught, run]
