"""What goes in each command's folder, whether the command or a result's `write` fills it."""

from collections.abc import Callable
from dataclasses import asdict
from importlib import import_module
from typing import TYPE_CHECKING, Any

import pandas as pd

from salmonjax.report.folder import Results

if TYPE_CHECKING:
    from salmonjax.inseason import Retrospective, Update
    from salmonjax.prp import BayesianRisk, MeasurementError, PercentileGoal, Risk
    from salmonjax.prp.options import Numbers
    from salmonjax.report.inseason_answer import Decision
    from salmonjax.spawner_recruit import AerialExpansion, Projection, SiblingForecast
    from salmonjax.spawner_recruit.projection.advising import Advice
    from salmonjax.spawner_recruit.projection.forecasting import Forecast
    from salmonjax.status import Assessment, Study
    from salmonjax.studies import Batch, SimulationStudy
    from salmonjax.tac import Update as TacUpdate

Tables = dict[str, pd.DataFrame]


def expand(result: "AerialExpansion") -> Results:
    tables = {
        "escapement": result.table,
        "spatial_factors": result.spatial_factors,
        "observability": result.observability,
        "pairs": result.pairs,
        "left_out": result.left_out,
    }
    return _results("expand", lambda: tables, result, effective_draws=result.effective_draws)


def forecast(result: "SiblingForecast") -> Results:
    def tables() -> Tables:
        return {
            **_forecast_tables(result),
            "forecast_by_age": result.by_age(),
            "forecast_by_method": result.by_method(),
            "hindcasts": result.hindcasts(),
            "hindcast_scores": result.scores(),
        }

    outcome: Any = {"converged": result.converged, "forecast_year": result.year}
    return _results("forecast", tables, result, warnings=result.warnings, **outcome)


def project(projection: "Projection", **given: Any) -> Results:
    from salmonjax.spawner_recruit.projection.advising import advise

    return advice(advise(projection, **given))


def advice(found: "Advice") -> Results:
    projection, optimum = found.projection, found.optimum

    def tables() -> Tables:
        return {
            "projection": projection.table,
            "frontier": _leading(found.frontier.table, "risk", "catch"),
            **({"optimum": optimum.table} if optimum else {}),
            "projection_by_year": projection.by_year,
            **_forecast_tables(found.forecast),
            "sensitivities": found.sensitivities.assign(rule=str(found.rule)),
        }

    converged = projection._simulator.fit.converged
    outcome = {"converged": converged, "forecast_year": found.forecast.year}
    outcome |= {"feasible": optimum.feasible} if optimum else {}
    return Results(tables, _report("project", found), lambda: found.warnings, lambda: outcome)


def inseason(
    update: "Update | None", decision: "Decision | None", test: "Retrospective | None"
) -> Results:
    from salmonjax.report import inseason_answer

    def tables() -> Tables:
        found = {} if update is None else inseason_answer.tables(update, decision)
        if test is not None:
            found |= {"retrospective": test.estimates, "retrospective_summary": test.summary()}
        return found

    doubts = [doubt for each in (update, test) if each is not None for doubt in each.warnings]
    outcome = {"answer": [] if update is None else list(inseason_answer.answer(update, decision))}
    report = _report("inseason", update, decision, test)
    return Results(tables, report, lambda: doubts, lambda: outcome)


def prp(
    result: "Risk",
    *,
    risk_limit: "Numbers",
    bayesian: "BayesianRisk | None" = None,
    measurement_error: "MeasurementError | None" = None,
) -> Results:
    def tables() -> Tables:
        found = {
            "risk": _leading(result.curves(), "prp", "decline", "risk"),
            "prp_for_risk": result.prp_for_risk(risk_limit),
            "balanced_prp": result.balanced_prp(),
            "outlook": result.outlook(),
            "summary": result.summary(),
            "checks": result.checks(),
            "autocorrelation": result.autocorrelation(),
            "imputed": result.imputed(),
        }
        extras = {"bayesian_risk": bayesian, "measurement_error": measurement_error}
        return found | {name: each.curves() for name, each in extras.items() if each is not None}

    doubts = (bayesian or result).warnings
    converged = result.converged and (bayesian is None or bayesian.converged)
    outcome = {"models": result.models, "warnings": doubts, "converged": converged}
    report = _report("prp", result, risks=risk_limit, band=bayesian, with_error=measurement_error)
    return Results(tables, report, lambda: doubts, lambda: outcome)


