"""The cells of a source, before anything is known about where its table is."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from salmonjax.tables.cells import Cell, cell_text

WHITESPACE = " "


class Row(NamedTuple):
    """A row that is not blank, with the number that an editor or a spreadsheet shows for it."""

    line: int
    cells: list[Cell]

    @property
    def filled(self) -> list[Cell]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell != ""]

    def __str__(self) -> str:
        text = " ".join(map(cell_text, self.filled))
        return f'row {self.line} ("{text[:40]}{"..." * (len(text) > 40)}")'


class Layout(NamedTuple):
    """A table's headers and its rows of the same width.

    Attributes:
        notes: What was skipped to find them.
        above: The header that spans each column, where there are two rows of them.
        caption: The text of the titles and footnotes.
    """

    headers: list[str]
    rows: list[Row]
    notes: list[str]
    above: Sequence[str] = ()
    caption: str = ""


@dataclass(frozen=True)
class Grid:
    """Rows from a text file, which has a `delimiter`, or from a sheet, which has none."""

    name: str
    rows: list[Row]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
