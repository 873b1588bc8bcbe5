"""`read`: the tables of one stock or many to checked `Data`."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from salmonjax._errors import InputError, warn_doubtful
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.reading.ages import read_age_table
from salmonjax.spawner_recruit.reading.calendar import Observations, to_data
from salmonjax.spawner_recruit.reading.escapement import read_escapement
from salmonjax.spawner_recruit.reading.harvest import read_harvest
from salmonjax.spawner_recruit.reading.options import (
    Options,
    chosen_changes,
    chosen_indices,
    roles_with,
)
from salmonjax.spawner_recruit.reading.run_table import read_run_table
from salmonjax.spawner_recruit.reading.series.columns import (
    doubt_further_harvests,
    read_columns,
    stocks_in,
    without_index_rows,
)
from salmonjax.spawner_recruit.reading.series.roles import with_series_roles
from salmonjax.spawner_recruit.reading.series.rows import read_series_table
from salmonjax.spawner_recruit.reading.stocks import Stocks, is_aggregate, read_vulnerability
from salmonjax.spawner_recruit.series import HARVESTS
from salmonjax.tables import Source, Table
from salmonjax.tables.choosing import Missing, Where
from salmonjax.tables.names import listed
from salmonjax.tables.reader import read_tables, remarks
from salmonjax.tables.series import check_one_measure
from salmonjax.tables.span import Span

# Fish caught for each spawner. No fishery takes 99% year after year.
_MOST_CAUGHT = 100


def read(
    source: Source | None = None,
    *,
    escapement: Source | None = None,
    harvest: Source | None = None,
    ages: Source | None = None,
    vulnerability: Source | None = None,
    run_table: Source | None = None,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    escapement_cv: float | None = None,
    harvest_cv: float | None = None,
    run_cv: float | None = None,
    age_sample_size: float | None = None,
    age_units: str | None = None,
    age_at_return: int | None = None,
    stock: str | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
    index: str | Iterable[str] = (),
    in_river_index: str | Iterable[str] = (),
    indices: Source | None = None,
    method_change: str | Iterable[str] = (),
) -> Data:
    """Read one stock's run table, or separate tables of `escapement`, `harvest` and `ages`.

    Each table is a path or a DataFrame, long or wide. The manual's page on input formats lists the
    layouts. The result's `notes` say what was read and what was assumed.

    Escapement and harvest fix the run, so a run table gives at most two of the three in a year:

    - With CVs for the run and the harvest and none for the escapement, the run and the harvest,
      which is the difference if it is not given.
    - Otherwise, of all three, escapement and harvest; or escapement and run if only the run has
      CVs.
    - Of escapement and run alone, both. The harvest is their difference if they are equal, which
      is a closed fishery, or if there is cv_H and no cv_N.

    A run below the escapement or the harvest is refused, unless it has its own CV and lies within
    three standard errors. A column headed N or n is the run if it is about as large as escapement
    plus harvest, and otherwise the sample size. With both, N is the run.

    Harvests by `fishery` or `stock` are added up with independent errors, except in years where a
    row gives their total. Stocks keep the order of the escapement table. A name in another table
    that is not among them is refused, and a stock that was never counted is left out with a
    warning.

    Ages with no stock column, or under the stock All, Total, Aggregate, Combined or Mixed, are
    samples of all the stocks together; such a row that only adds up that year's stocks is left
    out. Ages that no sampled fish had are left out, a blank beside other ages is zero, counts may
    be fractional, and a sample size of 0 means no sample. Proportions and percentages that miss
    their whole by more than a tenth are refused.

    A European age adds the winter spent as an egg, so 1.3 and 2.2 are both total age 5 and are
    summed. 3.0 is total age 3 unless other ages are European, when it is 4. Gilbert-Rich ages
    (5_2, 5.2, 52, 5sub2) begin with the total age, and are told from European ones by the whole
    set: no stock spends five winters in fresh water, nor all of it three. 2_1 beside 3_1 could be
    either, and the reader asks. "6+" or "6 and older" is age 6 if it is the oldest.

    Args:
        source: A run table: year, escapement, harvest or total run, and ages of one stock, with
            optional CVs (cv_E, cv_H, cv_N), effective sample size (efn) and method.
        escapement: Spawners by year and stock, with optional CVs. A column `method`, such as
            "weir" or "aerial", labels the counts in `plots.coverage` and changes no fit.
        harvest: The catch of all the stocks by year, with optional CVs.
        ages: Age composition by year, for each stock or for the aggregate.
        vulnerability: Each stock's share of the exploitation rate. Default: 1 for all.
        run_table: The same as `source`, by name.
        sheet: The sheet of any workbook. `book.xlsx#Sheet` chooses one for a single table.
        columns: Headers for roles whose names are unusual, as `{"year": "Season"}`. A role
            written "harvest.cv" applies to that table alone.
        escapement_cv: The CV of escapements that have none. Default: 0.2.
        harvest_cv: The CV of harvests that have none. Default: 0.1.
        run_cv: The CV of total runs that have none. Default: 0.15.
        age_sample_size: The effective size of samples that have none. Default: the total for
            counts, and 100 for proportions, percent and numbers of fish.
        age_units: "counts", "fish", "proportions" or "percent". By default, rows that add up to
            about 1 are proportions, and to about 100 percent. Those that equal the escapement,
            harvest or run, or typically pass 3,000, are fish. Any others are counts.
        age_at_return: The one age at which every fish returns, in place of age data. It is taken
            to be 2 if there are no ages and escapements come every other year. If both odd and
            even years have fish, the two lines share one curve.
        stock: A name for a lone unnamed stock, or the stock to take from a run table of several.
        first_year: Leave out earlier years.
        last_year: Leave out later years.
        decimal: With `encoding`, `missing` and `where`, as in `salmonjax.tables.read_table`.
        index: Columns that index the escapement, each with its own catchability; or, in a long
            escapement table, the methods whose rows do.
        in_river_index: The same for the in-river run, which is counted between the fisheries
            `harvest_below` and `harvest_above`. An absolute count of it has the role `in_river`.
        indices: A long table of such series: stock, series, year, value and cv.
        method_change: The first year of each new method, as "aerial=1989" or "Bear:aerial=1989".
            It starts a new catchability. For the escapement, the years before become an index.

    Raises:
        InputError: A table is wrong or ambiguous, or holds too little to fit.

    Examples:
        >>> import pandas as pd
        >>> pink = pd.DataFrame({"year": range(2001, 2012, 2), "harvest": [5, 9, 0, 7, 3, 8]})
        >>> data = read(pink.assign(escapement=[8, 6, 3, 9, 7, 5]), age_at_return=2)
        >>> data.year_step
        2
    """
    cvs = {"escapement": escapement_cv, "harvest": harvest_cv, "run": run_cv}
    options = Options(
        cvs=cvs,
        age_sample_size=age_sample_size,
        age_units=age_units,
        age_at_return=age_at_return,
        stock=stock,
        span=Span(first_year, last_year),
        indices=chosen_indices(index, in_river_index),
        changes=chosen_changes(method_change),
    )
    separate = {"escapement": escapement, "harvest": harvest, "ages": ages}
    given = [name for name, table in separate.items() if table is not None]
    if source is not None:
        _check_alone(given, run_table)
        run_table = source
    _check_sources(given, run_table)
    sources = {
        **separate,
        "run_table": run_table,
        "vulnerability": vulnerability,
        "indices": indices,
    }
    tables = read_tables(
        sources,
        sheet=sheet,
        columns=columns,
        roles=roles_with(options.indices),
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )
    tables = with_series_roles(tables, options)
    if run_table is None:
        observations = _read_separate(tables, options)
    else:
        observations = read_run_table(tables["run_table"], options, tables.get("indices"))
    stocks = observations.escapement.stocks
    shares = np.ones(len(stocks.names))
    if vulnerability is not None:
        shares = read_vulnerability(tables["vulnerability"], stocks)
    check_one_measure(tables.values())
    caught = "harvest" if run_table is None else "run_table"
    doubt_further_harvests(tables[caught], caught)
    _doubt_scale(tables[caught], observations)
    notes, doubts = remarks(tables.values())
    if vulnerability is None and len(stocks.names) > 1:
        notes += ("Assumed that every stock is fully vulnerable to the fishery.",)
    data = to_data(observations, shares, age_at_return, notes, doubts, options.changes)
    for doubt in data.warnings[len(doubts) :]:
        warn_doubtful(doubt)
    return data


def _doubt_scale(table: Table, observations: Observations) -> None:
    """Warn of a harvest that looks as if it were in other units than the escapement."""
    counts, *further = observations.rows(harvests=False)
    whole, _, *sides = observations.rows(harvests=True)
    if counts.empty and further:
        counts = pd.concat(further).query("absolute")
    spawners = counts.groupby("year")["value"].sum().median()
    caught = pd.concat([whole, *sides]).groupby("year")["value"].sum()
    harvests = caught[caught > 0]
    ratio = harvests.median() / spawners
    if ratio > _MOST_CAUGHT or (ratio < 1 / _MOST_CAUGHT and (harvests % 1 > 0).mean() > 0.5):
        rows, usual = (
            (pd.concat([whole, *sides]), "harvest") if ratio < 1 else (counts, "escapement")
        )
        role = [*rows.get("state", pd.Series()).dropna(), usual][0]
        table.doubt(
            f"a typical harvest is {harvests.median():,.6g}, beside an escapement of "
            f"{spawners:,.6g}. If the {role} is in thousands, say so in its header or with "
            f"--column {role}=HEADER*1000."
        )


def _check_alone(separate: list[str], run_table: Source | None) -> None:
    """Refuse a first argument beside tables that hold the same fish."""
    if run_table is not None:
        raise InputError(
            "The run table was given twice, as the first argument and as run_table. Drop one."
        )
    if separate:
        raise InputError(
            f"The first argument is a run table, which holds escapement, harvest and ages, but "
            f"{' and '.join(separate)} came with it. Give the run table alone, or name every "
            "table, as in read(escapement=..., harvest=..., ages=...)."
        )


def _check_sources(separate: list[str], run_table: Source | None) -> None:
    if run_table is not None and separate:
        raise InputError(
            f"Both a run table and {' and '.join(separate)} were given. Give either the run "
            "table, or separate tables of escapement, harvest and ages."
        )
    lacking = [name for name in ("escapement", "harvest") if name not in separate]
    if run_table is None and lacking:
        raise InputError(
            f"No {' or '.join(lacking)} table was given. Give escapement, harvest (0 for a closed "
            "fishery) and ages, or one stock's run table."
        )


def _read_separate(tables: Mapping[str, Table], options: Options) -> Observations:
    counts, series = without_index_rows(tables["escapement"], options)
    series += read_columns(counts, options, "escapement")
    indexed = stocks_in(series)
    if (indices := tables.get("indices")) is not None:
        column = indices.draft().find("stock")
        indexed += indices.draft().names(column) if column else [""]
    escapement = read_escapement(counts, options, indexed)
    if options.stock is not None and escapement.stocks.names != (options.stock,):
        raise InputError(
            f"stock is {options.stock!r}, but {tables['escapement'].name} names its own stocks, "
            "which share the harvest. Leave the option out."
        )
    _check_counted(counts, stocks_in(series), escapement.stocks)
    _doubt_owner(counts, series, escapement.stocks, "a long table (--indices FILE)")
    series += read_columns(tables["harvest"], options, "harvest", escapement.stocks)
    if indices is not None:
        series.append(read_series_table(indices, escapement.stocks, options))
        _doubt_owner(
            indices, series[-1:], escapement.stocks, "a column stock (--column stock=HEADER)"
        )
    sides = any(rows["state"].isin(HARVESTS).any() for rows in series)
    harvest = read_harvest(tables["harvest"], escapement.stocks, options, sides)
    samples = None
    if "ages" in tables:
        samples = read_age_table(tables["ages"], escapement, harvest, options)
    return Observations(
        tables["escapement"].name, escapement, harvest, harvest[:0], samples, series
    )


def _doubt_owner(table: Table, series: list[pd.DataFrame], stocks: Stocks, remedy: str) -> None:
    """Warn of series in a table that names no stock, when there are several."""
    names = dict.fromkeys(x for rows in series for x in rows["name"][~rows["state"].isin(HARVESTS)])
    if names and len(stocks.names) > 1 and not table.draft().find("stock"):
        table.doubt(
            f"took {listed(names)} to count all the stocks together. If it is one stock's, say "
            f"whose in {remedy}."
        )


def _check_counted(table: Table, indexed: list[str], stocks: Stocks) -> None:
    """Refuse a stock whose rows are all an index's, which would pass for all the stocks."""
    known = {name.casefold() for names in stocks for name in names}
    if lost := [x for x in indexed if x and x.casefold() not in known and not is_aggregate(x)]:
        found = f"every row of {listed(map(repr, dict.fromkeys(lost)))} is an index's"
        fix = (
            "Nothing then fixes its scale. Add an absolute count of it; or add a row with a blank "
            "count, and give its catchability a prior."
        )
        raise table.error(None, None, found, fix)
