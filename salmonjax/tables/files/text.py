"""Text files to rows of cells: the encoding, then the delimiter."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from salmonjax._errors import InputError
from salmonjax.tables.cells import Cell, is_missing, is_number, to_cell
from salmonjax.tables.files.encodings import decode
from salmonjax.tables.files.grid import WHITESPACE, Grid, Row
from salmonjax.tables.limits import MOST_COLUMNS, MOST_ROWS, check_limit
from salmonjax.tables.names import HEADING_KEYS, name_key

_DELIMITERS = "\t;|,"
_SAMPLE_CHARACTERS = 50_000
_SAMPLE_ROWS = 100
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def read_text(name: str, content: bytes, encoding: str | None) -> Grid:
    """The rows of a delimited or whitespace-separated file."""
    text, notes, doubts = decode(name, content, encoding)
    text = re.sub(r"\r+\n?", "\n", text) if "\n" in text else text.replace("\r", "\n")
    check_limit(name, "lines", text.count("\n"), MOST_ROWS + 1)
    declared = re.match(r'"?sep=(.)"?\s*?\n', text)
    if declared:
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _find_delimiter(name, text[:_SAMPLE_CHARACTERS])
    return Grid(name, list(_rows(name, text, delimiter, strict=True)), delimiter, notes, doubts)


def _find_delimiter(name: str, sample: str) -> str:
    """The delimiter that splits most rows and leaves the most numbers and known headings."""
    recognised, regular, numeric = {}, {}, {}
    for delimiter in _DELIMITERS + WHITESPACE:
        rows = list(islice(_rows(name, sample, delimiter, strict=False), _SAMPLE_ROWS))
        split = [row for row in rows if len(row.cells) > 1]
        if len(split) >= min(2, len(rows)) and 3 * len(split) > len(rows):
            regular[delimiter] = max(Counter(len(row.cells) for row in split).values())
            numeric[delimiter] = sum(
                all(is_number(cell) or is_missing(cell) for cell in row.cells[:20]) for row in split
            )
            recognised[delimiter] = sum(
                is_number(cell) or name_key(cell) in HEADING_KEYS
                for row in split
                for cell in row.filled[:20]
            )
    best = max((d for d in recognised if d != WHITESPACE), key=recognised.__getitem__, default=",")
    # Names and titles hold spaces, so whitespace has to win clearly.
    wins = [each.get(WHITESPACE, 0) > each.get(best, 0) for each in (recognised, regular, numeric)]
    return WHITESPACE if sum(wins) > 1 or (wins[2] and best == ",") else best


def _rows(name: str, text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    records = _words(text) if delimiter == WHITESPACE else _records(name, text, delimiter, strict)
    # Values repeat, and sharing them keeps a large file small in memory.
    seen: dict[str, Cell] = {}
    for line, fields in records:
        if strict:
            check_limit(name, "columns", len(fields), MOST_COLUMNS)
        cells = [seen[f] if f in seen else seen.setdefault(f, to_cell(f)) for f in fields]
        if any(cells):
            yield Row(line, cells)


def _words(text: str) -> Iterator[tuple[int, list[str]]]:
    for line, content in enumerate(io.StringIO(text), 1):
        yield line, [quoted or bare for quoted, bare in _WORD.findall(content)]


def _records(name: str, text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for fields in reader:
            # A quote that is never closed swallows the rows below it.
            if strict and reader.line_num > line and _holds_rows(fields, delimiter):
                raise csv.Error
            yield line, fields
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(
                f'{name}, row {line}: a quotation mark (") is not closed, or a cell is too long '
                "to be data. Close or remove the mark."
            ) from None


def _holds_rows(fields: list[str], delimiter: str) -> bool:
    inner_lines = [line for field in fields for line in field.split("\n")[1:]]
    return any(
        delimiter in line and any(map(is_number, line.split(delimiter))) for line in inner_lines
    )
