"""What an .xlsx file holds that calamine does not pass on: error values and stray far cells."""

import re
import zipfile
from xml.etree import ElementTree

from salmonjax.tables.limits import MOST_CELLS, check_limit

_CELL = rb'<c r="([A-Z]{1,3})(\d{1,7})"'
_FILLED = re.compile(_CELL + rb"[^>/]*>")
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
    rows, letters = 0, set()
    for cell in _FILLED.finditer(xml):
        rows = max(rows, int(cell[2]))
        letters.add(cell[1])
    columns = max(map(_column_number, letters), default=0)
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


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
