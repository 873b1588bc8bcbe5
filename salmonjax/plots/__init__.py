"""Plots of every result. Each takes a result and returns a matplotlib Figure.

Plots of a spawner-recruit fit have plain names; the others start with their method's name.

A plot of one panel takes `ax`, a matplotlib Axes of your own. It draws there in your figure's
style, changes nothing else in the figure, and returns that figure. A plot with a panel for each
stock, rule or the like takes `ax` when there is just one, as with `stocks="Bear"`, and otherwise
raises `InputError`. A plot that always has several panels has no `ax`.

Examples:
    >>> import matplotlib.pyplot as plt
    >>> import salmonjax as sj
    >>> chum = sj.prp.risk(**sj.datasets.example("pws_chum"))  # doctest: +SKIP
    >>> figure, (left, right) = plt.subplots(1, 2, layout="constrained")  # doctest: +SKIP
    >>> sj.plots.prp_series(chum, ax=left)  # doctest: +SKIP
    >>> sj.plots.prp_risk(chum, ax=right)  # doctest: +SKIP
"""

from typing import TYPE_CHECKING

from salmonjax._lazy import on_first_use

if TYPE_CHECKING:
    from salmonjax.plots._aerial import aerial_escapement, aerial_factors
    from salmonjax.plots._comparison import (
        comparison_loo,
        comparison_reference_points,
        comparison_samplers,
    )
    from salmonjax.plots._inseason import inseason_densities, inseason_learning, inseason_risk
    from salmonjax.plots._inseason_index import (
        inseason_cpue,
        inseason_progress,
        inseason_regression,
        inseason_timing,
    )
    from salmonjax.plots._inseason_validation import (
        inseason_forecasts,
        inseason_retrospective,
        inseason_windows,
    )
    from salmonjax.plots._percentile import prp_percentile_goal
    from salmonjax.plots._prior_predictive import prior_predictive
    from salmonjax.plots._projection import (
        projection_forecast,
        projection_frontier,
        projection_risks,
        projection_sensitivities,
        projection_years,
    )
    from salmonjax.plots._prp import (
        prp_measurement_error,
        prp_model_comparison,
        prp_outlook,
        prp_risk,
    )
    from salmonjax.plots._prp_checks import (
        prp_autocorrelation,
        prp_distribution,
        prp_power,
        prp_sample_size,
        prp_series,
    )
    from salmonjax.plots._siblings import sibling_hindcasts, sibling_regressions
    from salmonjax.plots._spawner_recruit import benchmarks, correlation, recruitment
    from salmonjax.plots._spawner_recruit_checks import (
        ages,
        coverage,
        residuals,
        traces,
    )
    from salmonjax.plots._spawner_recruit_goals import expected_yield, goal_profiles
    from salmonjax.plots._spawner_recruit_productivity import productivity
    from salmonjax.plots._spawner_recruit_series import escapement, harvest, indices
    from salmonjax.plots._spawner_recruit_tradeoffs import tradeoffs
    from salmonjax.plots._status import (
        status_escapement,
        status_expansion,
        status_probabilities,
        status_ricker,
    )
    from salmonjax.plots._status_study import (
        status_benchmark_errors,
        status_effects,
        status_grid,
        status_sweep,
    )
    from salmonjax.plots._study import batch_estimates, study_coverage, study_errors, study_outcomes
    from salmonjax.plots._tac import tac_recruitment, tac_response, tac_survey, tac_update

__all__ = [
    "aerial_escapement",
    "aerial_factors",
    "ages",
    "batch_estimates",
    "benchmarks",
    "comparison_loo",
    "comparison_reference_points",
    "comparison_samplers",
    "correlation",
    "coverage",
    "escapement",
    "expected_yield",
    "goal_profiles",
    "harvest",
    "indices",
    "inseason_cpue",
    "inseason_densities",
    "inseason_forecasts",
    "inseason_learning",
    "inseason_progress",
    "inseason_regression",
    "inseason_retrospective",
    "inseason_risk",
    "inseason_timing",
    "inseason_windows",
    "prior_predictive",
    "productivity",
    "projection_forecast",
    "projection_frontier",
    "projection_risks",
    "projection_sensitivities",
    "projection_years",
    "prp_autocorrelation",
    "prp_distribution",
    "prp_measurement_error",
    "prp_model_comparison",
    "prp_outlook",
    "prp_percentile_goal",
    "prp_power",
    "prp_risk",
    "prp_sample_size",
    "prp_series",
    "recruitment",
    "residuals",
    "sibling_hindcasts",
    "sibling_regressions",
    "status_benchmark_errors",
    "status_effects",
    "status_escapement",
    "status_expansion",
    "status_grid",
    "status_probabilities",
    "status_ricker",
    "status_sweep",
    "study_coverage",
    "study_errors",
    "study_outcomes",
    "tac_recruitment",
    "tac_response",
    "tac_survey",
    "tac_update",
    "traces",
    "tradeoffs",
]

__getattr__, __dir__ = on_first_use(__name__)
