"""Catch and age composition, which turn escapement into recruits."""

from collections.abc import Mapping

import numpy as np

from salmonjax.status.assessing.data import Ages
from salmonjax.status.assessing.reading.streams import MOST_FISH
from salmonjax.status.assessing.reading.units import Units, match_units
from salmonjax.tables import Table
from salmonjax.tables.ages import age_labels, read_ages, rows_of_one_age
from salmonjax.tables.harvests import doubt_other_harvests
from salmonjax.tables.names import counted, listed
from salmonjax.tables.totals import find_totals, is_total_name


def constant_ages(proportions: Mapping[int, float], years: np.ndarray) -> Ages:
    """One composition for every year."""
    return Ages(tuple(proportions), np.tile(list(proportions.values()), (len(years), 1)))


def read_catch(
    table: Table, groups: Mapping[str, list[int]], years: np.ndarray
) -> dict[str, np.ndarray]:
    """The catch in `years` of each unit or area, from its rows; NaN where it is not known."""
    year_columns = table.year_columns()
    if year_columns and table.find("year") is None:
        column = next(iter(year_columns.values()))
        columns, row_years = list(year_columns.values()), np.array([list(year_columns)])
    else:
        column = table.require("year")
        catch_column = table.require(
            "catch", "harvest", "total_catch", "total_harvest", ("h", "c"), exclude=[column]
        )
        doubt_other_harvests(table, catch_column, "catch")
        columns, row_years = [catch_column], table.years(column)[:, None]
    values = np.stack([table.fish(each, at_most=MOST_FISH) for each in columns], 1)
    row_years = np.broadcast_to(row_years, values.shape)
    inside = np.isin(row_years, years) & ~np.isnan(values)
    if not inside.any():
        found = f"there is no catch in {years[0]}-{years[-1]}, the years of the stream counts"
        raise table.error(None, None, found, "Give catch by calendar year of return.")
    if outside := int((~inside & ~np.isnan(values)).sum()):
        table.note(f"left out {counted(outside, 'value')} from years with no stream counts.")

    fishery = fishery_column(table)
    parts = table.names(fishery) if fishery else [""] * len(table)
    catch = {}
    for name, rows in groups.items():
        keys = [[parts[row] or name for row in rows], row_years[rows, 0].tolist()]
        table.select(rows).check_unique(column, *keys, split="fishery")
        by_part = {parts[row]: np.full(len(years), np.nan) for row in rows}
        for row in rows:
            by_part[parts[row]][row_years[row, inside[row]] - years[0]] = values[row, inside[row]]
        catch[name] = _whole_catch(table, by_part)
    return catch


def fishery_column(table: Table) -> str | None:
    """The column that names the parts of a catch, if there is one."""
    return table.find("fishery", "sector", "gear")


def _whole_catch(table: Table, by_part: dict[str, np.ndarray]) -> np.ndarray:
    """The fisheries' stated total, or else their sum."""
    names, values = list(by_part), np.array(list(by_part.values()))
    if len(names) == 1:
        return values[0]
    if total := next(filter(is_total_name, names), None):
        table.note(f"used {total!r}, and not its parts.")
        return by_part[total]
    sums = find_totals(values, names)
    kept = [at for at in range(len(names)) if at not in sums]
    table.note(f"added up the catch of {listed(names[at] for at in kept)}.")
    known = np.isfinite(values[kept]).any(axis=0)
    if np.isnan(values[kept][:, known]).any():
        table.doubt("took a fishery with no catch in a year as closed. Check that it was.")
    return np.where(known, np.nansum(values[kept], axis=0), np.nan)


def read_age_table(table: Table, units: Units, years: np.ndarray) -> dict[str, Ages]:
    """Each unit's ages: a row an age or a column an age, for all years or by year of return."""
    if age_column := table.find("age"):
        table = table.select(rows_of_one_age(table, age_column))
    year_column = table.find("year", "yr", "return_year", "run_year", "calendar_year")
    if year_column is None and (brood := table.find("brood_year")):
        fix = "Give the composition of each year's run, or one average composition."
        raise table.error(None, brood, "these ages are by brood year", fix)
    row_years = table.years(year_column) if year_column else np.zeros(len(table), dtype=int)
    ages, values, labels = _values_by_age(table)

    found = {}
    for unit, rows in match_units(table, units, shareable=True).items():
        keys = [[labels[row] for row in rows]]
        keys += [row_years[rows].tolist()] if year_column else []
        table.select(rows).check_unique(year_column or table.headers[0], *keys)
        sampled, position = np.unique(row_years[rows], return_inverse=True)
        totals = np.zeros((len(sampled), len(ages)))
        np.add.at(totals, position, np.nan_to_num(values[rows]))
        aged = totals.sum(axis=1) > 0
        if not aged.any():
            raise table.error(rows[0], None, f"no age is given for {unit}", "Give its proportions.")
        _check_totals(table, totals, [rows[i] for i in np.unique(position, return_index=True)[1]])
        sampled, shares = sampled[aged], totals[aged] / totals[aged].sum(axis=1, keepdims=True)
        proportions = np.tile(shares.mean(axis=0), (len(years), 1))
        if year_column:
            inside = np.isin(sampled, years)
            proportions[sampled[inside] - years[0]] = shares[inside]
            if inside.sum() < len(years):
                table.note("took the mean composition for years that were not sampled.")
        found[unit] = Ages(ages, proportions)
    return found


def _values_by_age(table: Table) -> tuple[tuple[int, ...], np.ndarray, list[str]]:
    """The ages, the values by row and age, and what each row is of."""
    column = table.find("age")
    if column is None:
        ages, values = read_ages(table)
        if not ages:
            fix = "Give columns age and proportion, or a column for each age, headed as age_4."
            raise table.error(None, None, "there are no ages", fix)
        return ages, values, ["the composition"] * len(table)
    labels = table.labels(column)
    totals = age_labels(table, column).tolist()
    shares = table.require("proportion", "prop", "p", "share", "percent", ("count", "n", "value"))
    numbers = table.numbers(shares, at_least=0, required=True, percent=True)
    ages = tuple(sorted(set(totals)))
    return ages, numbers[:, None] * np.equal.outer(totals, ages), [f"age {x}" for x in labels]


def _check_totals(table: Table, totals: np.ndarray, rows: list[int]) -> None:
    """Accept proportions, percentages or fish; refuse proportions that have lost an age."""
    for values, row in zip(totals, rows, strict=True):
        total = values.sum()
        if total == 0 or abs(total - 1) <= 0.02:
            continue
        if values.max() < 1:
            found = f"the proportions at age sum to {total:g}"
            raise table.error(row, None, found, "Make them sum to 1.")
        table.note("took the ages as percentages or numbers of fish, and scaled them to sum to 1.")
