"""The folder of a result that no command makes: its summary, further tables and plots."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from salmonjax import plots
from salmonjax._display import warning_lines
from salmonjax._result import Result
from salmonjax.report.folder import Results


class Extras(NamedTuple):
    """What a kind of result has beside its summary: tables by name, and the names of plots."""

    tables: Callable[[Any], dict[str, pd.DataFrame]] = lambda result: {}
    plots: Callable[[Any], list[str]] = lambda result: []


def _model_scores(comparison: Any) -> dict[str, pd.DataFrame]:
    scores = {"loo": comparison.loo()} if comparison.ranked else {}
    return scores | ({"future": comparison.leave_future_out()} if comparison._future else {})


def _windows(test: Any) -> dict[str, pd.DataFrame]:
    return {} if test.windows is None else {"windows": test.windows}


_FRONTIER = Extras(plots=lambda found: ["projection_frontier"] * any(found.rules))
_EXTRAS = {
    "CrossValidation": Extras(
        lambda test: {"forecasts": test.forecasts, **_windows(test)},
        lambda test: ["inseason_forecasts", *(f"inseason_{name}" for name in _windows(test))],
    ),
    "EscapementGoal": Extras(
        lambda goal: {"goal_profiles": goal.profiles, "expected_yield": goal.expected_yield},
        lambda goal: ["goal_profiles", "expected_yield"],
    ),
    "Forecast": Extras(
        lambda run: {"forecast": pd.DataFrame({"run": run.draws})},
        lambda run: ["projection_forecast"],
    ),
    "Frontier": _FRONTIER,
    "HypotheticalTradeoffs": Extras(
        lambda stocks: {
            "reference_points": stocks.reference_points(),
            "stock_reference_points": stocks.stock_reference_points(),
        },
        lambda stocks: ["tradeoffs"],
    ),
    "ModelComparison": Extras(
        _model_scores,
        lambda each: ["comparison_reference_points", *["comparison_loo"] * each.ranked],
    ),
    "Optimum": _FRONTIER,
    "PriorPredictive": Extras(
        lambda prior: {
            "reference_points": prior.reference_points(),
            "stock_reference_points": prior.stock_reference_points(),
            "runs": prior.runs(),
        },
        lambda prior: ["prior_predictive"],
    ),
    "SamplerComparison": Extras(
        lambda each: {"by_quantity": each.by_quantity}, lambda each: ["comparison_samplers"]
    ),
    "Simulation": Extras(lambda simulation: simulation.tables()),
    "Study": Extras(
        plots=lambda study: ["prp_power" if "power" in study.summary() else "prp_sample_size"]
    ),
    "SurveyRegression": Extras(lambda fit: {"survey_years": fit.years}, lambda fit: ["tac_survey"]),
}


def contents(result: Result) -> Results:
    """`summary.csv`, the kind's other tables, and a report of what the result prints."""
    extras, doubts = _EXTRAS.get(type(result).__name__, Extras()), result.warnings

    def report() -> Any:
        from salmonjax.report.page import Report, Section

        (title, *lines), shown = result._display()
        answer = getattr(result, "answer", None) or getattr(result, "statement", None)
        lead = [line for line in lines if line == answer]
        notes = [line for line in lines if line not in (answer, *warning_lines(doubts))]
        figures = [getattr(plots, name)(result) for name in extras.plots(result)]
        sections = [Section("Result", [*figures, *([] if shown is None else [shown])])]
        sections += [Section("What was read and assumed", [notes])] * bool(notes)
        return Report(title, lead, sections, doubts)

    return Results(
        lambda: {"summary": result.summary(), **extras.tables(result)}, report, lambda: doubts
    )
