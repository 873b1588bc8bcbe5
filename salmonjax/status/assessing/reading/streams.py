"""Stream counts, from a row a stream and a column a year, or from a row a count."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from salmonjax.status.assessing.data import Streams
from salmonjax.status.assessing.reading.units import unit_column
from salmonjax.tables import Table
from salmonjax.tables.cells import FLAGS, cell_text, filled_down, is_missing
from salmonjax.tables.columns import NO_COLUMN, how_to_name
from salmonjax.tables.limits import MOST_YEARS, check_limit
from salmonjax.tables.names import counted, flag, listed, words
from salmonjax.tables.series import species_columns
from salmonjax.tables.totals import find_means, find_totals, is_total_name, mentions_total

MOST_STREAMS = 20_000
MOST_FISH = 1e12
_ID_COLUMNS = ("pop_id", "index_id", "gfe_id")
_INDICATOR_COLUMNS = ("indicator", "is_indicator", "indicator_stream", "indicator_flag")
_INDEX_COLUMNS = ("index_yn", "index_stream", "is_index", "indicator_yn")
# These describe how a stream was counted, and not whose fish it holds.
_OF_SURVEYS = {
    *("method", "survey", "quality", "qa", "source", "observer", "reviewer", "reliability"),
    *("note", "notes", "comment", "comments", "remarks", "type", "agency", "indicator", "index"),
}
_OF_PLACES = {"id", "code", "area", "district", "region", "unit", "zone"}
_OF_UNITS = {*_OF_PLACES, "stock", "population", "group", "smu", "mu"}
_MOST_SUMMED = 2_000


class Counts(NamedTuple):
    """The years from the first count to the last, and each unit's streams and their areas."""

    years: Int[np.ndarray, " year"]
    units: dict[str, Streams]
    areas: dict[str, np.ndarray]


def read_streams(table: Table, units: Sequence[str], area_column: str | None) -> Counts:
    """The streams of the units that these rows belong to. Without `area_column`, areas are ""."""
    year_column, columns = _layout(table)
    wide = year_column is None
    counts = np.stack([table.fish(column, at_most=MOST_FISH) for column in columns.values()], 1)
    row_years = (
        np.array([list(columns)]) if year_column is None else table.years(year_column)[:, None]
    )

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
    if year_column is not None:
        streams = [" ".join(filter(None, key[1:])) for key in keys]
        table.check_unique(
            year_column, [key[0] for key in keys], streams, row_years[:, 0].tolist(), split="unit"
        )
    positions = {key: position for position, key in enumerate(dict.fromkeys(keys))}
    check_limit(table.name, "streams", len(positions), MOST_STREAMS)
    stream = np.array([positions[key] for key in keys])

    indicator = np.zeros(len(positions), dtype=bool)
    indicator[stream[flags]] = True
    stated = np.array([not is_missing(cell) for cell in table.cells(column)])
    problem = "but another row marks this stream as an indicator"
    fix = "Give each stream one flag, and streams of one name a stream_id column."
    table.refuse(stated & (flags != indicator[stream]), column, problem, fix)

    area = np.full(len(positions), "", dtype=object)
    if area_column is not None:
        area[stream] = by_row = np.array(table.names(area_column), dtype=object)
        problem = "but another row puts this stream in another area"
        table.refuse(by_row != area[stream], area_column, problem, "Give each stream one area.")

    matrix = np.full((len(years), len(positions)), np.nan)
    matrix[row_years[known] - years[0], stream[np.nonzero(known)[0]]] = counts[known]
    names = [key[1] for key in positions]
    by_unit, areas = {}, {}
    for unit, rows in pd.Series(units).groupby(list(units), sort=False).indices.items():
        own = np.unique(stream[rows])
        by_unit[unit] = Streams(tuple(names[i] for i in own), indicator[own], matrix[:, own])
        areas[unit] = area[own]
    return Counts(years, {unit: by_unit[unit] for unit in dict.fromkeys(units)}, areas)


def without_totals(table: Table) -> Table:
    """The table less the rows of any stream that is a total, by its name or by its counts."""
    draft = table.draft()
    year_column, columns = _layout(draft)
    groups = [unit_column(draft), *species_columns(draft)]
    naming = [*groups, *_name_columns(draft)[::-1]]
    labels = [list(map(cell_text, table.peek(c))) if c else [""] * len(table) for c in naming]
    keys = list(zip(*labels, range(len(table)) if year_column is None else labels[-1], strict=True))
    stream, distinct = pd.factorize(pd.Series(keys))
    values = np.stack([draft.glance(column) for column in columns.values()], axis=1)
    if year_column is not None:
        year, years = pd.factorize(pd.Series(table.peek(year_column)))
        counts, values = values[:, 0], np.full((len(distinct), len(years)), np.nan)
        values[stream, year] = counts
    names = [key[-2] or key[0] for key in distinct]
    totals = {
        at
        for at, key in enumerate(distinct)
        if is_total_name(names[at]) or (not key[-2] and mentions_total(key[0]))
    }
    units = pd.Series([key[: len(groups)] for key in distinct])
    for own in (*units.groupby(units).indices.values(), np.arange(len(units))):
        if len(own := [at for at in own if at not in totals]) <= _MOST_SUMMED:
            sums = find_totals(values[own], [names[at] for at in own])
            totals |= {own[at] for at in (*sums, *find_means(values[own], sums))}
    if not totals or len(totals) == len(distinct):
        return table
    named = dict.fromkeys(repr(names[at]) for at in sorted(totals))
    table.note(f"left out {listed(named)}, as a total or mean of other streams.")
    return table.select(np.flatnonzero(~np.isin(stream, list(totals))))


