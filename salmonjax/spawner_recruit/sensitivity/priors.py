"""How far each prior moves the reference points, by power scaling (Kallioinen et al. 2023).

Raising a prior p to the power 1 + e multiplies the posterior by p^e, which is a tilt of e log p.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax.spawner_recruit.recruitment.prior import log_density
from salmonjax.spawner_recruit.recruitment.productivity import pooled, thinned
from salmonjax.spawner_recruit.recruitment.sites import Bounded
from salmonjax.spawner_recruit.recruitment.values import Values, measure_draws
from salmonjax.spawner_recruit.sensitivity.points import Points, point_draws, quantile_shifts, tidy
from salmonjax.spawner_recruit.state_space.first_broods import FREE_SD
from salmonjax.spawner_recruit.state_space.inputs import Inputs
from salmonjax.spawner_recruit.state_space.observations.fisheries import RATES

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.result import Fit

LogPriors = Iterator[tuple[str, np.ndarray]]

_MOST_DRAWS = 8000
_NEAREST = 1e-14  # The closest that a draw counts as to a limit, as a share of the range.
_VALUE_OF = {"maturity": "mean_fractions"}  # Where it has another name than its prior.


def prior_sensitivity(fit: "Fit", stock: str | None) -> pd.DataFrame:
    """The table of `Fit.prior_sensitivity`."""
    posterior = thinned(fit.posterior, _MOST_DRAWS)
    draws = point_draws(fit, posterior, stock)
    points, logs = Points.of(draws), dict(_log_priors(fit, posterior))
    scores = points.scores(draws)
    tilts = np.log(2) * np.column_stack(list(logs.values()))  # The slope in log2 of the power.
    shifts, errors = quantile_shifts(scores, tilts)
    ends = {
        f"effect_q{100 * level:g}": points.effects(quantile_shifts(scores, tilts, level)[0], level)
        for level in (0.025, 0.975)
    }
    return tidy(
        pd.DataFrame({"prior": list(logs)}),
        points,
        effect=points.effects(shifts),
        mc_error=points.effect_errors(shifts, errors),
        shift_in_sd=shifts,
        **ends,
    )


def _log_priors(fit: "Fit", posterior: xr.Dataset) -> LogPriors:
    """Each prior's name, and its log density at each draw."""
    problem = fit._problem()
    inputs, values = problem.target().data, problem.values(posterior, fit.device)
    for measure, has_it in inputs.capacity.measures.items() if inputs.capacity else ():
        prior = inputs.capacity.prior
        if fit.parts.curve.lags:  # Each lag's beta has this prior, but may be 0.
            by_lag = np.moveaxis(pooled(posterior["beta_by_lag"]), -1, 1)
            yield measure, _unbounded(prior._replace(low=0 * prior.low), by_lag, has_it)
        else:
            sizes = measure_draws(posterior, fit.parts, measure, fit.device)
            yield measure, _unbounded(prior, sizes, has_it)
    for name, prior in inputs.priors.items():
        yield name.removeprefix("curve_"), _unbounded(prior, values[_VALUE_OF.get(name, name)])
    if isinstance(inputs, Inputs):
        yield from _state_space_priors(inputs, posterior, values)


def _state_space_priors(inputs: Inputs, posterior: xr.Dataset, values: Values) -> LogPriors:
    for name, fishery in inputs.fisheries.items():
        own = fishery.fished > (0 if fishery.pooled is None else fishery.pooled)
        if own.any():  # Pooled years have the priors on their mean and dispersion.
            yield RATES[name], _unbounded(fishery.prior, values[RATES[name]], own)
    if "first_recruits" in values:
        scores = (np.log(values["first_recruits"]) - inputs.typical_log_recruits) / FREE_SD
        yield "first_recruits", -0.5 * np.sum(scores**2, axis=1)
    if "correlation" in posterior:
        # Doubling this doubles the inverse Wishart's degrees of freedom and its scale.
        sigma = values["sigma"]
        covariance = pooled(posterior["correlation"]) * sigma[:, None] * sigma[..., None]
        df = sigma.shape[1] + inputs.covariance_extra_df
        trace = np.linalg.trace(np.linalg.inv(covariance)) * inputs.covariance_scale
        yield "covariance", -0.5 * (df * np.linalg.slogdet(covariance)[1] + trace)


def _unbounded(prior: Bounded, values: np.ndarray, where: Any = True) -> np.ndarray:
    """Each draw's log prior on the logit scale of its place between the limits.

    On its own scale no power would change a uniform prior, however much its limits decide.
    """
    span = prior.high - prior.low
    place = np.clip((values - prior.low) / span, _NEAREST, 1 - _NEAREST)
    terms = log_density(prior.terms, prior.low + span * place, np) + np.log(place * (1 - place))
    return np.where(where, terms, 0).reshape(len(values), -1).sum(axis=1)
