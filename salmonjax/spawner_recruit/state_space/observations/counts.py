"""Lognormal observations: escapements, in-river counts, indices, harvests and runs.

log I[t] ~ Normal(log q + log X[t], sqrt(log(1 + cv[t]^2) + tau^2))
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array, Float

from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.sites import (
    Bounded,
    record,
    sample_bounded,
    sample_positive,
)
from salmonjax.spawner_recruit.series import ESCAPEMENT, HARVESTS, IN_RIVER, Series
from salmonjax.spawner_recruit.state_space.observations.errors import Errors

_IN_POSTERIOR = {ESCAPEMENT: "spawners", IN_RIVER: "in_river_run"}


class Lognormal(NamedTuple):
    """Absolute counts with known CVs. Missing ones are zeros, as a NaN would poison gradients."""

    log_value: np.ndarray
    precision: np.ndarray

    @classmethod
    def of(cls, value: np.ndarray, cv: np.ndarray) -> "Lognormal":
        seen = value > 0
        precision = 1 / np.log1p(np.where(seen, cv, 1.0) ** 2)
        return cls(np.log(np.where(seen, value, 1.0)), np.where(seen, precision, 0.0))

    def log_kernel(self, log_state: Array) -> Array:
        """Each observation's log likelihood, up to a constant."""
        return -0.5 * jnp.square(log_state - self.log_value) * self.precision


class Counts(NamedTuple):
    """Any series, a column for each. `Lognormal` is the cheaper form for the usual ones.

    Matrices of zeros and ones pick out what each needs, since the gradient of an indexed array
    cannot be compiled as one kernel.

    Attributes:
        states: For each state that is observed, its stocks in each series. A harvest has one row.
        catchability: With `error`, the series that each such parameter belongs to.
    """

    log_value: Float[np.ndarray, "year series"]
    variance: Float[np.ndarray, "year series"]
    seen: Float[np.ndarray, "year series"]
    states: dict[str, Float[np.ndarray, "#stock series"]]
    catchability: Float[np.ndarray, "index series"] | None
    error: Float[np.ndarray, "error series"] | None

    @classmethod
    def of(cls, series: Sequence[Series], data: Data, errors: Errors) -> "Counts | None":
        if not series:
            return None

        def stocks_in(state: str) -> np.ndarray:
            stocks = [None] if state in HARVESTS else data.stocks
            own = [[x.state == state and x.stock in (None, y) for x in series] for y in stocks]
            return np.array(own, float)

        scaled = [[each is index for each in series] for index in data.indices]
        noisy = [[errors.name_of(each) == key for each in series] for key in errors.counts]
        seen = np.column_stack([each.seen for each in series])
        return cls(
            np.log(np.where(seen, np.column_stack([each.value for each in series]), 1.0)),
            np.column_stack([errors.known_variance(each) for each in series]) + ~seen,
            seen.astype(float),
            {each.state: stocks_in(each.state) for each in series},
            np.array(scaled, float) if scaled else None,
            np.array(noisy, float) if noisy else None,
        )

    def log_density(self, states: Mapping[str, Array], priors: Mapping[str, Bounded]) -> Array:
        """Up to a constant. This samples the catchabilities and the errors."""
        shares = sd = None
        if self.catchability is not None:
            shares = record("catchability", sample_positive("catchability", priors["catchability"]))
        if self.error is not None:
            sd = sample_bounded("observation_sd", priors["observation_sd"], self.error.shape[:1])
            record("observation_sd", sd)
        median, variance = self.expected(states, shares, sd)
        misses = self.log_value - jnp.log(median)
        return -0.5 * jnp.sum(self.seen * (jnp.square(misses) / variance + jnp.log(variance)))

    def expected(
        self, states: Mapping[str, Array], catchability: Array | None, sd: Array | None
    ) -> tuple[Array, Array]:
        """By year and series, the observation's median and the variance of its logarithm."""
        fish = sum(states[name].reshape(len(self.seen), -1) @ x for name, x in self.states.items())
        median, variance = jnp.asarray(fish), jnp.asarray(self.variance)
        if catchability is not None and self.catchability is not None:
            median = median * jnp.exp(jnp.log(catchability) @ self.catchability)[None]
        if sd is not None and self.error is not None:
            variance = variance + (sd**2 @ self.error)[None]
        return median, variance


class Expected(NamedTuple):
    """By chain, draw and year with an observation: its median, and its logarithm's sd."""

    median: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, posterior: xr.Dataset, series: Series, errors: Errors) -> "Expected":
        median = state_of(posterior, series)[..., series.seen] * catchability_of(posterior, series)
        variance = errors.known_variance(series)[series.seen]
        if name := errors.name_of(series):
            own = posterior["observation_sd"].sel(error_series=name).to_numpy()
            variance = variance + own[..., None] ** 2
        return cls(median, np.broadcast_to(np.sqrt(variance), median.shape))

    def scores(self, observed: np.ndarray) -> np.ndarray:
        """The errors in standard deviations."""
        return np.log(observed / self.median) / self.sd

    def log_likelihood(self, observed: np.ndarray) -> np.ndarray:
        return -0.5 * self.scores(observed) ** 2 - np.log(observed * self.sd * np.sqrt(2 * np.pi))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """New observations, with no bias correction."""
        return self.median * np.exp(self.sd * rng.standard_normal(np.shape(self.sd)))


def state_of(states: xr.Dataset, series: Series) -> Float[np.ndarray, "*draw year"]:
    """What the series observes, in a posterior or in a simulation's truth."""
    state = states[_IN_POSTERIOR.get(series.state, series.state)]
    if "stock" not in state.dims:
        return state.to_numpy()
    if series.stock is None:
        return state.to_numpy().sum(axis=-1)
    return state.sel(stock=series.stock).to_numpy()


def catchability_of(posterior: xr.Dataset, series: Series) -> Float[np.ndarray, "*draw 1"]:
    """Its draws, or 1 for an absolute series."""
    if series.absolute:
        return np.ones(1)
    return posterior["catchability"].sel(index_series=series.label).to_numpy()[..., None]
