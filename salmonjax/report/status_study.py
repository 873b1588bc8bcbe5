"""The report of `salmonjax study status`."""

import itertools
from collections.abc import Sequence
from typing import Any

import pandas as pd

from salmonjax._display import format_value
from salmonjax.plots import _status_study as plots
from salmonjax.plots._status import METRIC_NAMES
from salmonjax.report.page import Report, Section
from salmonjax.status import Scenario, Study
from salmonjax.status.simulating.histories import by_year
from salmonjax.status.simulating.scenario import ASSUMPTIONS, HISTORIES

_MOST_GRIDS = 4
_MOST_COLUMNS = 5
_MOST_ROWS_PLOTTED = 60
_PERFECT_KNOWLEDGE = [
    "factor_1: the true ratio of all indicator streams to those counted, each year.",
    "factor_2: the true ratio of all streams to indicator streams, each year.",
    "factor_3: the observer factor that exactly undoes the bias in counts.",
    "counts: no random error in the counts.",
    "catch: the unit's true catch.",
    "ages: the true age composition of each year's run.",
    "recent_broods: the true recruits of broods that have yet to return in full.",
]
_MOST_HISTORIES = 12
_AGE_SAMPLING = {
    "expected": "the mean maturity of the model, with error",
    "all_years": "the mean of all the broods' true compositions, with error",
    "sample": "the mean of a random sample of age_sample_years broods, each known exactly",
    "sample_with_error": "the mean of a random sample of age_sample_years broods, each with error",
}


def report(study: Study) -> Report:
    """How often status is wrong, what changes that, and the errors of the benchmarks."""
    sections = [_status_section(study)]
    if len(study.scenarios) > 1:
        sections.append(_effects_section(study))
    errors = study.benchmark_errors()
    estimates = ["bias", "mean_absolute_error", "median_relative_error"]
    for name in estimates:
        value, error = errors[name].map(format_value), errors[f"{name}_mc_error"].map(format_value)
        errors[name] = (value + " (" + error + ")").where(value != "", "")
    items: list[Any] = [
        "Assessed less true. Bias and mean absolute error are in fish, with Monte Carlo errors "
        "in brackets. In the plot, a dot is the median and "
        "the bars hold 80% and 95% of the replicates.",
        *([plots.status_benchmark_errors(study)] if _plottable(study) else []),
        _narrowed(study, errors[["scenario", "metric", "benchmark", *estimates]]),
    ]
    sections.append(Section("Errors of the benchmarks", items))
    if (model := _model_section(study)).items:
        sections.append(model)
    sections.append(_parameters_section(study))
    return Report("How often status is wrong", _lead(study), sections, study.warnings)


def _plottable(study: Study) -> bool:
    return len(study.scenarios) <= _MOST_ROWS_PLOTTED


def _lead(study: Study) -> list[str]:
    summary, effects = study.summary(), study.effects()
    omniscient = [each.name for each in study.scenarios if each.perfect == ",".join(ASSUMPTIONS)]
    lead = [f"Simulated results, from {study.replicates:,} replicates of each scenario."]
    for metric, rows in summary.groupby("metric", sort=False):
        first = rows.iloc[0]
        text = (
            f"In the scenario '{first.scenario}', {METRIC_NAMES[metric]} status is wrong "
            f"{first.wrong:.1%} of the time (Monte Carlo error {first.wrong_mc_error:.1%}): too "
            f"optimistic in {first.too_optimistic:.1%} and too pessimistic in "
            f"{first.too_pessimistic:.1%}."
        )
        # Perfect knowledge of everything is never wrong, which is no finding.
        others = effects[(effects.metric == metric) & ~effects.scenario.isin(omniscient)]
        if (others.change != 0).any():
            most = others.loc[others.change.abs().idxmax()]
            versus = "" if most.baseline == first.scenario else f", against '{most.baseline}',"
            text += f" The largest change{versus} is to {most.wrong:.1%}, in '{most.scenario}'."
            if abs(most.change) < 2 * most.mc_error:
                text += " That is within two Monte Carlo errors of no change."
        elif len(others):
            text += " No other scenario with errors changes that."
        lead.append(text)
    return lead