def check_not_pooled(table: Table, units: Sequence[str]) -> None:
    """Question a column that sorts the streams into groups, if nothing says what the units are."""
    draft = table.draft()
    if "unit" in table.mapping or unit_column(draft) is not None:
        return
    indicator = _indicator_flags(draft)[1]
    wide = _layout(draft)[0] is None
    streams = range(len(table)) if wide else _stream_keys(draft, units, None)
    for column in table.unused:
        labels, own = list(map(cell_text, table.peek(column))), set(words(column))
        given = list(filter(None, labels))
        if labels[0] and len(set(given)) == len(given):  # Merged cells.
            labels = filled_down(labels)
        kinds = set(labels)
        if (
            own & _OF_SURVEYS
            or (table.holds_numbers(column) and not own & _OF_PLACES)
            or any(
                is_missing(kind) or kind.lower() in FLAGS for kind in kinds if not kind.isdigit()
            )
            or not len(set(units)) < len(set(zip(units, labels, strict=True))) < len(set(streams))
            or len(set(zip(streams, labels, strict=True))) > len(set(streams))
        ):
            continue
        found = f"sorts the streams into {len(kinds)} groups ({listed(sorted(kinds), 4)})"
        pool = flag("column", f"unit={NO_COLUMN}")
        fix = f"{table.how_to_split(column, 'unit')} To rate them all as one, give {pool}."
        # Units come in blocks of rows, unlike a stream's size or how it is reached.
        like_units = own & _OF_UNITS or sum(1 for _ in groupby(labels)) == len(kinds)
        indicated = {label for label, is_one in zip(labels, indicator, strict=True) if is_one}
        if like_units and kinds == indicated:
            raise table.error(None, column, f"this {found}, each with indicator streams", fix)
        table.doubt(f"rated all the streams as one unit, though {column!r} {found}. {fix}")


def _layout(table: Table) -> tuple[str | None, dict[int, str]]:
    """The column of years and that of counts; or None, and the column for each year."""
    year_columns = table.year_columns()
    year_column = table.find("year", "yr", "return_year", "analysis_yr", ("run_year", "years"))
    if year_columns and (year_column is None or len(year_columns) > 1):
        return None, year_columns
    if year_column is None:
        found = f"there are no years among the columns {listed(map(repr, table.headers), 12)}"
        fix = (
            "Give a column for each year, headed as 1998; or columns stream, year and count. "
            f"If one of them is the year, {how_to_name('year', table.likeliest('year'))}."
        )
        raise table.error(None, None, found, fix)
    count_column = table.require(
        "count",
        ("escapement", "spawners", "esc", "spawner_count"),
        ("max_estimate",),
        ("estimate", "abundance", "value"),
        ("stream_count", "stream_observed_count"),
    )
    return year_column, {0: count_column}


def _name_columns(table: Table) -> tuple[str, str | None]:
    """The column of the streams' names, and that of their IDs."""
    agency_ids = (column for name in _ID_COLUMNS for column in table.matching(name))
    id_column = table.find("stream_id") or next(agency_ids, None)
    alike = [c for c in table.headers if {"stream", "name"} <= set(words(c))]
    name_column = table.find("stream") or table.find("stream", ("waterbody",), alike) or id_column
    if id_column is not None:
        table.describe(id_column, "stream_id")
    return name_column or table.require("stream"), id_column


def _indicator_flags(table: Table) -> tuple[str, np.ndarray]:
    """The column that marks indicator streams. Rival columns must agree, or the user chooses."""
    rivals = [column for name in _INDICATOR_COLUMNS for column in table.matching(name)]
    if "indicator" in table.mapping or len(rivals) < 2:
        column = table.require("indicator", *_INDICATOR_COLUMNS, _INDEX_COLUMNS)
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
    table: Table, units: Sequence[str], wide_counts: np.ndarray | None
) -> list[tuple[str, str, str]]:
    """Each row's unit, stream name and whatever tells streams of one name apart."""
    name_column, id_column = _name_columns(table)
    names = table.names(name_column)
    ids = table.labels(id_column, required=False) if id_column else [""] * len(table)
    keys = list(zip(units, names, ids, strict=True))
    if wide_counts is None:
        return keys

    if 2 * len(set(keys)) <= len(keys) and table.splitters(keys):
        table.check_unique(name_column, units, names, split="unit")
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
