"""The report of `salmonjax study status`."""

from typing import Any

from salmonjax._display import format_value
from salmonjax.plots import _status_study as plots
from salmonjax.plots._status import METRIC_NAMES
from salmonjax.report.page import Report, Section
from salmonjax.status import Study

_MOST_GRIDS = 4
_MOST_ROWS_PLOTTED = 60
_ASSUMPTIONS = [
    "factor_1: the true ratio of all indicator streams to those counted, each year.",
    "factor_2: the true ratio of all streams to indicator streams, each year.",
    "factor_3: the observer factor that exactly undoes the bias in counts.",
    "counts: no random error in the counts.",
    "catch: the true catch.",
    "ages: the true age composition of each year's run.",
    "recent_broods: the true recruits of broods that have yet to return in full.",
]


def build(study: Study) -> Report:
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
        errors[["scenario", "metric", "benchmark", *estimates]],
    ]
    sections += [Section("Errors of the benchmarks", items), _parameters_section(study)]
    return Report("How often status is wrong", _lead(study), sections, study.warnings)


def _plottable(study: Study) -> bool:
    return len(study.scenarios) <= _MOST_ROWS_PLOTTED


def _lead(study: Study) -> list[str]:
    summary = study.summary()
    lead = [f"Simulated results, from {study.replicates:,} replicates of each scenario."]
    for row in summary[:2].itertuples():
        lead.append(
            f"In the scenario '{row.scenario}', {METRIC_NAMES[row.metric]} status is wrong "
            f"{row.wrong:.1%} of the time (Monte Carlo error {row.wrong_mc_error:.1%}): too "
            f"optimistic in {row.too_optimistic:.1%} and too pessimistic in "
            f"{row.too_pessimistic:.1%}."
        )
    if len(study.scenarios) > 1:
        ranges = [
            f"{rows.wrong.min():.1%} to {rows.wrong.max():.1%} on the {METRIC_NAMES[metric]} metric"
            for metric, rows in summary.groupby("metric", sort=False)
        ]
        lead.append(f"Over all the scenarios it is wrong {' and '.join(ranges)}.")
    return lead


def _status_section(study: Study) -> Section:
    gridded = study.scenarios if len(study.scenarios) <= _MOST_GRIDS else study.scenarios[:1]
    summary = study.summary().rename(columns={"wrong_mc_error": "mc_error"})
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
    if study.swept:
        items.append(plots.status_sweep(study))
    elif _plottable(study):
        items.append(plots.status_effects(study))
    if any(scenario.perfect for scenario in study.scenarios):
        items += ["Perfect knowledge gives the assessment:", _ASSUMPTIONS]
    return Section("What changes it", [*items, study.effects()])


def _parameters_section(study: Study) -> Section:
    table = study.parameters().set_index("scenario")
    varied = table.nunique() > 1
    fixed = [f"{name} = {value}" for name, value in table.iloc[0][~varied].items() if value != ""]
    items = [f"In every scenario: {'; '.join(fixed)}."]
    if varied.any():
        items.append(table.loc[:, varied].astype(str).reset_index())
    return Section("Parameters", items)
