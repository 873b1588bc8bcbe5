"""What a fit says about its own data, as the tidy tables that its plots draw."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax._programs import kernel
from salmonjax.dynamics.curves.base import Recruitment
from salmonjax.spawner_recruit.advice import of_fit
from salmonjax.spawner_recruit.advice.reference_points import QUANTILES, quantiles
from salmonjax.spawner_recruit.recruitment.productivity import in_blocks, pooled, thinned, thinning
from salmonjax.spawner_recruit.regression import RegressionFit
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.series import Series
from salmonjax.spawner_recruit.state_space.observations.ages import age_composition
from salmonjax.spawner_recruit.state_space.observations.counts import (
    Expected,
    catchability_of,
    state_of,
)
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit

_PLOTTED_DRAWS = 2000
_PLOTTED_VALUES = 6_000_000
_CURVE_POINTS = 50
_NORMAL_95 = 1.959964


def states(fit: Fit, quantity: str) -> pd.DataFrame:
    """One quantity's median and 95% interval, by stock and year."""
    summary = fit.summary()
    rows = summary.loc[summary["quantity"] == quantity, ["stock", "year", *QUANTILES]]
    return rows.astype({"year": int})


def pairs(fit: Fit) -> pd.DataFrame:
    """Spawners and their recruits: a regression's data, or a state-space fit's estimates.

    `counted` says whether the spawners were observed. Estimates have 95% intervals, in the
    columns `spawners_q2.5` and so on.
    """
    if isinstance(fit, RegressionFit):
        return fit.brood_table.table.rename(columns={"brood_year": "year"}).assign(counted=True)
    assert isinstance(fit, StateSpaceFit)
    spawners, offspring = (
        states(fit, name).rename(
            columns={"median": name, "q2.5": f"{name}_q2.5", "q97.5": f"{name}_q97.5"}
        )
        for name in ("spawners", "recruits")
    )
    spawners["counted"] = fit.data.counted().ravel()
    return spawners.merge(offspring, on=["stock", "year"])


def curves(
    fit: Fit, stocks: Sequence[str], largest: np.ndarray, basis: str
) -> dict[str, np.ndarray]:
    """`spawners` from 0 to each stock's `largest`, and quantiles of their expected recruits."""
    places = np.array([fit.stocks.index(stock) for stock in stocks])
    draws = fit.stock_draws(basis).recruitment.at((slice(None), places))
    draws = draws.at(slice(None, None, thinning(len(draws.log_alpha), _PLOTTED_DRAWS)))
    spawners = np.linspace(0, largest, _CURVE_POINTS)
    return {"spawners": spawners, **quantiles(recruits(draws, spawners, fit.device))}


def recruits(draws: Recruitment, spawners: np.ndarray, device: str | None) -> np.ndarray:
    """Each draw's recruits from each row of `spawners`."""
    return in_blocks(_recruits, [draws.at((slice(None), None))], device, spawners[None])


def reference_values(fit: Fit, basis: str) -> dict[str, np.ndarray]:
    """By stock, the medians of log alpha and of the benchmarks, as the fit's advice has them."""
    draws = fit.stock_draws(basis)
    table = of_fit.stock_table(fit, basis)
    medians = {str(name): rows["median"].to_numpy() for name, rows in table.groupby("quantity")}
    return {"log_alpha": np.median(draws.recruitment.log_alpha, axis=0), **medians}


def covariate_effects(fit: Fit) -> pd.DataFrame:
    """Each covariate's effect on each stock's log alpha, per standard deviation."""
    parts, draws = fit.parts, pooled(fit.posterior["covariate_effect"])
    assert parts.covariates is not None and parts.centre is not None and parts.spread is not None
    return pd.concat(
        (
            pd.DataFrame(
                {"covariate": column, "lag": lag, "stock": fit.stocks}
                | {"mean": parts.centre[:, at], "sd": parts.spread[:, at]}
                | quantiles(draws[..., at])
                | {"p_positive": (draws[..., at] > 0).mean(axis=0)}
            )
            for at, (column, lag) in enumerate(parts.covariates.lags)
        ),
        ignore_index=True,
    )


def residuals(fit: Fit) -> pd.DataFrame:
    """Log recruits less the curve's, by stock and brood year."""
    if not isinstance(fit, RegressionFit):
        return states(fit, "residual")
    most = min(_PLOTTED_DRAWS, max(_PLOTTED_VALUES // len(fit.brood_table.table), 200))
    draws = np.vstack(list(fit._problem().residuals(thinned(fit.posterior, most), fit.device)))
    return pairs(fit)[["stock", "year"]].assign(**quantiles(draws))


def fitted_state(fit: StateSpaceFit, series: Series) -> pd.DataFrame:
    """The median and 95% interval of what a series observes, by year."""
    draws = np.concatenate(list(state_of(_thinned(fit.posterior), series)))
    return pd.DataFrame({"year": fit.data.years, **quantiles(draws)})


def observed_fish(fit: StateSpaceFit, series: Series) -> pd.DataFrame:
    """A series over its median catchability, within the 95% limits of its median error.

    A value with no weight has no limits.
    """
    posterior, sd = _thinned(fit.posterior), np.full(len(series.value), np.nan)
    if series.seen.any():
        sd[series.seen] = np.median(Expected.of(posterior, series, fit.errors).sd, axis=(0, 1))
    fish, factor = (
        series.value / np.median(catchability_of(posterior, series)),
        np.exp(_NORMAL_95 * sd),
    )
    return pd.DataFrame(
        {"year": fit.data.years, "fish": fish, "q2.5": fish / factor, "q97.5": fish * factor}
    )


def ages(fit: StateSpaceFit, stock: str | None) -> dict[str, np.ndarray]:
    """Proportions by year and age, `observed` and estimated, for one stock or (None) for all."""
    data = fit.data
    index = None if stock is None else data.stocks.index(stock)
    counts = data.aggregate_age_counts if index is None else data.age_counts[:, index]
    size = counts.sum(axis=1, keepdims=True)
    draws = np.concatenate(list(age_composition(_thinned(fit.posterior), data, index)))
    return {"observed": counts / np.where(size > 0, size, np.nan), **quantiles(draws)}


def correlation(fit: StateSpaceFit) -> np.ndarray:
    """The median correlation of recruitment innovations between each two stocks."""
    if "correlation" in fit.posterior:
        return np.median(pooled(_thinned(fit.posterior)["correlation"]), axis=0)
    return np.where(np.eye(len(fit.stocks), dtype=bool), 1, np.median(fit.posterior["rho"]))


def _thinned(posterior: xr.Dataset) -> xr.Dataset:
    return thinned(posterior, _PLOTTED_DRAWS)


_recruits = kernel(Recruitment.recruits)
