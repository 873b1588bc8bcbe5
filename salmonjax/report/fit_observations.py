"""The sections of a state-space fit's report on how it fits its observations."""

from typing import Any

import pandas as pd

from salmonjax.plots import _spawner_recruit_series as plots
from salmonjax.plots._spawner_recruit_checks import ages
from salmonjax.report.page import Section
from salmonjax.spawner_recruit.state_space.observations.checks import LEVEL, failures
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit

_MEANINGS = {
    "catchability": "The index's count for each fish that is there",
    "observation_sd": "Estimated error, as a standard deviation of the logarithm",
    "effective_share": "Share of the fish aged that count as independent",
    "mean_rate": "Mean of the pooled exploitation rates",
}
_INTERVAL = ["median", "q2.5", "q97.5"]


def data_sections(fit: StateSpaceFit, stocks: list[str]) -> list[Section]:
    """The checks and the series; then any indices and estimated errors, and any maturity trend."""
    items: list[Any] = [*_checks(fit), plots.escapement(fit, stocks=stocks), plots.harvest(fit)]
    if len(fit.data.ages) > 1:
        items += ["Age samples should scatter evenly about the estimates.", ages(fit)]
    summary = fit.summary()
    return [
        Section("Fit to the data", items),
        *([_series(fit, summary, stocks)] if "series" in summary or fit.data.series else []),
        *([_trend(fit, summary)] if fit.maturity == "trend" else []),
    ]


def _checks(fit: StateSpaceFit) -> list[Any]:
    table = fit.checks()
    text = (
        "Each series is compared with data drawn from the fitted model: counts for their scatter, "
        "bias, drift and worst year, and ages for their scatter. The states bend towards the data, "
        f"so a check that fails (p under {LEVEL:g}) is strong evidence, and a pass is not."
    )
    if not fit.converged:
        text += " This fit has not converged, which can fail a check by itself."
    if not (found := failures(table, fit.data)):
        return [f"{text} All {len(table)} checks pass; checks.csv has them."]
    failed = table.loc[~table["passed"], ["series", "check", "finding", "p_value"]]
    return [f"{text} Of {len(table)} checks in checks.csv, these fail:", found, failed.round(4)]


def _series(fit: StateSpaceFit, summary: pd.DataFrame, stocks: list[str]) -> Section:
    items: list[Any] = []
    if len(rows := summary[summary["quantity"].isin(_MEANINGS)]):
        rows = rows.assign(meaning=rows["quantity"].map(_MEANINGS))
        items.append(rows[["quantity", "series", "meaning", *_INTERVAL]])
    if any(each.stock in (None, *stocks) for each in fit.data.series):
        text = "Each series is shown in fish, beside the fit's estimate of what it observes."
        items += [text, plots.indices(fit, stocks=stocks)]
    return Section("Indices, fisheries and their errors", items)


def _trend(fit: StateSpaceFit, summary: pd.DataFrame) -> Section:
    text = (
        "The table gives the change in a decade of each age's log odds against the oldest: above "
        "0, fish are returning younger. Projections hold the last brood's mean proportions. The "
        "curve is in numbers of fish, so it does not allow for younger ones having fewer eggs."
    )
    rows = summary.loc[summary["quantity"] == "maturity_trend", ["age", *_INTERVAL]]
    return Section("Trend in age at maturity", [text, rows[:-1], plots.maturity_trend(fit)])
