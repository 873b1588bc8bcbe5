"""Reference points and trade-off curves over all of a posterior's draws."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Bool, Float

from salmonjax._cores import on_cores
from salmonjax._errors import check_number
from salmonjax._programs import kernel
from salmonjax._quantiles import quantiles_of_rows
from salmonjax.dynamics.curves.base import Recruitment, ScaledCurve
from salmonjax.spawner_recruit.advice.mixed_stock import (
    AnyStocks,
    MixedPoints,
    Tradeoff,
    mixed_points,
    stock_benchmarks,
    tradeoff,
)
from salmonjax.spawner_recruit.recruitment.productivity import in_blocks, thinning

QUANTILES = {"median": 0.5, "q2.5": 0.025, "q97.5": 0.975}
RATES = tuple(percent / 100 for percent in range(101))
_AT_MSY = {
    "s_msy": "Total escapement at the largest total harvest",
    "u_msy": "Rate that gives the largest total harvest",
    "msy": "That harvest",
}
_DRAWS_BY_YEAR = 2000
_CELLS_AT_ONCE = 128


def mixed_draws(stocks: AnyStocks, shares: Sequence[float], device: str | None) -> pd.DataFrame:
    """The mixed-stock reference points: a row for each draw, a column for each quantity."""
    shares = checked_shares("A share of stocks overfished", shares)
    points = _over_draws(_mixed_points, stocks, device, np.array(shares, float))
    return pd.DataFrame(
        {
            **{f"s_star_{p:g}": points.s_star[:, i] for i, p in enumerate(shares)},
            "s_msy": points.s_msy,
            **{f"u_star_{p:g}": points.u_star[:, i] for i, p in enumerate(shares)},
            "u_msy": points.u_msy,
            "msy": points.msy,
        }
    )


def share_in(quantity: str) -> float:
    """The p of `u_star_p` or `s_star_p`."""
    return float(quantity.rpartition("_")[2])


def meaning_of(quantity: str) -> str:
    """A mixed-stock reference point in words."""
    if quantity in _AT_MSY:
        return _AT_MSY[quantity]
    what = "Largest rate" if quantity.startswith("u_") else "Total escapement at the largest rate"
    return f"{what} that overfishes at most {share_in(quantity):.0%} of the stocks"


def mixed_table(stocks: AnyStocks, shares: Sequence[float], device: str | None) -> pd.DataFrame:
    """Quantiles of the mixed-stock reference points."""
    draws = mixed_draws(stocks, shares, device)
    return pd.DataFrame({"quantity": draws.columns, **quantiles(draws.to_numpy())})


def stock_draws(stocks: AnyStocks, device: str | None) -> dict[str, np.ndarray]:
    """By draw and stock, the benchmarks that the curve has, and whether it is `viable`."""
    benchmarks, others = _over_draws(_benchmarks, stocks, device)
    found = benchmarks._asdict() | others
    if np.isinf(found["s_max"]).all():
        del found["s_max"]
    if not np.any(found.get("s_crit", 1)):
        del found["s_crit"]
    return found


def stock_table(stocks: AnyStocks, names: Sequence[str], device: str | None) -> pd.DataFrame:
    """Quantiles of each stock's benchmarks, and the probability that it can replace itself."""
    found = stock_draws(stocks, device)
    viable = found.pop("viable").mean(axis=0)
    tables = [
        pd.DataFrame({"quantity": name, "stock": names, **quantiles(draws), "p_viable": viable})
        for name, draws in found.items()
    ]
    return pd.concat(tables, ignore_index=True)


def tradeoff_table(stocks: AnyStocks, rates: Sequence[float], device: str | None) -> pd.DataFrame:
    """Quantiles and means of the equilibrium at each exploitation rate."""
    rates = checked_shares("An exploitation rate", rates)
    found = _over_draws(_tradeoffs, stocks, device, np.array(rates, float))._asdict()
    tables = [
        pd.DataFrame(
            {"quantity": name, "exploitation_rate": rates, "mean": x.mean(axis=0), **quantiles(x)}
        )
        for name, x in found.items()
    ]
    return pd.concat(tables, ignore_index=True)


