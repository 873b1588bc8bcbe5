"""Whether 1,234 and 1.234 are thousands or decimals."""

import re
import statistics
from collections import Counter
from collections.abc import Sequence

from salmonjax.tables.cells import Cell, marks_shown, readings
from salmonjax.tables.columns import Columns

_THREE_DIGITS = re.compile(r"[.,]\d{3}(?!\d)")
_STATE_IT = (
    "State the decimal mark with decimal=',' (--decimal ,) or with decimal='.' (--decimal .)"
)


def likely_mark(table: Columns, column: str) -> str:
    """The mark that a column's own numbers show, or else the one that the table's show."""
    if table.decimal is not None:
        return table.decimal
    shown = _evidence(table, column)[1]
    return "," if shown[","] > shown["."] else "."


def decimal_mark(table: Columns, column: str) -> str:
    """As `likely_mark`, but noted, and refused if it is in doubt."""
    mark = likely_mark(table, column)
    if table.decimal is not None:
        return mark
    if ambiguous := _ambiguous(table.peek(column)):
        own, shown = _evidence(table, column)
        # Semicolons go with either mark. Elsewhere a decimal comma is rare enough that a few
        # of them among numbers like 69,180 are more likely to be slips.
        if table.delimiter == ";":
            doubtful = not shown or (not own and len(shown) > 1)
        else:
            doubtful = mark == "," and table.marks[","] < len(ambiguous)
        if doubtful:
            raise _could_be_either(table, column, ambiguous[0])
        if any(("." if mark == "," else ",") in str(each) for each in ambiguous):
            table.note(f"took {'points' if mark == ',' else 'commas'} as thousands separators.")
    if mark == ",":
        table.note("took commas as decimal marks.")
    return mark


def check_points(table: Columns, column: str) -> None:
    """Question fish such as 69.180 where nothing shows that the point is a decimal one."""
    dotted = [cell for cell in _ambiguous(table.peek(column)) if "." in str(cell)]
    if table.decimal is not None or not dotted:
        return
    if _lost_a_thousand(table.peek(column), dotted):
        fix = f"If it is {str(dotted[0]).replace('.', '')}, write that. Otherwise, give "
        fix += "decimal='.' (--decimal .)."
        problem = "among whole numbers that are far larger"
        raise table.cell_error(table.peek(column).index(dotted[0]), column, problem, fix)
    if _evidence(table, column)[0]:
        return
    shown = table.marks
    if shown[","] > shown["."]:
        return
    if not shown and table.delimiter != ",":
        raise _could_be_either(table, column, dotted[0])
    # With a decimal point anywhere, or commas between the columns, it most likely is one.
    if len(dotted) > 2 and not shown:
        table.doubt(f"took numbers such as {dotted[0]} as having three decimals. {_STATE_IT}.")


def _lost_a_thousand(cells: Sequence[Cell], dotted: list[Cell]) -> bool:
    """Whether the few numbers with a point are far below the rest, which are whole thousands."""
    others = [readings(cell).point for cell in set(cells).difference(dotted)]
    known = [value for value in others if value]
    if len(known) < 3 * len(dotted) or any(value % 1 for value in known):
        return False
    return statistics.median(known) > 100 * max(readings(cell).point or 0 for cell in dotted)


def _could_be_either(table: Columns, column: str, cell: Cell) -> Exception:
    point, comma = readings(cell)
    fix = _STATE_IT
    if parts := re.fullmatch(r"(\d+)([.,])(\d{3})", str(cell)):
        whole, mark, rest = parts.groups()
        other = "," if mark == "." else "."
        if table.delimiter == ";":
            fix += f", or write {cell}{other}0 for {whole}{rest}, or {cell}0 for {whole}.{rest}"
    problem = f"which could be {point:.12g} or {comma:.12g}"
    return table.cell_error(table.peek(column).index(cell), column, problem, f"{fix}.")


def _ambiguous(cells: Sequence[Cell]) -> list[Cell]:
    texts = (cell for cell in dict.fromkeys(cells) if isinstance(cell, str))
    return [text for text in texts if _THREE_DIGITS.search(text) and readings(text).ambiguous]


def _evidence(table: Columns, column: str) -> tuple[Counter[str], Counter[str]]:
    """The marks that the column shows; and those or, if they are needed, the table's."""
    own = marks_shown(table.peek(column))
    return own, own or (table.marks if _ambiguous(table.peek(column)) else own)
