"""Data and their covariates from the same options, for the command line and for batches."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any, TypeVar

import pandas as pd

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.reading.broods.pairs import BROOD_ROLES, read_brood_table
from salmonjax.spawner_recruit.reading.entry import read
from salmonjax.spawner_recruit.reading.options import chosen_indices, roles_with
from salmonjax.spawner_recruit.recruitment.covariates import (
    Covariates,
    Lags,
    parse_lags,
    read_covariates,
)
from salmonjax.tables import Source, Table
from salmonjax.tables.names import listed
from salmonjax.tables.reader import read_tables, watching

TABLE_OPTIONS = ("sheet", "columns", "encoding", "missing", "where", "decimal")
_COVARIATE_ROLES = ("year", "brood_year", "stock")
_Read = TypeVar("_Read", Data, BroodTable)


def read_runs(
    lags: Lags | None, source: Source | None, **options: Any
) -> tuple[Data, Covariates | None]:
    """`read(**options)`, and the covariates `lags` from `source` or else the data's own tables."""
    if not lags and source is None:
        return read(**options), None
    roles = roles_with(chosen_indices(options.get("index", ()), options.get("in_river_index", ())))
    sources = {label: options.pop(label, None) for label in roles}
    return _together(lags, source, sources, roles, options, lambda x: read(**x, **options))


def read_broods(
    lags: Lags | None, source: Source | None, brood_table: Source, **options: Any
) -> tuple[BroodTable, Covariates | None]:
    """As `read_runs`, for `read_brood_table`."""
    if not lags and source is None:
        return read_brood_table(brood_table, **options), None
    named = {role: name for role in ("spawners", "recruits") if (name := options.pop(role, None))}
    options["columns"] = {**(options.get("columns") or {}), **named}
    label = "brood table"
    return _together(
        lags,
        source,
        {label: brood_table},
        {label: BROOD_ROLES},
        options,
        lambda tables: read_brood_table(tables[label], **options),
    )


def _together(
    lags: Lags | None,
    source: Source | None,
    sources: Mapping[str, Source | None],
    roles: Mapping[str, Collection[str]],
    options: dict[str, Any],
    reader: Callable[[dict[str, Any]], _Read],
) -> tuple[_Read, Covariates]:
    """Read each table once. This uses up those of the `options` that apply to any table."""
    if not lags:
        raise InputError(
            "A table of covariates was given, but none of its columns was chosen. Name each as "
            "covariate (--covariate COLUMN[:LAG])."
        )
    tables = read_tables(
        {**sources, "covariates": source},
        roles={**roles, "covariates": _COVARIATE_ROLES},
        **{name: options.pop(name, None) for name in TABLE_OPTIONS},
    )
    # Covariates first, so that the reader neither calls their columns unused nor takes them for
    # stocks.
    if source is None:
        covariates = _from_own([t for label, t in tables.items() if label != "vulnerability"], lags)
    else:
        covariates = read_covariates(tables.pop("covariates"), lags)
    data = reader(tables)
    notes = tuple(note for note in covariates.notes if note not in data.notes)
    doubts = tuple(doubt for doubt in covariates.warnings if doubt not in data.warnings)
    return data, replace(covariates, notes=notes, warnings=doubts)


def _from_own(tables: list[Table], lags: Lags) -> Covariates:
    """Each covariate from the first of the tables that has its column."""
    parts = []
    for column, lag in parse_lags(lags):
        having = [table for table in tables if table.matching(column)]
        if not having:
            headers = dict.fromkeys(header for table in tables for header in table.headers)
            raise InputError(
                f"The data have no column {column!r} to be a covariate. Write COLUMN or "
                f"COLUMN:LAG, with one of: {listed(headers, 30)}; or give the table that has it as "
                "covariates (--covariates FILE)."
            )
        with watching():  # `check` shows these tables as the data's reader sees them.
            part = read_covariates(having[0], {column: lag})
        header = part.lags[0][0]
        note = f"Took the covariate {header!r} from {PurePath(having[0].name).name}."
        parts.append(replace(part, notes=(*part.notes, *[note] * (len(tables) > 1))))
        for other in having[1:]:
            other.describe(other.matching(column)[0], "(covariate)")
    return _joined(parts)


def _joined(parts: list[Covariates]) -> Covariates:
    """Single covariates as one table, which is by stock if any of them is."""
    lags = tuple(part.lags[0] for part in parts)
    if len(set(lags)) < len(lags):
        raise InputError("A covariate is given twice with the same lag. Drop one.")
    tables = {part.lags[0][0]: part.table for part in parts}.values()
    stocks = sorted({name for table in tables for name in table.index.unique(0) if name}) or [""]
    by_stock = [
        pd.concat(dict.fromkeys(stocks, table.droplevel(0)), names=["stock"])
        if "" in table.index.unique(0)
        else table
        for table in tables
    ]
    return Covariates(
        pd.concat(by_stock, axis=1).sort_index(),
        lags,
        tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        tuple(dict.fromkeys(doubt for part in parts for doubt in part.warnings)),
    )
