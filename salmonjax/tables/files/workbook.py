"""One sheet of a workbook to rows of cells."""

import io
import zipfile
import zlib
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from salmonjax._errors import InputError
from salmonjax.tables.cells import is_number, to_cell
from salmonjax.tables.files.grid import Grid, Row
from salmonjax.tables.files.xlsx import check_extent, check_ods_extent, failed_cells, sheet_parts
from salmonjax.tables.limits import MOST_COLUMNS, MOST_WORKBOOK_BYTES, check_limit
from salmonjax.tables.names import listed, name_key

_ROWS_SEARCHED = 100
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    """Whether the bytes are .xlsx, .xlsb, .xls or .ods, whatever the file is called."""
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(name: str, content: bytes, sheet: str | int | None, label: str) -> Grid:
    """The rows of `sheet`; failing that, of the one named `label` or the only one with data.

    A hidden sheet is read only when it is asked for.
    """
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_within_limit(name, content)))
        pages = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        sheets, hidden = [each.name for each in pages], []
        if sheet is None:
            hidden = [each.name for each in pages if each.visible != SheetVisibleEnum.Visible]
            shown = [each for each in sheets if each not in hidden]
            candidates = [each for each in shown if name_key(each) == name_key(label)] or shown
        else:
            candidates = [_named_sheet(name, sheets, sheet)]
        grids = {each: _grid(f"{name}#{each}", content, book, each) for each in candidates}
    except (CalamineError, zipfile.BadZipFile, zlib.error, ParseError) as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). Remove any password and save it "
            "again as .xlsx or CSV."
        ) from None
    used = [each for each, grid in grids.items() if grid.rows]
    with_data = [each for each in used if _holds_data(grids[each])]
    if hidden and not with_data:
        raise InputError(
            f"No visible sheet of {name} holds a table of numbers. Give the file as "
            f"{name}#{hidden[0]} to read that hidden sheet, or name another in the same way."
        )
    with_data = with_data or used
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
    if hidden:
        grid.notes.append(f"passed over the hidden {listed(map(repr, hidden))}.")
    return grid


def _within_limit(name: str, content: bytes) -> bytes:
    if content.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(content))
        size = sum(part.file_size for part in archive.infolist())
        check_limit(name, "bytes once unzipped", size, MOST_WORKBOOK_BYTES)
        check_ods_extent(name, archive)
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
    failed = failed_cells(xml)
    left = page.start[1] if page.start else 0
    width = max([left + page.width, *(column for _, column in failed)])
    # Rows come from the top of the sheet, but their cells from its first column in use.
    rows = {
        line: [to_cell(value) for value in (*[""] * left, *values)]
        for line, values in enumerate(page.iter_rows() if page.start else (), 1)
        if values.count("") < len(values)
    }
    for line in {*rows, *(line for line, _ in failed)}:
        cells = rows.setdefault(line, [])
        cells += [""] * (width - len(cells))
    for (line, column), text in failed.items():
        rows[line][column - 1] = text
    return Grid(name, [row for line in sorted(rows) if (row := Row(line, rows[line])).filled])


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
