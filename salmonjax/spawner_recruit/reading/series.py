"""Further series: their long table, and their rows put on the calendar and cut into periods."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.reading.estimates import (
    find_uncertainty,
    read_cvs,
    read_fish,
    with_default_cvs,
)
from salmonjax.spawner_recruit.reading.layouts import by_year
from salmonjax.spawner_recruit.reading.options import TWO_FISHERIES, Options
from salmonjax.spawner_recruit.reading.stocks import AGGREGATE, Stocks, is_aggregate, match_stocks
from salmonjax.spawner_recruit.series import (
    ABOVE,
    AGES,
    BELOW,
    ESCAPEMENT,
    HARVEST,
    HARVESTS,
    IN_RIVER,
    RUN,
    Series,
    called,
    span,
)
from salmonjax.tables import Table
from salmonjax.tables.names import counted, listed, name_key, usual_names

_OF_A_SERIES = ["stock", "name", "period", "state", "absolute"]
_STATES = {name_key(state): state for state in (ESCAPEMENT, *TWO_FISHERIES)} | {"": ESCAPEMENT}
_SERIES_NAMES = (("index_name", "survey", "method", "source", "gear", "project"), ("index", "name"))
_VALUE_NAMES = (("count", "estimate", "est", "cpue"), ("index", *usual_names("escapement")[0]))


def series_rows(
    stock: Any, name: Any, state: Any, absolute: Any, years: Any, values: Any, cvs: Any
) -> pd.DataFrame:
    """The form in which every layout's series reach `to_series`."""
    labels = {"stock": stock, "name": name, "period": "", "state": state, "absolute": absolute}
    return pd.DataFrame({**labels, "year": years, "value": values, "cv": cvs})


def read_series_table(table: Table, stocks: Stocks, options: Options) -> pd.DataFrame:
    """A table with a row for each series, year and perhaps stock."""
    table, year_column, years = by_year(table, options)
    numbers = [column for column in table.headers if table.holds_numbers(column)]
    name_column = table.find("series", *_SERIES_NAMES, exclude=numbers)
    column = table.require("value", *_VALUE_NAMES, exclude=[name_column])
    names = table.names(name_column) if name_column else [table.written(column)] * len(table)
    states = np.array(_states(table))
    harvests = np.isin(states, HARVESTS)
    absolute = harvests.copy()
    if flags := table.find("absolute"):
        absolute |= table.flags(flags, missing=False)
    owners = [AGGREGATE] * len(table)
    if stock_column := table.find("stock"):
        owners = table.names(stock_column)
        if len(stocks.names) > 1 or len({x for x in owners if not is_aggregate(x)}) > 1:
            owners = match_stocks(table, owners, stocks, aggregate=True)
    if len(stocks.names) > 1:
        fix = "The fisheries take all the stocks: give their whole harvest, with All as its stock."
        own = harvests & (np.array(owners) != AGGREGATE)
        table.refuse(own, stock_column or column, "beside a harvest", fix)
    table.check_unique(
        year_column, *([owners] if any(owners) else []), names, years, split="series"
    )
    values = read_fish(table, column, positive=~harvests)
    cvs = read_cvs(table, find_uncertainty(table, "value", column, plain=True), values, column)
    rows = series_rows(
        owners, np.where(harvests, states, names), states, absolute, years, values, cvs
    )
    if periods := table.find("period"):
        rows["period"] = np.where(harvests, "", table.labels(periods, required=False))
    fix = "Add up the harvests on each side of the count."
    twice = harvests & rows.duplicated(["state", "year"]).to_numpy()
    table.refuse(twice, year_column, "which has such a harvest already", fix)
    counts = {HARVEST: harvests, RUN: absolute & (states == IN_RIVER)}
    counts[ESCAPEMENT] = absolute & (states == ESCAPEMENT)
    with_cvs = [with_default_cvs(table, x, rows[own], options) for x, own in counts.items()]
    return pd.concat([rows[~absolute], *with_cvs]).sort_index()


def _states(table: Table) -> list[str]:
    if (column := table.find("measures", "state")) is None:
        return [ESCAPEMENT] * len(table)
    keys = [name_key(text) for text in table.labels(column, required=False)]
    fix = f"Write one of: {', '.join(dict.fromkeys(_STATES.values()))}."
    table.refuse(~np.isin(keys, list(_STATES)), column, "which a series cannot measure", fix)
    return [_STATES[key] for key in keys]


