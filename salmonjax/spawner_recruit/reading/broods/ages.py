"""What a table's ages show: whether it is by brood, its recruits and its unfinished broods."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.reading.layouts import Yearly
from salmonjax.tables import Table
from salmonjax.tables.ages import (
    adds_to_a_whole,
    age_families,
    by_total_age,
    describe_ages,
    doubt_other_ages,
    names_returns,
)
from salmonjax.tables.columns import how_to_name
from salmonjax.tables.files.headers import full_name
from salmonjax.tables.names import listed, name_key, usual_names, words
from salmonjax.tables.series import series_columns
from salmonjax.tables.totals import find_totals

_TOLERANCE = 0.02
# A brood is unfinished if the ages that it lacks usually make up this much of one.
_MAIN_SHARE = 0.05
# Within a record, a blank may well mean none, unless the age is as common as this.
_DOMINANT_SHARE = 0.2
# Fish aged, for each spawner. Returns are never so few, and samples hardly ever so many.
_FEWEST_RETURNS = 0.25
_MOST_AGED = 3_000
AS_BROODS = "Fit it with `salmonjax regress --brood-table`, or read it with read_brood_table."


class Ages(NamedTuple):
    """One family of columns for each total age, and their values by row and age."""

    stem: str
    columns: dict[int, list[str]]
    values: np.ndarray

    @property
    def sums(self) -> np.ndarray:
        """Each row's total; NaN if it has no fish."""
        sums = np.nansum(self.values, axis=1)
        return np.where(sums > 0, sums, np.nan)


class Headers(NamedTuple):
    """A brood table's columns. With no `recruits`, they are the sum of the `ages`."""

    year: str
    spawners: str
    recruits: str | None
    ages: dict[int, list[str]]


def find_columns(table: Table, year: str) -> Headers:
    """The columns of a brood table, after checking that it is not by year of return."""
    spawners = table.require("spawners")
    recruits = table.find("recruits")
    if spawners == recruits:
        found = "it was given for both spawners and recruits"
        raise table.error(None, spawners, found, "Name two different columns.")
    parents = table.glance(spawners)
    families = [ages for ages in families_of_ages(table) if are_fish(table, ages, parents)]
    if recruits is not None:
        own = [ages for ages in families if _agree(ages.sums, table.glance(recruits))]
        if "recruits" not in table.mapping:
            _check_not_a_run(table, year, spawners, recruits)
        return Headers(year, spawners, recruits, own[0].columns if own else {})
    named = [ages for ages in families if not ages.stem or names_returns(ages.stem)]
    for ages in named or families:
        if (total := _column_of_sums(table, ages, [year, spawners])) is not None:
            _check_not_a_run(table, year, spawners, total)
            if _is_named(table, total, "run") and not is_by_brood(table, year):
                raise _is_a_run(table, total, "is the total run, and the sum of the ages")
            table.claim(total, "recruits")
            return Headers(year, spawners, total, ages.columns)
    if len(named) != 1:
        if table.likeliest("recruits") == "HEADER" and (harvest := table.draft().find("harvest")):
            raise _is_a_run(table, harvest, "is given, but no recruits")
        return Headers(year, spawners, table.require("recruits"), {})
    (ages,) = named
    harvest = table.find("harvest")
    if harvest and _agree(ages.sums, parents + table.glance(harvest)):
        raise _is_a_run(table, harvest, "and the spawners add up to the ages of the same row")
    if not (ages.stem or is_by_brood(table, year) or _ends_in_steps(ages)):
        table.doubt(
            f"took the ages as the returns of the brood in {year!r}. If they are the run of that "
            "calendar year, give the file as a run table (--run-table)."
        )
    describe_ages(table, ages.columns, "recruits of age")
    doubt_other_ages(table, ages.columns)
    table.note(f"took recruits as the sum of ages {listed(ages.columns)}.")
    return Headers(year, spawners, None, ages.columns)


def read_recruits(table: Table, headers: Headers) -> np.ndarray:
    """The recruits' column, or the sum of the ages; NaN where there is none."""
    if headers.recruits is not None:
        return table.fish(headers.recruits)
    parts = [table.fish(column) for same in headers.ages.values() for column in same]
    sums = np.nansum(parts, axis=0)
    return np.where(sums > 0, sums, np.nan)


