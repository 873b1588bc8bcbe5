"""Reference points and trade-off curves over all of a posterior's draws."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from jax import Array

from salmonjax._errors import check_number
from salmonjax._runtime import computing
from salmonjax.dynamics import Benchmarks, Stocks
from salmonjax.spawner_recruit.advice.mixed_stock import (
    AnyStocks,
    MixedPoints,
    Tradeoff,
    mixed_points,
    stock_benchmarks,
    tradeoff,
)

QUANTILES = {"median": 0.5, "q2.5": 0.025, "q97.5": 0.975}
_BLOCK = 100


def pooled(variable: xr.DataArray) -> np.ndarray:
    """A quantity's draws with the chains end to end."""
    return variable.to_numpy().reshape(-1, *variable.shape[2:])


def stock_draws(posterior: xr.Dataset, vulnerability: np.ndarray, basis: str = "median") -> Stocks:
    """Each draw's parameters, with draws first in every field.

    The "mean" basis raises log alpha by half the residuals' variance, sigma^2 / (1 - phi^2).
    """
    log_alpha = pooled(posterior["log_alpha"])
    draws = len(log_alpha)
    phi = pooled(posterior["phi"]) if "phi" in posterior else np.zeros(draws)
    if basis == "mean":
        variance = pooled(posterior["sigma"]).reshape(draws, -1) ** 2
        log_alpha = log_alpha + variance / (2 * (1 - phi.reshape(draws, -1) ** 2))
    vulnerability = np.broadcast_to(vulnerability, log_alpha.shape)
    return Stocks(log_alpha, pooled(posterior["beta"]), phi, vulnerability)  # type: ignore[arg-type]


def mixed_draws(stocks: AnyStocks, shares: Sequence[float], device: str | None) -> pd.DataFrame:
    """The mixed-stock reference points: a row for each draw, a column for each quantity."""
    shares = np.ravel(shares).tolist()
    for share in shares:
        check_number("A share of stocks overfished", share, at_least=0, at_most=1)
    with computing(device):
        points = _in_blocks(_mixed_points, stocks, np.array(shares, float))
    return pd.DataFrame(
        {
            **{f"s_star_{p:g}": points.s_star[:, i] for i, p in enumerate(shares)},
            "s_msy": points.s_msy,
            **{f"u_star_{p:g}": points.u_star[:, i] for i, p in enumerate(shares)},
            "u_msy": points.u_msy,
            "msy": points.msy,
        }
    )


def mixed_table(stocks: AnyStocks, shares: Sequence[float], device: str | None) -> pd.DataFrame:
    """Quantiles of the mixed-stock reference points."""
    draws = mixed_draws(stocks, shares, device)
    return pd.DataFrame({"quantity": draws.columns, **quantiles(draws.to_numpy())})


def stock_table(stocks: AnyStocks, names: Sequence[str], device: str | None) -> pd.DataFrame:
    """Quantiles of each stock's benchmarks, and the probability that it can replace itself."""
    with computing(device):
        found = _in_blocks(_benchmarks, stocks)._asdict()
    viable = found.pop("viable").mean(axis=0)
    tables = [
        pd.DataFrame({"quantity": name, "stock": names, **quantiles(draws), "p_viable": viable})
        for name, draws in found.items()
    ]
    return pd.concat(tables, ignore_index=True)


def tradeoff_table(stocks: AnyStocks, rates: Sequence[float], device: str | None) -> pd.DataFrame:
    """Quantiles and means of the equilibrium at each exploitation rate."""
    for rate in rates:
        check_number("An exploitation rate", rate, at_least=0, at_most=1)
    with computing(device):
        found = _in_blocks(_tradeoffs, stocks, np.array(rates, float))._asdict()
    tables = [
        pd.DataFrame(
            {"quantity": name, "exploitation_rate": rates, "mean": x.mean(axis=0), **quantiles(x)}
        )
        for name, x in found.items()
    ]
    return pd.concat(tables, ignore_index=True)


def quantiles(draws: np.ndarray) -> dict[str, Any]:
    """The median and 95% interval over the first axis, as a table's columns."""
    return dict(zip(QUANTILES, np.quantile(draws, list(QUANTILES.values()), axis=0), strict=True))


def _in_blocks(kernel: Callable[..., Any], stocks: AnyStocks, *arguments: Any) -> Any:
    """Apply a kernel to blocks of one size, so that a new number of draws compiles nothing."""
    count = len(stocks.beta)
    # At equilibrium phi plays no part, and its shape differs among the models.
    fields: list[Any] = [np.asarray(field) for field in stocks._replace(phi=np.zeros(count))]
    rows = np.arange(count + -count % _BLOCK).reshape(-1, _BLOCK) % count
    parts = [kernel(type(stocks)(*(x[block] for x in fields)), *arguments) for block in rows]
    return jax.tree.map(lambda *blocks: np.concatenate(blocks)[:count], *parts)


@jax.jit
def _benchmarks(stocks: AnyStocks) -> Benchmarks:
    return jax.vmap(stock_benchmarks)(stocks)


# Mapping over the draws, rather than vectorising, holds memory to one grid of rates by stocks.
@jax.jit
def _mixed_points(stocks: AnyStocks, shares: Array) -> MixedPoints:
    return jax.lax.map(lambda draw: mixed_points(draw, shares), stocks)


@jax.jit
def _tradeoffs(stocks: AnyStocks, rates: Array) -> Tradeoff:
    return jax.lax.map(lambda draw: jax.vmap(tradeoff, in_axes=(None, 0))(draw, rates), stocks)
