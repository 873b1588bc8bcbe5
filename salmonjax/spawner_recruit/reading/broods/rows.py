"""A brood table with a row for each age, turned into one with a column for each."""

import numpy as np
import pandas as pd

from salmonjax.tables import Table
from salmonjax.tables.ages import age_labels, rows_of_one_age
from salmonjax.tables.cells import Cell
from salmonjax.tables.columns import NO_COLUMN


def with_a_row_a_brood(table: Table, year: str, stocks: list[str]) -> tuple[Table, list[str]]:
    """The table and its rows' stocks, unchanged unless a column of ages repeats the broods."""
    repeated = len(set(zip(stocks, table.peek(year), strict=True))) < len(table)
    age = table.find("age") if repeated else None
    if age is None:
        return table, stocks
    kept = rows_of_one_age(table, age)
    table, stocks = table.select(kept), [stocks[row] for row in kept]
    years = table.years(year)
    table.check_unique(year, stocks, years, table.labels(age), split="stock")
    parents, returns = table.require("spawners"), table.require("recruits")
    brood = pd.factorize(pd.MultiIndex.from_arrays([stocks, years]))[0]
    spawners = pd.Series(table.numbers(parents))
    first = spawners.groupby(brood).transform("first")
    fix = "Give the spawners of the whole brood on each of its rows."
    table.refuse(spawners.notna() & (spawners != first), parents, "unlike the brood's first", fix)
    # A unit in the title will apply to the new columns, and must not be multiplied out twice.
    numbers = table.fish(returns) if table.unit(returns) else table.numbers(returns, at_least=0)
    fish = pd.Series(numbers).groupby([brood, age_labels(table, age)]).sum(min_count=1)
    columns: dict[str, list[Cell]] = {
        f"recruits at age {total}": ["" if np.isnan(each) else each for each in values]
        for total, values in fish.unstack().items()
    }
    rows = spawners.notna().groupby(brood).idxmax().tolist()
    # The role is taken from the column, whose first row alone would pass for the brood's total.
    wide = table.select(rows).with_columns(columns).with_roles(recruits=NO_COLUMN)
    return wide, [stocks[row] for row in rows]
