"""The settings of an operating model that is like a fitted system."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.operating.parameters import Parameters, equal_correlation
from salmonjax.spawner_recruit.recruitment.curves import Curve, FrozenCurve
from salmonjax.spawner_recruit.recruitment.productivity import base_name, pooled, thinning
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit

_MOST_DRAWS = 1000
_FROM_POSTERIOR = (
    *("u_msy", "s_msy", "phi", "sigma", "correlation", "mean_maturity"),
    *("curve", "curve_parameters", "productivity", "omega", "covariate_effect"),
    "maturity_trend",
)
_FROM_SCHEDULE = (
    "years",
    "first_year",
    "escapement_cv",
    "fish_aged",
    "share_aged",
    "share_counted",
    "share_caught",
)


def fitted_settings(fit: StateSpaceFit, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What the fit decides, and the caller's `settings` for the rest."""
    if not isinstance(fit, StateSpaceFit):
        raise InputError(f"fit is a {type(fit).__name__}. Give a state-space fit.")
    for name in settings:
        if name in _FROM_POSTERIOR:
            raise InputError(f"{name} was given, but the fit's posterior decides it. Drop it.")
        if name in _FROM_SCHEDULE and "schedule" not in settings:
            raise InputError(
                f"{name} was given, but the fit's sampling schedule decides it. Drop it, or "
                "set schedule to 'patchy' or 'complete'."
            )
    if fit.parts.years:
        raise InputError(
            "The fit is at chosen years, which a simulation draws anew. Give the fit itself, "
            "without `at(years=...)`."
        )
    parts, posterior = fit.parts, _from_posterior(fit)
    curve: str | Curve = fit.curve
    if isinstance(parts.curve, FrozenCurve):
        curve = parts.curve.with_priors(fit.priors.curve)
    elif not parts.built_in:
        parts.curve.dependence(1.0, {})  # One that a file has lost says how to open it.
    names = parts.covariates.names if parts.covariates else ()
    effects = np.median(posterior.covariate_effect, axis=0).T.tolist()
    fitted: dict[str, Any] = {
        "stocks": fit.stocks,
        "ages": fit.data.ages,
        "vulnerability": tuple(fit.data.vulnerability.tolist()),
        "schedule": fit.data,
        "posterior": posterior,
        "curve": curve,
        "productivity": fit.productivity,
        "recent_years": parts.recent_years,
        "recent": parts.recent if parts.walk else "pooled",
        "covariate_effect": dict(zip(names, effects, strict=True)),
        "covariates_at": parts.covariates_at,
    }
    if "harvest_below" in fit.posterior:
        fitted["share_below"] = float(
            fit.posterior["harvest_below"].sum() / fit.posterior["harvest"].sum()
        )
    return {**fitted, **settings}


def _from_posterior(fit: StateSpaceFit) -> Parameters:
    """Joint draws of a state-space fit, thinned so that they travel cheaply to workers."""
    posterior, parts = fit.posterior, fit.parts
    every = thinning(posterior.sizes["chain"] * posterior.sizes["draw"], _MOST_DRAWS)

    def draws(name: str) -> np.ndarray:
        if name not in posterior:
            raise InputError(f"The fit has no draws of {name}. Give a state-space fit.")
        return pooled(posterior[name])[::every].astype(float)

    count, stocks = draws("u_msy").shape
    if "correlation" in posterior:
        correlation = draws("correlation")
    else:
        correlation = equal_correlation(draws("rho") if stocks > 1 else np.zeros(count), stocks)

    def by_stock(name: str) -> np.ndarray:
        return np.broadcast_to(draws(name).reshape(count, -1), (count, stocks))

    curve = {}
    # U_MSY and S_MSY may be for another productivity than the first, and are 0 if alpha is below 1.
    if parts.varies or not parts.built_in or not draws("u_msy").all():
        shape = {name: draws(name) for name in parts.curve.parameters}
        curve = {"log_alpha": draws(base_name(posterior)), **shape}
    effect = centre = spread = np.zeros((count, stocks, 0))
    if parts.centre is not None and parts.spread is not None:
        effect, centre, spread = np.broadcast_arrays(
            draws("covariate_effect"), parts.centre, parts.spread
        )
    others: dict[str, Any] = {
        name: dict(
            zip(map(str, posterior[posterior[name].dims[2]].values), draws(name).T, strict=True)
        )
        for name in ("catchability", "observation_sd", "effective_share")
        if name in posterior
    }
    others["cv_weight"] = {key: np.zeros(count) for key in fit.errors.instead}
    if "maturity_trend" in posterior:
        others["maturity_trend"] = draws("maturity_trend")
    return Parameters(
        draws("u_msy"),
        draws("s_msy"),
        np.zeros(count) if parts.walk else draws("phi"),
        by_stock("sigma"),
        correlation,
        draws("mean_maturity"),
        curve,
        by_stock("omega") if parts.walk else np.zeros((count, stocks)),
        effect,
        centre,
        spread,
        others,
    )
