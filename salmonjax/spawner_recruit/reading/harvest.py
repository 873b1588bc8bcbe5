"""The harvest table: one total a year, or parts by fishery or stock that are added up."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.reading.estimates import (
    find_uncertainty,
    read_cvs,
    read_fish,
    with_default_cvs,
)
from salmonjax.spawner_recruit.reading.layouts import by_year, holds_numbers, year_headers
from salmonjax.spawner_recruit.reading.options import Options
from salmonjax.spawner_recruit.reading.stocks import AGGREGATE_NAMES
from salmonjax.tables import Table
from salmonjax.tables.names import HEADING_KEYS, listed, name_key, usual_names

# A fishery called "mixed" is a mixed-stock fishery, and not the sum of the others.
_TOTALS = (AGGREGATE_NAMES - {"mixed"}) | {"all fisheries"}


def read_harvest(table: Table, stocks: Sequence[str], options: Options) -> pd.DataFrame:
    """Rows of year, value and cv for the years with a known harvest of these stocks."""
    stock_column = table.find("stock")
    part_columns = [table.find("fishery", "sector", "gear"), stock_column]
    uncertainty = find_uncertainty(table, "harvest", plain=True)
    columns: dict[str, int | np.ndarray]
    if headers := year_headers(table, options):
        columns = {column: year for year, column in headers.items()}
        part_columns = part_columns if any(part_columns) else [table.headers[0]] * (len(table) > 1)
        parts = _parts(table, part_columns)
        table.check_unique(table.headers[0], parts)
    else:
        table, year_column, years = by_year(table, options)
        parts = _parts(table, part_columns)
        table.check_unique(year_column, *([parts] if any(parts) else []), years)
        columns = {_harvest_column(table, [year_column, uncertainty.column]): years}
    if stock_column is not None:
        _check_stocks(table, stock_column, stocks)
    labels = {column: table.names(column) for column in part_columns if column is not None}
    frames = []
    for column, year in columns.items():
        values = read_fish(table, column, positive=False)
        cvs = read_cvs(table, uncertainty, values)
        frames.append(pd.DataFrame({"part": parts, "year": year, "value": values, "cv": cvs}))
    rows = pd.concat(frames, ignore_index=True)
    keys = pd.DataFrame({column: names * len(frames) for column, names in labels.items()})
    for column in labels:
        others = [keys[other] for other in labels if other != column]
        names = AGGREGATE_NAMES if column == stock_column else _TOTALS
        rows = _totals_or_parts(table, rows, keys[column].str.casefold().isin(names), others)
    known = with_default_cvs(table, "harvest", rows, options)
    if rows["part"].nunique() > 1:
        known = _added(table, rows, known)
    if known.empty:
        fix = "Give the harvest of at least one year, with 0 for a closed fishery."
        raise table.error(None, None, "no year has a harvest", fix)
    return known[["year", "value", "cv"]]


def _parts(table: Table, columns: list[str | None]) -> list[str]:
    names = [table.names(column) for column in columns if column is not None]
    return [" ".join(each) for each in zip(*names, strict=True)] or [""] * len(table)


def _check_stocks(table: Table, column: str, stocks: Sequence[str]) -> None:
    """Refuse the catch of another stock among the parts. A lone name is that of the system."""
    names = table.names(column)
    given = {name.casefold() for name in names} - AGGREGATE_NAMES
    if len(given) < 2:
        return
    known = AGGREGATE_NAMES | {stock.casefold() for stock in stocks}
    table.refuse(
        [name.casefold() not in known for name in names],
        column,
        f"which is not a stock in the escapement table ({listed(stocks)})",
        "Spell it as there, or remove its rows. If these are places where the stocks are caught, "
        "head the column fishery.",
    )
    if absent := [stock for stock in stocks if stock.casefold() not in given]:
        table.note(f"has no rows for {listed(absent)}.")


def _totals_or_parts(
    table: Table, rows: pd.DataFrame, totals: pd.Series, within: list[pd.Series]
) -> pd.DataFrame:
    """A total where the year has one, and its parts where it has none, but never both."""
    totals = totals[rows.index]
    groups = [rows["year"], *(each[rows.index] for each in within)]
    stated = totals & rows["value"].notna()
    if (twice := stated.groupby(groups).transform("sum") > 1).any():
        found = f"there are two totals for {listed(rows['year'][twice].unique())}"
        raise table.error(None, None, found, "Keep one of them.")
    has_total = stated.groupby(groups).transform("any")
    if (has_total & ~totals).any():
        table.note("used the rows that give the total, and not their parts.")
    has_parts = (~totals).groupby(groups).transform("any")
    return rows[stated | (~has_total & (totals != has_parts))]


def _harvest_column(table: Table, taken: list[str | None]) -> str:
    own, *fallbacks = usual_names("harvest") + usual_names("estimate")
    column = table.find("harvest", *own, *fallbacks)
    others = [each for each in table.headers if each not in taken and holds_numbers(table, each)]
    if column is None and len(others) == 1 and name_key(others[0]) not in HEADING_KEYS:
        table.note(f"took harvest from {others[0]!r}, the only column of numbers.")
        return others[0]
    return column or table.require("harvest")


def _added(table: Table, rows: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """Each year's total, with the parts' errors taken as independent."""
    parts = rows["part"].unique()
    table.note(f"added up the harvests of {listed(parts)}, taking their errors as independent.")
    blank = np.unique(rows["year"][rows["value"].isna()])
    if blank.size:
        table.note(f"took the total as unknown in {listed(blank)}, where a part is blank.")
    if len(rows) < len(parts) * rows["year"].nunique():
        table.note("took a part with no row in a year, and no total, as no harvest.")
    known = known[~known["year"].isin(blank)]
    totals = (
        known.assign(variance=(known["value"] * known["cv"]) ** 2)
        .groupby("year", as_index=False)
        .agg(value=("value", "sum"), variance=("variance", "sum"), cv=("cv", "max"))
    )
    return totals.assign(cv=(np.sqrt(totals["variance"]) / totals["value"]).fillna(totals["cv"]))
