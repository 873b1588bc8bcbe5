"""One stock's escapement, harvest or total run, and ages, all in one table."""

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.reading.age_units import AgeRows
from salmonjax.spawner_recruit.reading.ages import to_samples
from salmonjax.spawner_recruit.reading.calendar import Observations
from salmonjax.spawner_recruit.reading.escapement import checked_escapement, long_escapement
from salmonjax.spawner_recruit.reading.estimates import (
    find_uncertainty,
    read_cvs,
    read_fish,
    with_default_cvs,
)
from salmonjax.spawner_recruit.reading.layouts import by_year
from salmonjax.spawner_recruit.reading.options import UNNAMED_STOCK, Options
from salmonjax.tables import Table
from salmonjax.tables.ages import read_ages
from salmonjax.tables.names import counted, listed, name_key


def read_run_table(table: Table, options: Options) -> Observations:
    """Everything that a run table holds."""
    table, stock = _one_stock(table, options.stock)
    yearly = by_year(table, options)
    table, _, years = yearly
    rows = long_escapement(yearly, [stock] * len(table))
    escapement = checked_escapement(table, rows, options)
    spawners = rows["value"].where(rows["observed"]).to_numpy()

    harvest_column = table.find("harvest")
    harvest = _fish_if_any(table, harvest_column, positive=False)
    run_column = _run_column(table, spawners, harvest, harvest_column)
    run = _fish_if_any(table, run_column, positive=True)
    if np.isnan(harvest).all() and np.isnan(run).all():
        found = f"there is no harvest or total run among {listed(map(repr, table.headers), 12)}"
        fix = (
            "Add a column headed harvest (0 for a closed fishery) or run, or name it with "
            "columns={'harvest': HEADER} (--column harvest=HEADER)."
        )
        raise table.error(None, None, found, fix)
    harvests, runs = _harvest_or_run(table, run_column, rows.assign(value=spawners), harvest, run)

    ages, values = read_ages(table)
    samples = None
    if ages:
        size_column = table.find("sample_size", exclude=[run_column])
        abundances = [spawners, harvest, run, spawners + harvest]
        age_rows = AgeRows(table, years, ages, values, size_column)
        samples = to_samples(age_rows, [stock] * len(table), abundances, options)
    return Observations(
        table.name,
        escapement,
        with_default_cvs(table, "harvest", harvests, options),
        with_default_cvs(table, "run", runs, options),
        samples,
    )


def _one_stock(table: Table, wanted: str | None) -> tuple[Table, str]:
    column = table.find("stock")
    if column is None:
        return table, wanted or UNNAMED_STOCK
    names = table.names(column)
    stocks = list(dict.fromkeys(names))
    chosen = [name for name in stocks if wanted is None or name.casefold() == wanted.casefold()]
    if len(chosen) != 1:
        found = f"the table has {counted(len(stocks), 'stock')} ({listed(stocks)})"
        problem = "but a run table is for one" if wanted is None else f"but not {wanted!r}"
        fix = "Choose one with the stock option, or give escapement, harvest and ages separately."
        raise table.error(None, column, f"{found}, {problem}", fix)
    if len(stocks) > 1:
        table.note(f"used only the rows of {chosen[0]!r}.")
    return table.select(row for row, name in enumerate(names) if name == chosen[0]), chosen[0]


def _fish_if_any(table: Table, column: str | None, *, positive: bool) -> np.ndarray:
    if column is None:
        return np.full(len(table), np.nan)
    return read_fish(table, column, positive=positive)


def _run_column(
    table: Table, spawners: np.ndarray, harvest: np.ndarray, harvest_column: str | None
) -> str | None:
    """The total run's column. N may be the run or the number aged, so its values decide."""
    letters = [column for column in table.headers if name_key(table.written(column)) == "n"]
    mapped = {column for header in table.mapping.values() for column in table.matching(header)}
    letters = [column for column in letters if column not in mapped]
    if "run" in table.mapping or not letters:
        return table.find("run")
    if len(letters) > 1:
        return table.find("run", exclude=["n"])
    other = table.find("run", exclude=letters)
    if other is not None:
        return other
    ratios = table.numbers(letters[0], at_least=0) / (spawners + np.nan_to_num(harvest))
    ratios = ratios[ratios > 0]
    typical = np.median(ratios) if ratios.size else 0
    if typical > 0.9 or (harvest_column is None and letters[0] == "N"):
        return table.find("run")
    return None


def _harvest_or_run(
    table: Table,
    run_column: str | None,
    escapement: pd.DataFrame,
    harvest: np.ndarray,
    run: np.ndarray,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """At most two of escapement, harvest and run in each year, since two fix the third."""
    years, spawners = escapement["year"].to_numpy(), escapement["value"].to_numpy()
    harvest_error = find_uncertainty(table, "harvest", plain=False)
    run_error = find_uncertainty(table, "run", plain=False)
    if run_column is not None:
        _check_run(table, run_column, escapement, harvest, run, read_cvs(table, run_error, run))
        # A run equal to its escapement is a closed fishery, not a second count of the same fish.
        by_difference = np.isnan(harvest) & (run == spawners)
        if harvest_error.column and not run_error.column:
            by_difference = np.isnan(harvest) & (run >= spawners)
        if by_difference.any():
            table.note(f"took harvest as run minus escapement in {listed(years[by_difference])}.")
        harvest = np.where(by_difference, run - spawners, harvest)
        all_three = np.isfinite(spawners + harvest + run)
        keep_run = all_three & (harvest > 0) & bool(run_error.column and not harvest_error.column)
        for left_out, rows in (("harvest", keep_run), ("total run", all_three & ~keep_run)):
            if number := int((rows & ~by_difference).sum()):
                table.note(
                    f"did not use the {left_out} in {counted(number, 'year')} with escapement, "
                    "harvest and run, so as not to count the same fish twice."
                )
        harvest = np.where(keep_run, np.nan, harvest)
        run = np.where(all_three & ~keep_run, np.nan, run)
    return (
        pd.DataFrame(
            {"year": years, "value": harvest, "cv": read_cvs(table, harvest_error, harvest)}
        ),
        pd.DataFrame({"year": years, "value": run, "cv": read_cvs(table, run_error, run)}),
    )


def _check_run(
    table: Table,
    column: str,
    escapement: pd.DataFrame,
    harvest: np.ndarray,
    run: np.ndarray,
    run_cv: np.ndarray,
) -> None:
    years, spawners = escapement["year"].to_numpy(), escapement["value"].to_numpy()
    # A run with its own CV is a separate estimate, which can fall short of a part by chance.
    margin = np.exp(3 * np.nan_to_num(np.hypot(run_cv, escapement["cv"].fillna(0).to_numpy())))
    fix = "The total run is escapement plus harvest: correct one of them."
    for name, part in (("escapement", spawners), ("harvest", harvest)):
        table.refuse(run * margin < part, column, f"which is less than that year's {name}", fix)
        if (run < part).any():
            table.note(f"the run is below the {name} in {listed(years[run < part])}, within error.")
    apart = np.abs(spawners + harvest - run) > 0.05 * run
    if apart.any():
        table.note(f"escapement plus harvest is over 5% from the run in {listed(years[apart])}.")
