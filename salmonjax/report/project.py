"""The report of `salmonjax project`."""

import pandas as pd

from salmonjax.plots._projection import (
    MOST_RULES,
    projection_forecast,
    projection_frontier,
    projection_risks,
    projection_sensitivities,
    projection_years,
)
from salmonjax.report.page import Item, Report, Section
from salmonjax.spawner_recruit.projection.advising import Advice
from salmonjax.spawner_recruit.projection.tuning import Frontier

_HEADINGS = {
    "rule": "Rule",
    "risk_limit": "Risk limit",
    "risk": "Risk",
    "risk_mc_error": "Its Monte Carlo error",
    "mean_catch": "Mean catch",
    "catch": "Mean catch",
    "catch_cv": "Catch CV",
    "closures": "Share of years closed",
    "mean_spawners": "Mean spawners",
    "weakest_stock": "Weakest stock",
}


def report(advice: Advice) -> Report:
    """The coming run, how the rules perform, and what catch costs in risk."""
    forecast, projection, frontier, optimum, rule, slopes = advice
    by_year: list[Item] = [f"There are too many rules to plot: the most is {MOST_RULES}."]
    by_stock: list[Item] = [projection.stock_risks().T.reset_index(names="Rule")]
    if len(projection.rules) <= MOST_RULES:
        by_year = [projection_years(projection, quantity=each) for each in ("catch", "spawners")]
        by_stock = [projection_risks(projection)]
    feasible = frontier.table[frontier.table["feasible"]]
    parameters = frontier.parameters
    best = _headed(feasible.drop(columns=["mean_spawners", "weakest_stock"]))
    sections = [
        Section(
            "How the rules perform",
            [
                "Every rule meets the same futures, so differences between rules are more precise "
                "than their values. The catch CV is among years within a future.",
                _headed(projection.summary()),
                *by_year,
            ],
        ),
        Section(
            "What catch costs in risk",
            [
                f"Each point is the best {frontier.family} rule at one limit on risk. Bars are two "
                f"Monte Carlo errors. {frontier.notes[-1]}",
                projection_frontier(frontier, projection=projection),
                best.join(feasible[parameters].rename(columns=str.capitalize)),
            ],
        ),
        Section("Which stocks are at risk", by_stock),
        Section(
            "What the risk depends on",
            [
                f"The overall risk under the rule '{rule}'. "
                f"Long bars show where better data would matter most.",
                projection_sensitivities(slopes),
            ],
        ),
        Section(
            f"The run of {forecast.year}",
            [
                f"{' '.join(forecast.notes)} The draws are in forecast.csv, which salmonjax "
                "inseason takes as its prior with --forecast-draws.",
                projection_forecast(forecast),
            ],
        ),
        Section(
            "What was assumed",
            [[*projection.notes, "Capacity and vulnerability stay as they were in the fit."]],
        ),
    ]
    lead = [optimum.answer if optimum else _range(frontier), projection.notes[0], forecast.answer]
    return Report("Projection and harvest rules", lead, sections, advice.warnings)


def _range(frontier: Frontier) -> str:
    rows = frontier.table[frontier.table["feasible"]]
    closed = f"With no fishing the risk is {frontier.closed_risk:.1%}."
    if rows.empty:
        return f"{closed} No {frontier.family} rule was found within the limits on risk."
    ends = [f"{x.catch:,.0f} at a risk of {x.risk:.1%}" for x in rows.iloc[[0, -1]].itertuples()]
    return (
        f"{closed} The best {frontier.family} rules give a mean catch of "
        f"{', rising to '.join(dict.fromkeys(ends))}."
    )


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    return table[[name for name in _HEADINGS if name in table]].rename(columns=_HEADINGS)
