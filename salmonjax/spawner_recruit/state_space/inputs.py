"""Data and priors as the arrays that the state-space model takes."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from salmonjax.dynamics.maturity import brood_slices
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.sampling import Capacity, CovariateInputs, bounded
from salmonjax.spawner_recruit.recruitment.sites import Bounded
from salmonjax.spawner_recruit.scales import run_per_spawner
from salmonjax.spawner_recruit.series import AGES, ESCAPEMENT, HARVEST, RUN, key_of
from salmonjax.spawner_recruit.state_space.observations.ages import AgeCounts, AgeSamples
from salmonjax.spawner_recruit.state_space.observations.counts import Counts, Lognormal
from salmonjax.spawner_recruit.state_space.observations.errors import Errors
from salmonjax.spawner_recruit.state_space.observations.fisheries import RATES, FisheryInputs
from salmonjax.spawner_recruit.state_space.observations.priors import fisheries, scales_of
from salmonjax.spawner_recruit.state_space.priors import Priors

_USUAL_SHARE = 0.2  # Of the fish in a clustered sample.
_LEAST_INFORMATION = 0.25


class Inputs(NamedTuple):
    """Everything that differs between data sets of one shape. None is a kind of data not given.

    Attributes:
        counts: The further series, and any of the three before it whose error is estimated.
        age_samples: The multinomial samples one by one, which the sampler does not need.
        vulnerability: A single value if all are alike, which spares a logarithm a stock-year.
        mean_escapement: Each stock's scale.
        typical_log_recruits: With `typical_log_maturity`, the origin of the free parameters.
        negligible_log_recruits: A brood this small could not show in any count that was made.
        maturity_basis: Places the free log ratios among the ages. The commonest age is their
            reference, so that the noise of a rare age does not correlate them all.
        maturity_information: Roughly the samples' precision for each log ratio, in the models whose
            ratios are sampled relative to their prior.
        decades: Each brood's time from the middle one, for a trend in maturity.
        real: 1 for each brood that is not padding.
    """

    escapement: Lognormal
    harvest: Lognormal
    run: Lognormal | None
    counts: Counts | None
    ages: AgeCounts
    aggregate_ages: AgeCounts | None
    clustered_ages: AgeSamples | None
    age_samples: AgeSamples | None
    counts_by_brood_and_age: Float[np.ndarray, "brood_year age"]
    fisheries: dict[str, FisheryInputs]
    vulnerability: Float[np.ndarray, " #stock"]
    mean_escapement: Float[np.ndarray, " stock"]
    typical_log_recruits: Float[np.ndarray, " stock"]
    negligible_log_recruits: Float[np.ndarray, " stock"]
    typical_log_maturity: Float[np.ndarray, " age"]
    maturity_basis: Float[np.ndarray, "age-1 age"] | None
    maturity_information: Float[np.ndarray, "brood_year age-1"] | None
    decades: Float[np.ndarray, " brood_year"] | None
    priors: dict[str, Bounded]
    capacity: Capacity | None
    covariates: CovariateInputs | None
    covariance_scale: float
    covariance_extra_df: float
    real: Float[np.ndarray, "brood_year 1"]

    def without_observations(self) -> "Inputs":
        """The inputs under which the density is the prior's, in the same coordinates."""
        weights = ("escapement", "harvest", "run", "ages", "aggregate_ages")
        blank = {
            name: jax.tree.map(lambda values: 0 * values, getattr(self, name))
            for name in (*weights, "counts_by_brood_and_age")
        }
        counts, clustered = self.counts, self.clustered_ages
        return self._replace(
            **blank,
            counts=counts and counts._replace(seen=0 * counts.seen),
            clustered_ages=clustered and clustered._replace(counts=0 * clustered.counts),
        )


