"""A table's cells and its selections, which share one log of what was made of them."""

import copy
import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from salmonjax._errors import InputError
from salmonjax.tables.cells import Cell, cell_text, is_number, marks_shown
from salmonjax.tables.files.grid import Grid, Layout, Row
from salmonjax.tables.files.layout import tidied
from salmonjax.tables.log import Log, describe_roles, named
from salmonjax.tables.names import are_successive_years, counted, listed

_ROWS_OF_EVIDENCE = 2_000


@dataclass(frozen=True, repr=False, eq=False)
class Store:
    """The cells of a `Table`. A column is named by its header, a row by its position from 0.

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
    _whole: "Store | None" = None

    @classmethod
    def from_layout(cls, grid: Grid, layout: Layout) -> Self:
        """A table in which blank and repeated headers are told apart by their position."""
        name, (headers, rows, notes, above, caption) = grid.name, tidied(grid.name, layout)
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
        return describe_roles(self.roles)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read, skipped and assumed so far. Ask once the columns have been read."""
        return named(self.name, self._log.told(len(self), self.unused))
