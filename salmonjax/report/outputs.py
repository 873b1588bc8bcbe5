"""The files that each command can write, known before its work so that no input is replaced."""

from collections.abc import Iterable

_FIT = "summary reference_points stock_reference_points reference_points_by_year tradeoffs"
_GOAL = "goal_ranges goal_profiles expected_yield"
_SENSITIVITY = "influence prior_sensitivity"
_TABLES = {
    "fit": f"{_FIT} checks {_SENSITIVITY} {_GOAL}",
    "regress": f"{_FIT} pairs stocks productivity_by_species {_SENSITIVITY} {_GOAL}",
    "expand": "escapement spatial_factors observability pairs left_out",
    "project": "projection frontier optimum projection_by_year forecast forecast_summary "
    "sensitivities",
    "forecast": "forecast forecast_summary forecast_by_age forecast_by_method hindcasts "
    "hindcast_scores",
    "inseason": "run_size summary days progress risk candidates harvest outcomes retrospective "
    "retrospective_summary",
    "tac": "tac expected_consequences recruitment consequences prior_sensitivity "
    "survey_regression survey_years survey_response",
    "prp": "risk prp_for_risk balanced_prp outlook summary checks autocorrelation imputed "
    "bayesian_risk measurement_error",
    "percentile": "goal risk counts_used",
    "status": "escapement status benchmarks brood_table ricker",
    "batch": "batch estimates",
    "study spawner-recruit": "replicates summary summary_converged fits",
    "study status": "status_codes benchmark_errors summary effects scenarios",
}


def output_names(command: str | None, more: Iterable[str] = ()) -> list[str]:
    """Every file that a command can write in `--out`, with those of `more` tables."""
    posterior = ["posterior.nc"] if command in ("fit", "regress") else []
    tables = [f"{name}.csv" for name in (*(_TABLES[command].split() if command else ()), *more)]
    return [*posterior, *tables, "report.html", "run.json"]
