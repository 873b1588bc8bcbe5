"""Which columns are stocks' counts, which rows are which stock's, and which stocks are sound."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from itertools import groupby
from typing import TypeVar

import numpy as np

from salmonjax._errors import InputError
from salmonjax.tables.ages import adds_to_a_whole, age_families
from salmonjax.tables.cells import cell_text, is_missing
from salmonjax.tables.columns import how_to_name
from salmonjax.tables.names import HEADING_KEYS, flag, listed, name_key, usual_names, words
from salmonjax.tables.table import Table
from salmonjax.tables.uncertainty import error_owners, error_subject
from salmonjax.tables.units import PLACES

# Remarks, limits of an interval, and the row numbers that R and pandas write.
_NOT_FISH = re.compile(
    r"x?|unnamed\d+|index|row|notes?|comments?|remarks?|method"
    r"|(.*\d)?(lcl|ucl|lci|uci|lwr|upr)\d*(ci)?|(lower|upper)?\d*ci\d*(lower|upper)?|(lower|upper)\d+"
)
# These are also in the names of streams, so the numbers must fit them as well.
_OF_CODES = re.compile(r".*(id|code|key|no|number)|source")
_OF_POSITIONS = re.compile(r"[xy]?(lat|long?)(itude)?")
_OF_EFFORT = {"streams", "surveys", "surveyed", "flights", "days", "rating", "quality"}
_PLAIN_ERRORS = ("cv", "sd", "se", "variance", "standarderror", "standarddeviation")
_OF_LIMITS = {"lower", "upper", "low", "high", "lo", "hi", "min", "max", "minimum", "maximum"}
_OTHER_FISH = {"harvest", "catch", "recruits", "rate", "goal", "ratio"}
_STOCK_WORDS = {"stock", "substock", "population", "pop", "cu", "cuid", "esu", "river", "stream"}
_GROUP_WORDS = {"unit", "creek", "lake", "district", "area", "region", "system", "name", "id"}
_SPECIES = re.compile(
    r"(o(ncorhynchus)?)?(chinook|king|coho|silver|sockeye|red|chum|pink|steelhead|masu|kokanee"
    r"|tshawytscha|kisutch|nerka|keta|gorbuscha|mykiss|ck|cn|co|cm|pk[eo]?|se[lr]|sx|sk"
    r"|чавыча|кижуч|нерка|кета|горбуша|сима)(salmon|odd|even|lake|river|type)*"
)
_FEWEST_ROWS = 5
_Read = TypeVar("_Read")


def series_columns(
    table: Table, taken: Iterable[str | None], allowed: Collection[str] = ()
) -> list[str]:
    """The columns that could each be a stock's or a stream's fish. Empty ones count.

    Errors, ages, IDs, rates and remarks are not among them; nor are harvests and the like, unless
    that word is `allowed`.
    """
    errors = {
        each.column
        for each, owner in error_owners(table).items()
        # CV is also the Central Valley, and SE the Southeast.
        if owner or name_key(each.column) in _PLAIN_ERRORS or _is_small(table, each.column)
    }
    barred = _OTHER_FISH.difference(allowed)
    others = {*taken, *errors, *(c for c, role in table.roles.items() if role is not None)}
    columns = [
        column
        for column in table.headers
        if column not in others
        and not _NOT_FISH.fullmatch(name_key(table.written(column)))
        and (table.holds_numbers(column) or _is_empty(table, column))
        and not (set(words(column)) & barred and not set(words(column)) & PLACES)
        and not _describes_rows(table, column)
    ]
    ages = sibling_ages(table, columns)
    columns = [c for c in columns if c not in ages and not _is_a_limit(table, c, columns)]
    values = {column: table.glance(column) for column in columns}
    sizes = {column: np.nanmax(values[column], initial=0) for column in columns}
    small = [c for c in columns if 0 < sizes[c] <= 1 and max(sizes.values()) > 100]
    # Zeros and ones may be a flag or a poor stream, so they are questioned below.
    columns = [c for c in columns if c not in small or {0, 1} == set(np.nan_to_num(values[c]))]
    labels = [column for column in columns if column in small or _only_labels_rows(values[column])]
    if labels and any(sizes[column] for column in columns if column not in labels):
        table.doubt(
            f"did not use {listed(map(repr, labels))}, whose values never change, never pass 1, or "
            "only number the rows."
        )
        return [column for column in columns if column not in labels]
    return columns


def sibling_ages(table: Table, columns: Collection[str]) -> list[str]:
    """Those of `columns` that are ages. Bare numbers may instead name districts."""
    ages = []
    for stem, family in age_families(table).items():
        own = [column for column in family if column in columns]
        labels = [family[column] for column in own]
        said = any(each.stem not in ("", "x") or each.second is not None for each in labels)
        said &= len(own) > 1 or any("age" in each.stem for each in labels)
        small = all(each.first < 10 for each in labels)
        some = small and 1 < len(own) < len(columns)
        if own and (adds_to_a_whole(table, own) or (not stem and (said or some))):
            ages += own
    return ages


def stock_columns(table: Table, taken: Iterable[str | None]) -> dict[str, str]:
    """In a table with a column for each stock, each column with its stock's name."""
    if "escapement" in table.mapping:
        columns = table.matching(table.mapping["escapement"])
    else:
        columns = series_columns(table, taken)
    # Under two header rows a stock may have several columns, of which one is its escapement.
    names = {name_key(name) for group in usual_names("escapement") for name in group}
    lower = {c: name_key(table.written(c).removeprefix(table.above(c))) for c in columns}
    spanned = {column: table.above(column) for column in columns if table.above(column)}
    if "escapement" not in table.mapping:
        spanned = {column: name for column, name in spanned.items() if lower[column] in names}
    if len(spanned) > 1:
        return spanned
    return {column: table.written(column) for column in columns}


