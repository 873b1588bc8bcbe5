"""What to expect of the broods whose parents spawned before the data begin.

The choice is a hidden prior on capacity. Expecting the unfished level of a stock that was already
being fished makes S_MSY too low, and a free level leaves it too high.
"""

import jax
import jax.numpy as jnp
import numpyro
from jaxtyping import Array, Float

from salmonjax.spawner_recruit.recruitment.sites import sample_bounded, sample_free
from salmonjax.spawner_recruit.state_space.inputs import Inputs

FREE_SD = 2.0
_SHARPNESS = 10.0


def expected_log_recruits(
    kind: str, log_alpha: Float[Array, " stock"], beta: Float[Array, " stock"], inputs: Inputs
) -> Float[Array, " stock"]:
    """The first broods' expected log recruits, with the sites that `kind` needs."""
    if kind == "unfished":
        return jnp.log(log_alpha / beta)
    if kind == "free":
        shift = sample_free("first_recruits", beta.shape)
        numpyro.factor("_first_recruits_prior", -0.5 * jnp.sum((shift / FREE_SD) ** 2))
        level = inputs.typical_log_recruits + shift
        numpyro.deterministic("first_recruits", jnp.exp(level))
        return level
    rate = sample_bounded("earlier_rate", inputs.priors["earlier_rate"])
    numpyro.deterministic("earlier_rate", rate)
    log_escaping = jnp.log1p(-rate * inputs.vulnerability)
    # The equilibrium run, softened so that a stock which could not bear the rate is only scarce.
    growth = jax.nn.softplus(_SHARPNESS * (log_alpha + log_escaping)) / _SHARPNESS
    return jnp.log(growth / beta) - log_escaping
