"""The harvest table: one total a year, or parts by fishery or stock that are added up."""

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.reading.estimates import (
    find_uncertainty,
    read_cvs,
    read_fish,
    with_default_cvs,
)
from salmonjax.spawner_recruit.reading.layouts import by_year, year_headers
from salmonjax.spawner_recruit.reading.options import Options
from salmonjax.spawner_recruit.reading.stocks import Stocks, is_aggregate, without_left_out
from salmonjax.tables import Table
from salmonjax.tables.columns import how_to_name
from salmonjax.tables.harvests import CAUGHT, doubt_other_harvests
from salmonjax.tables.names import listed, usual_names
from salmonjax.tables.series import doubt_species, is_a_heading, series_columns
from salmonjax.tables.totals import find_means, find_totals, is_total_name, mentions_total

_ROUNDING = 1.02


def read_harvest(table: Table, stocks: Stocks, options: Options, sides: bool) -> pd.DataFrame:
    """Rows of year, value and cv for the years with a known harvest of these stocks.

    If there are harvests on the `sides` of an in-river count, their whole may be absent.
    """
    if sides and ((column := table.find("harvest")) is None or not table.holds_numbers(column)):
        return pd.DataFrame({"year": np.zeros(0, int), "value": np.zeros(0), "cv": np.zeros(0)})
    table = without_left_out(table, stocks)
    doubt_species(table, "to be one harvest")
    stock_column = table.find("stock")
    part_columns = [table.find("fishery", "sector", "gear"), stock_column]
    columns: dict[str, int | np.ndarray]
    series = None
    if headers := year_headers(table, options):
        columns = {column: year for year, column in headers.items()}
        part_columns = part_columns if any(part_columns) else [table.headers[0]] * (len(table) > 1)
        parts = _parts(table, part_columns)
        table.check_unique(table.headers[0], parts, split="fishery")
    else:
        table, year_column, years = by_year(table, options)
        parts = _parts(table, part_columns)
        table.check_unique(year_column, *([parts] if any(parts) else []), years, split="fishery")
        series = harvest_column(table)
        columns = {series: years}
    uncertainty = find_uncertainty(table, "harvest", series, plain=True)
    labels = {column: table.names(column) for column in part_columns if column is not None}
    frames = []
    for column, year in columns.items():
        values = read_fish(table, column, positive=False)
        cvs = read_cvs(table, uncertainty, values, column)
        frames.append(pd.DataFrame({"part": parts, "year": year, "value": values, "cv": cvs}))
    rows = pd.concat(frames, ignore_index=True)
    keys = pd.DataFrame({column: names * len(frames) for column, names in labels.items()})
    for column in labels:
        others = [keys[other] for other in labels if other != column]
        # A fishery called "mixed" is a mixed-stock fishery, and not the sum of the others.
        is_total = is_aggregate if column == stock_column else is_total_name
        rows = _totals_or_parts(table, rows, keys[column].map(is_total), others)
    rows, sums = _without_parts_of_sums(table, rows)
    if stock_column is not None:
        _check_stocks(table, stock_column, stocks, [part in sums for part in parts])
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


def _without_parts_of_sums(table: Table, rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Keep each series that adds up others, whatever its name, in place of its parts."""
    names = list(rows["part"].unique())
    wide = rows.pivot(index="part", columns="year", values="value").loc[names]
    found = find_totals(wide.to_numpy(float), names)
    for mean in find_means(wide.to_numpy(float), found):
        table.note(f"left out {names[mean]!r}, the mean of the other parts.")
        rows = rows[rows["part"] != names[mean]]
    covered: set[int] = set()
    for total, parts in reversed(found.items()):
        stated = rows["year"].isin(wide.columns[wide.iloc[total].notna()])
        own = rows["part"] == names[total]
        if covered & set(parts):  # A larger sum already counts some of these fish.
            rows = rows[~own]
            continue
        replaced = [names[at] for at in parts]
        rows = rows[~np.where(stated, rows["part"].isin(replaced), own)]
        table.note(f"used {names[total]!r}, the sum of {listed(replaced)}, and not its parts.")
        covered |= set(parts)
    return rows, [names[total] for total in found]


def _check_stocks(table: Table, column: str, stocks: Stocks, is_sum: list[bool]) -> None:
    """Refuse the catch of another stock among the parts. A lone name is that of the system."""
    names = table.names(column)
    own = [not total and not is_aggregate(name) for name, total in zip(names, is_sum, strict=True)]
    given = {name.casefold() for name, is_stock in zip(names, own, strict=True) if is_stock}
    if len(given) < 2:
        return
    known = {stock.casefold() for stock in stocks.names}
    table.refuse(
        np.array(own) & [name.casefold() not in known for name in names],
        column,
        f"which is not a stock in the escapement table ({listed(stocks.names)})",
        "Spell it as there, or remove its rows. If these are places where the stocks are caught, "
        f"{how_to_name('fishery', column)}.",
    )
    if absent := [stock for stock in stocks.names if stock.casefold() not in given]:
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
    added = (
        rows["value"]
        .mask(totals | rows["part"].map(mentions_total))
        .groupby(groups)
        .transform("sum")
    )
    if (short := stated & (added > _ROUNDING * rows["value"])).any():
        table.doubt(
            f"used the total, though it is less than its parts in "
            f"{listed(rows['year'][short].unique())}. Correct it, or leave it out with --where."
        )
    has_parts = (~totals).groupby(groups).transform("any")
    return rows[stated | (~has_total & (totals != has_parts))]


def harvest_column(table: Table) -> str:
    """The column of the whole harvest, in a table with a row for each year."""
    own, *fallbacks = usual_names("harvest") + usual_names("estimate")
    if column := table.find("harvest", *own, *fallbacks):
        doubt_other_harvests(table, column)
        return column
    others = [each for each in series_columns(table, [], CAUGHT) if table.holds_numbers(each)]
    if not others or any(is_a_heading(table, each) for each in others):
        return table.require("harvest")
    sums = find_totals(np.array([table.glance(each) for each in others]), others)
    totals = [others[at] for at, parts in sums.items() if len(parts) + len(sums) == len(others)]
    totals = totals or [each for each in others if is_total_name(each) or len(others) == 1]
    if len(totals) != 1:
        found = f"there is no harvest column, and none of {listed(map(repr, others))} is a total"
        fix = f"To add them up, {how_to_name('harvest', '+'.join(others))}."
        raise table.error(None, None, found, fix)
    why = "the only column of numbers" if len(others) == 1 else "the total of the other columns"
    table.note(f"took harvest from {totals[0]!r}, {why}.")
    table.describe(totals[0], "harvest")
    return totals[0]


def _added(table: Table, rows: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """Each year's total, with the parts' errors taken as independent."""
    parts = rows["part"].unique()
    table.note(f"added up the harvests of {listed(parts)}, taking their errors as independent.")
    for part in filter(mentions_total, parts):
        own = known["value"].where(known["part"] == part, -known["value"])
        if (own.groupby(known["year"]).sum() >= 0).all():
            table.doubt(
                f"added {part!r} to the other parts, though it may include them. If so, keep its "
                "rows alone with --where."
            )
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
