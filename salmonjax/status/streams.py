"""Stream counts, from a row a stream and a column a year, or from a row a count."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from salmonjax.status.units import Units
from salmonjax.tables import Table
from salmonjax.tables.cells import is_missing
from salmonjax.tables.limits import MOST_YEARS, check_limit
from salmonjax.tables.names import counted, listed

MOST_STREAMS = 20_000
MOST_FISH = 1e12
_ID_COLUMNS = ("pop_id", "index_id", "gfe_id")
_INDICATOR_COLUMNS = ("indicator", "is_indicator", "indicator_stream", "indicator_flag")


class Streams(NamedTuple):
    """One unit's streams. NaN is not counted."""

    names: tuple[str, ...]
    indicator: Bool[np.ndarray, " stream"]
    counts: Float[np.ndarray, "year stream"]


def read_streams(table: Table, units: Units) -> tuple[Int[np.ndarray, " year"], dict[str, Streams]]:
    """Consecutive years, from the first count to the last, and each unit's streams."""
    year_columns = table.year_columns()
    year_column = table.find("year", "yr", "return_year", "analysis_yr", ("run_year", "years"))
    wide = bool(year_columns) and (year_column is None or len(year_columns) > 1)
    if wide:
        by_year = [_counts(table, column) for column in year_columns.values()]
        counts, row_years = np.stack(by_year, axis=1), np.array([list(year_columns)])
    elif year_column is not None:
        count_column = table.require(
            "count",
            ("escapement", "spawners", "esc", "spawner_count"),
            ("max_estimate",),
            ("estimate", "abundance", "value"),
        )
        counts, row_years = _counts(table, count_column)[:, None], table.years(year_column)[:, None]
    else:
        found = f"there are no years among the columns {listed(map(repr, table.headers), 12)}"
        fix = "Give a column for each year, headed as 1998; or columns stream, year and count."
        raise table.error(None, None, found, fix)

    known = ~np.isnan(counts)
    if not known.any():
        raise table.error(None, None, "no stream has a count", "Give at least one year of counts.")
    row_years = np.broadcast_to(row_years, counts.shape)
    years = np.arange(row_years[known].min(), row_years[known].max() + 1)
    check_limit(table.name, "years from its first count to its last", len(years), MOST_YEARS)
    if years[-1] < row_years.max():
        table.note(f"there is no count after {years[-1]}.")

    column, flags = _indicator_flags(table)
    keys = _stream_keys(table, units, counts if wide else None)
    if year_column is not None and not wide:
        streams = [" ".join(filter(None, key[1:])) for key in keys]
        table.check_unique(year_column, [key[0] for key in keys], streams, row_years[:, 0].tolist())
    positions = {key: position for position, key in enumerate(dict.fromkeys(keys))}
    check_limit(table.name, "streams", len(positions), MOST_STREAMS)
    stream = np.array([positions[key] for key in keys])

    indicator = np.zeros(len(positions), dtype=bool)
    indicator[stream[flags]] = True
    stated = np.array([not is_missing(cell) for cell in table.cells(column)])
    problem = "but another row marks this stream as an indicator"
    fix = "Give each stream one flag, and streams of one name a stream_id column."
    table.refuse(stated & (flags != indicator[stream]), column, problem, fix)

    matrix = np.full((len(years), len(positions)), np.nan)
    matrix[row_years[known] - years[0], stream[np.nonzero(known)[0]]] = counts[known]
    names = [key[1] for key in positions]
    by_unit = {}
    for unit, rows in units.rows.items():
        own = np.unique(stream[rows])
        by_unit[unit] = Streams(tuple(names[i] for i in own), indicator[own], matrix[:, own])
    return years, by_unit


def _counts(table: Table, column: str) -> np.ndarray:
    return table.numbers(column, at_least=0, at_most=MOST_FISH)


def _indicator_flags(table: Table) -> tuple[str, np.ndarray]:
    """The column that marks indicator streams. Rival columns must agree, or the user chooses."""
    rivals = [column for name in _INDICATOR_COLUMNS for column in table.matching(name)]
    if "indicator" in table.mapping or len(rivals) < 2:
        column = table.require("indicator", *_INDICATOR_COLUMNS)
    else:
        column = rivals[0]
        every = np.array([table.flags(rival, missing=False) for rival in rivals])
        if disagreeing := [table.lines[i] for i in np.flatnonzero((every != every[0]).any(axis=0))]:
            raise table.error(
                None,
                None,
                f"the columns {' and '.join(map(repr, rivals))} each mark indicator streams, and "
                f"they disagree in {counted(len(disagreeing), 'row')} ({listed(disagreeing)})",
                f"Choose one, as in indicator={rivals[-1]!r} (--indicator {rivals[-1]}).",
            )
        table.note(f"the indicator columns {listed(map(repr, rivals))} agree.")
    flags = table.flags(column, missing=False)
    if not flags.any():
        fix = "Mark the indicator streams with Y or 1, or choose another column."
        raise table.error(None, column, "no stream is marked as an indicator", fix)
    if blanks := sum(map(is_missing, table.cells(column))):
        table.note(f"took {counted(blanks, 'blank')} in {column!r} as not marking an indicator.")
    return column, flags


def _stream_keys(
    table: Table, units: Units, wide_counts: np.ndarray | None
) -> list[tuple[str, str, str]]:
    """Each row's unit, stream name and whatever tells streams of one name apart."""
    agency_ids = (column for name in _ID_COLUMNS for column in table.matching(name))
    id_column = table.find("stream_id") or next(agency_ids, None)
    name_column = table.find("stream") or table.find("stream", ("waterbody",)) or id_column
    name_column = name_column or table.require("stream")
    names = table.names(name_column)
    ids = table.labels(id_column, required=False) if id_column else [""] * len(table)
    unit_of = {row: unit for unit, rows in units.rows.items() for row in rows}
    keys = [(unit_of[row], names[row], ids[row]) for row in range(len(table))]
    if wide_counts is None:
        return keys

    # Two creeks often share a name. A row that repeats a stream's id or its counts is a slip.
    seen: dict[tuple[str, str, str], list[int]] = {}
    for row, key in enumerate(list(keys)):
        for earlier in seen.setdefault(key, []):
            if key[2] or np.array_equal(wide_counts[row], wide_counts[earlier], equal_nan=True):
                found = f"{key[1]} is a duplicate of row {table.lines[earlier]}"
                raise table.error(row, name_column, found, "Keep one row for each stream.")
            table.note(f"took the rows named {key[1]!r} as different streams.")
            keys[row] = (*key[:2], f"row {row}")
        seen[key].append(row)
    return keys