def is_a_heading(table: Table, column: str) -> bool:
    """Whether the header is one of the field's usual ones, and so not the name of a stock."""
    return name_key(table.written(column)) in HEADING_KEYS


def stock_names(table: Table, years: Sequence[Hashable] | np.ndarray | None) -> list[str] | None:
    """Each row's stock, or None if the table is of one stock that it does not name.

    Stocks of one name are told apart by species. Without a stock column, one with a like header
    serves if it has several names, or if it tells apart rows of the same year.
    """
    column = table.find("stock")
    if column is None and "stock" not in table.mapping:
        column = _unusual_stock_column(table, years)
    names = table.names(column) if column else None
    for species in species_columns(table):
        if not _is_headed_species(species) and not _sorts_rows(table, species, years):
            continue
        if names is not None:
            names = split_by(table, names, species, "stocks")
        elif len(set(table.peek(species))) > 1 and "stock" not in table.mapping:
            table.claim(species, "stock")
            names = table.names(species)
    return names


def species_columns(table: Table) -> list[str]:
    """The unused columns that give the species, by their header or by their values."""
    found = [column for column in table.unused if gives_species(table, column)]
    return sorted(found, key=table.holds_numbers)


def gives_species(table: Table, column: str) -> bool:
    """Whether a column's header or its values say so."""
    kinds = {cell for cell in set(table.peek(column)) if not is_missing(cell)}
    known = all(_SPECIES.fullmatch(name_key(kind)) for kind in kinds)
    return bool(kinds) and (known or _is_headed_species(column))


def doubt_species(table: Table, consequence: str) -> None:
    """Warn of rows of several species where they will be taken together."""
    for column in species_columns(table)[:1]:
        kinds = list(dict.fromkeys(filter(None, map(str, table.peek(column)))))
        if len(set(map(name_key, kinds))) > 1:
            test = f"{column}={kinds[0]}"
            table.doubt(
                f"took several species ({listed(kinds)}) {consequence}. To read one species, give "
                f"where={test!r} ({flag('where', test)})."
            )


def split_by(table: Table, names: list[str], column: str, what: str) -> list[str]:
    """The names, with the column's label added to any that it divides: "Bear (Coho)"."""
    labels = ["" if is_missing(cell) else cell_text(cell) for cell in table.peek(column)]
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for name, label in dict.fromkeys(zip(names, labels, strict=True)):
        if label:
            kinds[name].setdefault(name_key(label), label)
    mixed = dict.fromkeys(name for name in kinds if len(kinds[name]) > 1)
    if not mixed:
        return names
    blank = [name in mixed and not label for name, label in zip(names, labels, strict=True)]
    table.cells(column)
    table.refuse(blank, column, f"but this column tells the {what} apart", "Fill it in.")
    table.note(f"split {listed(map(repr, mixed))} into {what} by the column {column!r}.")
    table.describe(column, f"to tell {what} apart")
    return [
        f"{name} ({kinds[name][name_key(label)]})" if name in mixed else name
        for name, label in zip(names, labels, strict=True)
    ]


def read_sound(
    table: Table, names: Sequence[str], read: Callable[[Table, np.ndarray], _Read]
) -> tuple[_Read, list[str]]:
    """What `read` makes of the stocks that have no fault, and the names of those that have one.

    `read` takes a selection of the table and its rows there.
    """
    rows = np.arange(len(table))
    try:
        with table.on_trial():
            return read(table, rows), []
    except InputError as error:
        whole = error
    groups: dict[str, list[int]] = defaultdict(list)
    for row, name in enumerate(names):
        groups[name].append(row)
    faults = {}
    for name, own in groups.items() if len(groups) > 1 else ():
        try:
            read(table.draft().select(own), np.array(own))
        except InputError as error:
            faults[name] = error
    if not faults:
        raise whole
    leave_out(table, faults, len(groups))
    rows = rows[[name not in faults for name in names]]
    return read(table.select(rows), rows), list(faults)


