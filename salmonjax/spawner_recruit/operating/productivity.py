"""True productivity that changes: a random walk, and covariates with their effects."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from salmonjax.spawner_recruit.operating.drivers import correlated
from salmonjax.spawner_recruit.operating.model import OperatingModel
from salmonjax.spawner_recruit.operating.parameters import Parameters
from salmonjax.spawner_recruit.recruitment.covariates import Covariates
from salmonjax.spawner_recruit.recruitment.productivity import over_years

_BY_YEAR = ("brood_year", "stock")


class Changes(NamedTuple):
    """What is added to log alpha, from the burn-in's first brood to the last year's.

    Attributes:
        scores: The covariates, which the stocks share, as a fit would standardise them.
        reference: What is added for the reference points.
    """

    walk: Float[np.ndarray, "brood_year stock"]
    scores: Float[np.ndarray, "brood_year covariate"]
    total: Float[np.ndarray, "brood_year stock"]
    reference: Float[np.ndarray, " stock"]


def draw_changes(rng: np.random.Generator, model: OperatingModel, truth: Parameters) -> Changes:
    """The walk starts with the first brood that returns in the data, as it does in a fit."""
    stepping, measuring, choosing = rng.spawn(3)
    first_spawned, years = model.burn_in + model.lags[-1], len(model.calendar)
    steps = truth.omega * correlated(stepping, truth.correlation, (first_spawned + years,))
    steps[: model.burn_in] = 0
    walk = steps.cumsum(axis=0)
    reference = np.zeros(model.size)
    if model.walk:
        recent = np.arange(first_spawned, len(walk) - model.lags[-1])[-model.recent_broods :]
        reference = over_years(walk[None, None], [recent] * model.size, model.recent, choosing)[
            0, 0
        ]
    scores = measuring.standard_normal((len(walk), len(model.covariate_names)))
    if model.covariate_names:
        fitted = scores[first_spawned : -model.lags[0]]
        scores = (scores - fitted.mean(axis=0)) / fitted.std(axis=0, ddof=1)
        at = [(model.covariates_at or {}).get(name, np.nan) for name in model.covariate_names]
        chosen = np.nan_to_num((np.array(at) - truth.covariate_centre) / truth.covariate_spread)
        reference = reference + (truth.covariate_effect * chosen).sum(axis=-1)
    return Changes(walk, scores, walk + scores @ truth.covariate_effect.T, reference)


def labelled(
    model: OperatingModel, truth: Parameters, base: np.ndarray, changes: Changes, broods: slice
) -> xr.Dataset:
    """What changing productivity adds to the truth, under the posterior's names."""
    found = xr.Dataset()
    if model.walk or model.covariate_names:
        found["base_log_alpha"] = ("stock", base)
        found["log_alpha_by_year"] = (_BY_YEAR, base + changes.total[broods])
    if model.walk:
        found["omega"] = ("stock", truth.omega)
    if model.covariate_names:
        found["covariate_effect"] = (("stock", "covariate"), truth.covariate_effect)
        found = found.assign_coords(covariate=list(model.covariate_names))
        if model.walk:
            found["log_alpha_trend"] = (_BY_YEAR, base + changes.walk[broods])
    return found


def measured(model: OperatingModel, truth: Parameters, changes: Changes) -> Covariates | None:
    """The covariates of the observed years' broods, as `fit` takes them."""
    if not model.covariate_names:
        return None
    scores = changes.scores[-len(model.calendar) :]
    values = truth.covariate_centre[:, None] + truth.covariate_spread[:, None] * scores
    index = pd.MultiIndex.from_product([model.names, model.calendar], names=["stock", "year"])
    table = pd.DataFrame(values.reshape(len(index), -1), index, list(model.covariate_names))
    lags = tuple((name, 0) for name in model.covariate_names)
    return Covariates(table.sort_index(), lags, ("Simulated covariates.",))