def unfinished(
    table: Table, headers: Headers, stocks: Sequence[str], years: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose recruits surely lack a main age, and the others that may.

    A stated total is overruled only by blanks, or steps of zeros, at ages that are yet to return.
    A lone zero there, or a blank in earlier years, may be true.
    """
    lacking, to_come = np.zeros((2, len(table)), dtype=bool)
    if not headers.ages:
        return lacking, to_come
    values = _glance(table, headers.ages)
    returned = years[:, None] + np.array(list(headers.ages))
    for rows in pd.Series(stocks).groupby(list(stocks)).indices.values():
        lacking[rows], to_come[rows] = _lacks_a_main_age(values[rows], returned[rows])
    if headers.recruits is None:
        return lacking, np.zeros_like(lacking)
    for column in (column for same in headers.ages.values() for column in same):
        table.cells(column)
        table.describe(column, "to find unfinished broods")
    # A larger total has been filled in by its authors.
    lacking &= table.glance(headers.recruits) <= (1 + _TOLERANCE) * np.nansum(values, axis=1)
    return lacking & to_come, lacking & ~to_come


def check_not_by_brood(
    yearly: Yearly, spawners: np.ndarray, harvest: np.ndarray, run_column: str | None
) -> None:
    """Refuse a brood table that was given as a run table. Naming its run settles a doubtful one."""
    table, year, years = yearly
    run = spawners + harvest
    if run_column is not None:
        run = np.where(np.isfinite(run), run, table.glance(run_column))
    by_brood = is_by_brood(table, year)
    # "Return" is as often a brood's as a year's.
    vague = run_column is not None and _is_named(table, run_column, "recruits")
    vague = vague and not {"return", "run", "calendar"} & set(words(year))
    vague = vague and not _agree(spawners + harvest, table.glance(str(run_column)))
    signs = [f"{run_column!r} is by {year!r}"] if by_brood and vague else []
    for ages in families_of_ages(table):
        parts = (spawners, harvest, spawners + harvest, *([] if vague else [run]))
        if not are_fish(table, ages, spawners) or any(_agree(ages.sums, x) for x in parts):
            continue
        total = _column_of_sums(table, ages, [year])
        if total is not None and _is_named(table, total, "sample_size"):
            continue
        if _agree(_calendar_runs(ages, years), run):
            found = "this is a brood table: its ages add up to the run along diagonals, not rows"
            raise table.error(None, None, found, AS_BROODS)
        if total is not None and (by_brood or total != run_column) and _is_returns(table, total):
            signs.append(f"the ages add up to {total!r}")
        elif _ends_in_steps(ages) or (by_brood and total is not None):
            signs.append(f"the ages are those of the brood in {year!r}")
        elif vague and total == run_column and _follows_broods(ages, run, spawners):
            signs.append(
                f"the ages add up to {total!r}, and rise and fall together as a brood's do"
            )
        elif not ages.stem and _strays_from(ages.sums, (run, spawners, harvest)):
            table.doubt(
                "took the ages as those of each year's run, though they are too many for samples "
                f"and do not add up to it. If they are a brood's returns, this is a brood table. "
                f"{AS_BROODS}"
            )
    if signs and "run" not in table.mapping:
        fix = AS_BROODS
        if run_column is not None:
            fix += f" If it is by year of return after all, {how_to_name('run', run_column)}."
        raise table.error(None, None, f"this is a brood table: {signs[-1]}", fix)


def families_of_ages(table: Table) -> Iterator[Ages]:
    families = age_families(table)
    if any(role.startswith("age_") for role in table.mapping):
        families.setdefault("", {})
    for stem, family in families.items():
        try:
            columns = by_total_age(table, family) if not stem or len(family) > 1 else {}
        except InputError:
            if not stem and "recruits" not in table.mapping and not table.find("recruits"):
                raise
            continue
        if len(columns) > 1:
            yield Ages(stem, columns, _glance(table, columns))


def _glance(table: Table, columns: dict[int, list[str]]) -> np.ndarray:
    """The values by row and age; NaN where all of an age's columns are blank."""
    parts = [np.array([table.glance(column) for column in same]) for same in columns.values()]
    sums = [np.where(np.isnan(part).all(axis=0), np.nan, np.nansum(part, axis=0)) for part in parts]
    return np.stack(sums, axis=1)


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether most of the pairs that are both positive are equal, to rounding."""
    both = (first > 0) & (second > 0)
    return bool(2 * (np.abs(first - second) <= _TOLERANCE * second)[both].sum() > both.sum())


def are_fish(table: Table, ages: Ages, spawners: np.ndarray) -> bool:
    """Whether the ages are numbers of fish in a return, and not shares or a sample."""
    ratios = ages.sums / np.where(spawners > 0, spawners, np.nan)
    ratios = ratios[np.isfinite(ratios)]
    columns = [column for same in ages.columns.values() for column in same]
    large = bool(ratios.size and np.median(ratios) > _FEWEST_RETURNS)
    return large and not adds_to_a_whole(table, columns)


def _column_of_sums(table: Table, ages: Ages, taken: list[str]) -> str | None:
    own = [*taken, *(column for same in ages.columns.values() for column in same)]
    others = (column for column in table.headers if column not in own)
    return next((column for column in others if _agree(ages.sums, table.glance(column))), None)


def _is_named(table: Table, column: str, role: str, groups: slice = slice(None)) -> bool:
    header = name_key(full_name(table.written(column), table.above(column)))
    return any(header in map(name_key, group) for group in usual_names(role)[groups])


def _is_returns(table: Table, column: str) -> bool:
    return any(word in name_key(column) for word in ("rec", "ret")) or name_key(column) == "r"


def recruits_column(table: Table) -> str | None:
    """A column whose header can only mean recruits, as "returns" need not."""
    return next((x for x in table.headers if _is_named(table, x, "recruits", slice(1))), None)


def is_by_brood(table: Table, year: str) -> bool:
    """Whether the header of the years says that they are brood years."""
    return _is_named(table, year, "brood_year", slice(1))


def _calendar_runs(ages: Ages, years: np.ndarray) -> np.ndarray:
    """Each year's run, if the rows are broods; NaN unless all its broods are in the table."""
    by_brood = pd.DataFrame(np.nan_to_num(ages.values), years, list(ages.columns))
    main = by_brood.columns[by_brood.sum() > _TOLERANCE / 2 * by_brood.sum().sum()]
    return sum(by_brood[age].reindex(years - age).to_numpy() for age in main) + np.zeros(len(years))


def _ends_in_steps(ages: Ages) -> bool:
    """Whether the last rows each lose their oldest age, as broods still at sea do."""
    given = np.isfinite(ages.values)
    oldest = (given * np.arange(1, given.shape[1] + 1)).max(axis=1)
    last = oldest[oldest > 0][-3:]
    return len(last) == 3 and bool((np.diff(last) == -1).all())


def _follows_broods(ages: Ages, run: np.ndarray, spawners: np.ndarray) -> bool:
    """Whether a "run" falls below its escapement, or its main ages are siblings within a row."""
    if (run < spawners).any():
        return True
    logs = pd.DataFrame(np.log(np.where(ages.values > 0, ages.values, np.nan)))
    younger = int(np.argmax(np.nansum(ages.values[:, :-1] * ages.values[:, 1:], axis=0)))
    within, across = (
        logs[younger].corr(logs[younger + 1].shift(-lag), min_periods=10) for lag in (0, 1)
    )
    return bool(within - across > 3 / np.sqrt(len(logs)))


def _strays_from(sums: np.ndarray, amounts: Sequence[np.ndarray]) -> bool:
    """Whether the sums are numbers of fish that keep no steady ratio to any of the amounts."""
    with np.errstate(all="ignore"):
        logs = [pd.Series(np.log(sums / np.where(each > 0, each, np.nan))) for each in amounts]
    return bool(np.nanmedian(sums) > _MOST_AGED) and not any(each.std() < 0.3 for each in logs)


def _check_not_a_run(table: Table, year: str, spawners: str, recruits: str) -> None:
    by_brood = is_by_brood(table, year)
    # A brood's own harvest, or yield, also adds up with its spawners to its recruits.
    if by_brood and _is_named(table, recruits, "recruits", slice(1)):
        return
    harvest = table.find("harvest")
    if harvest and _agree(table.glance(recruits), table.glance(spawners) + table.glance(harvest)):
        raise _is_a_run(table, recruits, f"is the spawners plus {harvest!r} of the same row")
    if by_brood or _is_named(table, recruits, "recruits", slice(1)):
        return
    others = series_columns(table.draft(), [year, spawners, recruits], {"harvest", "catch"})
    columns = [recruits, spawners, *(c for c in others if not {"yield", "surplus"} & set(words(c)))]
    parts = find_totals(np.array([table.glance(each) for each in columns]), columns).get(0, [])
    if 1 in parts and len(parts) > 1:
        caught = listed(repr(columns[at]) for at in parts[1:])
        raise _is_a_run(table, recruits, f"is the spawners plus {caught} of the same row")


def _is_a_run(table: Table, column: str, sign: str) -> InputError:
    found = f"this is a table of calendar years, and not of broods: {column!r} {sign}"
    return table.error(None, None, found, "Give it as a run table (--run-table).")


def _lacks_a_main_age(values: np.ndarray, returned: np.ndarray) -> np.ndarray:
    """Which of one stock's broods lack a main age, and which have it blank and still to come."""
    seen = values > 0
    if not seen.any():
        return np.zeros((2, len(values)), dtype=bool)
    late = returned > returned[seen].max()
    beyond = late | (returned < returned[seen].min())
    whole = seen.any(axis=1) & ~(beyond & seen.any(axis=0)).any(axis=1)
    basis = np.nan_to_num(values[whole if whole.any() else seen.any(axis=1)])
    shares = (basis / basis.sum(axis=1, keepdims=True)).mean(axis=0)
    blank = np.isnan(values)
    absent = np.array([beyond | (blank & (shares > _DOMINANT_SHARE)), late & blank])
    lacking = seen.any(axis=1) & (absent @ shares > _MAIN_SHARE)
    # A brood or two may truly lack old fish, but three steps of zeros are placeholders.
    if (at_sea := seen.any(axis=1) & (late @ shares > _MAIN_SHARE)).sum() > 2:
        lacking[1] |= at_sea & ((late @ shares)[at_sea].max() > 0.5)
    return lacking