def yearly_table(
    recruitment: Recruitment,
    log_alpha: Float[np.ndarray, "draw year stock"],
    shift: Float[np.ndarray, "draw stock"],
    wanted: Bool[np.ndarray, "year stock"],
    names: Sequence[str],
    years: np.ndarray,
    device: str | None,
) -> pd.DataFrame:
    """Quantiles of log alpha plus `shift`, and the benchmarks, where they are `wanted`."""
    stock, year = np.nonzero(wanted.T)
    rows = slice(None, None, thinning(len(log_alpha), _DRAWS_BY_YEAR))
    thin, parts = recruitment.at(rows), []
    for first in range(0, len(stock), _CELLS_AT_ONCE):  # One size, for memory and for reuse.
        own = np.arange(first, first + _CELLS_AT_ONCE) % len(stock)
        level = log_alpha[rows, year[own], stock[own]] + shift[rows, stock[own]]
        curves = replace(thin.at((slice(None), stock[own])), log_alpha=level)
        found = {"log_alpha": level, **in_blocks(_yearly, [curves], device)}
        parts.append(dict(zip(found, on_cores(quantiles, list(found.values())), strict=True)))
    joined = jax.tree.map(lambda *each: np.concatenate(each)[: len(stock)], *parts)
    labels = {"stock": np.array(names)[stock], "year": years[year]}
    tables = [
        pd.DataFrame({"quantity": name, **labels, **{x: joined[name][x] for x in QUANTILES}})
        for name in ("log_alpha", "s_gen", "s_msy", "u_msy")
    ]
    return pd.concat(tables, ignore_index=True)


def quantiles(draws: np.ndarray) -> dict[str, Any]:
    """The median and 95% interval over the first axis, as a table's columns."""
    levels = list(QUANTILES.values())
    if np.isinf(draws).any():
        found = np.quantile(draws, levels, axis=0, method="nearest")
    else:
        found = quantiles_of_rows(np.ascontiguousarray(np.moveaxis(draws, 0, -1), float), levels)
    return dict(zip(QUANTILES, found, strict=True))


def checked_shares(name: str, given: Any) -> list[float]:
    """One number from 0 to 1, or several, as a list."""
    shares = np.ravel(np.array(given, dtype=object)).tolist()
    for share in shares:
        check_number(name, share, at_least=0, at_most=1)
    return shares


def _over_draws(program: Any, stocks: AnyStocks, device: str | None, *shared: Any) -> Any:
    # At equilibrium phi plays no part, and its shape differs among the models.
    return in_blocks(program, [stocks._replace(phi=np.zeros(len(stocks.phi)))], device, *shared)


@kernel
@jax.vmap
def _benchmarks(stocks: AnyStocks) -> tuple[Any, dict[str, Array]]:
    recruitment, others = stocks.recruitment, {}
    if not recruitment.curve.linear:
        others["r_max"] = recruitment.most_recruits()
    if not isinstance(recruitment.curve, ScaledCurve):
        others["s_crit"] = recruitment.threshold()
    return stock_benchmarks(stocks), others


@kernel
def _yearly(recruitment: Recruitment) -> dict[str, Array]:
    found = recruitment.benchmarks()
    return {"s_msy": found.s_msy, "u_msy": found.u_msy, "s_gen": found.s_gen}


# Mapping over the draws, rather than vectorising, holds memory to one grid of rates by stocks.
@kernel
def _mixed_points(stocks: AnyStocks, shares: Array) -> MixedPoints:
    return jax.lax.map(lambda draw: mixed_points(draw, shares), stocks)


@kernel
def _tradeoffs(stocks: AnyStocks, rates: Array) -> Tradeoff:
    return jax.lax.map(lambda draw: jax.vmap(tradeoff, in_axes=(None, 0))(draw, rates), stocks)
