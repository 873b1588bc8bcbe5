"""A brood table's returns by age, unfinished broods included."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.reading.broods.layout import Layout, find_layout
from salmonjax.spawner_recruit.reading.broods.pairs import BROOD_ROLES, stocks_of_rows, total_stocks
from salmonjax.spawner_recruit.reading.options import UNNAMED_STOCK, Options
from salmonjax.spawner_recruit.siblings.data import Returns
from salmonjax.tables import Source, Table, read_table
from salmonjax.tables.ages import age_labels, rows_of_one_age
from salmonjax.tables.choosing import Missing, Where
from salmonjax.tables.limits import MOST_STOCKS, MOST_YEARS, check_limit
from salmonjax.tables.names import listed
from salmonjax.tables.reader import remarks
from salmonjax.tables.series import check_one_measure, read_sound
from salmonjax.tables.span import Span

_RARE_SHARE = 0.05


def read_returns(
    brood_table: Source,
    *,
    stock: str | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
) -> Returns:
    """Read the numbers of fish that returned at each age, for `sibling_forecast`.

    Unlike `read_brood_table` this keeps unfinished broods, and needs no spawners. European ages
    are added up by total age. A stock with a fault in its rows is left out and named.

    Args:
        brood_table: The column brood_year (or return_year), and a column of fish for each age or
            the columns age and recruits; and stock if there are several.
        stock: The one stock to take from several, or a name for a lone unnamed one.
        first_year: Leave out the fish that returned before this year.
        last_year: Leave out those that returned after it.
        sheet: The sheet of a workbook.
        columns: Unusual headers, for those roles or for an age, as in `{"age_3": "Jacks"}`.
        decimal: With `encoding`, `missing` and `where`, as in `salmonjax.tables.read_table`.

    Examples:
        >>> frame = pd.DataFrame({"brood_year": [2001, 2002], "1.2": [50, 70], "1.3": [90, None]})
        >>> read_returns(frame).runs()["stock"].dropna().to_dict()
        {2006: 160.0}
    """
    span = Options(stock=stock, span=Span(first_year, last_year)).span
    whole = read_table(
        brood_table,
        sheet=sheet,
        columns=columns,
        label="brood table",
        roles=(*BROOD_ROLES, "return_year"),
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )
    layout = find_layout(whole)
    table = whole.select(rows_of_one_age(whole, layout.age)) if layout.age else whole
    table, names = stocks_of_rows(table, layout.year, stock)
    check_limit(table.name, "stocks", len(set(names)), MOST_STOCKS)
    cells, _ = read_sound(table, names, lambda part, at: _cells(part, np.array(names)[at], layout))
    check_one_measure([table])
    if not layout.is_by_brood(table, cells):
        cells["brood"] = cells["year"] - cells["age"]
    else:
        cells["brood"], cells["year"] = cells["year"], cells["year"] + cells["age"]
    returned = cells["year"][cells["fish"] > 0].to_numpy()
    if not len(returned):
        raise table.error(None, None, "no fish return in any year", "Give numbers of fish.")
    span.check(table, returned, "These are years of return, not brood years.")
    wanted = span.includes(cells["year"].to_numpy())
    if cells["fish"][~wanted].any():
        table.note("left out the fish that returned outside first_year to last_year.")

    fish = {}
    for name, own in cells[wanted].groupby("stock", sort=False):
        if (own["fish"] > 0).any():
            fish[str(name)] = _by_year(table, own, f" of {name}" * (len(set(names)) > 1))
        else:
            table.doubt(f"left out {name}, which has no fish.")
    if empty := [x for x in cells["stock"].unique() if x not in set(cells["stock"][wanted])]:
        table.doubt(f"left out {listed(empty)}, with no rows in those years.")
    totals = total_stocks(table, pd.DataFrame({x: y.sum(axis=1) for x, y in fish.items()}).T)
    return Returns({x: y for x, y in fish.items() if x not in totals}, *remarks([whole]))


def _cells(table: Table, stocks: np.ndarray, layout: Layout) -> pd.DataFrame:
    """Rows of stock, year, total age and fish. The year is still the table's own."""
    years = table.years(layout.year)
    check_limit(table.name, "years from first to last", int(np.ptp(years)) + 1, MOST_YEARS)
    keys = [stocks] if set(stocks) != {UNNAMED_STOCK} else []
    keys += [years, table.labels(layout.age)] if layout.age else [years]  # type: ignore[list-item]
    table.check_unique(layout.year, *keys, split="stock")
    ages = age_labels(table, layout.age) if layout.age else None
    parts = [
        pd.DataFrame({"stock": stocks, "year": years, "age": age or ages}).assign(
            fish=table.fish(column, at_most=1e15)
        )
        for column, age in layout.fish.items()
    ]
    grouped = pd.concat(parts).groupby(["stock", "year", "age"], sort=False)
    return grouped["fish"].sum(min_count=1).reset_index()


def _by_year(table: Table, cells: pd.DataFrame, whose: str) -> pd.DataFrame:
    """One stock's fish by year of return and age, with blanks and zeros told apart."""
    fish = cells.pivot(index="year", columns="age", values="fish")
    fish = fish.loc[:, (fish > 0).any()]
    if skipped := sorted(set(range(fish.columns[0], fish.columns[-1])) - set(fish.columns)):
        table.note(f"there are no fish{whose} at age {listed(skipped)}.")
    counted = (fish > 0).any(axis=1)
    years = pd.RangeIndex(counted.idxmax(), counted[::-1].idxmax() + 1, name="year")
    zeroed = fish.index[~counted & (fish == 0).any(axis=1)]
    if (zeroed > years[-1]).any():
        table.note(f"took the zeros{whose} after the run of {years[-1]} as fish yet to return.")
    if len(within := zeroed.intersection(years)):
        table.note(f"took the run{whose} in {listed(within)} as not counted, since it has no fish.")
    fish = fish[counted].reindex(years)

    # Shares are those up to each year, so that no later run changes how an earlier one is read.
    beside = fish.notna().mul(fish.sum(axis=1), axis=0).cumsum()
    rare = fish.fillna(0).cumsum() <= _RARE_SHARE * beside
    broods = np.subtract.outer(years.to_numpy(), fish.columns.to_numpy())
    given = np.isin(broods, cells.dropna()["brood"])
    blank = fish.isna() & fish.notna().any(axis=1).to_numpy()[:, None]
    none = blank & rare & given  # A brood with no numbers at all may not have been entered yet.
    if none.any(axis=None):
        ages = listed(fish.columns[none.any()])
        table.note(
            f"took blanks{whose} as 0 at the rare age {ages}, in years that have other fish."
        )
    if (unknown := (blank & ~none & given).any(axis=1)).any():
        table.note(f"took blanks{whose} in the run of {listed(years[unknown])} as unknown.")
    return fish.mask(none, 0.0)
