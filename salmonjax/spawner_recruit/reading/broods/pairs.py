"""A brood table as it is given: spawners and recruits by brood year, for one stock or many."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.pairs import BroodTable, with_enough_pairs
from salmonjax.spawner_recruit.reading.broods import ages as brood_ages
from salmonjax.spawner_recruit.reading.broods.rows import with_a_row_a_brood
from salmonjax.spawner_recruit.reading.options import AGE_ROLES, UNNAMED_STOCK, Options
from salmonjax.spawner_recruit.reading.stocks import chosen_stock
from salmonjax.tables import Source, Table, read_table
from salmonjax.tables.cells import cell_text, is_missing
from salmonjax.tables.choosing import Missing, Where
from salmonjax.tables.limits import MOST_REGRESSED_STOCKS, MOST_YEARS, check_limit
from salmonjax.tables.names import counted, flag, listed, name_key
from salmonjax.tables.reader import remarks
from salmonjax.tables.series import check_one_measure, read_sound, species_columns, stock_names
from salmonjax.tables.span import Span
from salmonjax.tables.totals import find_totals, is_total_name

BROOD_ROLES = ("stock", "brood_year", "year", "spawners", "recruits", "age", *AGE_ROLES)
# Recruits for each spawner, or spawners for each recruit, in a typical year.
_MOST_PRODUCTIVE = 100


def read_brood_table(
    source: Source,
    *,
    spawners: str | None = None,
    recruits: str | None = None,
    min_pairs: int = 3,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    stock: str | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
) -> BroodTable:
    """Read a brood table of one stock or many.

    A row that lacks spawners or recruits, a brood whose main ages have not all returned, and a
    stock with a fault in its rows are each left out and named. A fault is a zero, a negative value
    or a duplicate year; in a lone stock it is refused. So is a table whose recruits equal the same
    row's spawners plus harvest, which is a run table.

    With returns by age (R1.3, rec4, "Age 4", or a row for each `age`) and no total, the recruits
    are their sum. A column that equals that sum is the recruits, whatever its header. A brood is
    unfinished if it lacks ages that usually make up over 5% of one, because they return after the
    table's last year or before its first. Beside a stated total, only blanks for years to come
    count, or a staircase of zeros in three broods or more; other zeros get a warning, and the
    total is used.

    Args:
        source: The columns brood_year, spawners, and recruits or a column of them for each age;
            and stock if there are several.
        spawners: The header of the spawners' column, if it is unusual.
        recruits: The header of the recruits' column.
        min_pairs: Stocks with fewer complete pairs are left out and named.
        sheet: The sheet of a workbook.
        columns: The header for any other role whose name is unusual.
        stock: The one stock to take from several, or a name for a lone unnamed one.
        first_year: Leave out earlier brood years.
        last_year: Leave out later brood years.
        decimal: With `encoding`, `missing` and `where`, as in `salmonjax.tables.read_table`.

    Examples:
        >>> frame = pd.DataFrame({"yr": [2001, 2002, 2003], "S": [5, 8, 6], "R": [14, 11, 15]})
        >>> read_brood_table(frame).table["recruits"].tolist()
        [14.0, 11.0, 15.0]
    """
    options = Options(stock=stock, span=Span(first_year, last_year))
    named = {"spawners": spawners, "recruits": recruits}
    mapping = {**(columns or {}), **{role: name for role, name in named.items() if name}}
    whole = read_table(
        source,
        sheet=sheet,
        columns=mapping,
        label="brood table",
        roles=BROOD_ROLES,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )
    year_column = whole.require("year" if "year" in whole.mapping else "brood_year")
    kinds = species_columns(whole)
    table, stocks = stocks_of_rows(whole, year_column, stock)
    species = _species(table, stocks, kinds[0]) if kinds and len(set(stocks)) > 1 else {}
    table, stocks = with_a_row_a_brood(table, year_column, stocks)
    headers = brood_ages.find_columns(table, year_column)

    def read(part: Table, rows: np.ndarray) -> pd.DataFrame:
        return _pairs(part, [stocks[row] for row in rows], headers, options)

    pairs, faulty = read_sound(table, stocks, read)
    if pairs.empty:
        sound = table.select(row for row, name in enumerate(stocks) if name not in faulty)
        options.span.check(table, sound.years(headers.year, first_year, last_year))
    check_one_measure([table])
    spawned = pairs.pivot(index="stock", columns="brood_year", values="spawners")
    totals = total_stocks(table, spawned.loc[pairs["stock"].unique()])
    pairs = _complete(table, pairs[~pairs["stock"].isin(totals)], several=len(set(stocks)) > 1)
    _doubt_scale(table, pairs)
    order = [name for name in dict.fromkeys(stocks) if name not in (*faulty, *totals)]
    if species:
        whole.cells(kinds[0])  # So that it is not said to be unused.
    notes, doubts = remarks([whole])
    broods = with_enough_pairs(pairs, order, min_pairs, list(notes), list(doubts))
    series = _all_spawners(table, stocks, headers, pairs)
    species = {name: species[name] for name in broods.stocks if name in species}
    return replace(broods, left_out=(*faulty, *broods.left_out), spawners=series, species=species)


def _species(table: Table, stocks: list[str], column: str) -> dict[str, str]:
    """Of each stock whose rows name just one. The first spelling of a species stands for all."""
    spellings: dict[str, str] = {}
    named: dict[str, set[str]] = {}
    for stock, cell in zip(stocks, table.peek(column), strict=True):
        if not is_missing(cell):
            text = cell_text(cell)
            named.setdefault(stock, set()).add(spellings.setdefault(name_key(text), text))
    return {stock: min(kinds) for stock, kinds in named.items() if len(kinds) == 1}


def _all_spawners(
    table: Table, stocks: list[str], headers: brood_ages.Headers, pairs: pd.DataFrame
) -> pd.DataFrame:
    """The pairs' spawners, and those of the rows that made no pair or were not in the years."""
    keys = ["stock", "brood_year"]
    read = pd.DataFrame({"stock": stocks, "brood_year": table.glance(headers.year)})
    read["spawners"] = table.glance(headers.spawners)
    # A glance knows the unit in a header, but not one in a title.
    both = read.merge(pairs, on=keys)
    read["spawners"] *= (both["spawners_y"] / both["spawners_x"]).median()
    others = read[read["spawners"] >= 0].dropna().drop_duplicates(keys, keep=False)
    series = pd.concat([pairs[others.columns], others]).drop_duplicates(keys)
    return series.astype({"brood_year": int}).reset_index(drop=True)


