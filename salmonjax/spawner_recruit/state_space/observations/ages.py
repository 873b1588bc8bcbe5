"""Age samples: multinomial, or Dirichlet-multinomial with an estimated effective size.

A sample of n fish has the Dirichlet precision n f / (1 - f), which makes it worth f n + 1 - f
independent ones (Thorson et al. 2017). f is the `effective_share`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array, Float

from salmonjax._lazy import deferred
from salmonjax.dynamics.log_gamma import log_gamma
from salmonjax.dynamics.maturity import brood_slices, returns_by_age
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.sites import Bounded, record, sample_bounded
from salmonjax.spawner_recruit.series import AGES, key_of
from salmonjax.spawner_recruit.state_space.observations.errors import Errors

special = deferred("scipy.special")

_TINY = 1e-100  # Added to each Dirichlet shape, for an age whose brood has crashed.


class AgeCounts(NamedTuple):
    """Multinomial samples' sufficient statistics, beside `Inputs.counts_by_brood_and_age`.

    A fish of age a from brood y adds log R_y + log p_ya - log N_t to the multinomial log
    likelihood, so three sums of the counts replace an array by year, stock and age.
    """

    by_brood: Float[np.ndarray, "brood_year ..."]
    by_year: Float[np.ndarray, "year ..."]

    def log_kernel(self, log_recruits: Array, log_run: Array) -> Array:
        return jnp.sum(self.by_brood * log_recruits) - jnp.sum(self.by_year * log_run)


class AgeSamples(NamedTuple):
    """Samples one by one. `stocks` has a 1 for each stock that a series is of."""

    counts: Float[np.ndarray, "year series age"]
    stocks: Float[np.ndarray, "stock series"]

    @classmethod
    def of(cls, data: Data, errors: Errors, *, clustered: bool) -> "AgeSamples | None":
        """The Dirichlet-multinomial series if `clustered`, and otherwise the multinomial ones."""
        own = {
            stock: counts
            for stock, counts in data.age_samples().items()
            if (key_of(stock, AGES) in errors.ages) == clustered
        }
        if not own:
            return None
        stocks = [[whose in (None, stock) for whose in own] for stock in data.stocks]
        return cls(np.stack(list(own.values()), axis=1), np.array(stocks, float))

    def proportions(self, recruits: Array, maturity: Array, lags: tuple[int, ...]) -> Array:
        """Those of the run that each sample is from."""
        run = returns_by_age((recruits @ self.stocks)[:, :, None] * maturity[:, None], lags)
        return run / run.sum(axis=2, keepdims=True)

    def shapes(self, proportions: Array, share: Float[Array, " series"]) -> Array:
        """The Dirichlet's parameters, at these effective shares."""
        return _shapes(self.counts, proportions, share[None, :, None])

    def log_density(
        self, recruits: Array, maturity: Array, lags: tuple[int, ...], prior: Bounded
    ) -> Array:
        """As clustered samples, up to a constant. This samples the effective shares."""
        share = record("effective_share", sample_bounded("effective_share", prior, prior.low.shape))
        shapes = self.shapes(self.proportions(recruits, maturity, lags), share)
        return _clustered(self.counts, shapes, log_gamma).sum()


class Expected(NamedTuple):
    """By chain, draw and sample: the run's proportions at age, and any effective share."""

    proportions: np.ndarray
    share: Any

    @classmethod
    def of(cls, posterior: xr.Dataset, data: Data, stock: str | None, errors: Errors) -> "Expected":
        """For the years in which this stock, or (None) all the stocks together, was sampled."""
        sampled = data.age_samples()[stock].any(axis=1)
        place = None if stock is None else data.stocks.index(stock)
        share = None
        if (key := key_of(stock, AGES)) in errors.ages:
            share = posterior["effective_share"].sel(age_series=key).to_numpy()[..., None, None]
        return cls(age_composition(posterior, data, place)[:, :, sampled], share)

    def log_likelihood(self, counts: np.ndarray) -> np.ndarray:
        orderings = special.gammaln(counts.sum(axis=-1) + 1) - special.gammaln(counts + 1).sum(-1)
        if self.share is None:
            return orderings + special.xlogy(counts, self.proportions).sum(axis=-1)
        shapes = _shapes(counts, self.proportions, self.share)
        return orderings + _clustered(counts, shapes, special.gammaln)

    def draw(self, rng: np.random.Generator, size: np.ndarray) -> np.ndarray:
        """New samples of `size` fish."""
        proportions = self.proportions
        if self.share is not None:
            # Gamma variates in logarithms, since those of small shapes underflow.
            shapes = _shapes(size[..., None], proportions, self.share)
            logs = np.log(rng.gamma(shapes + 1)) - rng.exponential(size=shapes.shape) / shapes
            proportions = special.softmax(logs, axis=-1)
        return rng.multinomial(np.round(size).astype(int), proportions)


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


def _shapes(counts: Any, proportions: Any, share: Any) -> Any:
    size = counts.sum(axis=-1, keepdims=True)
    return (size + (size == 0)) * share / (1 - share) * proportions + _TINY


def _clustered(counts: Any, shapes: Any, gammaln: Callable[[Any], Any]) -> Any:
    """Each sample's log probability in the order drawn."""
    precision = shapes.sum(axis=-1)
    by_age = (gammaln(shapes + counts) - gammaln(shapes)).sum(axis=-1)
    return by_age + gammaln(precision) - gammaln(precision + counts.sum(axis=-1))
