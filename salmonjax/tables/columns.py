"""A table's cells, how its columns are found by role, and how it reports on itself."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Self

from salmonjax._errors import InputError
from salmonjax.tables.cells import Cell, cell_text, is_missing
from salmonjax.tables.grid import Row
from salmonjax.tables.names import (
    are_successive_years,
    counted,
    is_year_heading,
    listed,
    name_key,
    usual_names,
    year_in_header,
)


@dataclass(frozen=True, repr=False, eq=False)
class Columns:
    """The untyped half of `Table`. A column is named by its header, a row by its position from 0.

    Attributes:
        name: The file, sheet or DataFrame, as messages name it.
        lines: Each row's number in the file. A DataFrame's rows count from 1.
        mapping: The headers that the user gave for roles.
    """

    name: str
    lines: tuple[int, ...]
    _cells: Mapping[str, Sequence[Cell]]
    _written: Mapping[str, str]
    _delimiter: str | None = None
    _decimal: str | None = None
    mapping: Mapping[str, str] = field(default_factory=dict)
    _notes: list[str] = field(default_factory=list)
    _used: set[str] = field(default_factory=set)

    @classmethod
    def from_rows(
        cls,
        name: str,
        headers: Sequence[str],
        rows: Sequence[Row],
        notes: list[str],
        delimiter: str | None = None,
    ) -> Self:
        """A table in which blank and repeated headers are told apart by their position."""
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
        written = {}
        for position, header in enumerate(headers):
            column = [row.cells[position] for row in rows]
            if header or any(cell != "" for cell in column):
                plain = header and header not in cells
                unique = header if plain else f"{header} (column {position + 1})".strip()
                cells[unique], written[unique] = column, header
        return cls(name, tuple(row.line for row in rows), cells, written, delimiter, _notes=notes)

    def with_options(self, mapping: Mapping[str, str], decimal: str | None) -> Self:
        """A copy with its own notes, and with `mapping` added beneath the table's own."""
        merged = {**mapping, **self.mapping}
        for role, header in merged.items():
            if not self.matching(header):
                found = f"there is no column {header!r}, which was given for {role}"
                raise self.error(None, None, found, f"Use one of: {listed(self.headers, 30)}.")
        return dataclasses.replace(
            self,
            mapping=merged,
            _decimal=decimal or self._decimal,
            _notes=list(self._notes),
            _used=set(),
        )

    def select(self, rows: Iterable[int]) -> Self:
        """The rows at these positions. They keep their line numbers and share this one's notes."""
        kept = list(rows)
        cells = {header: [column[row] for row in kept] for header, column in self._cells.items()}
        return dataclasses.replace(self, lines=tuple(self.lines[row] for row in kept), _cells=cells)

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

    def cells(self, column: str) -> Sequence[Cell]:
        """A column's cells, unconverted."""
        self._used.add(column)
        return self._cells[column]

    def peek(self, column: str) -> Sequence[Cell]:
        """As `cells`, but the column still counts as not used."""
        return self._cells[column]

    def matching(self, name: str) -> list[str]:
        """The columns called `name`: exactly, or else apart from case, spaces and punctuation."""
        exact = [column for column, written in self._written.items() if written == name]
        if exact or name in self._cells:
            return exact or [name]
        key = name_key(name)
        return [column for column, text in self._written.items() if key and name_key(text) == key]

    def find(
        self, role: str, *aliases: str | Sequence[str], exclude: Iterable[str | None] = ()
    ) -> str | None:
        """The header of the column that plays `role`, or None.

        The user's mapping comes first. Otherwise the role's usual names (`names.py`) are tried,
        or, if `aliases` are given, the role's own name and those instead. Names given as strings
        are equals, and a table with two of them is refused. Each tuple is a group of fallbacks,
        tried in order; passing over a fallback is noted.

        Args:
            role: What the column holds, as the user would name it in `columns=`.
            aliases: Other names for it.
            exclude: Columns that already have another role.
        """
        if role in self.mapping:
            groups = [self.matching(self.mapping[role])]
        else:
            given = {each for name in self.mapping.values() for each in self.matching(name)}
            taken = given | set(exclude)
            keys = {c: name_key(text) for c, text in self._written.items() if c not in taken}
            wanted = [set(map(name_key, names)) for names in _name_groups(role, aliases)]
            groups = [[c for c, key in keys.items() if key in names] for names in wanted]
        groups = [group for group in groups if group]
        if not groups:
            return None
        (chosen, *rivals), *fallbacks = groups
        if rivals:
            found = f"the columns {listed(map(repr, groups[0]))} could each be the {role}"
            raise self.error(None, None, found, f"Remove or rename one, or {_how(role, chosen)}.")
        passed = [column for group in fallbacks for column in group if column != chosen]
        if passed or name_key(chosen) != name_key(role):
            others = f", not {listed(map(repr, passed))}" if passed else ""
            self.note(f"took {role} from the column {chosen!r}{others}.")
        return chosen

    def require(
        self, role: str, *aliases: str | Sequence[str], exclude: Iterable[str | None] = ()
    ) -> str:
        """As `find`, but a table without the column is refused."""
        column = self.find(role, *aliases, exclude=exclude)
        if column is None:
            names = listed(dict.fromkeys(n for group in _name_groups(role, aliases) for n in group))
            found = f"there is no {role} column among {listed(map(repr, self.headers), 12)}"
            raise self.error(None, None, found, f"Head it {names}; or {_how(role, 'HEADER')}.")
        return column

    def year_columns(self) -> dict[int, str]:
        """The columns headed by a year, as in a wide table, in order of year."""
        columns: dict[int, str] = {}
        for column, written in self._written.items():
            year = year_in_header(written)
            if year is not None and columns.setdefault(year, column) != column:
                found = f"the year {year} heads two columns"
                raise self.error(None, column, found, "Keep one column for each year.")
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
        if text not in self._notes:
            self._notes.append(text)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read, skipped and assumed so far. Ask once the columns have been read."""
        unused = [column for column in self._cells if column not in self._used]
        read = f"read {counted(len(self), 'row')}"
        if unused and self._used:
            read += f"; did not use {listed(map(repr, unused), 6)}"
        # Notes end up in reports that are passed on, so they leave out the file's folder.
        name = PurePath(self.name).name
        if name.endswith(" DataFrame"):
            name = name.replace("the", "The", 1)
        return tuple(f"{name}: {text}" for text in (f"{read}.", *self._notes))


def _name_groups(role: str, aliases: Sequence[str | Sequence[str]]) -> list[list[str]]:
    if not aliases:
        return usual_names(role)
    equals = [role, *(name for name in aliases if isinstance(name, str))]
    return [equals, *(list(group) for group in aliases if not isinstance(group, str))]


def _how(role: str, header: str) -> str:
    return f"name the column with columns={{{role!r}: {header!r}}} (--column {role}={header})"