def stocks_of_rows(table: Table, year_column: str, wanted: str | None) -> tuple[Table, list[str]]:
    """The rows of the stock that is wanted, or all of them, and each one's stock."""
    names = stock_names(table, table.peek(year_column))
    if names is None:
        return table, [wanted or UNNAMED_STOCK] * len(table)
    if wanted is None:
        check_limit(table.name, "stocks", len(set(names)), MOST_REGRESSED_STOCKS)
        return table, names
    rows, name = chosen_stock(table, names, wanted)
    return table.select(rows), [name] * len(rows)


def _pairs(
    table: Table, stocks: list[str], headers: brood_ages.Headers, options: Options
) -> pd.DataFrame:
    """Rows of stock, brood_year, spawners, recruits and two flags, in the years wanted."""
    years = table.years(headers.year, options.span.first, options.span.last)
    kept = options.span.kept(table, years, "row")
    # Whether a brood is finished shows in the years around it, wanted or not.
    unfinished, doubtful = np.array(brood_ages.unfinished(table, headers, stocks, years))[:, kept]
    table, years, stocks = table.select(kept), years[kept], [stocks[row] for row in kept]
    if len(kept):
        check_limit(table.name, "years from first to last", int(np.ptp(years)) + 1, MOST_YEARS)
    keys = [stocks] if set(stocks) != {UNNAMED_STOCK} else []
    table.check_unique(headers.year, *keys, years, split="stock")
    spawners, recruits = table.fish(headers.spawners), brood_ages.read_recruits(table, headers)
    for column, values in ((headers.spawners, spawners), (headers.recruits, recruits)):
        zero = (values == 0) & ~unfinished & np.isfinite(spawners + recruits)
        if column is not None and zero.any():
            fix = "Leave it blank if it is unknown or the brood is still returning."
            fix += f" {table.if_missing(int(zero.argmax()), column)}"
            table.refuse(zero, column, "which has no logarithm", fix)
    columns = {"stock": stocks, "brood_year": years, "spawners": spawners, "recruits": recruits}
    return pd.DataFrame(columns).assign(unfinished=unfinished, doubtful=doubtful)


def _complete(table: Table, pairs: pd.DataFrame, *, several: bool) -> pd.DataFrame:
    names = pairs["brood_year"].astype(str)
    names = pairs["stock"] + " " + names if several else names
    blank = pairs.isna().any(axis=1)
    if blank.any():
        rows = counted(int(blank.sum()), "row")
        table.note(f"left out {rows} without both spawners and recruits: {listed(names[blank])}.")
    if (partial := pairs["unfinished"] & ~blank).any():
        table.doubt(
            f"left out {counted(int(partial.sum()), 'unfinished brood')}, with no fish at a main "
            f"age: {listed(names[partial])}."
        )
    if (doubtful := pairs["doubtful"] & ~blank).any():
        table.doubt(
            f"used {counted(int(doubtful.sum()), 'brood')} that may be unfinished, with no fish "
            f"at a main age: {listed(names[doubtful])}. If so, leave them out with first_year, "
            "last_year or where."
        )
    return pairs[~blank & ~partial].drop(columns=["unfinished", "doubtful"])


def total_stocks(table: Table, fish: pd.DataFrame) -> list[str]:
    """Of fish by stock and year, the names whose fish are other stocks', and would count twice."""
    names = list(fish.index)
    totals = [name for name in names if is_total_name(name)] if len(names) > 1 else []
    for name in totals:
        table.note(f"left out {name!r}, which is not a stock.")
    names = [name for name in names if name not in totals]
    for total, parts in find_totals(fish.loc[names].to_numpy(float), names).items():
        totals.append(names[total])
        table.doubt(
            f"left out {names[total]!r}, the sum of {listed(names[at] for at in parts)}. To fit "
            f"it on its own, give {flag('stock', names[total])}."
        )
    return totals


def _doubt_scale(table: Table, pairs: pd.DataFrame) -> None:
    ratios = (pairs["recruits"] / pairs["spawners"]).groupby(pairs["stock"]).median()
    if len(odd := ratios[np.abs(np.log(ratios)) > np.log(_MOST_PRODUCTIVE)]):
        typical = listed(f"{ratio:.3g} ({stock})" for stock, ratio in odd.items())
        table.doubt(
            f"the recruits for each spawner are typically {typical}. If one column is in "
            "thousands, say so in its header or as in --spawners HEADER*1000."
        )
