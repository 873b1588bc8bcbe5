"""Spawner-recruit analysis of one stock or many: from files to a fit, and on to a decision."""

from typing import TYPE_CHECKING

from salmonjax._lazy import on_first_use

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.advice.goals import EscapementGoal, escapement_goal
    from salmonjax.spawner_recruit.advice.hypothetical import hypothetical_tradeoffs
    from salmonjax.spawner_recruit.aerial import AerialExpansion, expand_aerial
    from salmonjax.spawner_recruit.data import Data
    from salmonjax.spawner_recruit.loading import load
    from salmonjax.spawner_recruit.operating import OperatingModel, Simulation, simulate
    from salmonjax.spawner_recruit.pairs import BroodTable
    from salmonjax.spawner_recruit.prior_draws.drawing import prior_predictive
    from salmonjax.spawner_recruit.projection import (
        Projection,
        Rule,
        fixed_escapement,
        fixed_rate,
        forecast_run,
        hockey_stick,
        project,
        reference_point_sensitivities,
    )
    from salmonjax.spawner_recruit.reading import read
    from salmonjax.spawner_recruit.reading.broods.pairs import read_brood_table
    from salmonjax.spawner_recruit.reading.broods.returns import read_returns
    from salmonjax.spawner_recruit.recruitment.covariates import Covariates, read_covariates
    from salmonjax.spawner_recruit.recruitment.curves import Curve
    from salmonjax.spawner_recruit.recruitment.prior import Prior
    from salmonjax.spawner_recruit.regression import RegressionFit, RegressionPriors, regress
    from salmonjax.spawner_recruit.regression.reconstruction import brood_table
    from salmonjax.spawner_recruit.result import Fit
    from salmonjax.spawner_recruit.siblings.forecasting import sibling_forecast
    from salmonjax.spawner_recruit.siblings.result import SiblingForecast
    from salmonjax.spawner_recruit.state_space.fitting import fit
    from salmonjax.spawner_recruit.state_space.priors import Priors
    from salmonjax.spawner_recruit.state_space.result import StateSpaceFit
    from salmonjax.spawner_recruit.targets import from_draws, target

__all__ = [
    "AerialExpansion",
    "BroodTable",
    "Covariates",
    "Curve",
    "Data",
    "EscapementGoal",
    "Fit",
    "OperatingModel",
    "Prior",
    "Priors",
    "Projection",
    "RegressionFit",
    "RegressionPriors",
    "Rule",
    "SiblingForecast",
    "Simulation",
    "StateSpaceFit",
    "brood_table",
    "escapement_goal",
    "expand_aerial",
    "fit",
    "fixed_escapement",
    "fixed_rate",
    "forecast_run",
    "from_draws",
    "hockey_stick",
    "hypothetical_tradeoffs",
    "load",
    "prior_predictive",
    "project",
    "read",
    "read_brood_table",
    "read_covariates",
    "read_returns",
    "reference_point_sensitivities",
    "regress",
    "sibling_forecast",
    "simulate",
    "target",
]

__getattr__, __dir__ = on_first_use(__name__)
