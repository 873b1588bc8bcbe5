"""What was made of a table while it was read, and how that is told."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

from salmonjax.tables.names import counted, listed

_MOST_SHOWN = 30


@dataclass
class Log:
    """Shared by a table and every selection of its rows.

    Attributes:
        notes: What was skipped or assumed, each with the column that must be used for it to hold.
        doubts: What may have been misread.
        used: The columns whose values were read.
        roles: What each column was taken for. A role in brackets comes from an option.
        weights: For each column read as fish, its unit of weight, or "".
        years: The columns that are headed by a year.
    """

    notes: dict[str, str | None] = field(default_factory=dict)
    doubts: dict[str, None] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    roles: dict[str, str] = field(default_factory=dict)
    weights: dict[str, str] = field(default_factory=dict)
    years: set[str] = field(default_factory=set)

    def fresh(self) -> "Log":
        """A copy for another reader, which has yet to use any column but those that chose rows."""
        notes = {text: None for text, column in self.notes.items() if column is None}
        roles = {column: role for column, role in self.roles.items() if role.startswith("(")}
        return Log(dict(notes), dict(self.doubts), set(roles), roles)

    def told(self, rows: int, unused: Sequence[str]) -> list[str]:
        """How much was read, and then the notes that still hold."""
        read = f"read {counted(rows, 'row')}"
        if unused and self.used:
            read += f"; did not use {listed(map(repr, unused), 6)}"
        used = self.used
        true = [text for text, on in self.notes.items() if on in (None, *used) or not used]
        return [f"{read}.", *true]


def describe_roles(roles: Mapping[str, str | None]) -> list[tuple[str, str]]:
    """Lines of a column and its role, with the years, and many unused columns, on one each."""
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


def named(source: str, texts: Iterable[str]) -> tuple[str, ...]:
    """Each text after the name of its table."""
    # Notes end up in reports that are passed on, so they leave out the file's folder.
    name = PurePath(source).name
    if name.endswith(" DataFrame"):
        name = name.replace("the", "The", 1)
    return tuple(f"{name}: {text}" for text in texts)