def leave_out(table: Table, faults: Mapping[str, InputError], stocks: int) -> None:
    """Warn of each stock with a fault. If they are the greater part, the fault is the table's."""
    if 2 * len(faults) > stocks:
        raise next(iter(faults.values()))
    for name, fault in faults.items():
        table.doubt(f"left out {name}: {str(fault).removeprefix(table.name).lstrip(',: ')}")


def check_one_measure(tables: Iterable[Table]) -> None:
    """Refuse a weight of fish beside a number of them, or beside another unit of weight."""
    read = [(table, *each) for table in tables for each in table.weights.items()]
    for table, column, weight in read:
        if weight and (other := next((each for each in read if each[2] != weight), None)):
            found = f"this is in {weight}, but {other[1]!r} is in {other[2] or 'fish'}"
            fix = "Convert the weights to numbers of fish, and take the unit out of the header."
            raise table.error(None, column, found, fix)
    if read and (weight := read[0][2]):
        read[0][0].note(f"the fish are in {weight}, and so are the results.")


def one_series(table: Table, role: str, columns: Sequence[str]) -> InputError:
    """The error for several columns of which just one can have the role."""
    found = f"any of {listed(map(repr, columns))} could be the {role}"
    return table.error(None, None, found, f"To choose, {how_to_name(role, columns[0])}.")


def _unusual_stock_column(
    table: Table, years: Sequence[Hashable] | np.ndarray | None
) -> str | None:
    named = [
        column
        for column in table.unused
        if set(words(column)) & _STOCK_WORDS
        and not table.holds_numbers(column)
        and not error_subject(column)
        and _sorts_rows(table, column, years)
        and not set(words(column)) & {"type", "status", "method", "condition", "notes", "level"}
        and len({cell for cell in table.peek(column) if not is_missing(cell)}) > 1
    ]
    splitters = [] if years is None else table.splitters(list(years))
    alike = [
        column
        for column in splitters
        if set(words(column)) & (_STOCK_WORDS | _GROUP_WORDS)
        or name_key(column).endswith(("name", "id"))
    ]
    column = next(iter(alike or named), None)
    if column is not None:
        table.claim(column, "stock")
    return column


def _is_headed_species(column: str) -> bool:
    key = name_key(column)
    return bool(re.match(r"species|spp|esp[eè]ce|вид$|魚種", key)) or "species" in words(column)


def _sorts_rows(table: Table, column: str, years: Sequence[Hashable] | np.ndarray | None) -> bool:
    """Whether its labels could be stocks: they share years, or each has one block of rows."""
    cells = table.peek(column)
    blocks = sum(1 for _ in groupby(cells))
    return years is None or len(set(years)) < len(years) or blocks == len(set(cells))


def _is_empty(table: Table, column: str) -> bool:
    return error_subject(column) is None and all(map(is_missing, table.peek(column)))


def _is_small(table: Table, column: str | None) -> bool:
    return column is not None and bool(np.nanmax(table.glance(column), initial=0) <= 3)


def _describes_rows(table: Table, column: str) -> bool:
    """Whether both its name and its numbers are those of codes, places, years, shares or effort."""
    values = table.glance(column)
    values, header = values[np.isfinite(values)], table.written(column)
    if _OF_CODES.fullmatch(name_key(header)) and len(values):
        steps = np.diff(values)
        if (steps == 1).all() or (len(values) >= _FEWEST_ROWS and (steps == 0).mean() > 0.8):
            return True
    small = _OF_POSITIONS.fullmatch(name_key(header)) or _OF_EFFORT & set(words(header))
    if small and len(values) and not set(words(header)) & PLACES and np.abs(values).max() <= 360:
        return True
    dated = {"brood", "year", "yr", "season"} & set(words(header)) and table.holds_years(column)
    return "%" in header or bool(dated)


def _is_a_limit(table: Table, column: str, columns: Sequence[str]) -> bool:
    """Whether it is named as a limit, and keeps close to one side of another column."""
    if not set(words(column)) & _OF_LIMITS or set(words(column)) & PLACES:
        return False
    with np.errstate(all="ignore"):
        for other in (each for each in columns if not set(words(each)) & _OF_LIMITS):
            logs = np.log(table.glance(column) / table.glance(other))
            logs = logs[np.isfinite(logs)]
            if len(logs) >= _FEWEST_ROWS and logs.min() * logs.max() > 0 and logs.std() < 0.2:
                return True
    return False


def _only_labels_rows(values: np.ndarray) -> bool:
    # A negative number is a fault or a code for no count, and has to be reported as that.
    if len(values) < _FEWEST_ROWS or values[0] < 0:
        return False
    steps = set(np.diff(values).tolist())
    return steps == {0} or (steps == {1} and values[0] in (0, 1))