def _narrowed(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """A table whose names can wrap, without the swept parameter that they already give."""
    table = table.assign(scenario=table.scenario.str.replace(r",(?=\S)", ", ", regex=True))
    return table.drop(columns=study.swept.parameter, errors="ignore") if study.swept else table


def _status_section(study: Study) -> Section:
    gridded = study.scenarios if len(study.scenarios) <= _MOST_GRIDS else study.scenarios[:1]
    summary = _narrowed(study, study.summary()).rename(columns={"wrong_mc_error": "mc_error"})
    if not summary.not_assessable.any():
        summary = summary.drop(columns="not_assessable")
    items = [
        "Cells on the diagonal are right. Above it the assessment is too optimistic; below it, "
        "too pessimistic.",
        *(plots.status_grid(study, scenario=each.name) for each in gridded),
        summary.loc[:, ~summary.columns.str.endswith("_mc_error")],
    ]
    return Section("True and assessed status", items)


def _effects_section(study: Study) -> Section:
    items: list[Any] = [
        "Scenarios share their random numbers, so each is compared with its baseline replicate by "
        "replicate. Error bars and bands are two Monte Carlo errors."
    ]
    effects = _narrowed(study, study.effects())
    if effects.baseline.nunique() == 1:
        items.append(f"The baseline is '{effects.pop('baseline').iloc[0]}'.")
    if study.swept:
        items.append(plots.status_sweep(study))
    elif _plottable(study):
        items.append(plots.status_effects(study))
    if any(scenario.perfect for scenario in study.scenarios):
        items += ["Perfect knowledge gives the assessment:", _PERFECT_KNOWLEDGE]
    return Section("What changes it", [*items, effects])


def _parameters_section(study: Study) -> Section:
    table = study.parameters().set_index("scenario")
    varied = table.nunique() > 1
    table = table.astype(str).replace(",", ", ", regex=True)  # So that a long history can wrap.
    items: list[Any] = [f"In every scenario: {_as_settings(table.iloc[0][~varied])}."]
    table = table.loc[:, varied]
    if varied.sum() > _MOST_COLUMNS:
        first = table.iloc[0]
        items.append("After the first scenario, only the differences from it are listed.")
        rows = [first, *(row[row != first] for _, row in table[1:].iterrows())]
        table = pd.DataFrame({"parameters": map(_as_settings, rows)}, table.index)
    if varied.any():
        items.append(table.reset_index())
    return Section("Parameters", items)


def _as_settings(values: pd.Series) -> str:
    return "; ".join(f"{name} = {value or 'none'}" for name, value in values.items())


def _model_section(study: Study) -> Section:
    """What the scenarios add to the base case's model, and the study's notes."""
    items: list[Any] = []
    if paths := _histories(study.scenarios):
        items.append(
            f"These change over time: {', '.join(paths)}. A history that several scenarios share "
            "is drawn once, under the first one's name."
        )
        if len({label for own in paths.values() for label in own}) <= _MOST_HISTORIES:
            items.append(plots.histories(paths))
    schemes = dict.fromkeys(each.age_sampling for each in study.scenarios)
    if list(schemes) != ["expected"]:
        items.append("One age composition is applied to every year's run. By age_sampling, it is:")
        items.append([f"{scheme}: {_AGE_SAMPLING[scheme]}." for scheme in schemes])
    if any(each.neighbour_size for each in study.scenarios):
        items.append(
            "Where neighbour_size is above 0, a second unit of that relative size is caught in the "
            "same area, and the area's catch is shared in proportion to the two estimated "
            "escapements. The unit is given too much catch if the neighbour is fished harder "
            "(neighbour_fishing above 1) or counted worse (neighbour_count_bias below 0)."
        )
    if study.notes:
        items.insert(0, list(study.notes))
    return Section("What was assumed", items)


def _histories(scenarios: Sequence[Scenario]) -> dict[str, dict[str, pd.Series]]:
    """For each parameter that changes over time, its distinct histories by scenario."""
    paths: dict[str, dict[str, pd.Series]] = {}
    for name, each in itertools.product(HISTORIES, scenarios):
        if isinstance(history := getattr(each, name), str):
            years = range(each.first_year, each.first_year + each.years)
            path = pd.Series(by_year(history, each.first_year, each.years), years)
            own = paths.setdefault(name, {})
            if not any(map(path.equals, own.values())):
                own[each.name] = path
    return paths
