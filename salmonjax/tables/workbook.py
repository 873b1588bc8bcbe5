"""One sheet of a workbook to rows of cells."""

import io
import zipfile

from python_calamine import CalamineError, CalamineWorkbook

from salmonjax._errors import InputError
from salmonjax.tables.cells import to_cell
from salmonjax.tables.grid import Grid, Row
from salmonjax.tables.limits import MOST_COLUMNS, MOST_ROWS, MOST_WORKBOOK_BYTES, check_limit
from salmonjax.tables.names import listed, name_key

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    """Whether the bytes are .xlsx, .xlsb, .xls or .ods, whatever the file is called."""
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(name: str, content: bytes, sheet: str | int | None, label: str) -> Grid:
    """The rows of `sheet`; failing that, of the only sheet in use or the one named `label`."""
    try:
        if content.startswith(_ZIP):
            size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
            check_limit(name, "bytes once unzipped", size, MOST_WORKBOOK_BYTES)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        chosen = _choose_sheet(name, book, sheet, label)
        page = book.get_sheet_by_name(chosen)
        name = f"{name}#{chosen}"
        check_limit(name, "rows", page.height, MOST_ROWS)
        check_limit(name, "columns", page.width, MOST_COLUMNS)
        values = page.to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). Remove any password and save it "
            "again as .xlsx or CSV."
        ) from None
    rows = (Row(line, [to_cell(value) for value in row]) for line, row in enumerate(values, 1))
    return Grid(name, [row for row in rows if row.filled])


def _choose_sheet(name: str, book: CalamineWorkbook, sheet: str | int | None, label: str) -> str:
    sheets = book.sheet_names
    if sheet is None:
        used = [each for each in sheets if book.get_sheet_by_name(each).height] or sheets[:1]
        named = [each for each in used if name_key(each) == name_key(label)]
        if len(named or used) == 1:
            return (named or used)[0]
        raise InputError(
            f"{name} has several sheets: {listed(used)}. Choose one with the sheet option, or "
            f"give the file as {name}#{used[0]}."
        )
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
