"""The state-space model with a site for every observation, for NumPyro's own tools."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from salmonjax._lazy import deferred
from salmonjax.spawner_recruit.series import ABOVE, BELOW, ESCAPEMENT, HARVEST, IN_RIVER, RUN
from salmonjax.spawner_recruit.state_space.inputs import Inputs
from salmonjax.spawner_recruit.state_space.model import StateSpaceModel

numpyro, dist = deferred("numpyro"), deferred("numpyro.distributions")
explicit = deferred("salmonjax.spawner_recruit.recruitment.explicit")


@dataclass(frozen=True)
class ExplicitStateSpaceModel(StateSpaceModel):
    """The same posterior, called as `model(inputs)`, or with `observed=False` to draw new data.

    Its observed sites are `escapement_data` by year and stock; `harvest_data` and `run_data` by
    year; and by year and series `series_data` (indices, and any count whose error is estimated),
    `age_data` and `clustered_age_data`.
    """

    @property
    def one_kernel(self) -> bool:
        return False

    def __call__(self, inputs: Inputs, observed: bool = True) -> None:
        prior = explicit.FactorsAsPrior()
        with prior:
            super().__call__(inputs.without_observations())
        _observe_counts(inputs, prior.recorded, observed)
        _observe_ages(inputs, prior.recorded, self.lags, observed)


def _observe_counts(inputs: Inputs, states: Mapping[str, Array], observed: bool) -> None:
    plain = {
        "escapement_data": (inputs.escapement, states["spawners"]),
        "harvest_data": (inputs.harvest, states[HARVEST]),
        "run_data": (inputs.run, states[RUN].sum(axis=1)),
    }
    for name, (series, fish) in plain.items():
        if series is not None:
            seen = series.precision > 0
            sd = jnp.where(seen, series.precision, 1.0) ** -0.5
            explicit.observe_lognormal(name, fish, sd, series.log_value, seen, observed)
    if (counts := inputs.counts) is not None:
        fish_by_state = {
            ESCAPEMENT: states["spawners"],
            IN_RIVER: states.get("in_river_run", states["spawners"]),
            **{name: states.get(name, states[HARVEST]) for name in (RUN, HARVEST, BELOW, ABOVE)},
        }
        errors = states.get("catchability"), states.get("observation_sd")
        median, variance = counts.expected(fish_by_state, *errors)
        sd, seen = jnp.sqrt(variance), counts.seen > 0
        explicit.observe_lognormal("series_data", median, sd, counts.log_value, seen, observed)


def _observe_ages(
    inputs: Inputs, states: Mapping[str, Array], lags: tuple[int, ...], observed: bool
) -> None:
    maturity = states.get("maturity", states["mean_maturity"][None])
    for name, samples in (("age", inputs.age_samples), ("clustered_age", inputs.clustered_ages)):
        if samples is None:
            continue
        proportions = samples.proportions(states["recruits"], maturity, lags)
        # An effective count need not be whole, but a new sample's size must.
        fish = samples.counts.sum(axis=-1)
        size: Any = {"total_count": fish if observed else fish.round().astype(int)}
        if samples is inputs.clustered_ages:
            shapes = samples.shapes(proportions, states["effective_share"])
            ages = dist.DirichletMultinomial(shapes, **size, validate_args=False)
        else:
            ages = dist.MultinomialProbs(proportions, **size, validate_args=False)
        numpyro.sample(f"{name}_data", ages, obs=samples.counts if observed else None)
