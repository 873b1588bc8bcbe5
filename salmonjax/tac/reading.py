"""From files and DataFrames to a checked consequence table, survey history and weights."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from salmonjax._errors import InputError, check_number
from salmonjax.tables import Source, Table, read_table
from salmonjax.tables.cells import is_missing, is_number, readings
from salmonjax.tables.checks.marks import check_points
from salmonjax.tables.choosing import Missing, Where
from salmonjax.tables.limits import check_limit, check_years
from salmonjax.tables.names import counted, listed
from salmonjax.tables.reader import read_tables, remarks
from salmonjax.tables.units import Unit
from salmonjax.tac.data import Data, between, survivors

Weights: TypeAlias = Source | Sequence[float] | np.ndarray

_MOST_OPTIONS = 500
_MOST_MEASURES = 30
_ALIASES: dict[str, tuple[Any, ...]] = {
    "recruitment": ("recruits", "recruit", "rec", "r", "r_i", "r_y", ("assessment",)),
    "tac": ("t", "t_j", "tac_kt", "quota"),
    "measure": ("metric", "statistic"),
    "consequence": ("value", "c", "c_i_j"),
    "prior": ("p_r_i", "prior_weight", "prior_probability"),
    "likelihood": ("l", "l_i_surv", "lik"),
    "survey": ("surv", "surv_y", "survey_estimate", "index", ("survey_index",)),
    "cv": ("survey_cv", "cv_survey"),
    "mortality": ("m", "natural_mortality"),
    "time": ("survey_time", "timing"),
    "catch": ("catch_before_survey", "harvest"),
    "coverage": ("survey_coverage",),
}
# 200, TAC 200, T200, X200 as R writes it, 200 kt, or T(2) = 200 as the paper does.
_TAC_HEADER = re.compile(r"(?:.*=|tac|t|x)?[ _.]*(\d[\d., ]*?) ?(?:k?t|tonnes)?", re.IGNORECASE)


def read(
    consequences: Source,
    *,
    history: Source | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    sheet: str | int | None = None,
    history_sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
) -> Data:
    """Read a consequence table and, optionally, the history of the survey.

    Args:
        consequences: Wide, with a row for each recruitment and a column for each TAC; or long,
            with the columns recruitment and tac and one for each measure. Either may name its
            measures in a `measure` column (a long table's values then go in `value`), and may have
            `prior` and `likelihood` columns. A TAC may be headed `200`, `TAC 200` or `T(2) = 200`.
            It needs every combination of 2 to 500 recruitments and 2 to 500 TACs, for up to 30
            measures.
        history: The columns year, recruitment and survey; optionally cv, mortality, time (1 if
            absent), catch and coverage, which mean what they do in `Survey`. A year without a
            recruitment or a survey is left out and named.
        first_year: The history's first year to use, just as if it were given to `update`.
        last_year: Its last year to use.
        sheet: The consequences' sheet in a workbook.
        history_sheet: The history's sheet.
        columns: The header for each role whose name is unusual. `{"consequence": NAME}` keeps
            only one measure of a long table.
        decimal: With `encoding`, `missing` and `where`, as in `salmonjax.tables.read_table`.

    Examples:
        >>> import salmonjax as sj
        >>> sj.tac.read(**sj.datasets.example("tac")).measures
        ('biomass_ratio', 'biomass', 'risk_below_limit')
    """
    check_years(first_year, last_year)
    if history is None and (first_year, last_year) != (None, None):
        raise InputError(
            "first_year and last_year choose years of the history, and none was given. Give a "
            "history, or leave them out."
        )
    if history is not None and history_sheet != sheet:
        history = read_table(history, sheet=history_sheet, label="history", encoding=encoding)
    sources = {"consequences": consequences, "history": history}
    tables = read_tables(
        sources,
        sheet=sheet,
        columns=columns,
        roles=[*_ALIASES, "year"],
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )
    if consequences is None:
        raise InputError("There is no consequence table. Give it as a path or a DataFrame.")
    table = tables["consequences"]
    recruitments = table.numbers(_recruitment_column(table), at_least=0, required=True)
    levels = pd.unique(recruitments)
    prior, likelihood = (_own_weights(table, r, recruitments) for r in ("prior", "likelihood"))
    cells = _cells(table, recruitments)
    measures, tacs = pd.unique(cells["measure"]), np.unique(cells["tac"])
    check_limit(table.name, "measures", len(measures), _MOST_MEASURES)
    for what, values in (("recruitment", levels), ("TAC", tacs)):
        check_limit(table.name, f"{what}s", len(values), _MOST_OPTIONS)
        if len(values) < 2:
            raise table.error(None, None, f"there is only one {what}", "Give at least two.")
    wanted = pd.MultiIndex.from_product([measures, levels, tacs])
    grid = cells.set_index(["measure", "recruitment", "tac"])["value"].reindex(wanted)
    if grid.isna().any():
        measure, recruitment, tac = grid.index[grid.isna()][0]
        found = f"there is no '{measure}' for recruitment {recruitment:g} and TAC {tac:g}"
        raise table.error(None, None, found, "Give every combination of recruitment and TAC.")
    table.note(
        f"found {counted(len(measures), 'measure')}, {len(levels)} recruitments and "
        f"{len(tacs)} TACs."
    )
    past = _history(tables["history"]) if history is not None else None
    chosen = None if past is None else _chosen(tables["history"], past, first_year, last_year)
    _check_units(tables)
    notes, doubts = remarks(tables.values())
    return Data(
        measures=tuple(measures),
        recruitments=levels,
        tacs=tacs,
        consequences=grid.to_numpy().reshape(len(measures), len(levels), len(tacs)),
        prior=prior,
        likelihood=likelihood,
        history=chosen,
        notes=notes,
        warnings=doubts,
        _all_years=past,
    )


def read_weights(given: Weights, recruitments: np.ndarray, role: str) -> np.ndarray:
    """A prior or a likelihood, as one weight for each of `recruitments`."""
    if isinstance(given, str | os.PathLike | pd.DataFrame | Table):
        table = read_table(given, label=role)
        column = _require(table, role, ("weight", "probability", "value"))
        weights = table.numbers(column, at_least=0, required=True, percent=True)
        if key := _find(table, "recruitment"):
            levels = table.numbers(key, required=True)
            table.check_unique(key, levels)
            matches = np.isclose(recruitments[:, None], levels, rtol=1e-9, atol=0)
            fix = f"Give one row for each of {listed(f'{each:g}' for each in recruitments)}."
            table.refuse(~matches.any(axis=0), key, "which the consequence table lacks", fix)
            if not matches.any(axis=1).all():
                lacking = recruitments[~matches.any(axis=1)][0]
                raise table.error(None, key, f"there is no row for {lacking:g}", fix)
            weights = weights[matches.argmax(axis=1)]
    elif isinstance(given, pd.Series) and set(given.index) == set(recruitments):
        return read_weights(given.loc[recruitments].tolist(), recruitments, role)
    else:
        values = list(given) if np.iterable(given) and not isinstance(given, Mapping) else [given]
        for value in values:
            check_number(f"A value of the {role}", value, at_least=0)
        weights = np.array(values, dtype=float)
    if len(weights) != len(recruitments):
        raise InputError(
            f"The {role} has {counted(len(weights), 'value')} but the table has "
            f"{len(recruitments)} recruitments. Give one for each, in the order of its rows."
        )
    if not weights.any():
        raise InputError(f"The {role} is 0 for every recruitment. Give some a value above 0.")
    return weights


def _check_units(tables: Mapping[str, Table]) -> None:
    """Numbers stay in their own units, as the flags do, so those that are compared must agree."""
    if (history := tables.get("history")) is None:
        return
    column = _require(history, "recruitment")
    unit = history.unit(column)
    if (catch := _find(history, "catch")) and history.unit(catch) not in (None, unit):
        found = f"this is in {history.unit(catch)}, but {column!r} is in {unit or Unit()}"
        raise history.error(None, catch, found, "Give the catch in the units of recruitment.")
    table = tables["consequences"]
    own = table.unit(_recruitment_column(table))
    if own and unit and own != unit:
        ratio = f"{own.scale / unit.scale:.10g}" if own.weight == unit.weight else "X"
        history.doubt(
            f"recruitment is in {unit}, but in {own} in the consequence table. Convert them with "
            f"recruitment_scale={ratio} (--recruitment-scale {ratio})."
        )


def _find(table: Table, role: str) -> str | None:
    return table.find(role, *_ALIASES[role])


def _require(table: Table, role: str, *fallbacks: Sequence[str]) -> str:
    return table.require(role, *_ALIASES[role], *fallbacks)


def _recruitment_column(table: Table) -> str:
    """The column so named, or the first if its heading is a grid's corner: blank, or "R/TAC"."""
    first = table.headers[0]
    corner = re.fullmatch(r"|(r|rec\w*) ?[/\\] ?t(ac)?", table.written(first), re.IGNORECASE)
    if corner and not _find(table, "recruitment") and not _find(table, "tac"):
        table.note("took recruitment from the first column.")
        return first
    return _require(table, "recruitment")


def _own_weights(table: Table, role: str, recruitments: np.ndarray) -> np.ndarray | None:
    """A prior or likelihood column, which a long table may repeat or give once a recruitment."""
    column = _find(table, role)
    if column is None:
        return None
    values = pd.Series(table.numbers(column, at_least=0, percent=True))
    groups = values.groupby(recruitments, sort=False)
    first = groups.transform("first")
    table.refuse(first.isna().to_numpy(), column, "but a number is needed", "Fill it in.")
    differs = (values.notna() & (values != first)).to_numpy()
    table.refuse(differs, column, "unlike an earlier row of that recruitment", "Make them agree.")
    if not first.any():
        raise table.error(None, column, "every value is 0", "Give some a value above 0.")
    return groups.first().to_numpy()


def _cells(table: Table, recruitments: np.ndarray) -> pd.DataFrame:
    """Any layout as rows of measure, recruitment, tac and value."""
    measure_column, tac_column = _find(table, "measure"), _find(table, "tac")
    names = table.names(measure_column) if measure_column else None
    keys: list[Any] = [recruitments] if names is None else [names, recruitments]
    blocks: list[tuple[Any, Any, str]]
    if tac_column is None:
        blocks = [(names or "consequence", tac, column) for tac, column in _tac_columns(table)]
    else:
        tacs = table.numbers(tac_column, at_least=0, required=True)
        keys.append(tacs)
        if names or "consequence" in table.mapping:
            column = _require(table, "consequence")
            blocks = [(names or column, tacs, column)]
        else:
            blocks = [(column, tacs, column) for column in _measure_columns(table)]
    table.check_unique(_recruitment_column(table), *keys)
    return pd.concat(
        pd.DataFrame(
            {
                "measure": measure,
                "recruitment": recruitments,
                "tac": tac,
                "value": table.numbers(column, required=True, percent=True),
            }
        )
        for measure, tac, column in blocks
    )


def _tac_columns(table: Table) -> list[tuple[float, str]]:
    columns: dict[float, str] = {}
    for column in table.headers:
        match = _TAC_HEADER.fullmatch(table.written(column))
        if match and is_number(match[1]):
            point, comma = readings(match[1])
            # 150.000 and 150,000 are both thousands: nobody heads a column with three decimals.
            tac = max(each for each in (point, comma) if each is not None)
            if point != comma and None not in (point, comma):
                table.note(f"took the heading {column!r} as a TAC of {tac:.10g}.")
            if columns.setdefault(tac, column) != column:
                found = f"the TAC {tac:g} heads two columns"
                raise table.error(None, column, found, "Keep one column for each TAC.")
            table.describe(column, f"the TAC {tac:.10g}")
        elif re.match(r"(tac|t)?[\W_]*\d", column, re.IGNORECASE):
            found = "the heading looks like a TAC but is not a number"
            raise table.error(None, column, found, "Head it with the TAC alone, such as 200.")
    if not columns:
        found = f"there are no TACs among the headings {listed(map(repr, table.headers))}"
        fix = "Head a column with each TAC, such as 200, or list the TACs in a column named tac."
        raise table.error(None, None, found, fix)
    return list(columns.items())


def _measure_columns(table: Table) -> list[str]:
    taken = {_find(table, role) for role in ("recruitment", "tac", "prior", "likelihood")}
    columns = []
    for column in table.headers:
        numbers_rows = len(table) > 4 and (np.diff(table.glance(column)) == 1).all()
        if numbers_rows and re.fullmatch(r"(?i)x|.*id|row|index|unnamed.*", column):
            continue
        if column not in taken and table.written(column):
            if any(not is_missing(cell) and is_number(cell) for cell in table.cells(column)):
                columns.append(column)
                table.describe(column, "a measure")
            else:
                table.note(f"did not use {column!r}, which holds no numbers.")
    if not columns:
        raise table.error(None, None, "there are no consequences", "Add a column for each measure.")
    return columns


def _history(table: Table) -> pd.DataFrame:
    year_column = table.require("year")
    years = table.years(year_column)
    table.check_unique(year_column, years)
    headers = {role: _require(table, role) for role in ("recruitment", "survey")}
    for header in headers.values():
        if table.unit(header) is None:
            check_points(table, header)
    pairs = {role: table.numbers(header, above=0) for role, header in headers.items()}
    frame = pd.DataFrame({"year": years, **pairs})
    complete = frame.notna().all(axis=1).to_numpy()
    if not complete.all():
        table.note(f"left out {listed(years[~complete])}, with no recruitment or no survey.")
    table, frame = table.select(np.flatnonzero(complete)), frame[complete].copy()

    cv = _find(table, "cv")
    frame["cv"] = table.cvs(cv) if cv else np.nan
    if frame["cv"].isna().any() and frame["cv"].notna().any():
        table.note(f"gave the average CV to {listed(frame['year'][frame['cv'].isna()])}.")
        frame["cv"] = frame["cv"].fillna(np.sqrt((frame["cv"] ** 2).mean()))
    found = {role: _find(table, role) for role in ("mortality", "time", "catch", "coverage")}
    if found["mortality"] and not found["time"]:
        table.note("has no time column, so mortality is taken as the total before the survey.")
    if found["time"] and not found["mortality"]:
        table.note("has no mortality column, so the time of the survey has no effect.")
    optional: dict[str, tuple[float, dict[str, Any]]] = {
        "mortality": (0, {"at_least": 0, "at_most": 5}),
        "time": (1, {"at_least": 0, "at_most": 5}),
        "catch": (0, {"at_least": 0}),
        "coverage": (1, {"above": 0, "at_most": 1, "percent": True}),
    }
    for role, (default, bounds) in optional.items():
        column = found[role]
        frame[role] = table.numbers(column, required=True, **bounds) if column else float(default)
    if found["catch"]:
        alive = survivors(*(frame[role] for role in ("recruitment", "mortality", "time", "catch")))
        fix = "Give the catch of recruits before the survey, in the units of recruitment."
        table.refuse(alive <= 0, found["catch"], "which leaves no recruits to survey", fix)
    return frame.sort_values("year", ignore_index=True)


def _chosen(
    table: Table, history: pd.DataFrame, first_year: int | None, last_year: int | None
) -> pd.DataFrame:
    chosen = between(history, first_year, last_year)
    if outside := len(history) - len(chosen):
        if chosen.empty:
            found = "no year lies between first_year and last_year"
            fix = f"Choose years from {history['year'].min()} to {history['year'].max()}."
            raise table.error(None, None, found, fix)
        table.note(f"left out {counted(outside, 'year')} outside first_year to last_year.")
    return chosen
