"""A state-space posterior's draws as the values that its priors are on and its sites stand for."""

import numpy as np
import xarray as xr
from jaxtyping import Float

from salmonjax.spawner_recruit.recruitment.values import Values, as_recorded
from salmonjax.spawner_recruit.state_space.inputs import Inputs
from salmonjax.spawner_recruit.state_space.observations.fisheries import RATES

_SAMPLED_AS_RECORDED = (
    *("rho", "earlier_rate", "first_recruits", "mean_rate"),
    *("catchability", "observation_sd", "effective_share"),
)


def state_space_values(posterior: xr.Dataset, inputs: Inputs) -> Values:
    """All but the `recruitment_values`."""
    values = as_recorded(posterior, _SAMPLED_AS_RECORDED)
    recorded = as_recorded(posterior, ("recruits", "rate_precision", *RATES.values()))
    values["log_recruits"] = np.log(np.maximum(recorded["recruits"], np.finfo(float).tiny))
    if "catchability" in values:
        values["log_catchability"] = np.log(values["catchability"])
    if "rate_precision" in recorded:
        values["rate_dispersion"] = recorded["rate_precision"] ** -0.5
    for name, fishery in inputs.fisheries.items():
        if RATES[name] in recorded:
            # The rate that a closed year would have had bears on nothing, and is not recorded.
            middle = (fishery.prior.low + fishery.prior.high) / 2
            values[RATES[name]] = np.where(fishery.fished > 0, recorded[RATES[name]], middle)
    return values | _maturity_values(posterior, inputs)


def _maturity_values(posterior: xr.Dataset, inputs: Inputs) -> Values:
    recorded = as_recorded(
        posterior, ("mean_maturity", "maturity", "maturity_trend", "dirichlet_precision")
    )
    mean, values = recorded["mean_maturity"], {}
    if "maturity_trend" in recorded and inputs.decades is not None:
        values["maturity_trend"] = recorded["maturity_trend"][:, :-1]
        # The recorded mean is the last brood's, and the prior is on the middle one's.
        mean = mean * np.exp(-inputs.decades[-1] * recorded["maturity_trend"])
    values["mean_fractions"] = _fractions_returning(mean)
    if "dirichlet_precision" in recorded:
        values["maturity_dispersion"] = recorded["dirichlet_precision"] ** -0.5
        values["maturity"] = np.maximum(recorded["maturity"], np.finfo(float).tiny)
    return values


def _fractions_returning(by_age: Float[np.ndarray, "draw age"]) -> Float[np.ndarray, "draw age-1"]:
    """Of the fish still at sea, at each age but the oldest: the inverse of `stick_breaking`."""
    at_sea = np.cumsum(by_age[:, ::-1], axis=1)[:, ::-1]
    return (by_age / at_sea)[:, :-1]
