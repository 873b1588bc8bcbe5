"""Where a table keeps its returns by age, and whether its years are of broods or of runs."""

import contextlib
from typing import NamedTuple

import pandas as pd

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.reading.broods import ages as brood_ages
from salmonjax.tables import Table
from salmonjax.tables.ages import (
    adds_to_a_whole,
    age_columns,
    describe_ages,
    doubt_other_ages,
    names_returns,
)
from salmonjax.tables.columns import how_to_name
from salmonjax.tables.names import listed, words

_OF_RUNS = {"return", "run", "calendar"}
# An unfinished brood lacks ages that make up this much of one. Zeros may be true, so need more.
_BLANK_SHARE, _ZERO_SHARE = 0.2, 0.5


class Layout(NamedTuple):
    """The columns of a table of returns.

    Attributes:
        year: That of the years.
        by_brood: Whether they are brood years; None if the header does not say.
        age: That of the ages, if there is a row for each.
        fish: Those of the fish, each with its total age unless `age` gives it.
    """

    year: str
    by_brood: bool | None
    age: str | None
    fish: dict[str, int | None]

    def is_by_brood(self, table: Table, cells: pd.DataFrame) -> bool:
        """As the header says; or else if a stock's last row lacks its older fish, as broods do."""
        if self.by_brood is not None:
            return self.by_brood
        for _, own in cells[cells["fish"] > 0].groupby("stock"):
            last = own[own["year"] == own["year"].max()]
            older = own["age"] > last["age"].max()
            same = cells.merge(last[["stock", "year"]].head(1))
            blank = same["fish"][same["age"] > last["age"].max()].isna().all()
            if (
                own["fish"][older].sum()
                > own["fish"].sum() * (_ZERO_SHARE, _BLANK_SHARE)[int(blank)]
            ):
                table.note(
                    f"took {self.year!r} as the brood year, as its last rows are unfinished."
                )
                return True
        fix = (
            f"If they are brood years, {how_to_name('brood_year', self.year)}; if each row is one "
            f"year's run, {how_to_name('return_year', self.year)}."
        )
        raise table.error(None, self.year, "these could be brood years or years of return", fix)


def find_layout(table: Table) -> Layout:
    """The layout, after checking that there are numbers of fish at two ages or more."""
    year, by_brood = _year(table)
    if (age := table.find("age")) and len(set(table.peek(year))) < len(table):
        fish = table.find("recruits") or table.find("recruits", ("run", "fish", "number", "count"))
        fish = fish or table.require("recruits")
        return Layout(year, _or_recruits(by_brood, fish), age, {fish: None})
    families = list(brood_ages.families_of_ages(table))
    if not families:
        raise table.error(
            None,
            None,
            f"there are not two ages among {listed(map(repr, table.headers), 12)}",
            "A sibling forecast needs a column of fish for each age, headed as age_4 or 1.2; or "
            f"{how_to_name('age_4', 'HEADER')}, and likewise for the others.",
        )
    if not (counted := [each for each in families if _are_returns(table, each)]):
        found = "the ages are shares or samples, and not numbers of fish that returned"
        fix = "Give each year's run times its share at each age."
        raise table.error(None, None, found, fix)
    named = [each for each in counted if each.stem and names_returns(each.stem)]
    chosen, *rivals = named or [each for each in counted if not each.stem] or counted
    first = next(iter(chosen.columns.items()))
    if rivals:
        starts = listed(repr(next(iter(x.columns.values()))[0]) for x in (chosen, *rivals))
        fix = f"Keep one set, or {how_to_name(f'age_{first[0]}', first[1][0])} for each age."
        raise table.error(None, None, f"the returns could be the ages from any of {starts}", fix)
    if chosen.stem and not named:
        table.doubt(f"took {first[1][0]!r} and the like as all the fish of an age, caught or not.")
    if not chosen.stem:
        age_columns(table)  # Refuses an age that is given twice.
    describe_ages(table, chosen.columns, "returns of age")
    doubt_other_ages(table, chosen.columns)
    columns = {column: age for age, same in chosen.columns.items() for column in same}
    return Layout(year, _or_recruits(by_brood, chosen.stem), None, {**columns})


def _or_recruits(by_brood: bool | None, name: str) -> bool | None:
    """Recruits are a brood's, where the header of the years does not say."""
    return True if by_brood is None and name.lower().startswith("rec") else by_brood


def _year(table: Table) -> tuple[str, bool | None]:
    for role in ("brood_year", "return_year"):
        if role in table.mapping:
            return table.require(role), role == "brood_year"
    role = "year" if "year" in table.mapping else "brood_year"
    found = table.draft().find(role)
    if found and brood_ages.is_by_brood(table, found):
        return table.require(role), True
    if role != "year" and (runs := table.find("return_year", "run_year", "calendar_year")):
        return runs, False
    year = table.require(role)
    said = {word.lower() for word in words(year)}
    return year, True if "brood" in said else False if said & _OF_RUNS else None


def _are_returns(table: Table, ages: brood_ages.Ages) -> bool:
    with contextlib.suppress(InputError):  # The spawners are only evidence, so may be ambiguous.
        if (spawners := table.draft().find("spawners")) and (table.glance(spawners) > 0).any():
            return brood_ages.are_fish(table, ages, table.glance(spawners))
    return not adds_to_a_whole(table, [c for same in ages.columns.values() for c in same])
