"""Series that may explain productivity, such as sea temperature or marine survival."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from salmonjax._display import Displayed, warning_lines
from salmonjax._errors import InputError, check_number
from salmonjax.spawner_recruit.reading.options import UNNAMED_STOCK
from salmonjax.tables import Source, Table, read_table
from salmonjax.tables.choosing import Missing, Where
from salmonjax.tables.names import listed, name_key
from salmonjax.tables.reader import remarks
from salmonjax.tables.series import stock_names
from salmonjax.tables.span import Span

Lags = str | Iterable[str] | Mapping[str, int]

_MOST_COVARIATES = 20
_LONGEST_LAG = 20


@dataclass(frozen=True, repr=False, eq=False)
class Covariates(Displayed):
    """Covariates by year, for all the stocks or for each. Make it with `read_covariates`.

    Attributes:
        table: Their values, indexed by stock ("" if they are for all) and year.
        lags: Each covariate's column, and the years from a brood's spawning to its effect.
    """

    table: pd.DataFrame
    lags: tuple[tuple[str, int], ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """Each covariate's column, with its lag if the column is used twice: "sst:1"."""
        columns = [column for column, _ in self.lags]
        return tuple(f"{c}:{lag}" if columns.count(c) > 1 else c for c, lag in self.lags)

    def by_brood(
        self, stocks: Sequence[str], brood_years: np.ndarray
    ) -> Float[np.ndarray, "brood_year stock covariate"]:
        """The values that act on each brood; NaN where there is none."""
        own = {str(name).casefold(): name for name in self.table.index.unique(0)}
        values = np.empty((len(brood_years), len(stocks), len(self.lags)))
        for place, stock in enumerate(stocks):
            name = own.get(stock.casefold())
            if name is None and (len(own) > 1 or ("" not in own and stock != UNNAMED_STOCK)):
                raise InputError(
                    f"The covariates are for {listed(own.values())}, and not for {stock!r}. Spell "
                    "the stocks alike, or drop the stock column if the covariates are for them all."
                )
            rows = self.table.loc[name or next(iter(own.values()))]
            for at, (column, lag) in enumerate(self.lags):
                values[:, place, at] = rows[column].reindex(brood_years + lag)
        return values

    def tidy(self) -> pd.DataFrame:
        """The table as `read_covariates` takes it."""
        # The year itself can be a covariate, for a steady trend.
        table = self.table.rename(columns={x: f"{x} (covariate)" for x in ("stock", "year")})
        table = table.reset_index()
        return table if any(table["stock"]) else table.drop(columns="stock")

    def to_record(self) -> dict[str, Any]:
        """As values that JSON holds."""
        rows = self.table.reset_index(names=["_stock", "_year"]).astype(object)
        remarks = {"lags": self.lags, "notes": self.notes, "warnings": self.warnings}
        return {"table": rows.where(rows.notna(), None).to_dict("list"), **remarks}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Covariates":
        """The inverse of `to_record`."""
        table = pd.DataFrame(record["table"]).set_index(["_stock", "_year"]).astype(float)
        lags, remarks = map(tuple, record["lags"]), (record["notes"], record["warnings"])
        return cls(table.rename_axis(["stock", "year"]), tuple(lags), *map(tuple, remarks))

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        heading = f"Covariates: {', '.join(f'{column} (lag {lag})' for column, lag in self.lags)}"
        return [heading, *self.notes, *warning_lines(self.warnings)], self.tidy()


def read_covariates(
    source: Source,
    lags: Lags,
    *,
    first_year: int | None = None,
    last_year: int | None = None,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
) -> Covariates:
    """Read covariates from any table that has a year column, such as the data's own.

    Args:
        source: A row for each year or, with a stock column, for each stock and year.
        lags: The columns to use and their lags, as `["flow", "sst:2"]` or `{"flow": 0, "sst": 2}`.
            With a lag of 2, the value for 2002 acts on the brood of 2000.
        first_year: Leave out earlier rows. This is the table's own year, before any lag.
        last_year: Leave out later rows. With a lag of 2, the last brood that has a value is that
            of two years earlier.
        sheet: With the other options, as in `salmonjax.tables.read_table`.

    Examples:
        >>> sea = pd.DataFrame({"year": [2001, 2002, 2003], "sst": [9.5, 11.0, 10.2]})
        >>> read_covariates(sea, "sst:2").by_brood(["Bear"], np.array([2000])).item()
        11.0
    """
    span = Span(first_year, last_year)
    table = read_table(
        source,
        sheet=sheet,
        columns=columns,
        label="covariates",
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )
    wanted = [(_header(table, column), lag) for column, lag in parse_lags(lags)]
    if len(set(wanted)) < len(wanted):
        raise InputError("A covariate is given twice with the same lag. Drop one.")
    # A table that is read again for its fish then knows that these columns are spoken for.
    for each in (table, *([source] if isinstance(source, Table) else [])):
        for column, _ in wanted:
            each.describe(column, "(covariate)")
    by_brood = "year" not in table.mapping and table.draft().find("brood_year")
    year = table.require("brood_year" if by_brood and name_key(by_brood) != "year" else "year")
    table, years = span.rows(table, year)
    values = {column: table.numbers(column, percent=True) for column, _ in wanted}
    stocks = stock_names(table, years)
    table.check_unique(year, *([stocks] if stocks else []), years, split="stock")
    index = pd.MultiIndex.from_arrays([stocks or [""] * len(years), years], names=["stock", "year"])
    notes, doubts = remarks([table])
    return Covariates(pd.DataFrame(values, index).sort_index(), tuple(wanted), notes[1:], doubts)


def parse_lags(lags: Lags) -> list[tuple[str, int]]:
    """Each column with its lag, however they were given."""
    pairs = list(lags.items()) if isinstance(lags, Mapping) else []
    for text in [] if isinstance(lags, Mapping) else [lags] if isinstance(lags, str) else lags:
        match = re.fullmatch(r"(.+?)\s*:\s*([+-]?\d+)", str(text).strip())
        pairs.append((match[1], int(match[2])) if match else (str(text).strip(), 0))
    check_number("The number of covariates", len(pairs), at_least=1, at_most=_MOST_COVARIATES)
    for column, lag in pairs:
        bounds = {"at_least": -_LONGEST_LAG, "at_most": _LONGEST_LAG}
        check_number(f"The lag of {column}", lag, whole=True, **bounds)
    return [(str(column), int(lag)) for column, lag in pairs]


def _header(table: Table, name: str) -> str:
    if len(found := table.matching(name)) != 1:
        problem = f"there is no one column {name!r} to be a covariate"
        fix = f"Write COLUMN or COLUMN:LAG, with one of: {listed(table.headers, 30)}."
        raise table.error(None, None, problem, fix)
    return found[0]
