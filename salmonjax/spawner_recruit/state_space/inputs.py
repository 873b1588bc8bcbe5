"""Data and priors as the arrays that the state-space model takes."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from salmonjax.dynamics.maturity import brood_slices
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.sampling import Capacity, CovariateInputs, bounded
from salmonjax.spawner_recruit.recruitment.sites import Bounded
from salmonjax.spawner_recruit.state_space.priors import Priors, run_per_spawner


class Lognormal(NamedTuple):
    """Lognormal observations. Missing ones are zeros, since a NaN would poison gradients."""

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


class AgeCounts(NamedTuple):
    """The sufficient statistics of the age samples, beside `Inputs.counts_by_brood_and_age`.

    A fish of age a from brood y adds log R_y + log p_ya - log N_t to the multinomial log
    likelihood, so three sums of the counts replace an array by year, stock and age.
    """

    by_brood: Float[np.ndarray, "brood_year ..."]
    by_year: Float[np.ndarray, "year ..."]

    def log_kernel(self, log_recruits: Array, log_run: Array) -> Array:
        return jnp.sum(self.by_brood * log_recruits) - jnp.sum(self.by_year * log_run)


class Inputs(NamedTuple):
    """Everything that differs between data sets of one shape. None is a kind of data not given.

    Attributes:
        fished: 0 in the years when the fishery was closed, otherwise 1.
        vulnerability: A single value if all are alike, which spares a logarithm a stock-year.
        mean_escapement: Each stock's scale.
        typical_log_recruits: With `typical_log_maturity`, the origin of the free parameters.
        negligible_log_recruits: A brood this small could not show in any count that was made.
        maturity_basis: Places the free log ratios among the ages. The commonest age is their
            reference, so that the noise of a rare age does not correlate them all.
    """

    escapement: Lognormal
    harvest: Lognormal
    run: Lognormal | None
    ages: AgeCounts
    aggregate_ages: AgeCounts | None
    counts_by_brood_and_age: Float[np.ndarray, "brood_year age"]
    fished: Float[np.ndarray, " year"]
    vulnerability: Float[np.ndarray, " #stock"]
    mean_escapement: Float[np.ndarray, " stock"]
    typical_log_recruits: Float[np.ndarray, " stock"]
    negligible_log_recruits: Float[np.ndarray, " stock"]
    typical_log_maturity: Float[np.ndarray, " age"]
    maturity_basis: Float[np.ndarray, "age-1 age"] | None
    priors: dict[str, Bounded]
    capacity: Capacity | None
    covariates: CovariateInputs | None
    covariance_scale: float
    covariance_extra_df: float


def prepare(data: Data, priors: Priors, used: list[str], parts: Parts) -> Inputs:
    """The model's inputs, from data and the resolved priors that are `used`."""
    by_stock = _by_brood(data.age_counts, data)
    aggregate = _by_brood(data.aggregate_age_counts, data)
    by_brood_and_age = by_stock.sum(axis=1) + aggregate
    by_age = by_brood_and_age.sum(axis=0) + 1
    mean_escapement = np.nanmean(data.escapement, axis=0)
    vulnerability = np.asarray(data.vulnerability, float)
    others = np.delete(np.eye(len(by_age)), by_age.argmax(), axis=0)
    return Inputs(
        escapement=Lognormal.of(data.escapement, data.escapement_cv),
        harvest=Lognormal.of(data.harvest, data.harvest_cv),
        run=Lognormal.of(data.run, data.run_cv) if np.isfinite(data.run).any() else None,
        ages=AgeCounts(by_stock.sum(axis=-1), data.age_counts.sum(axis=-1)),
        aggregate_ages=(
            AgeCounts(aggregate.sum(axis=-1), data.aggregate_age_counts.sum(axis=-1))
            if aggregate.any()
            else None
        ),
        counts_by_brood_and_age=by_brood_and_age,
        fished=(data.harvest != 0).astype(float),
        vulnerability=vulnerability if np.ptp(vulnerability) else vulnerability[:1],
        mean_escapement=mean_escapement,
        typical_log_recruits=np.log(mean_escapement * run_per_spawner(data)),
        negligible_log_recruits=np.log(np.nanmin(data.escapement, axis=0)) - 2,
        typical_log_maturity=np.log(by_age / by_age.max()),
        maturity_basis=others if len(others) else None,
        priors=bounded(priors, used),
        capacity=Capacity.of(priors, data.stocks),
        covariates=CovariateInputs.of(parts, data.stocks, data.brood_years, spawned(data)),
        covariance_scale=priors.covariance_scale,
        covariance_extra_df=priors.covariance_extra_df,
    )


def spawned(data: Data) -> Bool[np.ndarray, "brood_year stock"]:
    """The broods whose parents are in the data."""
    return np.repeat((data.brood_years >= data.years[0])[:, None], len(data.stocks), axis=1)


def complete(data: Data) -> Bool[np.ndarray, "brood_year stock"]:
    """Those of them that have returned at every age."""
    return spawned(data) & (data.brood_years + data.ages[-1] <= data.years[-1])[:, None]


def _by_brood(counts: Float[np.ndarray, "year ... age"], data: Data) -> np.ndarray:
    """Counts by calendar year, moved to the brood years that the fish came from."""
    moved = np.zeros((len(data.brood_years), *counts.shape[1:]))
    for age, broods in enumerate(brood_slices(data.lags, len(moved))):
        moved[broods, ..., age] = counts[..., age]
    return moved
