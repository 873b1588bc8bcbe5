"""The cells of a source, before anything is known about where its table is."""

from dataclasses import dataclass, field
from typing import NamedTuple

from salmonjax.tables.cells import Cell

WHITESPACE = " "


class Row(NamedTuple):
    """A row that is not blank, with the number that an editor or a spreadsheet shows for it."""

    line: int
    cells: list[Cell]

    @property
    def filled(self) -> list[Cell]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell != ""]


@dataclass(frozen=True)
class Grid:
    """Rows from a text file, which has a `delimiter`, or from a sheet, which has none."""

    name: str
    rows: list[Row]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
