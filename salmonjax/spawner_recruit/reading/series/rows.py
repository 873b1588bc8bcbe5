"""Further series: their long table, and any layout's rows put on the calendar."""

from collections.abc import Iterator, Sequence
from itertools import filterfalse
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
from salmonjax.spawner_recruit.reading.options import TWO_FISHERIES, UNNAMED_STOCK, Options
from salmonjax.spawner_recruit.reading.series.copies import without_totals
from salmonjax.spawner_recruit.reading.stocks import AGGREGATE, Stocks, is_aggregate, match_stocks
from salmonjax.spawner_recruit.series import (
    AGES,
    ESCAPEMENT,
    HARVEST,
    HARVESTS,
    IN_RIVER,
    RUN,
    Series,
    plain,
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
        if stocks.names != (UNNAMED_STOCK,) or len({*filterfalse(is_aggregate, owners)}) > 1:
            owners = match_stocks(table, owners, stocks, aggregate=True)
    if len(stocks.names) > 1:
        fix = "The fisheries take all the stocks: give their whole harvest, with All as its stock."
        own = harvests & (np.array(owners) != AGGREGATE)
        table.refuse(own, stock_column or column, "beside a harvest", fix)
    table.check_unique(
        year_column, *([owners] if any(owners) else []), names, years, split="series"
    )
    values = observed_fish(table, column, positive=~harvests)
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
    if (column := table.find("measures")) is None:
        return [ESCAPEMENT] * len(table)
    keys = [name_key(text) for text in table.labels(column, required=False)]
    fix = f"Write one of: {', '.join(dict.fromkeys(_STATES.values()))}."
    table.refuse(~np.isin(keys, list(_STATES)), column, "which a series cannot measure", fix)
    return [_STATES[key] for key in keys]


def observed_fish(table: Table, column: str, *, positive: np.ndarray | bool) -> np.ndarray:
    """The column's values, less any that are marked as in-filled."""
    observed = np.ones(len(table), dtype=bool)
    if flags := table.find("observed"):
        known = np.flatnonzero(np.isfinite(table.numbers(column)))
        observed[known] = table.select(known).flags(flags)
    if not observed.all():
        table.note(f"left out {counted(int((~observed).sum()), 'index value')} not observed.")
    return np.where(observed, read_fish(table, column, positive=observed & positive), np.nan)


def to_series(
    frames: Sequence[pd.DataFrame], stocks: Stocks, years: np.ndarray, notes: list[str]
) -> tuple[Series, ...]:
    """The rows as arrays on the calendar."""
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
        values, cvs = (
            own.set_index("year")[x].reindex(years).to_numpy(float) for x in ("value", "cv")
        )
        labels = str(name), str(stock) or None, str(state)
        found.append(Series(*labels, values, cvs, bool(absolute), str(period)))
    return without_totals(found, notes)


def described(data: Data) -> Iterator[str]:
    """Notes on the series, once it is checked that options can tell them apart."""
    labels = [plain(each.label) for each in data.every_series()]
    for each in data.series:
        taken = each.name.casefold() in (RUN, AGES, *HARVESTS) and each.name != each.state
        if taken or labels.count(plain(each.label)) > 1:
            raise _twice(each.name)
    states = {ESCAPEMENT: "escapement", IN_RIVER: "in-river run"}
    for state, words in states.items():
        if own := [each.label for each in data.indices if each.state == state]:
            yield f"Indices of the {words}, each with a catchability: {listed(own)}."
    together = [x.label for x in data.series if x.state in states and x.stock is None]
    if together and len(data.stocks) > 1:
        yield f"Took {listed(together)} to count all the stocks together."


def _twice(name: str) -> InputError:
    return InputError(
        f"Two different series are called {name!r}. Give each its own name, and each only once."
    )