def to_series(
    frames: Sequence[pd.DataFrame], stocks: Stocks, years: np.ndarray, notes: list[str]
) -> tuple[Series, ...]:
    """The rows as arrays. An index with no CVs has zeros, and one with some gets their median."""
    if not frames:
        return ()
    rows = pd.concat(frames, ignore_index=True).dropna(subset="value")
    spelled = {name.casefold(): name for name in stocks.names if len(stocks.names) > 1}
    gone = rows["stock"].isin(stocks.left_out)
    if gone.any():
        notes.append(f"Left out the indices of {listed(rows['stock'][gone].unique())}, a subtotal.")
    rows = rows[~gone].assign(stock=[spelled.get(x.casefold(), "") for x in rows["stock"][~gone]])
    found = []
    for (stock, name, period, state, absolute), own in rows.groupby(_OF_A_SERIES, sort=False):
        if own["year"].duplicated().any():
            raise _twice(str(name))
        values, cvs = (own.set_index("year")[x].reindex(years) for x in ("value", "cv"))
        lacking = (values > 0) & cvs.isna()
        series = Series(
            str(name),
            str(stock) or None,
            str(state),
            values.to_numpy(float),
            cvs.mask(lacking, cvs.median() if cvs.notna().any() else 0).to_numpy(float),
            bool(absolute),
            str(period),
        )
        if lacking.any() and cvs.notna().any():
            number = counted(int(lacking.sum()), "value")
            notes.append(f"Gave {number} of {series.label} without a CV the median of its others.")
        found.append(series)
    return tuple(found)


def with_periods(data: Data, changes: Sequence[str]) -> Data:
    """The data with each series cut where its method changed, and its labels checked."""
    cuts: dict[str, set[int]] = {}
    counts = [each for each in data.every_series() if each.state in (ESCAPEMENT, IN_RIVER)]
    for text in changes:
        match = re.fullmatch(r"(.+?)\s*[=:]\s*(\d{4})", text)
        if match is None:
            raise InputError(
                f"The method change {text!r} cannot be read. Give the series and the first year of "
                "the new method, as in aerial=1989."
            )
        year, named = int(match[2]), called(match[1], counts, "method_change")
        if not (own := [x for x in named if len(np.unique(data.years[x.value > 0] < year)) == 2]):
            raise InputError(
                f"The method of {match[1]!r} cannot change in {year}, because it has no values on "
                "one side of that year. Give the first year of the new method."
            )
        for each in own:
            cuts.setdefault(each.label, set()).add(year)
    escapement, cvs = data.escapement.copy(), data.escapement_cv.copy()
    series: list[Series] = []
    for each in (x for x in data.every_series() if x.label in cuts or x in data.series):
        periods = (
            list(_cut(each, data.years, sorted(cuts[each.label]))) if each.label in cuts else [each]
        )
        if each not in data.series:
            at, last = data.stocks.index(each.stock) if each.stock else 0, periods.pop()
            escapement[:, at], cvs[:, at] = last.value, last.cv
        series += periods
    data = replace(data, escapement=escapement, escapement_cv=cvs, series=tuple(series))
    _check_labels(data)
    return replace(data, notes=(*data.notes, *_described(data)))


def _cut(series: Series, years: np.ndarray, changes: list[int]) -> Iterator[Series]:
    """Only the latest method of an absolute series stays absolute."""
    method = np.searchsorted(changes, years, side="right")
    used = np.unique(method[series.value > 0])
    for each in used:
        value, cv = (np.where(method == each, x, np.nan) for x in (series.value, series.cv))
        absolute = series.absolute and each == used[-1]
        yield replace(
            series, value=value, cv=cv, absolute=bool(absolute), period=span(years[value > 0])
        )


def _check_labels(data: Data) -> None:
    labels = [each.label.casefold() for each in data.every_series()]
    for each in data.series:
        taken = (
            each.name.casefold() in (HARVEST, RUN, AGES, BELOW, ABOVE) and each.name != each.state
        )
        if taken or labels.count(each.label.casefold()) > 1:
            raise _twice(each.name)


def _twice(name: str) -> InputError:
    return InputError(
        f"Two different series are called {name!r}. Give each its own name, and each only once."
    )


def _described(data: Data) -> Iterator[str]:
    states = {ESCAPEMENT: "escapement", IN_RIVER: "in-river run"}
    for state, words in states.items():
        own = [each.label for each in data.indices if each.state == state]
        if own:
            yield f"Indices of the {words}, each with a catchability: {listed(own)}."
    together = [x.label for x in data.series if x.state in states and x.stock is None]
    if together and len(data.stocks) > 1:
        yield f"Took {listed(together)} to count all the stocks together."
