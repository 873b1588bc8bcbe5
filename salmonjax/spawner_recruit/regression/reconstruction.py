"""Brood tables reconstructed from runs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from salmonjax._errors import InputError, warn_doubtful
from salmonjax._runtime import computing
from salmonjax.dynamics import recruits_by_brood
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.pairs import BroodTable, with_enough_pairs
from salmonjax.tables.names import counted, listed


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

    Examples:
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
    if data.indices:
        doubts.append(
            f"A brood table takes no index, so {listed(x.label for x in data.indices)} and the "
            "years that have nothing else are left out. The state-space model uses them."
        )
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
    for doubt in doubts:
        warn_doubtful(doubt)
    doubts = [*data.warnings, *doubts]
    found = with_enough_pairs(pairs[pairs["recruits"] > 0], data.stocks, min_pairs, notes, doubts)
    shares = dict(zip(data.stocks, map(float, data.vulnerability), strict=True))
    counts = pd.DataFrame(data.escapement, data.years, data.stocks).unstack().dropna()
    series = counts.rename_axis(["stock", "brood_year"]).reset_index(name="spawners")
    return replace(found, vulnerability=shares, spawners=series)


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
