"""What the models need in order to look to NumPyro's tools as any other model does.

For speed the sampler's models give their priors and likelihoods alike as sums, in `factor` sites.
NumPyro takes every factor for an observation, so `log_likelihood` would list the priors too. In a
target's own model the factors are moved to a latent site, and each observation has a distribution.
"""

from typing import Any

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array


class _Latent(dist.ImproperUniform):
    """A site whose log density is whatever it has been handed."""

    log_density: Any = 0.0

    def log_prob(self, value: Any) -> Array:
        return super().log_prob(value) + self.log_density

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        raise NotImplementedError(
            "This model's sites cannot be drawn one by one. Give NumPyro a fit's draws as "
            "target.by_site(fit), or draw from the priors with spawner_recruit.prior_predictive."
        )


class FactorsAsPrior(numpyro.primitives.Messenger):
    """Within it, each factor becomes part of the density of the latest latent site.

    Attributes:
        recorded: The deterministic sites so far.
    """

    def __init__(self) -> None:
        super().__init__()
        self.recorded: dict[str, Array] = {}
        self._latest: _Latent | None = None

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "deterministic":
            self.recorded[msg["name"]] = msg["value"]
        elif msg["type"] == "sample" and not msg["is_observed"]:
            msg["fn"] = self._latest = _Latent(dist.constraints.real, (), msg["fn"].event_shape)
        elif msg["type"] == "sample":
            assert self._latest is not None
            self._latest.log_density += msg["fn"].log_factor
            msg["stop"] = True


def observe_lognormal(
    name: str, median: Array, sd: Any, log_value: Any, seen: Any, observed: bool
) -> None:
    """Lognormal observations. Those not `seen` have a log likelihood of 0, and are drawn as NaN."""
    log_median = jnp.log(jnp.where(seen, median, 1.0))
    sd = jnp.where(seen, sd, 1.0 if observed else jnp.nan)
    counts = dist.LogNormal(log_median, sd, validate_args=False).mask(seen)
    numpyro.sample(name, counts, obs=jnp.exp(log_value) if observed else None)
