"""True parameters: made up, given, or taken from a posterior."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float
from scipy.special import ndtri

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.recruitment.productivity import base_name, pooled, thinning
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit

_PUBLISHED_MATURITY = (0.20, 0.40, 0.37, 0.03)
_MOST_DRAWS = 1000


class Parameters(NamedTuple):
    """Candidate sets of true parameters, of which each simulation takes one.

    Attributes:
        curve_parameters: `log_alpha` and the curve's others, which overrule `u_msy` and `s_msy`;
            or none.
        covariate_centre: With `covariate_spread`, the units of the simulated covariates.
        others: Any `maturity_trend`; and, as fitted, by series: `catchability`, `observation_sd`,
            `effective_share`, and `cv_weight`, which is 0 where an error replaced the CVs.
    """

    u_msy: Float[np.ndarray, "*draw stock"] | None
    s_msy: Float[np.ndarray, "*draw stock"] | None
    phi: Float[np.ndarray, "*draw"]
    sigma: Float[np.ndarray, "*draw stock"]
    correlation: Float[np.ndarray, "*draw stock stock"]
    mean_maturity: Float[np.ndarray, "*draw age"]
    curve_parameters: Mapping[str, Float[np.ndarray, "*draw stock"]]
    omega: Float[np.ndarray, "*draw stock"]
    covariate_effect: Float[np.ndarray, "*draw stock covariate"]
    covariate_centre: Float[np.ndarray, "*draw stock covariate"]
    covariate_spread: Float[np.ndarray, "*draw stock covariate"]
    others: Mapping[str, Any]

    @property
    def curve(self) -> Mapping[str, Any]:
        """What sets the curve, at a walk's start and at the covariates' means."""
        by_msy: Mapping[str, Any] = {"u_msy": self.u_msy, "s_msy": self.s_msy}
        return self.curve_parameters or by_msy

    def at(self, index: int | None) -> "Parameters":
        """One of the sets; or with None, this set as the only candidate."""
        return jax.tree.map(lambda each: np.asarray(each, float)[index], self)


def default_stocks(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Made-up U_MSY (0.25 to 0.75) and S_MSY (median 3,000), as in a large Chinook river.

    Irrational steps spread any number of stocks evenly, with size unrelated to productivity.
    """
    productivity, size = (0.5 + np.outer([np.sqrt(1.25) - 0.5, np.sqrt(2)], range(count))) % 1
    s_msy = 3000 * np.exp(0.9 * ndtri(0.03 + 0.94 * size))
    return np.round(0.25 + 0.5 * productivity, 2), np.round(s_msy, -1)


def default_maturity(ages: int) -> np.ndarray:
    """The published proportions for four ages, and a bell shape for any other number."""
    if ages == len(_PUBLISHED_MATURITY):
        return np.array(_PUBLISHED_MATURITY)
    bell = np.exp(-0.5 * (np.arange(ages) - (ages - 1) / 2) ** 2)
    return bell / bell.sum()


def equal_correlation(rho: float | np.ndarray, stocks: int) -> np.ndarray:
    """A correlation matrix for each value of `rho`."""
    return np.where(np.eye(stocks, dtype=bool), 1.0, np.asarray(rho)[..., None, None])


def from_posterior(fit: StateSpaceFit) -> Parameters:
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
