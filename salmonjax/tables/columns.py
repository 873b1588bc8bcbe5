"""A table's cells, how its columns are found by role, and how it reports on itself."""

import copy
import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath
from typing import Self

import numpy as np

from salmonjax._errors import InputError
from salmonjax.tables.cells import Cell, cell_text, is_missing, is_number, marks_shown, readings
from salmonjax.tables.grid import Grid, Layout, Row
from salmonjax.tables.headers import full_name
from salmonjax.tables.log import Log
from salmonjax.tables.names import (
    HEADING_KEYS,
    are_successive_years,
    counted,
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
from salmonjax.tables.summaries import without_summaries
from salmonjax.tables.units import unit_in
from salmonjax.tables.years import find_slips

# In place of a header in `columns`, this says that no column has the role.
NO_COLUMN = "none"
_ROWS_OF_EVIDENCE = 2_000
_MOST_SHOWN = 30
_FEWEST_FISH = 20  # A column that never has more is one of rates or logarithms.
_QUANTITIES = ("escapement", "spawners", "recruits", "harvest", "catch", "run", "count")


@dataclass(frozen=True, repr=False, eq=False)
class Columns:
    """The untyped half of `Table`. A column is named by its header, a row by its position from 0.

    Attributes:
        name: The file, sheet or DataFrame, as messages name it.
        lines: Each row's number in the file. A DataFrame's rows count from 1.
        delimiter: That of a text file.
        decimal: The decimal mark, if the user stated it.
        mapping: The headers that the user gave for roles.
        caption: The text of the titles and footnotes.
    """

    name: str
    lines: tuple[int, ...]
    _cells: Mapping[str, Sequence[Cell]]
    _written: Mapping[str, str]
    delimiter: str | None = None
    decimal: str | None = None
    mapping: Mapping[str, str] = field(default_factory=dict)
    _above: Mapping[str, str] = field(default_factory=dict)
    caption: str = ""
    _log: Log = field(default_factory=Log)
    _whole: "Columns | None" = None

    @classmethod
    def from_layout(cls, grid: Grid, layout: Layout) -> Self:
        """A table in which blank and repeated headers are told apart by their position."""
        name, (headers, rows, notes, above, caption) = grid.name, without_summaries(layout)
        empty = {row.line for row in rows if all(map(is_missing, row.cells))}
        if len(empty) == len(rows):
            raise InputError(f"There are no data in {name}. Give at least one row with values.")
        if empty:
            notes = [*notes, f"skipped row {listed(sorted(empty))}, where every cell is missing."]
            rows = [row for row in rows if row.line not in empty]
        unheaded = not headers[0] and not any(map(is_year_heading, headers))
        if unheaded and are_successive_years(cell_text(row.cells[0]) for row in rows):
            headers = ["year", *headers[1:]]
            notes = [*notes, "took the first column, which has no header, as the year."]
        cells: dict[str, Sequence[Cell]] = {}
        written, spans = {}, {}
        for position, header in enumerate(headers):
            column = [row.cells[position] for row in rows]
            if header or any(cell != "" for cell in column):
                plain = header and header not in cells
                unique = header if plain else f"{header} (column {position + 1})".strip()
                cells[unique], written[unique] = column, header
                spans[unique] = above[position] if above else ""
        log = Log(dict.fromkeys([*grid.notes, *notes]), dict.fromkeys(grid.doubts))
        lines = tuple(row.line for row in rows)
        return cls(name, lines, cells, written, grid.delimiter, None, {}, spans, caption, log)

    @classmethod
    def from_rows(
        cls,
        name: str,
        headers: Sequence[str],
        rows: Sequence[Row],
        notes: list[str],
        delimiter: str | None = None,
    ) -> Self:
        """A table of rows that are already apart from their header."""
        layout = Layout(list(headers), list(rows), notes)
        return cls.from_layout(Grid(name, [], delimiter), layout)

    def with_options(self, mapping: Mapping[str, str], decimal: str | None) -> Self:
        """A copy with its own notes, and with `mapping` added beneath the table's own."""
        return dataclasses.replace(
            self,
            mapping={**mapping, **self.mapping},
            decimal=decimal or self.decimal,
            _log=self._log.fresh(),
        )

    def draft(self) -> Self:
        """A copy to try a reading on, whose notes are not this one's."""
        return dataclasses.replace(self, _log=copy.deepcopy(self._log), _whole=self._whole or self)

    @contextmanager
    def on_trial(self) -> Iterator[None]:
        """Forget what is noted in the block if it ends in an `InputError`."""
        before = copy.deepcopy(self._log)
        try:
            yield
        except InputError:
            vars(self._log).update(vars(before))
            raise

    def with_columns(self, columns: Mapping[str, Sequence[Cell]]) -> Self:
        """A copy in which these columns are replaced or added. It shares this one's notes."""
        written = {**{column: column for column in columns}, **self._written}
        return dataclasses.replace(self, _cells={**self._cells, **columns}, _written=written)

    def with_roles(self, **headers: str) -> Self:
        """A copy in which these roles are mapped anew. It shares this one's notes."""
        return dataclasses.replace(self, mapping={**self.mapping, **headers})

    def select(self, rows: Iterable[int]) -> Self:
        """The rows at these positions. They keep their line numbers and share this one's notes."""
        kept = list(rows)
        cells = {header: [column[row] for row in kept] for header, column in self._cells.items()}
        lines = tuple(self.lines[row] for row in kept)
        return dataclasses.replace(self, lines=lines, _cells=cells, _whole=self._whole or self)

    def __len__(self) -> int:
        return len(self.lines)

    def __repr__(self) -> str:
        return f"Table of {counted(len(self), 'row')} from {self.name}: {listed(self.headers, 20)}"

    @property
    def headers(self) -> tuple[str, ...]:
        """The headers as written. A blank or repeated one ends in "(column 3)"."""
        return tuple(self._cells)

    def written(self, column: str) -> str:
        """A header without the position that tells it apart; "" if it was blank."""
        return self._written[column]

    def above(self, column: str) -> str:
        """The name that spans the column, if the header has two rows."""
        return self._above.get(column, "")

    def cells(self, column: str) -> Sequence[Cell]:
        """A column's cells, unconverted."""
        self._log.used.add(column)
        return self._cells[column]

    def peek(self, column: str) -> Sequence[Cell]:
        """As `cells`, but the column still counts as not used."""
        return self._cells[column]

    @cached_property
    def marks(self) -> Counter[str]:
        """The decimal marks that the file's numbers show, whichever rows have been chosen."""
        if self._whole is not None:
            return self._whole.marks
        return sum((marks_shown(c[:_ROWS_OF_EVIDENCE]) for c in self._cells.values()), Counter())

    def holds_numbers(self, column: str) -> bool:
        """Whether any cell is a number."""
        return any(map(is_number, dict.fromkeys(self._cells[column])))

    def holds_years(self, column: str) -> bool:
        """Whether the cells are successive years, whatever the header."""
        cells = dict.fromkeys(self._cells[column][:_ROWS_OF_EVIDENCE])
        return are_successive_years(map(cell_text, cells))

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

    def error(self, row: int | None, column: str | None, found: str, fix: str) -> InputError:
        """The error to raise: "file, row 7, column 'cv': {found}. {fix}"."""
        place = [self.name]
        if row is not None:
            place.append(f"row {self.lines[row]}")
        if column is not None:
            place.append(f"column {column!r}")
        return InputError(f"{', '.join(place)}: {found.rstrip('.')}. {fix}")

    def cell_error(self, row: int, column: str, problem: str, fix: str) -> InputError:
        """As `error`, quoting the cell: "found '-3', {problem}"."""
        text = cell_text(self._cells[column][row])
        shown = repr(text[:60]) if text else "a blank"
        return self.error(row, column, f"found {shown}, {problem}", fix)

    def note(self, text: str) -> None:
        """Record something skipped or assumed. It is shown after the table's name and a colon."""
        self._log.notes[text] = None

    def doubt(self, text: str) -> None:
        """Record something that may have been misread, with what to do about it."""
        self._log.doubts[text] = None

    @property
    def unused(self) -> list[str]:
        """The columns whose values have not been read."""
        return [column for column in self._cells if column not in self._log.used]

    @property
    def roles(self) -> dict[str, str | None]:
        """What each column has been taken for; None if it is not used."""
        roles, used = self._log.roles, self._log.used
        return {c: roles.get(c, "used") if c in used else None for c in self._cells}

    def described(self) -> list[tuple[str, str]]:
        """`roles` for people. Years, and unused columns if there are many, share a line."""
        roles = self.roles
        years = [column for column, role in roles.items() if (role or "").startswith("the year ")]
        unused = [column for column, role in roles.items() if role is None]
        many = len(roles) - len(years) > _MOST_SHOWN
        rows = [
            (column, role or "not used")
            for column, role in roles.items()
            if column not in years and (role or not many)
        ]
        if years:
            rows.append((f"{years[0]} to {years[-1]}", f"the values of {len(years)} years"))
        if many and unused:
            rows.append(("not used", listed(unused, 200)))
        return rows

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read, skipped and assumed so far. Ask once the columns have been read."""
        used = self._log.used
        read = f"read {counted(len(self), 'row')}"
        if self.unused and used:
            read += f"; did not use {listed(map(repr, self.unused), 6)}"
        true = [text for text, on in self._log.notes.items() if on in (None, *used) or not used]
        return self._named([f"{read}.", *true])

    def _named(self, texts: Iterable[str]) -> tuple[str, ...]:
        # Notes end up in reports that are passed on, so they leave out the file's folder.
        name = PurePath(self.name).name
        if name.endswith(" DataFrame"):
            name = name.replace("the", "The", 1)
        return tuple(f"{name}: {text}" for text in texts)


def _name_groups(role: str, aliases: Sequence[str | Sequence[str]]) -> list[list[str]]:
    if not aliases:
        return usual_names(role)
    equals = [role, *(name for name in aliases if isinstance(name, str))]
    return [equals, *(list(group) for group in aliases if not isinstance(group, str))]


def how_to_name(role: str, header: str) -> str:
    """The advice to map a role to a column, in Python and on the command line."""
    typed = flag("column", f"{role}={header}")
    return f"name the column with columns={{{role!r}: {header!r}}} ({typed})"
