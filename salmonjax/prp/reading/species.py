"""Which species a table says that its counts are of. Pink salmon need their lines kept apart."""

from collections.abc import Iterable
from itertools import pairwise

import pandas as pd

from salmonjax.prp.data import PINK
from salmonjax.tables import Table
from salmonjax.tables.cells import cell_text
from salmonjax.tables.names import words
from salmonjax.tables.series import species_columns
from salmonjax.tables.units import PLACES

_NAMES = {
    PINK: "pink pinks humpy humpies gorbuscha pk pke pko горбуша カラフトマス",
    "chinook": "chinook tshawytscha чавыча",
    "chum": "chum keta кета",
    "coho": "coho kisutch кижуч",
    "sockeye": "sockeye nerka нерка",
    "steelhead": "steelhead mykiss",
}
_SPECIES = {word: species for species, names in _NAMES.items() for word in names.split()}


def species_of(table: Table, cells: pd.DataFrame, file: str) -> dict[str, str]:
    """The species of each stock that has one, from the most particular label that names any.

    Those are a column of species, the header of the counts, the stock's name and the file's.
    """
    chosen = [column for column, role in table.roles.items() if role == "(to choose rows)"]
    labels = [table.peek(column) for column in (*species_columns(table), *chosen)]
    rows = {line: row for row, line in enumerate(table.lines)}
    found = {}
    for first in cells.drop_duplicates("stock").itertuples():
        texts = [cell_text(column[rows[first.row]]) for column in labels]
        if species := _first_named([*texts, first.column, first.stock, file]):
            found[first.stock] = species
    return found


def _first_named(texts: Iterable[str]) -> str | None:
    for text in texts:
        # Pink Creek is a place, whatever spawns in it.
        pairs = pairwise([*(word.lower() for word in words(text)), ""])
        named = {
            _SPECIES[word] for word, after in pairs if word in _SPECIES and after not in PLACES
        }
        if named:
            return named.pop() if len(named) == 1 else None
    return None
