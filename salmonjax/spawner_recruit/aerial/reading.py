"""Aerial counts, weir counts, tags and the grouping of streams, on one set of stream names."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._errors import InputError
from salmonjax.tables import Source, Table
from salmonjax.tables.limits import MOST_STOCKS, MOST_YEARS, check_limit
from salmonjax.tables.names import counted, listed, name_key
from salmonjax.tables.reader import read_tables, remarks
from salmonjax.tables.series import check_one_measure, doubt_species, series_columns
from salmonjax.tables.span import Span
from salmonjax.tables.totals import find_means, find_totals, is_total_name

Stocks: TypeAlias = Source | Mapping[str, Sequence[str]]

_ROLES = ("year", "stream", "stock", "count", "flown", "unflown")
_STREAM = ("stream_name", "river", "creek", "tributary", "system", "site")
_COUNT = ("counts", "aerial", "aerial_count", "weir", "weir_count", "escapement", "fish")
_FLOWN = ("counted_reaches", "counted", "tags_flown", "surveyed", "inside")
_UNFLOWN = ("uncounted_reaches", "uncounted", "tags_unflown", "unsurveyed", "outside")
_IN_SPAN = " between first_year and last_year"


class Surveys(NamedTuple):
    """Counts by year and stream (NaN if none), tags pooled by stream, and each stock's streams."""

    aerial: pd.DataFrame
    weirs: pd.DataFrame
    tags: pd.DataFrame
    stocks: dict[str, list[str]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The data as `expand_aerial(**tables)` takes them."""
        members = [(stock, stream) for stock, own in self.stocks.items() for stream in own]
        tables = {
            "aerial": self.aerial.rename_axis("year").reset_index(),
            "weirs": self.weirs.rename_axis("year").reset_index(),
            "tags": self.tags[self.tags.any(axis=1)].rename_axis("stream").reset_index(),
            "stocks": pd.DataFrame(members, columns=["stock", "stream"]),
        }
        return {name: each for name, each in tables.items() if len(each) and each.shape[1] > 1}

    def __str__(self) -> str:
        flown, weirs = counted(self.aerial.shape[1], "stream"), counted(self.weirs.shape[1], "weir")
        heading = f"Flights over {flown} and {weirs}, in {counted(len(self.stocks), 'stock')}"
        return "\n".join([heading, *self.notes, *warning_lines(self.warnings)])


def read_surveys(
    aerial: Source,
    weirs: Source | None,
    tags: Source | None,
    stocks: Stocks | None,
    *,
    first_year: int | None = None,
    last_year: int | None = None,
    **options: Any,
) -> Surveys:
    """Read and cross-check the inputs of `expand_aerial`."""
    span = Span(first_year, last_year)
    if isinstance(stocks, Mapping):
        rows = [
            (stock, stream)
            for stock, streams in stocks.items()
            for stream in ([streams] if isinstance(streams, str) else streams)
        ]
        stocks = pd.DataFrame(rows, columns=["stock", "stream"]) if rows else None
    sources = {"aerial": aerial, "weirs": weirs, "tags": tags, "stocks": stocks}
    tables = read_tables(sources, roles=_ROLES, **options)
    if "aerial" not in tables:
        raise InputError("There are no aerial counts. Give them as a path or a DataFrame.")
    spelling = _Spelling()
    flights, uncounted = _counts(tables["aerial"], spelling, span)
    passage = flights.iloc[:0, :0]
    if weirs is not None:
        passage, idle = _counts(tables["weirs"], spelling, span)
        uncounted += idle
    years = flights.index.union(passage.index)
    streams = list(dict.fromkeys([*flights.columns, *passage.columns]))
    pooled = pd.DataFrame({"flown": [], "unflown": []})
    if tags is not None:
        pooled = _tags(tables["tags"], spelling, list(flights.columns), span)
    grouping = _stocks(tables.get("stocks"), spelling, streams, uncounted * span.is_limited)
    check_one_measure(tables.values())
    return Surveys(
        flights.reindex(years),
        passage.reindex(years),
        pooled.reindex(flights.columns, fill_value=0),
        grouping,
        *remarks(tables.values()),
    )


class _Spelling:
    """Gives a stream its first spelling wherever only case, spaces or punctuation differ."""

    def __init__(self) -> None:
        self.first: dict[str, str] = {}

    def __call__(self, table: Table, names: Sequence[str]) -> list[str]:
        spelled = {}
        for name in dict.fromkeys(names):
            # Punctuation does tell codes apart: 1.12 is not 11.2.
            key = name if not any(map(str.isalpha, name)) else name_key(name)
            spelled[name] = self.first.setdefault(key, name)
            if spelled[name] != name:
                table.note(f"took {name!r} to be {spelled[name]!r}.")
        return [spelled[name] for name in names]


def _counts(table: Table, spelling: _Spelling, span: Span) -> tuple[pd.DataFrame, list[str]]:
    """Counts by year and stream, less any totals; and the streams that have none in the span."""
    doubt_species(table, "to share one expansion")
    counts = _by_year_and_stream(table, spelling, span)
    check_limit(table.name, "streams", counts.notna().any().sum(), MOST_STOCKS)
    check_limit(table.name, "years from first to last", np.ptp(counts.index) + 1, MOST_YEARS)
    when = _IN_SPAN * span.is_limited
    if counts.isna().all(axis=None):
        fix = "Widen the range." if when else "Give a column for each stream."
        raise table.error(None, None, f"there are no counts{when}", fix)
    if len(empty := counts.columns[counts.isna().all()]):
        table.note(f"left out {listed(empty)}, with no counts{when}.")
    counts = counts.drop(columns=empty).sort_index()
    sums = list(find_totals(counts.to_numpy().T, counts.columns))
    sums += find_means(counts.to_numpy().T, sums)
    totals = [name for at, name in enumerate(counts.columns) if at in sums or is_total_name(name)]
    if 0 < len(totals) < counts.shape[1]:
        table.note(f"left out {listed(map(repr, totals))}, as a total or mean of other streams.")
        counts = counts.drop(columns=totals)
    return counts, list(empty)


def _by_year_and_stream(table: Table, spelling: _Spelling, span: Span) -> pd.DataFrame:
    """From a long table, or one with streams or years across the top."""
    stream_column = table.find("stream", *_STREAM, ("stock",))
    if stream_column and (by_year := table.year_columns()):
        streams = spelling(table, table.labels(stream_column))
        table.check_unique(stream_column, streams)
        by_year = span.columns(table, by_year)
        values = {year: table.fish(column) for year, column in by_year.items()}
        return pd.DataFrame(values, index=streams).T
    year_column = table.require("year")
    part, years = span.rows(table, year_column)
    if not stream_column:
        part.check_unique(year_column, years, split="stream")
        return _stream_columns(part, year_column, spelling).set_index(years)
    named = dict.fromkeys(spelling(table, table.labels(stream_column, required=False)))
    streams = spelling(part, part.labels(stream_column))
    check_limit(table.name, "streams", len(set(streams)), MOST_STOCKS)
    part.check_unique(year_column, streams, years)
    counts = pd.Series(part.fish(part.require("count", *_COUNT)), [years, streams]).unstack()
    return counts.reindex(columns=list(filter(None, named)))


def _stream_columns(table: Table, year_column: str, spelling: _Spelling) -> pd.DataFrame:
    headers = series_columns(table, [year_column])
    streams = spelling(table, [table.written(column) for column in headers])
    counts = {}
    for stream, column in zip(streams, headers, strict=True):
        if stream in counts:
            raise table.error(None, column, "this stream has two columns", "Keep one of them.")
        table.describe(column, f"count of {stream}")
        counts[stream] = table.fish(column)
    return pd.DataFrame(counts, index=range(len(table)))


def _tags(table: Table, spelling: _Spelling, flown_streams: list[str], span: Span) -> pd.DataFrame:
    stream_column = table.require("stream", *_STREAM, ("stock",))
    keys = []
    if year_column := table.find("year"):
        otherwise = "To use these tags, expand every year and choose the years in the fit."
        table, years = span.rows(table, year_column, otherwise)
        keys = [years]
    elif span.is_limited:
        table.note("has no years, so all its tags are used, whatever first_year and last_year.")
    streams = spelling(table, table.labels(stream_column))
    table.check_unique(year_column or stream_column, streams, *keys)
    headers = [table.require("flown", *_FLOWN), table.require("unflown", *_UNFLOWN)]
    flown, unflown = (table.numbers(header, at_least=0, whole=True) for header in headers)
    for header, own, other in zip(headers, (flown, unflown), (unflown, flown), strict=True):
        lone = np.isnan(own) & ~np.isnan(other)
        table.refuse(lone, header, "beside a count of tags", "Write 0 if no tags were there.")
    pooled = pd.DataFrame({"flown": flown, "unflown": unflown}).groupby(np.array(streams)).sum()
    if strangers := [stream for stream in pooled.index if stream not in flown_streams]:
        untagged = [stream for stream in flown_streams if stream not in pooled.index]
        named = [f"{stream}{_suggestion(stream, untagged)}" for stream in strangers]
        table.note(f"did not use the tags of streams with no aerial counts: {listed(named)}.")
    return pooled


def _stocks(
    table: Table | None, spelling: _Spelling, streams: list[str], cut: list[str]
) -> dict[str, list[str]]:
    """Each stock's streams. Those that are `cut` are in a table, but not in the years chosen."""
    stocks: dict[str, list[str]] = {}
    members: list[str] = []
    if table is not None:
        column = table.require("stream", *_STREAM)
        members = spelling(table, table.labels(column))
        table.check_unique(column, members)
        names = table.names(table.require("stock", "substock", "population", "group"))
        counted_stocks = {x for x, stream in zip(names, members, strict=True) if stream in streams}
        for row, (stock, stream) in enumerate(zip(names, members, strict=True)):
            if stream not in streams and stream in cut:
                if stock in counted_stocks:  # Without the stream it would be another stock.
                    fix = f"Widen the range, or take the stream out of {stock}."
                    raise table.cell_error(row, column, f"which has no counts{_IN_SPAN}", fix)
                table.note(f"left out {stock}, with no counts{_IN_SPAN}.")
                continue
            if stream not in streams:
                problem = f"which has no aerial or weir counts{_suggestion(stream, streams)}"
                raise table.cell_error(row, column, problem, f"Use one of: {listed(streams, 30)}.")
            stocks.setdefault(stock, []).append(stream)
    for stream in streams:
        if stream not in members:
            if stream.casefold() in map(str.casefold, stocks):
                raise InputError(
                    f"{stream!r} names a stock, and also a stream that is in no stock. Add the "
                    "stream to that stock, or give the stock another name."
                )
            stocks[stream] = [stream]
    return dict(sorted(stocks.items()))


def _suggestion(name: str, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(name, known, n=1, cutoff=0.75)
    return f" (is it {close[0]!r}?)" if close else ""
