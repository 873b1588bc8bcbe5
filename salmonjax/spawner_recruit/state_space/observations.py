"""Each observation's log-likelihood and posterior predictive draws, in ArviZ's groups."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import gammaln, xlogy

from salmonjax.dynamics.maturity import brood_slices
from salmonjax.spawner_recruit.data import Data

_GROUPS = ("observed_data", "log_likelihood", "posterior_predictive")


def brood_maturity(posterior: xr.Dataset) -> xr.DataArray:
    """Proportions at age by brood year, whether or not they vary."""
    maturity = posterior["maturity" if "maturity" in posterior else "mean_maturity"]
    everywhere = maturity.broadcast_like(posterior["brood_year"])
    return everywhere.transpose("chain", "draw", "brood_year", "age")


def age_composition(posterior: xr.Dataset, data: Data, stock: int | None) -> np.ndarray:
    """The run's proportions by chain, draw, year and age, for one stock or (None) for all."""
    by_stock = posterior["recruits"].to_numpy()
    recruits = by_stock.sum(axis=-1) if stock is None else by_stock[..., stock]
    cohorts = recruits[..., None] * brood_maturity(posterior).to_numpy()
    slices = brood_slices(data.lags, len(data.brood_years))
    run = np.stack([cohorts[:, :, broods, age] for age, broods in enumerate(slices)], axis=-1)
    return run / run.sum(axis=-1, keepdims=True)


def observation_groups(
    posterior: xr.Dataset, data: Data, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """One variable for each kind of data, along a dimension that lists its observations."""
    groups: dict[str, dict[str, xr.DataArray]] = {name: {} for name in _GROUPS}
    for name, where, arrays in _kinds(posterior, data, rng):
        dim = f"{name}_observation"
        labels = {"year": data.years, "stock": np.array(data.stocks)}
        coords = {f"{name}_{k}": (dim, labels[k][i]) for k, i in zip(labels, where, strict=False)}
        for group, values in zip(_GROUPS, arrays, strict=True):
            dims = [dim] if group == "observed_data" else ["chain", "draw", dim]
            dims += ["age"] * (values.ndim - len(dims))
            shared = {each: posterior[each] for each in dims if each != dim}
            groups[group][name] = xr.DataArray(values, coords | shared, dims)
    return {name: xr.Dataset(variables) for name, variables in groups.items()}


def _kinds(posterior: xr.Dataset, data: Data, rng: np.random.Generator) -> Iterator[Any]:
    for name, observed, cv, state in (
        ("escapement", data.escapement, data.escapement_cv, posterior["spawners"]),
        ("harvest", data.harvest, data.harvest_cv, posterior["harvest"]),
        ("run", data.run, data.run_cv, posterior["run"].sum("stock")),
    ):
        where = np.nonzero((observed > 0) & np.isfinite(cv))
        if len(where[0]):
            states = state.values[(..., *where)]  # type: ignore[arg-type]
            yield name, where, _lognormal(observed[where], cv[where], states, rng)
    if len(data.ages) == 1:
        return
    stocks, years = np.nonzero(data.age_counts.sum(axis=-1).T)
    if len(years):
        shares = [
            age_composition(posterior, data, stock)[:, :, years[stocks == stock]]
            for stock in np.unique(stocks)
        ]
        counts = data.age_counts[years, stocks]
        yield "ages", (years, stocks), _multinomial(counts, np.concatenate(shares, axis=2), rng)
    (years,) = np.nonzero(data.aggregate_age_counts.sum(axis=-1))
    if len(years):
        overall = age_composition(posterior, data, None)[:, :, years]
        counts = data.aggregate_age_counts[years]
        yield "aggregate_ages", (years,), _multinomial(counts, overall, rng)


def _lognormal(
    observed: np.ndarray, cv: np.ndarray, state: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    sd = np.sqrt(np.log1p(cv**2))
    z = np.log(observed / state) / sd
    log_likelihood = -0.5 * z**2 - np.log(observed * sd * np.sqrt(2 * np.pi))
    return observed, log_likelihood, rng.lognormal(np.log(state), sd)


def _multinomial(
    counts: np.ndarray, proportions: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    size = counts.sum(axis=-1)
    orderings = gammaln(size + 1) - gammaln(counts + 1).sum(axis=-1)
    log_likelihood = orderings + xlogy(counts, proportions).sum(axis=-1)
    return counts, log_likelihood, rng.multinomial(np.round(size).astype(int), proportions)
