"""What was made of a table while it was read."""

from dataclasses import dataclass, field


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
