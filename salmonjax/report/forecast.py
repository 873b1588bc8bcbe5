"""The report of `salmonjax forecast`."""

from typing import Any

import pandas as pd

from salmonjax.plots._projection import projection_forecast
from salmonjax.plots._siblings import sibling_hindcasts, sibling_regressions
from salmonjax.report.page import Report, Section, with_few_banners
from salmonjax.spawner_recruit import SiblingForecast
from salmonjax.spawner_recruit.reading.options import UNNAMED_STOCK
from salmonjax.spawner_recruit.siblings.hindcasts import METHODS

_MOST_IN_DETAIL = 6
_HEADINGS = {
    "stock": "Stock",
    "method": "Method",
    "age": "Age",
    "model": "From",
    "sibling": "Siblings",
    "n": "Returns fitted",
    "slope": "Slope",
    "r_squared": "R squared",
    "q10": "10%",
    "median": "Median",
    "q90": "90%",
    "years": "Runs",
    "span": "Years",
    "mape": "Mean error",
    "log_rmse": "Log RMSE",
    "log_bias": "Log bias",
    "coverage_80": "80% covers",
    "coverage_95": "95% covers",
}


def report(result: SiblingForecast) -> Report:
    """The coming run, how such forecasts have done, and the ages behind it."""
    stocks = result.stocks
    run: list[Any] = [
        "The draws are in forecast.csv, which salmonjax inseason takes as its prior with "
        "--forecast-draws.",
        projection_forecast(result),
        "The same run by each method, for the stocks in the table:",
        _headed(result.by_method()),
    ]
    ages: list[Any] = [
        "Each age is regressed on the fish of its brood that returned younger, on the log scale. "
        "The total allows for ages that err together, and its median is not the sum of theirs.",
        _headed(result.by_age()),
    ]
    for stock in stocks[:_MOST_IN_DETAIL]:
        ages += [*[f"{stock}:"] * (len(stocks) > 1), sibling_regressions(result, stock=stock)]
    if len(stocks) > _MOST_IN_DETAIL:
        ages.append(f"These are the first {_MOST_IN_DETAIL} stocks. The tables have them all.")
    sections = [
        Section(f"The run of {result.year}", run),
        *([Section("How past forecasts did", _record(result))] if len(result.scores()) else []),
        Section("The forecast by age", ages),
        Section("What was read and assumed", [list(result.notes)]),
    ]
    subject = f"{len(stocks)} stocks" if len(stocks) > 1 else stocks[0]
    title = "Sibling forecast" + f" for {subject}" * (subject != UNNAMED_STOCK)
    page = Report(title, [result.answer, *result.record], sections, result.warnings)
    return with_few_banners(page) if len(stocks) > 1 else page


def _record(result: SiblingForecast) -> list[Any]:
    scores = result.scores()
    scores["span"] = scores["first_year"].astype(str) + "-" + scores["last_year"].astype(str)
    for name in ("mape", "coverage_80", "coverage_95"):
        scores[name] = scores[name].map("{:.0%}".format, na_action="ignore")
    scores[["log_rmse", "log_bias"]] = scores[["log_rmse", "log_bias"]].round(2)
    items: list[Any] = [
        "Each hindcast uses only the years before it. The mean error is that of the median, as a "
        "share of the run. The log RMSE counts twice the run and half of it alike, and a positive "
        "bias is too high. The naive intervals come from each rule's own earlier errors.",
        sibling_hindcasts(result),
    ]
    for period, rows in scores.groupby("period"):
        if period == "refits":
            items.append(
                "In the years for which the state-space model was refitted. A few years cannot "
                "show a small difference; --refits asks for more."
            )
        items.append(_headed(rows))
    return items


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    shown = table[[name for name in _HEADINGS if name in table]].copy()
    if "method" in shown:
        shown["method"] = shown["method"].map(METHODS)
    if "model" in shown:
        words = table["model"].str.replace("_", " ").str.capitalize()
        shown["model"] = words.where(
            table["sibling_age"].isna(), "Age " + table["sibling_age"].astype(str)
        )
    return shown.drop(columns=["stock"] * (table["stock"].nunique() == 1)).rename(columns=_HEADINGS)
