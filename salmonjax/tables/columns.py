"""How a table's columns are found by the roles that they play."""

from collections.abc import Iterable, Sequence

import numpy as np

from salmonjax.tables.cells import readings
from salmonjax.tables.checks.years import find_slips
from salmonjax.tables.files.headers import full_name
from salmonjax.tables.names import (
    HEADING_KEYS,
    flag,
    is_year_heading,
    listed,
    name_key,
    says_only,
    usual_names,
    words,
    year_in_header,
    years_beside_a_name,
)
from salmonjax.tables.store import Store
from salmonjax.tables.units import unit_in

# In place of a header in `columns`, this says that no column has the role.
NO_COLUMN = "none"
_FEWEST_FISH = 20  # A column that never has more is one of rates or logarithms.
_QUANTITIES = ("escapement", "spawners", "recruits", "harvest", "catch", "run", "count")


class Columns(Store):
    """The part of `Table` that finds columns, before any is read by type."""

    def matching(self, name: str) -> list[str]:
        """The columns called `name`: exactly, or else apart from case, spaces and punctuation."""
        exact = [column for column, written in self._written.items() if written == name]
        if exact or name in self._cells:
            return exact or [name]
        key = name_key(name)
        alike = [column for column, text in self._written.items() if key and name_key(text) == key]
        return alike or [
            column
            for column, span in self._above.items()
            if span and name_key(span) + key == name_key(self._written[column])
        ]

    def find(
        self, role: str, *aliases: str | Sequence[str], exclude: Iterable[str | None] = ()
    ) -> str | None:
        """The header of the column that plays `role`, or None.

        The user's mapping comes first. Otherwise the role's usual names (`names.py`) are tried,
        or, if `aliases` are given, the role's own name and those instead. Names given as strings
        are equals, and a table with two of them is refused. Each tuple is a group of fallbacks,
        tried in order; passing over a fallback is noted. Last comes a name among filler words.

        Args:
            role: What the column holds, as the user would name it in `columns=`.
            aliases: Other names for it.
            exclude: Columns that already have another role.
        """
        if role in self.mapping:
            groups = [self.matching(self.mapping[role])]
        else:
            groups = self._candidates(role, _name_groups(role, aliases), set(exclude))
        groups = [group for group in groups if group]
        if not groups:
            return None
        (chosen, *rivals), *fallbacks = groups
        if rivals:
            found = f"the columns {listed(map(repr, groups[0]))} could each be the {role}"
            raise self.error(None, None, found, f"Remove one, or {how_to_name(role, chosen)}.")
        passed = [column for group in fallbacks for column in group if column != chosen]
        self.claim(chosen, role, passed)
        return chosen

    def _candidates(
        self, role: str, names: list[list[str]], excluded: set[str | None]
    ) -> list[list[str]]:
        taken = excluded | {each for name in self.mapping.values() for each in self.matching(name)}
        texts = {
            column: {text, full_name(text, self.above(column))}
            for column, text in self._written.items()
            if column not in taken
        }
        if role in _QUANTITIES and role != "count":
            texts = {column: own for column, own in texts.items() if "%" not in column}
        keys = {column: set(map(name_key, own)) for column, own in texts.items()}
        wanted = [set(map(name_key, group)) for group in names]
        groups = [[column for column, own in keys.items() if own & group] for group in wanted]
        if not any(groups) and role in ("year", "brood_year"):
            return self._columns_of_years(texts)
        if any(groups) or role not in _QUANTITIES:
            # "Catch" is the fish, and "Catch (kg)" beside it is their weight.
            return [[c for c in group if not unit_in(c)] or group for group in groups]
        for group in names:
            wordy = [c for c, own in texts.items() if any(says_only(text, group) for text in own)]
            if wordy := [column for column in wordy if self.holds_numbers(column)]:
                return [wordy] if len(wordy) == 1 else []
        return []

    def _columns_of_years(self, free: Iterable[str]) -> list[list[str]]:
        """The only column of years, unless its header says that they are of another kind."""
        if any(map(year_in_header, self._written.values())):
            return []
        found = [column for column in free if self.holds_years(column)]
        if len(found) != 1 or {"brood", "return", "run", "calendar"} & set(words(found[0])):
            return []
        return [found] if name_key(found[0]) not in HEADING_KEYS else []

    def claim(self, column: str, role: str, passed: Sequence[str] = ()) -> None:
        """Record that the column has this role, in preference to those `passed`."""
        self._log.roles[column] = role
        if passed or name_key(column) != name_key(role):
            others = f", not {listed(map(repr, passed))}" if passed else ""
            self._log.notes[f"took {role} from the column {column!r}{others}."] = column

    def describe(self, column: str, role: str) -> None:
        """As `claim`, without a note, for one of many such columns."""
        self._log.roles[column] = role

    def is_claimed(self, column: str | None) -> bool:
        """Whether the column has been found for a role, even if it was not then used."""
        return column in self._log.roles

    def release(self, column: str | None) -> None:
        """Count a column as not used, though it was read."""
        self._log.used.discard(column)  # type: ignore[arg-type]

    def require(
        self, role: str, *aliases: str | Sequence[str], exclude: Iterable[str | None] = ()
    ) -> str:
        """As `find`, but a table without the column is refused."""
        column = self.find(role, *aliases, exclude=exclude)
        if column is None:
            names = listed(dict.fromkeys(n for group in _name_groups(role, aliases) for n in group))
            found = f"there is no {role} column among {listed(map(repr, self.headers), 12)}"
            how = how_to_name(role, self.likeliest(role, *aliases))
            raise self.error(None, None, found, f"Head it {names}; or {how}.")
        return column

    def likeliest(self, role: str, *aliases: str | Sequence[str]) -> str:
        """The column to suggest for a role: one with a like name, or the last one left."""
        stems = {name[:4] for group in _name_groups(role, aliases) for name in group if name[3:]}
        free = [c for c in self.headers if c not in self._log.roles and self._written[c]]
        if role in _QUANTITIES:
            free = [c for c in free if self._may_be_fish(c)]
        alike = [column for column in free if stems & {word[:4] for word in words(column)}]
        return (alike or (free if len(free) == 1 else ["HEADER"]))[0]

    def _may_be_fish(self, column: str) -> bool:
        values = [readings(cell).point or 0 for cell in dict.fromkeys(self._cells[column])]
        return name_key(column) not in HEADING_KEYS and max(values) > _FEWEST_FISH

    def year_columns(self) -> dict[int, str]:
        """The columns headed by a year, as in a wide table, in order of year."""
        columns: dict[int, str] = {}
        years = {text: year_in_header(text) for text in self._written.values()}
        if not any(years.values()) and not any(map(is_year_heading, years)):
            years |= years_beside_a_name(years)
        for column, written in self._written.items():
            year = years[written]
            if year is None:
                continue
            if columns.setdefault(year, column) != column:
                found = f"the year {year} heads two columns"
                raise self.error(None, column, found, "Keep one column for each year.")
            self._log.years.add(column)
            self.describe(column, f"the year {year}")
            if not written[-1].isdecimal():
                self._log.notes[f"took the heading {column!r} as {year}."] = column
        headers = list(columns.values())
        for slip in find_slips(np.array(list(columns), dtype=int)):
            if slip.certain:
                found = f"this year heads a column, {slip.problem}"
                raise self.error(None, headers[slip.at], found, "Correct the year.")
            self.doubt(f"a column is headed {headers[slip.at]!r}, {slip.problem}. Check it.")
        return dict(sorted(columns.items()))


def _name_groups(role: str, aliases: Sequence[str | Sequence[str]]) -> list[list[str]]:
    if not aliases:
        return usual_names(role)
    equals = [role, *(name for name in aliases if isinstance(name, str))]
    return [equals, *(list(group) for group in aliases if not isinstance(group, str))]


def how_to_name(role: str, header: str) -> str:
    """The advice to map a role to a column, in Python and on the command line."""
    typed = flag("column", f"{role}={header}")
    return f"name the column with columns={{{role!r}: {header!r}}} ({typed})"
