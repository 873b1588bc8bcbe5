"""What one cell means: missing, a number in either convention, or yes and no."""

import datetime
import functools
import math
import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

# Text is stripped, and "" is an empty cell. Numbers and dates come from workbooks and DataFrames.
Cell: TypeAlias = str | float | datetime.date

_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "nd", ".", "-", "--", "---"]
) | {"\N{EN DASH}", "\N{EM DASH}"}
FLAGS = {
    **dict.fromkeys(["1", "y", "yes", "t", "true", "x", "oui", "vrai", "да", "истина"], True),
    **dict.fromkeys(["0", "n", "no", "f", "false", "non", "faux", "нет", "ложь"], False),
}
UNKNOWN_FLAGS = ("u", "unk", "unknown", "?")
_INVISIBLE = "\ufeff\u200b\x1a"
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ '\u2019\xa0\u2009\u202f]\d{3})+(?:[.,]\d*)?")
_WITH_POINT = re.compile(
    r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20}
_PLAIN = re.compile(r"\d+(\.(?:\d{1,2}|\d{4,}))?", re.ASCII)  # Most cells, and quick to tell.
# No k or m, which may be a multiple, and no raised digit, which may be a power.
_FOOTNOTED = re.compile(r"(.*\d)(?: ?[*\u2020\u2021\u02b0-\u02e4\u1d2c-\u1dbf]+| [a-f](?:,[a-f])*)")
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
        text = value.strip().strip(_INVISIBLE).strip()
        if text.isascii():
            return text
        # Names stay as typed. NFKC would not do: it makes a digit of a footnote's superscript.
        narrow = text.translate(_FULL_WIDTH)
        return text if any(map(str.isalpha, narrow)) and not is_missing(narrow) else narrow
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


def filled_down(cells: Iterable[Cell]) -> list[str]:
    """The cells' text, with each blank taking that above it, as in merged cells."""
    filled = [""]
    for cell in cells:
        filled.append(cell_text(cell) or filled[-1])
    return filled[1:]


def is_missing(cell: Cell) -> bool:
    """Whether the cell is blank or says that there is no value."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_percent(cell: Cell) -> bool:
    """Whether the cell ends in a percent sign."""
    return isinstance(cell, str) and cell.endswith("%")


@functools.lru_cache(maxsize=2**16)
def readings(cell: Cell) -> Readings:
    """The cell as a number under each convention. A percent sign is ignored."""
    if isinstance(cell, float):
        return Readings(cell, cell)
    if isinstance(cell, str) and (plain := _PLAIN.fullmatch(cell)):
        return Readings(float(cell), None if plain[1] else float(cell))
    text = str(cell).removesuffix("%").strip().replace("\N{MINUS SIGN}", "-")
    point, comma = text, text.translate(_SWAP_MARKS)
    if _SPACED_THOUSANDS.fullmatch(text):
        point, comma = (re.sub(r"[^\d.+-]", "", t) if "," not in t else "" for t in (point, comma))
    return Readings(_with_point(point), _with_point(comma))


def without_footnote(cell: Cell) -> Cell:
    """A number less the mark of a footnote after it, as in 6,597* and "6,597 a"."""
    marked = _FOOTNOTED.fullmatch(cell) if isinstance(cell, str) else None
    return marked[1] if marked and is_number(marked[1]) else cell


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either convention."""
    return readings(cell) != (None, None)


def marks_shown(cells: Iterable[Cell]) -> Counter[str]:
    """How many distinct cells are numbers only with a decimal point, and only with a comma."""
    marked = (cell for cell in set(cells) if isinstance(cell, str) and ("." in cell or "," in cell))
    return Counter(
        "." if comma is None else ","
        for point, comma in map(readings, marked)
        if (point is None) != (comma is None)
    )


def _with_point(text: str) -> float | None:
    return float(text.replace(",", "")) if _WITH_POINT.fullmatch(text) else None
