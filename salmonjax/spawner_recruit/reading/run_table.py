"""One stock's escapement, harvest or total run, and ages, all in one table."""

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.reading.age_units import AgeRows
from salmonjax.spawner_recruit.reading.ages import to_samples
from salmonjax.spawner_recruit.reading.broods.ages import check_not_by_brood
from salmonjax.spawner_recruit.reading.calendar import Observations
from salmonjax.spawner_recruit.reading.escapement import checked_escapement, long_escapement
from salmonjax.spawner_recruit.reading.estimates import (
    find_uncertainty,
    read_cvs,
    read_fish,
    with_default_cvs,
)
from salmonjax.spawner_recruit.reading.layouts import Yearly, by_year
from salmonjax.spawner_recruit.reading.options import UNNAMED_STOCK, Options
from salmonjax.spawner_recruit.reading.other_tables import (
    check_has_catch,
    check_no_recruits,
    no_catch,
)
from salmonjax.spawner_recruit.reading.series.columns import read_columns
from salmonjax.spawner_recruit.reading.series.copies import equal
from salmonjax.spawner_recruit.reading.series.rows import read_series_table
from salmonjax.spawner_recruit.reading.stocks import Stocks, chosen_stock
from salmonjax.spawner_recruit.series import ABOVE, BELOW, ESCAPEMENT, plain
from salmonjax.tables import Table
from salmonjax.tables.ages import read_ages
from salmonjax.tables.harvests import doubt_other_harvests
from salmonjax.tables.names import counted, flag, listed, name_key
from salmonjax.tables.series import stock_names
from salmonjax.tables.uncertainty import Uncertainty


def read_run_table(table: Table, options: Options, indices: Table | None = None) -> Observations:
    """Everything that a run table holds, with any long table of `indices`."""
    if indices is None:  # That table may hold the harvests.
        check_has_catch(table)
    table, stock = _one_stock(table, options.stock)
    series = read_columns(table, options, "run_table")
    if indices is not None:
        series.append(read_series_table(_of_stock(indices, stock), Stocks((stock,)), options))
    states = {state for rows in series for state in rows["state"]}
    yearly = by_year(table, options)
    table, _, years = yearly
    rows = long_escapement(yearly, [stock] * len(table), bool(states - {BELOW, ABOVE}))
    spawners = rows["value"].where(rows["observed"]).to_numpy()

    harvest_column = table.find("harvest")
    harvest = _fish_if_any(table, harvest_column, positive=False)
    run_column = _run_column(table, spawners, harvest, harvest_column)
    check_not_by_brood(yearly, spawners, harvest, run_column)
    run = _fish_if_any(table, run_column, positive=True)
    if np.isnan(harvest).all() and np.isnan(run).all() and not states & {BELOW, ABOVE}:
        raise no_catch(table)
    further = [x.groupby("year")["value"].max().reindex(years).to_numpy() for x in _each(series)]
    run = _without_sums_of_indices(yearly, run, harvest, spawners, further, options)
    counts, columns = rows.assign(value=spawners), (harvest_column, run_column)
    if states - {ESCAPEMENT}:  # What follows from what is then settled on the calendar.
        harvests, runs = (
            _estimates(table, find_uncertainty(table, name, column, plain=False), column, years, x)
            for name, column, x in (("harvest", harvest_column, harvest), ("run", run_column, run))
        )
    else:
        harvests, runs, implied = _two_of_three(table, columns, counts, harvest, run, options)
        rows = rows.assign(cv=rows["cv"].mask(implied, np.inf))
    escapement = checked_escapement(table, rows, options, [stock] * bool(states - {BELOW, ABOVE}))

    ages, values = read_ages(table)
    samples = None
    if ages:
        size_column = table.find("sample_size", exclude=[run_column])
        abundances = [spawners, harvest, run, spawners + harvest, *further]
        age_rows = AgeRows(table, years, ages, values, size_column)
        samples = to_samples(age_rows, [stock] * len(table), abundances, options)
    elif options.age_at_return is None and len(set(years[spawners > 0] % 2)) > 1:
        check_no_recruits(table)  # A pink line, in every other year, needs none.
    if harvest_column is not None:
        doubt_other_harvests(table, harvest_column)
    return Observations(
        table.name,
        escapement,
        with_default_cvs(table, "harvest", harvests, options),
        with_default_cvs(table, "run", runs, options),
        samples,
        series,
    )


def _each(series: list[pd.DataFrame]) -> list[pd.DataFrame]:
    return [own for rows in series for _, own in rows.groupby("name")]


def _without_sums_of_indices(
    yearly: Yearly,
    run: np.ndarray,
    harvest: np.ndarray,
    spawners: np.ndarray,
    further: list[np.ndarray],
    options: Options,
) -> np.ndarray:
    """A run that is an index plus the harvest would pass for a count that fixes its scale."""
    table, _, years = yearly
    changes = [year for name, year in options.changes if plain(name).endswith(ESCAPEMENT)]
    earlier = np.where(years < max(changes, default=0), spawners, np.nan)
    summed = np.any([equal(run, each + harvest) for each in (earlier, *further)], axis=0)
    if summed.any():
        number = counted(int(summed.sum()), "year")
        table.note(
            f"did not use the total run in {number} in which it is a count plus the harvest."
        )
    if (unsure := np.isfinite(run + earlier) & np.isnan(harvest)).any():
        table.doubt(
            f"took the run in {listed(years[unsure])} as a count of every fish. If it was worked "
            "out from the earlier method's escapements, give the harvest in its place."
        )
    return np.where(summed, np.nan, run)


