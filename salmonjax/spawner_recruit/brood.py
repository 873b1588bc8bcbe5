"""Brood tables: spawners and their recruits, reconstructed from runs or read as given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from salmonjax._display import Displayed, warning_lines
from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax._runtime import computing
from salmonjax.dynamics import recruits_by_brood
from salmonjax.spawner_recruit.data import Data
from salmonjax.tables import Source, read_table
from salmonjax.tables.limits import MOST_STOCKS, MOST_YEARS, check_limit
from salmonjax.tables.names import counted, listed

_ROLES = ("stock", "brood_year", "year", "spawners", "recruits")


@dataclass(frozen=True, repr=False, eq=False)
class BroodTable(Displayed):
    """Complete pairs of spawners and recruits. Make it with `brood_table` or `read_brood_table`.

    Attributes:
        table: The columns stock, brood_year, spawners and recruits, in order of year within each
            stock. Every value is positive; brood years may have gaps.
        left_out: The stocks that have too few pairs, and so are not in the table.
        notes: What was read and what was assumed.
        warnings: Reasons for doubt.
        vulnerability: By stock, if the table was reconstructed; `regress` takes them from here.
    """

    table: pd.DataFrame
    left_out: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    vulnerability: Mapping[str, float] = field(default_factory=dict)

    @property
    def stocks(self) -> tuple[str, ...]:
        """The stocks in the table, in its order."""
        return tuple(self.table["stock"].unique())

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        size = f"{counted(len(self.table), 'pair')} from {counted(len(self.stocks), 'stock')}"
        doubts = warning_lines(self.warnings)
        return [f"Brood table: {size}", *self.notes, *doubts], self.table


def brood_table(data: Data, *, min_pairs: int = 3, fill_ages: bool = False) -> BroodTable:
    """Reconstruct each stock's recruits by brood year (Staton 2019, section 1.2.1.3).

    A year's exploitation rate is `U = harvest / (harvest + total escapement)`, a stock's run is
    `escapement / (1 - U)`, and a brood's recruits are the sum over ages of run times proportion
    at age. Only broods whose spawners and every return were observed are kept.

    Args:
        data: From `read`.
        min_pairs: Stocks with fewer complete pairs are left out and named.
        fill_ages: By default a stock that is ever aged uses only its own samples, and a year
            without one leaves its broods incomplete. With this, such a year takes the other
            stocks' ages or, if no fish were aged, the average of the years.

    Example:
        >>> import salmonjax as sj
        >>> data = sj.spawner_recruit.read(**sj.datasets.example("mixed_stock"))
        >>> list(brood_table(data).table.columns)
        ['stock', 'brood_year', 'spawners', 'recruits']
    """
    if not isinstance(data, Data):
        raise InputError(
            f"data is of type {type(data).__name__}. Give the result of spawner_recruit.read; "
            "for a table of spawners and recruits, use read_brood_table."
        )
    notes: list[str] = list(data.notes)
    doubts: list[str] = []
    returns = _runs(data, notes, doubts)[..., None] * _proportions(data, fill_ages, notes)
    with computing("cpu"):
        # The first broods that return within the calendar were spawned before it began.
        recruits = np.asarray(recruits_by_brood(returns, data.lags))[data.lags[0] :]
    broods = len(recruits)
    pairs = pd.DataFrame(
        {
            "stock": np.repeat(data.stocks, broods),
            "brood_year": np.tile(data.years[:broods], len(data.stocks)),
            "spawners": data.escapement[:broods].T.ravel(),
            "recruits": recruits.T.ravel(),
        }
    ).dropna()
    notes.append(
        f"Of {np.isfinite(data.escapement).sum():,} escapements, {len(pairs):,} have every return "
        "observed; the others make no pair."
    )
    if len(failed := pairs[pairs["recruits"] == 0]):
        names = failed["stock"] + " " + failed["brood_year"].astype(str)
        doubts.append(
            f"No fish of these broods were aged, so they have no recruits and are left out, which "
            f"overstates productivity: {listed(names)}."
        )
    found = _with_enough_pairs(pairs[pairs["recruits"] > 0], data.stocks, min_pairs, notes, doubts)
    shares = dict(zip(data.stocks, map(float, data.vulnerability), strict=True))
    return replace(found, vulnerability=shares)


def read_brood_table(
    source: Source,
    *,
    spawners: str | None = None,
    recruits: str | None = None,
    min_pairs: int = 3,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
) -> BroodTable:
    """Read a brood table of one stock or many.

    Args:
        source: The columns brood_year, spawners and recruits, and stock if there are several.
            A row that lacks spawners or recruits is left out and named.
        spawners: The header of the spawners' column, if it is unusual.
        recruits: The header of the recruits' column.
        min_pairs: Stocks with fewer complete pairs are left out and named.
        sheet: The sheet of a workbook.
        columns: The header for any other role whose name is unusual.

    Example:
        >>> frame = pd.DataFrame({"yr": [2001, 2002, 2003], "S": [5, 8, 6], "R": [14, 11, 15]})
        >>> read_brood_table(frame).table["recruits"].tolist()
        [14.0, 11.0, 15.0]
    """
    named = {"spawners": spawners, "recruits": recruits}
    mapping = {**(columns or {}), **{role: name for role, name in named.items() if name}}
    table = read_table(source, sheet=sheet, columns=mapping, label="brood table", roles=_ROLES)
    stock_column = table.find("stock")
    stocks = table.names(stock_column) if stock_column else ["stock"] * len(table)
    year_column = table.require("year" if "year" in table.mapping else "brood_year")
    years = table.years(year_column)
    check_limit(table.name, "stocks", len(set(stocks)), MOST_STOCKS)
    check_limit(table.name, "years from first to last", int(np.ptp(years)) + 1, MOST_YEARS)
    table.check_unique(year_column, *([stocks] if stock_column else []), years)
    pairs = pd.DataFrame({"stock": stocks, "brood_year": years})
    headers = {role: table.require(role) for role in named}
    if headers["spawners"] == headers["recruits"]:
        found = "it was given for both spawners and recruits"
        raise table.error(None, headers["spawners"], found, "Name two different columns.")
    for role, header in headers.items():
        pairs[role] = values = table.numbers(header, at_least=0)
        fix = "Leave it blank if it is unknown or the brood is still returning."
        table.refuse(values == 0, header, "which has no logarithm", fix)
    if len(incomplete := pairs[pairs.isna().any(axis=1)]):
        names = incomplete["brood_year"].astype(str)
        names = incomplete["stock"] + " " + names if stock_column else names
        rows = counted(len(incomplete), "row")
        table.note(f"left out {rows} without both spawners and recruits: {listed(names)}.")
    order = list(dict.fromkeys(stocks))
    return _with_enough_pairs(pairs.dropna(), order, min_pairs, list(table.notes), [])


def _with_enough_pairs(
    pairs: pd.DataFrame, stocks: Sequence[str], min_pairs: int, notes: list[str], doubts: list[str]
) -> BroodTable:
    check_number("min_pairs", min_pairs, at_least=1, whole=True)
    counts = pairs["stock"].value_counts().reindex(stocks, fill_value=0)
    few = counts[counts < min_pairs]
    named = [f"{stock} ({count})" for stock, count in few.items()]
    if len(few) == len(stocks):
        raise InputError(
            f"No stock has {counted(min_pairs, 'complete pair')} of spawners and recruits: "
            f"{listed(named)}. Add years, or fit the state-space model, which allows gaps."
        )
    if named:
        notes.append(f"Left out, with under {counted(min_pairs, 'pair')}: {', '.join(named)}.")
    by_year = pairs.sort_values("brood_year").groupby("stock")
    kept = [by_year.get_group(stock) for stock in stocks if stock not in few.index]
    for doubt in doubts:
        warn_doubtful(doubt)
    table = pd.concat(kept, ignore_index=True)
    return BroodTable(table, tuple(few.index), tuple(notes), tuple(doubts))


def _runs(data: Data, notes: list[str], doubts: list[str]) -> np.ndarray:
    """Each stock's run by year; NaN where its escapement or the year's harvest is unknown."""
    if len(data.stocks) == 1:
        summed = data.escapement[:, 0] + data.harvest
        return np.where(np.isfinite(summed), summed, data.run)[:, None]
    escapement = np.where(np.isfinite(data.escapement), data.escapement, data.infilled_escapement)
    if np.isfinite(data.infilled_escapement).any():
        notes.append("In-filled escapements count towards the exploitation rate, and nothing else.")
    if gaps := int(np.isnan(escapement[np.isfinite(escapement).any(axis=1)]).sum()):
        escapement = _fill_gaps(escapement)
        notes.append(
            f"The exploitation rate needs every stock's escapement, so for that alone "
            f"{counted(gaps, 'missing value')} came from the stock's usual size and the year's "
            "strength in the other stocks."
        )
    harvest = np.where(np.isfinite(data.harvest), data.harvest, data.run - escapement.sum(axis=1))
    if (harvest < 0).any():
        doubts.append(
            f"Escapement exceeds the total run in {listed(data.years[harvest < 0])}, so the "
            "harvest there is taken as 0."
        )
    rate = _exploitation_rate(escapement, np.maximum(harvest, 0), data.vulnerability)
    return data.escapement / (1 - rate[:, None] * data.vulnerability)


def _fill_gaps(escapement: np.ndarray) -> np.ndarray:
    """Fill gaps from the least-squares fit of log escapement to a year and a stock effect."""
    seen = np.isfinite(escapement)
    logs = np.log(np.where(seen & (escapement > 0), escapement, 1))
    per_year, per_stock = seen.sum(axis=1), seen.sum(axis=0)
    normal = np.block([[np.diag(per_year), seen], [seen.T, np.diag(per_stock)]])
    sums = np.concatenate([logs.sum(axis=1), logs.sum(axis=0)])
    years, stocks = np.split(np.linalg.lstsq(normal, sums)[0], [len(per_year)])
    fitted = np.exp(years[:, None] + stocks) * (per_stock > 0)
    return np.where(seen | (per_year == 0)[:, None], escapement, fitted)


def _exploitation_rate(
    escapement: np.ndarray, harvest: np.ndarray, vulnerability: np.ndarray
) -> np.ndarray:
    """Solve `sum_j S_j U v_j / (1 - U v_j) = H` by bisection; if every v is 1, U = H / (H + S)."""
    low, high = np.zeros_like(harvest), np.full_like(harvest, 1 / vulnerability.max())
    for _ in range(50):
        rate = (low + high) / 2
        taken = rate[:, None] * vulnerability
        over = (escapement * taken / (1 - taken)).sum(axis=1) > harvest
        low, high = np.where(over, low, rate), np.where(over, rate, high)
    return np.where(np.isfinite(harvest + escapement.sum(axis=1)), low, np.nan)


def _proportions(data: Data, fill_ages: bool, notes: list[str]) -> np.ndarray:
    """Proportions at age by year and stock; NaN where there is nothing to go on."""
    if len(data.ages) == 1:
        return np.ones_like(data.age_counts, dtype=float)
    with np.errstate(invalid="ignore"):
        own = data.age_counts / data.age_counts.sum(axis=-1, keepdims=True)
        sampled = np.isfinite(own[..., :1])
        mean = np.nansum(own, axis=1) / sampled.sum(axis=1)
        pooled = data.aggregate_age_counts / data.aggregate_age_counts.sum(axis=-1, keepdims=True)
    common = np.where(np.isfinite(pooled), pooled, mean)
    unsampled = np.isnan(common[:, 0])
    if unsampled.any() and not unsampled.all():
        if fill_ages:
            common[unsampled] = common[~unsampled].mean(axis=0)
        effect = "they take the average ages" if fill_ages else "their returns are unknown"
        notes.append(f"No fish were aged in {listed(data.years[unsampled])}, so {effect}.")
    borrows = ~sampled & (fill_ages | ~sampled.any(axis=0))
    if len(data.stocks) > 1 and borrows.any():
        source = "the mean proportions of the stocks sampled that year"
        if np.isfinite(pooled).any():
            source = f"the sample of all stocks together, or else {source}"
        notes.append(f"A stock without its own age samples takes {source}.")
    gaps = (~sampled & ~borrows)[..., 0] & np.isfinite(data.escapement) & ~unsampled[:, None]
    if gaps.any():
        names = [f"{data.stocks[stock]} {data.years[year]}" for stock, year in np.argwhere(gaps.T)]
        notes.append(
            f"A stock that is aged uses only its own samples, so these returns are unknown unless "
            f"ages are filled in: {listed(names)}."
        )
    return np.where(borrows, common[:, None], own)
