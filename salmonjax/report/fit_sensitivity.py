"""The part of a fit's report that says what its answer rests on."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from salmonjax._display import format_value
from salmonjax.report.page import Section
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.series import ABOVE, AGES, BELOW, HARVEST, IN_RIVER, RUN

_TITLE = "What the answer rests on"
_MOST_OBSERVATIONS, _MOST_PRIORS = 3, 2
_LEAST_EFFECT = 0.01
_LEAST_EFFECT_ON_AN_END = 0.05
_SERIES = {
    "escapement": "escapement",
    HARVEST: "harvest",
    RUN: "run",
    IN_RIVER: "in-river count",
    BELOW: "harvest below the count",
    ABOVE: "harvest above the count",
}


def sensitivity_sections(fit: Fit, tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    """A sentence for each observation and prior that moves S_MSY most, if those were found."""
    if "influence" not in tables:
        return []
    several = len(fit.stocks) > 1
    point = "the mixed-stock S_MSY" if several else "S_MSY"
    if tables["influence"].query("quantity == 's_msy'")["effect"].isna().all():
        at_zero = (
            f"The median of {point} is 0, so no change in it is a share of it. influence.csv and "
            "prior_sensitivity.csv give each shift in posterior standard deviations."
        )
        return [Section(_TITLE, [at_zero])]
    observations = _largest(tables["influence"], "effect", _LEAST_EFFECT)[:_MOST_OBSERVATIONS]
    sentences = [_without(row, point, several) for row in observations]
    if not observations:
        sentences.append(f"No one observation was found to move {point} by 1%.")
    priors = tables["prior_sensitivity"]
    strongest = _largest(priors, "effect", _LEAST_EFFECT)
    strongest += _largest(priors, "effect_q97.5", _LEAST_EFFECT_ON_AN_END)
    by_name = list({row["prior"]: row for row in strongest}.values())
    sentences += [_doubled(row, point) for row in by_name[:_MOST_PRIORS]]
    if not strongest:
        sentences.append(f"No prior would move {point} by 1% if it were twice as strong.")
    method = (
        "These are estimates from the fit's own draws, on the median basis. influence.csv and "
        "prior_sensitivity.csv have every observation, prior and reference point. In Python, "
        "fit.influence() checks the largest effects by refitting."
    )
    return [Section(_TITLE, [sentences, method])]


def _largest(table: pd.DataFrame, column: str, least: float) -> list[dict[str, Any]]:
    """The rows of S_MSY with at least this effect, and more than Monte Carlo error could give."""
    rows = table[table["quantity"] == "s_msy"]
    size = rows[column].abs()
    clear = size[(size >= least) & (size > 2 * rows["mc_error"])]
    return rows.loc[clear.sort_values(ascending=False).index].to_dict("records")


def _without(row: Mapping[str, Any], point: str, several: bool) -> str:
    series, year, value = row["series"], row["year"], format_value(row["value"])
    if series == "recruits":
        what = f"the {year} brood ({value} recruits)"
    elif series == AGES:
        what = f"the {year} age sample ({value} fish)"
    else:
        what = f"the {year} {_SERIES.get(series, f'{series} count')} ({value})"
    whose = f" of {row['stock']}" if several and pd.notna(row["stock"]) else ""
    rough = "" if row["reliable"] else " That figure is rough, and only a refit can confirm it."
    return f"Without {what}{whose}, {point} would be about {_change(row['effect'])}.{rough}"


def _doubled(row: Mapping[str, Any], point: str) -> str:
    return (
        f"With the prior on {row['prior']} twice as strong, {point} would be about "
        f"{_change(row['effect'])}, and the top of its interval {_change(row['effect_q97.5'])}."
    )


def _change(effect: float) -> str:
    if abs(effect) < _LEAST_EFFECT / 2:
        return "the same"
    return f"{abs(effect):.0%} {'higher' if effect > 0 else 'lower'}"