def _of_stock(table: Table, stock: str) -> Table:
    """The rows of this stock, if the table has several."""
    column = table.find("stock")
    if column is None or len(set(names := table.names(column))) == 1:
        return table
    return table.select(chosen_stock(table, names, stock)[0])


def _estimates(
    table: Table, error: Uncertainty, column: str | None, years: np.ndarray, values: np.ndarray
) -> pd.DataFrame:
    return pd.DataFrame(
        {"year": years, "value": values, "cv": read_cvs(table, error, values, column)}
    )


def _one_stock(table: Table, wanted: str | None) -> tuple[Table, str]:
    year = table.find("year")
    names = stock_names(table, table.peek(year) if year else None)
    if names is None:
        return table, wanted or UNNAMED_STOCK
    stocks = list(dict.fromkeys(names))
    if wanted is None and len(stocks) > 1:
        found = f"the table has {len(stocks)} stocks ({listed(stocks)}), but a run table is for one"
        fix = (
            f"Choose one with the stock option ({flag('stock', stocks[0])}), or give escapement, "
            "harvest and ages separately."
        )
        raise table.error(None, None, found, fix)
    rows, stock = chosen_stock(table, names, wanted or stocks[0])
    return table.select(rows), stock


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
    ratios = table.glance(letters[0]) / (spawners + np.nan_to_num(harvest))
    ratios = ratios[ratios > 0]
    typical = np.median(ratios) if ratios.size else 0
    if typical > 0.9 or (harvest_column is None and letters[0] == "N"):
        return table.find("run")
    return None


def _two_of_three(
    table: Table,
    columns: tuple[str | None, str | None],
    escapement: pd.DataFrame,
    harvest: np.ndarray,
    run: np.ndarray,
    options: Options,
) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """At most two of escapement, harvest and run in each year, since two fix the third.

    Returns the harvests, the runs, and the rows whose escapement only follows from those.
    """
    harvest_column, run_column = columns
    years, spawners = escapement["year"].to_numpy(), escapement["value"].to_numpy()
    harvest_error = find_uncertainty(table, "harvest", harvest_column, plain=False)
    run_error = find_uncertainty(table, "run", run_column, plain=False)
    implied = np.zeros(len(table), dtype=bool)
    if run_column is not None:
        run_cv = read_cvs(table, run_error, run, run_column)
        _check_run(table, run_column, escapement, harvest, run, run_cv)
        has_run_cv = np.isfinite(run_cv)
        has_harvest_cv = np.zeros(len(table), dtype=bool)
        if harvest_error.column:
            has_harvest_cv = np.isfinite(table.glance(harvest_error.column))
        if options.cvs["escapement"] is None:
            lacking = escapement["cv"].isna().to_numpy()
            implied = has_run_cv & has_harvest_cv & lacking & (run > spawners) & (harvest != 0)
        # A run equal to its escapement is a closed fishery, not a second count of the same fish.
        by_difference = np.isnan(harvest) & ((run == spawners) | implied)
        if has_harvest_cv.any() and not has_run_cv.any():
            by_difference = np.isnan(harvest) & (run >= spawners)
        if by_difference.any():
            table.note(f"took harvest as run minus escapement in {listed(years[by_difference])}.")
        harvest = np.where(by_difference, run - spawners, harvest)
        all_three = np.isfinite(spawners + harvest + run) & ~implied
        keep_run = all_three & (harvest > 0) & (has_run_cv.any() and not has_harvest_cv.any())
        drop_run = all_three & ~keep_run
        spare = {"harvest": keep_run, "total run": drop_run & ~by_difference, "escapement": implied}
        for left_out, rows in spare.items():
            if number := int(rows.sum()):
                why = "has no CV and follows from" if left_out == "escapement" else "follows from"
                table.note(
                    f"did not use the {left_out} in {counted(number, 'year')} in which it {why} "
                    "the other two, so as not to count the same fish twice."
                )
        harvest = np.where(keep_run, np.nan, harvest)
        run = np.where(drop_run, np.nan, run)
    frames = []
    for values, column, error in (
        (harvest, harvest_column, harvest_error),
        (run, run_column, run_error),
    ):
        frames.append(_estimates(table, error, column, years, values))
        if error.column and np.isnan(values).all():
            table.release(error.column)
            table.note(f"did not use {error.column!r}, since its quantity is not in the fit.")
    if np.isnan(harvest).all():
        table.release(harvest_column)
    elif np.isnan(run).all() and run_column and not by_difference.any():
        table.release(run_column)
    return frames[0], frames[1], implied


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
    # An estimate of its own would fall on either side; a run that is always larger has more parts.
    if (
        apart.sum() > max(4, np.isfinite(harvest).sum() / 2)
        and not (spawners + harvest > run).any()
    ):
        table.doubt(
            f"{column!r} is always more than escapement plus harvest, so some harvest may be in "
            "other columns. Add them, as in --column harvest=Catch+Sport, or use the run with "
            "--column harvest=none."
        )
    elif apart.any():
        table.note(f"escapement plus harvest is over 5% from the run in {listed(years[apart])}.")