def percentile(result: "PercentileGoal") -> Results:
    def tables() -> Tables:
        risks = {"risk": result.risk_table()} if result._with_risk else {}
        return {"goal": result.summary(), **risks, "counts_used": result.counts()}

    return _results("percentile", tables, result, warnings=result.warnings)


def status(result: "Assessment") -> Results:
    def tables() -> Tables:
        return {
            "escapement": result.escapement(),
            "status": result.status(),
            "benchmarks": result.benchmarks(),
            "brood_table": result.brood_table(),
            "ricker": result.ricker(),
        }

    return _results("status", tables, result)


def status_study(study: "Study") -> Results:
    def tables() -> Tables:
        return {
            "status_codes": study.status_codes(),
            "benchmark_errors": study.benchmark_errors(),
            "summary": study.summary(),
            "effects": study.effects(),
            "scenarios": study.parameters(),
        }

    return _results("status_study", tables, study)


def tac(result: "TacUpdate") -> Results:
    def tables() -> Tables:
        found = {
            "tac": result.table,
            "expected_consequences": result.expected,
            "recruitment": result.recruitment,
            "consequences": result.data.table(),
            "prior_sensitivity": result.sensitivity(),
        }
        if result.regression is not None:
            found["survey_regression"] = result.regression.summary()
            found["survey_years"] = result.regression.years
            found["survey_response"] = result.survey_response()
        return found

    given = {} if result.survey is None else asdict(result.survey)
    survey = {name: value for name, value in given.items() if value is not None}
    return _results("tac", tables, result, initial_tac=result.initial_tac, survey=survey)


def batch(result: "Batch") -> Results:
    tables = {"batch": result.outcomes, "estimates": result.estimates}
    return _results("batch", lambda: tables, result, **_tally(result, result.outcomes))


def simulation_study(study: "SimulationStudy") -> Results:
    def tables() -> Tables:
        return {
            "replicates": study.replicates,
            "summary": study.summary(),
            "summary_converged": study.summary(converged_only=True),
            "fits": study.fits,
        }

    return _results("study", tables, study, **_tally(study, study.fits))


def _results(page: str, tables: Callable[[], Tables], result: Any, **outcome: Any) -> Results:
    return Results(tables, _report(page, result), lambda: result.warnings, lambda: outcome)


def _report(page: str, *results: Any, **options: Any) -> Callable[[], Any]:
    """A report's module loads matplotlib, so it waits until the tables are on the disk."""
    return lambda: import_module(f"salmonjax.report.{page}").report(*results, **options)


def _in(module: str) -> Callable[..., Results]:
    """The `contents` of a module that only some runs need."""
    return lambda result, **options: import_module(f"salmonjax.report.{module}").contents(
        result, **options
    )


def _forecast_tables(result: "Forecast") -> Tables:
    return {"forecast": pd.DataFrame({"run": result.draws}), "forecast_summary": result.summary()}


def _leading(table: pd.DataFrame, *first: str) -> pd.DataFrame:
    return table[[*first, *table.columns.drop(list(first))]]


def _tally(result: "Batch | SimulationStudy", fits: pd.DataFrame) -> dict[str, Any]:
    return {"converged": result.converged, "outcomes": fits["outcome"].value_counts().to_dict()}


BY_COMMAND: dict[str | None, Callable[..., Results]] = {
    "fit": _in("fit"),
    "regress": _in("fit"),
    "expand": expand,
    "forecast": forecast,
    "project": project,
    "inseason": _in("inseason_answer"),
    "prp": prp,
    "percentile": percentile,
    "status": status,
    "tac": tac,
    "batch": batch,
    "study spawner-recruit": simulation_study,
    "study status": status_study,
    None: _in("general"),
}
