"""What a workbook holds that calamine does not pass on: error values and stray far cells."""

import functools
import re
import zipfile
from collections.abc import Iterable, Iterator
from xml.etree import ElementTree

from salmonjax._errors import InputError
from salmonjax.tables.limits import MOST_CELLS, check_limit

# Calamine holds every cell up to the farthest, blank or not, in 32 bytes.
_MOST_BLANK_CELLS = 1_000_000
_MOST_BLANK_PER_FILLED = 50
_CELL = rb'<c r="([A-Z]{1,3})(\d{1,7})"'
_FILLED = re.compile(rb'<(?:\w+:)?c (?:[^>]* )?r="([A-Z]{1,3})(\d{1,7})"[^>/]*>(?!</)')
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ERROR = re.compile(_CELL + rb'[^>/]* t="e"[^>/]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]+)')
_UNCOMPUTED = re.compile(
    _CELL + rb'(?![^>]* t="str")[^>/]*><f[^>]*>([^<]+)</f>(?:<v ?/>|<v></v>|</c>)'
)


def sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The member of the archive that holds each sheet; empty for other kinds of workbook."""
    members = set(archive.namelist())
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= members:
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        part = "xl/" + targets.get(link, "").removeprefix("/xl/")
        if part in members:
            parts[sheet.get("name", "")] = part
    return parts


def check_extent(name: str, xml: bytes) -> None:
    """Refuse a sheet whose farthest cell would make calamine allocate more than memory holds."""
    cells = ((int(cell[2]), _column_number(cell[1])) for cell in _FILLED.finditer(xml))
    _check_cells(name, cells)


def check_ods_extent(name: str, archive: zipfile.ZipFile) -> None:
    """The same for every sheet of an .ods file, which calamine loads as soon as it is opened."""
    if "content.xml" in archive.namelist():
        for sheet in ElementTree.fromstring(archive.read("content.xml")).iter(f"{_ODS}table"):
            _check_cells(f"{name}#{sheet.get(f'{_ODS}name')}", _ods_cells(sheet))


def _ods_cells(sheet: ElementTree.Element) -> Iterator[tuple[int, int]]:
    line = 0
    for row in sheet.iter(f"{_ODS}table-row"):
        line += int(row.get(f"{_ODS}number-rows-repeated", 1))
        column = 0
        for cell in row:
            column += int(cell.get(f"{_ODS}number-columns-repeated", 1))
            if any(key.endswith("}value-type") for key in cell.attrib):
                yield line, column


def _check_cells(name: str, cells: Iterable[tuple[int, int]]) -> None:
    lowest = widest = (0, 0)
    filled = 0
    for cell in cells:
        lowest, widest = max(lowest, cell), cell if cell[1] > widest[1] else widest
        filled += 1
    rows, columns = lowest[0], widest[1]
    if rows * columns > max(_MOST_BLANK_CELLS, _MOST_BLANK_PER_FILLED * filled):
        far = [cell for cell, size in ((lowest, rows / 64), (widest, columns)) if size >= 100]
        places = " and ".join(dict.fromkeys(f"{_letters(c)}{r}" for r, c in far or [lowest]))
        raise InputError(
            f"{name} reaches row {rows}, column {columns}, but is nearly all blank: {places} lies "
            "far from the table. Delete that stray cell, or copy the table to a sheet of its own."
        )
    check_limit(name, f"cells up to row {rows}, column {columns}", rows * columns, MOST_CELLS)


def failed_cells(xml: bytes) -> dict[tuple[int, int], str]:
    """Errors such as #DIV/0! and formulas never computed, by row and column counted from 1.

    Calamine gives these as blanks, which would pass for missing values.
    """
    return {
        (int(row), _column_number(letters)): prefix + text.decode(errors="replace")
        for prefix, pattern in (("", _ERROR), ("=", _UNCOMPUTED))
        for letters, row, text in pattern.findall(xml)
    }


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""


@functools.cache
def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
