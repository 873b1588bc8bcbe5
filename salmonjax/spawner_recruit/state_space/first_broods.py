"""What to expect of the broods whose parents spawned before the data begin.

The choice is a hidden prior on capacity. Expecting the unfished level of a stock that was already
being fished makes S_MSY too low, and a free level leaves it too high.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax._lazy import deferred
from salmonjax.dynamics.curves.base import Recruitment
from salmonjax.spawner_recruit.recruitment.sites import record, sample_bounded, sample_free
from salmonjax.spawner_recruit.state_space.inputs import Inputs

numpyro = deferred("numpyro")

FREE_SD = 2.0
_SHARPNESS = 10.0
_VAGUE = 0.001


def expected_log_recruits(
    kind: str, recruitment: Recruitment, first: Float[Array, "brood stock"], inputs: Inputs
) -> Float[Array, " stock"]:
    """The expected log recruits of the `first` broods, with the sites that `kind` needs."""
    curve, shape = recruitment.curve, recruitment.shape
    if kind == "separate":
        # One lognormal, with its flat mean and its gamma precision integrated out.
        level = first.mean(axis=0)
        squares = jnp.sum((first - level[None]) ** 2, axis=0)
        power = _VAGUE + (len(first) - 1) / 2
        numpyro.factor("first_broods", -power * jnp.sum(jnp.log(_VAGUE + squares / 2)))
        return level
    if kind == "free":
        shift = sample_free(
            "first_recruits",
            first.shape[1:],
            lambda draw: jnp.log(draw["first_recruits"]) - inputs.typical_log_recruits,
        )
        numpyro.factor("_first_recruits_prior", -0.5 * jnp.sum((shift / FREE_SD) ** 2))
        level = inputs.typical_log_recruits + shift
        numpyro.deterministic("first_recruits", jnp.exp(level))
        return level
    if kind == "unfished" and "u_msy" in inputs.priors:
        return jnp.log(curve.spawners_at(recruitment.log_alpha, shape))
    log_escaping: Any = 0.0
    if kind == "fished":
        rate = record("earlier_rate", sample_bounded("earlier_rate", inputs.priors["earlier_rate"]))
        log_escaping = jnp.log1p(-rate * inputs.vulnerability)
    return equilibrium_log_run(recruitment, log_escaping)


def equilibrium_log_run(recruitment: Recruitment, log_escaping: ArrayLike) -> Array:
    """The log run at equilibrium, when this log share of it spawns.

    The growth rate passes through a softplus, so that a stock which could not bear the fishing is
    scarce and not extinct.
    """
    curve, shape = recruitment.curve, recruitment.shape
    highest = curve.highest(shape)
    growth = recruitment.log_alpha + highest + log_escaping
    softened = jax.nn.softplus(_SHARPNESS * growth) / _SHARPNESS
    return jnp.log(curve.spawners_at(softened - highest, shape)) - log_escaping
