"""A fit's draws as curves on each basis, and the tables of advice that come from them.

A fit keeps each table, since its files, its plots and its text may all ask for the same one.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax._errors import check_choice
from salmonjax.dynamics.population import FishedStocks
from salmonjax.spawner_recruit.advice import reference_points
from salmonjax.spawner_recruit.advice.bases import BASES
from salmonjax.spawner_recruit.advice.long_run import LongRunStocks, with_gains
from salmonjax.spawner_recruit.advice.mixed_stock import AnyStocks
from salmonjax.spawner_recruit.recruitment.productivity import pooled, recruitment_draws

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.result import Fit


def stock_draws(fit: "Fit", basis: str) -> AnyStocks:
    """The curves of `Fit.stock_draws`."""
    check_choice("basis", basis, BASES)
    # With one age at return, a linear curve's long-run means are the median basis's equilibrium.
    if basis == "stochastic" and (len(fit._lags()) > 1 or not fit.parts.curve.linear):
        return fit._once("long run", lambda: _long_run(fit))
    posterior = fit.posterior
    recruitment = recruitment_draws(posterior, fit.parts.curve)
    draws, stocks = recruitment.log_alpha.shape
    phi = pooled(posterior["phi"]) if "phi" in posterior else np.zeros(draws)
    if basis == "mean":
        recruitment = recruitment.raised(_variances(posterior)[1] / 2)
    return FishedStocks(recruitment, phi, np.broadcast_to(fit._vulnerability(), (draws, stocks)))


def mixed_table(fit: "Fit", overfished: Sequence[float], basis: str) -> pd.DataFrame:
    """The table of `Fit.reference_points`."""

    def table() -> pd.DataFrame:
        return reference_points.mixed_table(stock_draws(fit, basis), overfished, fit.device)

    return fit._once(f"mixed {basis} {np.ravel(overfished).tolist()}", table).assign(basis=basis)


def stock_table(fit: "Fit", basis: str) -> pd.DataFrame:
    """The table of `Fit.stock_reference_points`, without the warnings about its rates."""

    def table() -> pd.DataFrame:
        return reference_points.stock_table(stock_draws(fit, basis), fit.stocks, fit.device)

    return fit._once(f"stocks {basis}", table).assign(basis=basis)


def tradeoff_table(fit: "Fit", rates: Sequence[float], basis: str) -> pd.DataFrame:
    """The table of `Fit.tradeoffs`."""

    def table() -> pd.DataFrame:
        return reference_points.tradeoff_table(stock_draws(fit, basis), rates, fit.device)

    usual = rates is reference_points.RATES
    return (fit._once(f"tradeoffs {basis}", table) if usual else table()).assign(basis=basis)


def yearly_table(fit: "Fit", basis: str) -> pd.DataFrame:
    """The table of `Fit.reference_points_by_year`."""

    def table() -> pd.DataFrame:
        (years, fitted, _), posterior = fit._broods(), fit.posterior
        return reference_points.yearly_table(
            recruitment_draws(posterior, fit.parts.curve),
            pooled(posterior["log_alpha_by_year"]),
            stock_draws(fit, basis).recruitment.log_alpha - pooled(posterior["log_alpha"]),
            fit.parts.informed(fit.stocks, years, fitted),
            fit.stocks,
            years,
            fit.device,
        )

    return fit._once(f"by year {basis}", table).assign(basis=basis)


def _long_run(fit: "Fit") -> LongRunStocks:
    stocks, posterior, lags = stock_draws(fit, "median"), fit.posterior, fit._lags()
    sigma = np.sqrt(_variances(posterior)[0])
    if len(lags) == 1:
        return with_gains(stocks, sigma, np.ones((len(stocks.phi), 1)), None, (1,), fit.device)
    varying = "dirichlet_precision" in posterior
    precision = pooled(posterior["dirichlet_precision"]) if varying else None
    maturity = pooled(posterior["mean_maturity"])
    return with_gains(stocks, sigma, maturity, precision, lags, fit.device)


def _variances(posterior: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """By draw and stock, that of the innovations and that of the residuals."""
    count = posterior.sizes["chain"] * posterior.sizes["draw"]

    def draws(name: str) -> Any:
        return pooled(posterior[name]).reshape(count, -1) if name in posterior else 0

    memory = 1 - draws("phi") ** 2
    residuals = draws("sigma") ** 2 / memory + draws("sd_year_effect") ** 2
    return residuals * memory, residuals
