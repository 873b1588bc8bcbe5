"""Checks of the operating model's settings."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.operating import parameters
from salmonjax.spawner_recruit.recruitment.curves import Curve
from salmonjax.spawner_recruit.recruitment.parts import PRODUCTIVITIES
from salmonjax.tables.limits import MOST_STOCKS

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.operating.model import OperatingModel

PHI = 0.3
_FEWEST_BROODS = 3


def check_curve(model: "OperatingModel") -> None:
    """Refuse a curve that cannot be simulated, or parameters that are not its own."""
    form, given = model.form, model.curve_parameters
    if form.lags:
        raise InputError(
            f"The operating model cannot simulate the {form.title} curve, in which earlier "
            "escapements also act on a brood. Choose another curve."
        )
    wanted = ["log_alpha", *form.parameters]
    if not isinstance(model.curve, Curve):
        if given is not None:
            raise InputError(
                f"curve_parameters are for a Curve of your own. Give the {form.title} curve "
                "u_msy and s_msy."
            )
    elif model.posterior is None and (
        not isinstance(given, Mapping)
        or set(given) != set(wanted)
        or any(each is not None for each in (model.u_msy, model.s_msy))
    ):
        raise InputError(
            f"The curve {form.name!r} needs curve_parameters, with a value for each of "
            f"{', '.join(wanted)} and no other, in place of u_msy and s_msy."
        )


def check_productivity(model: "OperatingModel") -> None:
    """Refuse settings of a walk or of covariates that the model does not have."""
    check_choice("productivity", model.productivity, PRODUCTIVITIES)
    check_choice("recent", model.recent, ("pooled", "mean"))
    if not model.walk and (
        model.omega is not None or model.recent_years is not None or model.recent != "pooled"
    ):
        raise InputError(
            "omega, recent_years and recent describe a random walk. Set productivity to "
            "'random_walk', or drop them."
        )
    if model.walk and model.phi not in (0, PHI):
        raise InputError("A random walk takes the place of autocorrelated residuals. Drop phi.")
    for name in ("covariate_effect", "covariates_at"):
        if not isinstance(given := getattr(model, name), Mapping | None):
            raise InputError(f"{name} is {given!r}. Give values by name, as {{'sst': 0.3}}.")
    for name, value in (model.covariates_at or {}).items():
        if name not in model.covariate_names:
            raise InputError(f"covariates_at names {name!r}, which has no covariate_effect.")
        check_number(f"The value of {name}", value)
    complete = len(model.calendar) - model.lags[-1]
    if (model.walk or model.covariate_names) and complete < _FEWEST_BROODS:
        raise InputError(
            f"Productivity that changes needs {_FEWEST_BROODS} complete broods. Give at least "
            f"{model.lags[-1] + _FEWEST_BROODS} years."
        )
    if model.recent_years is not None:
        check_number("recent_years", model.recent_years, at_least=1, at_most=complete, whole=True)


def checked_correlation(model: "OperatingModel") -> np.ndarray:
    """The innovations' correlations as a matrix."""
    count = model.size
    given: Any = model.correlation
    if np.isscalar(given):
        check_number("correlation", given, at_least=-1 / max(count - 1, 1), at_most=1)
        return parameters.equal_correlation(given, count)  # type: ignore[arg-type]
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


def check_shape(model: "OperatingModel") -> None:
    """Refuse stocks, ages and a schedule that do not agree."""
    if not 0 < len(set(model.names)) == model.size <= MOST_STOCKS:
        raise InputError(f"stocks is {model.stocks}. Give 1 to {MOST_STOCKS} different names.")
    ages = np.atleast_1d(model.ages).tolist()
    for age in ages:
        check_number("An age", age, at_least=1, at_most=9, whole=True)
    if not ages or np.ndim(model.ages) != 1 or ages != sorted(set(ages)):
        raise InputError(f"ages is {model.ages}. Give a list of different ages, ascending.")
    if not isinstance(model.schedule, Data):
        check_choice("schedule", model.schedule, ("patchy", "complete"))
    elif len(model.schedule.stocks) != model.size:
        raise InputError(
            f"The schedule has {len(model.schedule.stocks)} stocks and the model {model.size}. "
            "Set `stocks` to match."
        )
    elif any(age % model.schedule.year_step for age in ages):
        raise InputError(f"ages is {model.ages}, but the schedule skips years. Use its ages.")


def numbers(name: str, given: Any, count: int, **limits: Any) -> np.ndarray:
    """One checked number, or `count` of them, as `count` floats."""
    values = np.ravel(np.asarray(given, dtype=object))
    if len(values) not in (1, count):
        raise InputError(f"{name} has {len(values)} values. Give one, or {count}.")
    for value in values:
        check_number(name, value, **limits)
    return np.broadcast_to(values.astype(float), count).copy()
