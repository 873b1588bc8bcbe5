"""Checks of the operating model's settings."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.operating.parameters import numbers
from salmonjax.spawner_recruit.operating.surveys import check_surveys
from salmonjax.spawner_recruit.recruitment.curves import Curve
from salmonjax.spawner_recruit.recruitment.parts import PRODUCTIVITIES
from salmonjax.tables.limits import MOST_STOCKS, MOST_YEARS

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.operating.model import OperatingModel

PHI = 0.3
_FEWEST_BROODS = 3
_LIMITS: dict[str, dict[str, Any]] = {
    "years": {"at_least": 5, "at_most": MOST_YEARS, "whole": True},
    "burn_in": {"at_least": 0, "at_most": 1000, "whole": True},
    "first_year": {"at_least": 1, "at_most": 2200, "whole": True},
    "phi": {"above": -1, "below": 1},
    "maturity_stock_sd": {"at_least": 0},
    "maturity_year_sd": {"at_least": 0},
    "maturity_correlation": {"at_least": 0, "at_most": 1},
    "dirichlet_precision": {"above": 0},
    "rate_precision": {"above": 0},
    "goal_cv": {"at_least": 0, "at_most": 1000},
    "max_rate": {"above": 0, "below": 1},
    "fish_aged": {"at_least": 1, "at_most": 100_000, "whole": True},
    **{
        name: {"above": 0, "at_most": 1} for name in ("share_aged", "share_counted", "share_caught")
    },
}


def check_model(model: "OperatingModel") -> None:
    """Refuse any setting that cannot be simulated."""
    for name, limits in _LIMITS.items():
        check_number(name, getattr(model, name), **limits)
    check_choice("maturity", model.maturity, ("logit", "dirichlet", "constant"))
    check_choice("policy", model.policy, ("fixed_rate", "fixed_escapement"))
    if model.target is not None:
        below = 1 if model.policy == "fixed_rate" else None
        check_number("target", model.target, above=0, below=below)
    for name in ("escapement_cv", "harvest_cv"):
        numbers(name, getattr(model, name), 2, above=0, at_most=3)
    _check_shape(model)
    _check_curve(model)
    _check_productivity(model)
    check_surveys(model)
    if not numbers("vulnerability", model.vulnerability, model.size, at_least=0, at_most=1).any():
        raise InputError("Every vulnerability is 0. Give 1 for the most vulnerable stock.")
    candidates = model.parameters()
    if (candidates.sigma.shape[1], candidates.mean_maturity.shape[1]) != (
        model.size,
        len(model.ages),
    ):
        raise InputError("The stocks or ages differ from the posterior's. Leave them as fitted.")


def _check_curve(model: "OperatingModel") -> None:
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


def _check_productivity(model: "OperatingModel") -> None:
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


def _check_shape(model: "OperatingModel") -> None:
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
