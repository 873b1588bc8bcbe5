"""True parameters: those that an operating model is given, and made-up ones for the rest."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float
from scipy.special import ndtri

from salmonjax._errors import InputError, check_number

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.operating.model import OperatingModel

_PUBLISHED_MATURITY = (0.20, 0.40, 0.37, 0.03)
_OMEGA = 0.1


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


def given_parameters(model: "OperatingModel") -> Parameters:
    """The model's own settings, checked, as the only candidate."""
    count, ages = model.size, len(model.ages)
    u_msy, s_msy = default_stocks(count)
    maturity = default_maturity(ages)
    if model.u_msy is not None:
        u_msy = numbers("u_msy", model.u_msy, count, at_least=1e-6, below=1)
    if model.s_msy is not None:
        s_msy = numbers("s_msy", model.s_msy, count, above=0)
    if model.mean_maturity is not None:
        maturity = numbers("mean_maturity", model.mean_maturity, ages, above=0)
        if abs(maturity.sum() - 1) > 0.02:
            raise InputError(f"mean_maturity adds up to {maturity.sum():g}. Make it 1.")
    sigma = numbers("sigma", model.sigma, count, at_least=0, at_most=5)
    curve = {}
    if model.curve_parameters:
        curve = {name: numbers(name, x, count) for name, x in model.curve_parameters.items()}
        numbers("log_alpha", curve["log_alpha"], count, at_least=-20, at_most=20)
    omega = _OMEGA * model.walk if model.omega is None else model.omega
    effects = [
        numbers(f"The effect of {name}", x, count, at_least=-5, at_most=5)
        for name, x in (model.covariate_effect or {}).items()
    ]
    effect = np.reshape(effects, (len(effects), count)).T
    others: dict[str, Any] = {}
    if model.maturity_trend is not None:
        trend = numbers("maturity_trend", model.maturity_trend, ages - 1, at_least=-3, at_most=3)
        others["maturity_trend"] = np.append(trend, 0)
    return Parameters(
        None if curve else u_msy,
        None if curve else s_msy,
        np.asarray(0 if model.walk else model.phi),
        sigma,
        _correlation(model),
        maturity / maturity.sum(),
        curve,
        numbers("omega", omega, count, at_least=0, at_most=2),
        effect,
        np.zeros_like(effect),
        np.ones_like(effect),
        others,
    ).at(None)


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


def numbers(name: str, given: Any, count: int, **limits: Any) -> np.ndarray:
    """One checked number, or `count` of them, as `count` floats."""
    values = np.ravel(np.asarray(given, dtype=object))
    if len(values) not in (1, count):
        raise InputError(f"{name} has {len(values)} values. Give one, or {count}.")
    for value in values:
        check_number(name, value, **limits)
    return np.broadcast_to(values.astype(float), count).copy()


def _correlation(model: "OperatingModel") -> np.ndarray:
    """The innovations' correlations as a matrix."""
    count = model.size
    given: Any = model.correlation
    if np.isscalar(given):
        check_number("correlation", given, at_least=-1 / max(count - 1, 1), at_most=1)
        return equal_correlation(given, count)  # type: ignore[arg-type]
    rows = [numbers("correlation", row, count, at_least=-1, at_most=1) for row in given]
    matrix = np.array(rows)
    square = matrix.shape == (count, count) and np.allclose(matrix, matrix.T)
    if not (square and np.allclose(matrix.diagonal(), 1)) or (
        np.linalg.eigvalsh(matrix)[0] < -1e-8
    ):
        raise InputError(
            f"correlation is not a correlation matrix of {count} stocks. Give one number, or "
            "a symmetric matrix with ones on its diagonal and no negative eigenvalue."
        )
    return matrix
