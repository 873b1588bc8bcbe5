"""A posterior's draws as the values that its priors are on, and that its sites stand for."""

import functools
from collections.abc import Iterable

import numpy as np
import xarray as xr
from jaxtyping import Float

from salmonjax._programs import kernel
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.productivity import (
    base_name,
    in_blocks,
    pooled,
    recruitment_draws,
)
from salmonjax.spawner_recruit.recruitment.sampling import measure_of

Values = dict[str, Float[np.ndarray, "draw ..."]]


def as_recorded(posterior: xr.Dataset, names: Iterable[str]) -> Values:
    """Those of these quantities that the posterior has."""
    return {name: pooled(posterior[name]).astype(float) for name in names if name in posterior}


def recruitment_values(posterior: xr.Dataset, parts: Parts) -> Values:
    """The values that both estimators sample: the curve, its residuals and what moves it."""
    values = as_recorded(posterior, ("phi", "sigma", "omega", "walk_share", "covariate_effect"))
    values["log_alpha"] = pooled(posterior[base_name(posterior)])
    shape = as_recorded(posterior, parts.curve.parameters)
    values |= shape if parts.built_in else {f"curve_{name}": x for name, x in shape.items()}
    if "omega" in values and "sigma" in values:
        values["total_sd"] = values["sigma"] + values["omega"]
        values.setdefault("walk_share", values["omega"] / values["total_sd"])
    if "covariate_effect" in values:
        values["covariate_shift"] = _covariate_shift(posterior)
    return values


def measure_draws(
    posterior: xr.Dataset, parts: Parts, measure: str, device: str | None
) -> Float[np.ndarray, "draw stock"]:
    """The draws of U_MSY or a measure of capacity, at the log alpha that its prior saw."""
    recorded = measure.removeprefix("log_")
    if recorded in posterior and (
        measure in ("beta", "s_max") or "base_log_alpha" not in posterior
    ):
        return pooled(posterior[recorded])
    draws = recruitment_draws(posterior, parts.curve, base_name(posterior))
    return in_blocks(functools.partial(_measure, measure=measure), [draws], device)


def _covariate_shift(posterior: xr.Dataset) -> np.ndarray:
    """What the covariates add to each brood's log alpha. A finished fit holds only the sum."""
    if "covariate_shift" in posterior:
        return pooled(posterior["covariate_shift"])
    without = posterior.get("log_alpha_trend", posterior[base_name(posterior)])
    return pooled(posterior["log_alpha_by_year"] - without).astype(float)


_measure = kernel(measure_of, "measure")