def prepare(data: Data, priors: Priors, used: list[str], parts: Parts, errors: Errors) -> Inputs:
    """The model's inputs, from data and the resolved priors that are `used`."""
    stocks = data.stocks if len(data.stocks) > 1 else [None]
    multinomial = np.array([key_of(stock, AGES) not in errors.ages for stock in (*stocks, None)])
    own_counts = data.age_counts * multinomial[:-1, None]
    aggregate_counts = data.aggregate_age_counts * multinomial[-1]
    by_stock, aggregate = _by_brood(own_counts, data), _by_brood(aggregate_counts, data)
    by_age = data.age_counts.sum(axis=(0, 1)) + data.aggregate_age_counts.sum(axis=0) + 1
    scales = scales_of(data, priors)
    vulnerability = np.asarray(data.vulnerability, float)
    others = np.delete(np.eye(len(by_age)), by_age.argmax(), axis=0)
    general = [x for x in data.every_series() if x in data.series or x.key in errors.counts]
    loose = "maturity_dispersion" in used and (bool(errors.ages) or "maturity_trend" in used)
    own_priors = bounded(priors, [name for name in used if name not in RATES.values()])
    if errors.ages:
        own_priors["effective_share"] = Bounded.stacked([priors.effective_share] * len(errors.ages))

    def plain(value: np.ndarray, cv: np.ndarray, *keys: str) -> Lognormal:
        """The series that `Counts` has taken over have no weight here."""
        return Lognormal.of(value, np.where([key in errors.counts for key in keys], np.inf, cv))

    return Inputs(
        escapement=plain(
            data.escapement, data.escapement_cv, *(key_of(x, ESCAPEMENT) for x in stocks)
        ),
        harvest=plain(data.harvest, data.harvest_cv, HARVEST),
        run=plain(data.run, data.run_cv, RUN) if np.isfinite(data.run).any() else None,
        counts=Counts.of(general, data, errors),
        ages=AgeCounts(by_stock.sum(axis=-1), own_counts.sum(axis=-1)),
        aggregate_ages=(
            AgeCounts(aggregate.sum(axis=-1), aggregate_counts.sum(axis=-1))
            if aggregate.any()
            else None
        ),
        clustered_ages=AgeSamples.of(data, errors, clustered=True),
        age_samples=AgeSamples.of(data, errors, clustered=False),
        counts_by_brood_and_age=by_stock.sum(axis=1) + aggregate,
        fisheries={name: each.inputs() for name, each in fisheries(data, priors).items()},
        vulnerability=vulnerability if np.ptp(vulnerability) else vulnerability[:1],
        mean_escapement=scales.mean,
        typical_log_recruits=np.log(scales.mean * run_per_spawner(data, scales)),
        negligible_log_recruits=np.log(np.nanmin(scales.escapement, axis=0)) - 2,
        typical_log_maturity=np.log(by_age / by_age.max()),
        maturity_basis=others if len(others) else None,
        maturity_information=_information(data, multinomial, by_age) if loose else None,
        decades=(
            (data.brood_years - data.brood_years.mean()) / 10 if "maturity_trend" in used else None
        ),
        priors=own_priors,
        capacity=Capacity.of(priors, data.stocks),
        covariates=CovariateInputs.of(parts, data.stocks, data.brood_years, spawned(data)),
        covariance_scale=priors.covariance_scale,
        covariance_extra_df=priors.covariance_extra_df,
        real=np.ones((len(data.brood_years), 1)),
    )


def spawned(data: Data) -> Bool[np.ndarray, "brood_year stock"]:
    """The broods whose parents are in the data."""
    return np.repeat((data.brood_years >= data.years[0])[:, None], len(data.stocks), axis=1)


def complete(data: Data) -> Bool[np.ndarray, "brood_year stock"]:
    """Those of them that have returned at every age."""
    return spawned(data) & (data.brood_years + data.ages[-1] <= data.years[-1])[:, None]


def _information(data: Data, multinomial: np.ndarray, by_age: np.ndarray) -> np.ndarray:
    counts = np.concatenate([data.age_counts, data.aggregate_age_counts[:, None]], axis=1)
    worth = np.where(multinomial, 1, _USUAL_SHARE)[:, None]
    fish = _by_brood(counts * worth, data).sum(axis=(1, 2))
    shares, reference = by_age / by_age.sum(), by_age.argmax()
    each = 1 / (1 / np.delete(shares, reference) + 1 / shares[reference])
    return np.outer(fish, each) + _LEAST_INFORMATION


def _by_brood(counts: Float[np.ndarray, "year ... age"], data: Data) -> np.ndarray:
    """Counts by calendar year, moved to the brood years that the fish came from."""
    moved = np.zeros((len(data.brood_years), *counts.shape[1:]))
    for age, broods in enumerate(brood_slices(data.lags, len(moved))):
        moved[broods, ..., age] = counts[..., age]
    return moved
