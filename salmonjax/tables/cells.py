"""What one cell means: missing, a number in either convention, or yes and no."""

import datetime
import math
import numbers
import re
import unicodedata
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

# Text is stripped, and "" is an empty cell. Numbers and dates come from workbooks and DataFrames.
Cell: TypeAlias = str | float | datetime.date

_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "nd", ".", "-", "--", "---"]
) | {"\N{EN DASH}", "\N{EM DASH}"}
FLAGS = {
    **dict.fromkeys(["1", "y", "yes", "t", "true"], True),
    **dict.fromkeys(["0", "n", "no", "f", "false"], False),
}
_INVISIBLE = "\ufeff\u200b\x1a"
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ '\u2019\xa0\u2009\u202f]\d{3})+(?:[.,]\d*)?")
_WITH_POINT = re.compile(
    r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII
)
_SWAP_MARKS = str.maketrans(".,", ",.")


class Readings(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma. None is no number."""

    point: float | None
    comma: float | None

    @property
    def ambiguous(self) -> bool:
        """Whether both conventions give a number, and not the same one, as for 1,234."""
        return None not in self and self.point != self.comma


def to_cell(value: Any) -> Cell:
    """A value from a workbook or a DataFrame as a cell."""
    if isinstance(value, str):
        return value.strip().strip(_INVISIBLE).strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, numbers.Real):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, datetime.datetime):
        return value.date()
    return value if isinstance(value, datetime.date) else str(value).strip()


def cell_text(cell: Cell) -> str:
    """A cell as it would be typed, on one line."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return " ".join(unicodedata.normalize("NFC", str(cell)).split())


def is_missing(cell: Cell) -> bool:
    """Whether the cell is blank or says that there is no value."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_percent(cell: Cell) -> bool:
    """Whether the cell ends in a percent sign."""
    return isinstance(cell, str) and cell.endswith("%")


def readings(cell: Cell) -> Readings:
    """The cell as a number under each convention. A percent sign is ignored."""
    if isinstance(cell, float):
        return Readings(cell, cell)
    text = str(cell).removesuffix("%").strip().replace("\N{MINUS SIGN}", "-")
    point, comma = text, text.translate(_SWAP_MARKS)
    if _SPACED_THOUSANDS.fullmatch(text):
        point, comma = (re.sub(r"[^\d.+-]", "", t) if "," not in t else "" for t in (point, comma))
    return Readings(_with_point(point), _with_point(comma))


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either convention."""
    return readings(cell) != (None, None)


def _with_point(text: str) -> float | None:
    return float(text.replace(",", "")) if _WITH_POINT.fullmatch(text) else None
