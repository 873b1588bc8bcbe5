"""One sheet of a workbook to rows of cells."""

import io
import zipfile
import zlib
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from salmonjax._errors import InputError
from salmonjax.tables.cells import is_number, to_cell
from salmonjax.tables.grid import Grid, Row
from salmonjax.tables.limits import MOST_COLUMNS, MOST_WORKBOOK_BYTES, check_limit
from salmonjax.tables.names import listed, name_key
from salmonjax.tables.xlsx import check_extent, failed_cells, sheet_parts

_ROWS_SEARCHED = 100
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    """Whether the bytes are .xlsx, .xlsb, .xls or .ods, whatever the file is called."""
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(name: str, content: bytes, sheet: str | int | None, label: str) -> Grid:
    """The rows of `sheet`; failing that, of the one named `label` or the only one with data."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_within_limit(name, content)))
        sheets = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        if sheet is None:
            candidates = [each for each in sheets if name_key(each) == name_key(label)] or sheets
        else:
            candidates = [_named_sheet(name, sheets, sheet)]
        grids = {each: _grid(f"{name}#{each}", content, book, each) for each in candidates}
    except (CalamineError, zipfile.BadZipFile, zlib.error, ParseError) as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). Remove any password and save it "
            "again as .xlsx or CSV."
        ) from None
    used = [each for each, grid in grids.items() if grid.rows]
    with_data = [each for each in used if _holds_data(grids[each])] or used
    if len(with_data) > 1:
        raise InputError(
            f"{name} has several sheets: {listed(with_data)}. Choose one with the sheet option, "
            f"or give the file as {name}#{with_data[0]}."
        )
    if not with_data:
        return Grid(name if sheet is None else f"{name}#{candidates[0]}", [])
    grid = grids[with_data[0]]
    if passed := [each for each in used if each not in with_data]:
        grid.notes.append(f"passed over {listed(map(repr, passed))}, with no table of numbers.")
    return grid


def _within_limit(name: str, content: bytes) -> bytes:
    if content.startswith(_ZIP):
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        check_limit(name, "bytes once unzipped", size, MOST_WORKBOOK_BYTES)
    return content


def _grid(name: str, content: bytes, book: CalamineWorkbook, sheet: str) -> Grid:
    xml = b""
    if content.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(content))
        part = sheet_parts(archive).get(sheet)
        xml = archive.read(part) if part else b""
    check_extent(name, xml)
    page = book.get_sheet_by_name(sheet)
    check_limit(name, "columns", page.width, MOST_COLUMNS)
    cells = [[to_cell(value) for value in row] for row in page.to_python(skip_empty_area=False)]
    failed = failed_cells(xml)
    cells += [[] for _ in range(len(cells), max((line for line, _ in failed), default=0))]
    width = max([*map(len, cells), *(column for _, column in failed)], default=0)
    rows = [Row(line, row + [""] * (width - len(row))) for line, row in enumerate(cells, 1)]
    for (line, column), text in failed.items():
        rows[line - 1].cells[column - 1] = text
    return Grid(name, [row for row in rows if row.filled])


def _holds_data(grid: Grid) -> bool:
    """Whether a sheet is more than a page of remarks."""
    rows = [row.filled for row in grid.rows[:_ROWS_SEARCHED]]
    return sum(len(cells) > 1 and any(map(is_number, cells)) for cells in rows) > 1


def _named_sheet(name: str, sheets: list[str], sheet: str | int) -> str:
    if str(sheet) in sheets:
        return str(sheet)
    matches = [each for each in sheets if name_key(each) == name_key(sheet)]
    if len(matches) == 1:
        return matches[0]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(sheets):
        return sheets[int(sheet) - 1]
    raise InputError(
        f"{name} has no sheet {sheet!r}. Give one of {listed(sheets, 20)}, or its position "
        "counting from 1."
    )
