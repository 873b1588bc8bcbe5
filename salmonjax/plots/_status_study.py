"""Plots of a simulation study of status."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from salmonjax._errors import InputError, check_choice
from salmonjax.plots._status import COLOURS, METRIC_NAMES
from salmonjax.plots._style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    PURPLE,
    Figure,
    label_years,
    panels,
    styled,
)

if TYPE_CHECKING:
    from salmonjax.status import Study

_ORDER = ("red", "amber", "green")


@styled
def status_grid(study: "Study", *, scenario: str | None = None) -> Figure:
    """The 3 x 3 plot of true against assessed status, for `scenario` or else the first."""
    names = [each.name for each in study.scenarios]
    scenario = names[0] if scenario is None else scenario
    check_choice("scenario", scenario, names)
    codes, summary = study.status_codes(), study.summary().set_index(["scenario", "metric"])
    figure, axes = panels(2, size=(4.4, 4.2))
    for axis, (metric, title) in zip(axes, METRIC_NAMES.items(), strict=True):
        own = codes[(codes.scenario == scenario) & (codes.metric == metric) & (codes.code > 0)]
        for row in own.itertuples():
            x, y = _ORDER.index(row.true_status), _ORDER.index(row.assessed_status)
            colour = COLOURS[row.true_status] if x == y else GREY
            shade = 0.08 + 0.7 * np.sqrt(row.share)
            axis.add_patch(Rectangle((x - 0.48, y - 0.48), 0.96, 0.96, fc=colour, alpha=shade))
            share = "<0.1%" if 0 < row.share < 0.001 else f"{row.share:.1%}"
            axis.text(x, y, share, ha="center", va="center", fontsize=13, color=INK)
            axis.text(x - 0.43, y + 0.42, f"code {row.code}", va="top", fontsize=7, color=INK)
        total = summary.loc[scenario, metric]
        unrated = f", {total.not_assessable:.1%} not assessable" if total.not_assessable else ""
        axis.set_title(f"{title.capitalize()}: {total.wrong:.1%} wrong{unrated}")
        axis.set(xlim=(-0.5, 2.5), ylim=(-0.5, 2.5), xlabel="True status", ylabel="Assessed status")
        axis.set_xticks(range(3), _ORDER)
        axis.set_yticks(range(3), _ORDER)
        axis.tick_params(length=0)
        axis.spines[:].set_visible(False)
    figure.suptitle(textwrap.fill(f"Scenario: {scenario}", 110), x=0.01, ha="left", fontsize=10)
    return figure


@styled
def status_benchmark_errors(study: "Study") -> Figure:
    """Relative errors of the benchmarks: the median, with 80% and 95% of the replicates."""
    errors, rows = study.benchmark_errors(), np.arange(len(study.scenarios))
    figure, axes = _metric_panels(len(rows), "Error relative to the true benchmark", height=0.45)
    for axis, metric in zip(axes, METRIC_NAMES, strict=True):
        for side, offset, colour in (("lower", -0.17, ORANGE), ("upper", 0.17, BLUE)):
            own = errors[(errors.metric == metric) & (errors.benchmark == side)]
            axis.hlines(rows + offset, own["q2.5"], own["q97.5"], color=colour, linewidth=1)
            axis.hlines(rows + offset, own.q10, own.q90, color=colour, linewidth=3)
            label = f"{side.capitalize()} benchmark"
            axis.plot(own.median_relative_error, rows + offset, "o", c=colour, mfc="w", label=label)
        axis.xaxis.set_major_formatter(PercentFormatter(1))
    axes[0].set_yticks(rows, [_wrapped(scenario.name) for scenario in study.scenarios])
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


@styled
def status_sweep(study: "Study") -> Figure:
    """How often status is wrong along a sweep, with bands or bars of two Monte Carlo errors."""
    if study.swept is None:
        raise InputError("This study is not a sweep. Make one with status.sweep.")
    summary, parameter = study.summary(), study.swept.parameter
    if numeric := pd.api.types.is_numeric_dtype(summary[parameter]):
        summary = summary.sort_values(parameter)
    else:  # The names tell long histories apart, and do not mix numbers with text.
        summary[parameter] = summary.scenario.str.removeprefix(f"{parameter}=").str.replace(
            ",", ",\n"
        )
    lines = {"wrong": INK, "too_optimistic": PURPLE, "too_pessimistic": BLUE}
    lines |= {"not_assessable": GREY} if summary.not_assessable.any() else {}
    figure, axes = panels(2, sharey=True)
    for axis, (metric, title) in zip(axes, METRIC_NAMES.items(), strict=True):
        own = summary[summary.metric == metric]
        for place, (outcome, colour) in enumerate(lines.items()):
            x, share, reach = own[parameter], own[outcome], 2 * own[f"{outcome}_mc_error"]
            label = outcome.replace("_", " ").capitalize()
            if numeric:
                axis.plot(x, share, ".-", color=colour, label=label)
                axis.fill_between(x, share - reach, share + reach, color=colour, alpha=0.15, lw=0)
            else:
                beside = np.arange(len(x)) + 0.12 * (place - 1)
                axis.errorbar(beside, share, reach, fmt="o", ms=4, color=colour, label=label)
                axis.set(xticks=range(len(x)), xticklabels=x, xlim=(-0.5, len(x) - 0.5))
        axis.set(title=title.capitalize(), xlabel=parameter)
    axes[0].set(ylabel="Share of replicates", ylim=(0, None))
    axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
    return figure


@styled
def status_effects(study: "Study") -> Figure:
    """Each scenario's change in wrong statuses from its baseline, with two Monte Carlo errors."""
    effects = study.effects()
    if effects.empty:
        raise InputError("One scenario has nothing to be compared with. Use status.isolate.")
    rows = np.arange(len(effects) // 2)
    figure, axes = _metric_panels(len(rows), "Change in wrong statuses (percentage points)")
    for axis, metric in zip(axes, METRIC_NAMES, strict=True):
        own = effects[effects.metric == metric]
        colours = [BLUE if change <= 0 else ORANGE for change in own.change]
        axis.barh(rows, 100 * own.change, xerr=200 * own.mc_error, color=colours, ecolor=INK)
    axes[0].set_yticks(rows, effects.scenario[::2].map(_wrapped))
    return figure


@styled
def histories(paths: dict[str, dict[str, pd.Series]]) -> Figure:
    """A panel for each parameter that changes over time, with its values by year and label."""
    figure, axes = panels(
        len(paths), size=(7.0, 3.2) if len(paths) == 1 else (9.6 / len(paths), 3.2)
    )
    labels = list(dict.fromkeys(label for own in paths.values() for label in own))
    lines = {}
    for axis, (name, own) in zip(axes, paths.items(), strict=True):
        for label, path in own.items():
            dashes, colour = divmod(labels.index(label), len(PALETTE))
            style: dict[str, Any] = {"color": PALETTE[colour], "linestyle": ("-", "--")[dashes % 2]}
            (lines[label],) = axis.plot(path.index, path, **style)
        axis.set(title=name, ylim=(min(0, axis.get_ylim()[0]), None))
        label_years(axis.xaxis)
    figure.legend(
        list(lines.values()), list(map(_wrapped, lines)), loc="outside lower center", ncols=2
    )
    return figure


def _metric_panels(rows: int, label: str, height: float = 0.3) -> tuple[Figure, list[Axes]]:
    """A panel for each metric, with rows that run downwards and a line at zero."""
    figure, axes = panels(2, size=(4.6, min(1.3 + height * rows, 60)), sharex=True, sharey=True)
    for axis, title in zip(axes, METRIC_NAMES.values(), strict=True):
        axis.locator_params(axis="x", nbins=5)
        axis.axvline(0, color=GREY, linewidth=0.8)
        axis.set(title=title.capitalize(), xlabel=label, ylim=(rows - 0.5, -0.5))
    return figure, axes


def _wrapped(name: str) -> str:
    """A scenario's name, short enough to leave room for the panels."""
    return textwrap.fill(name, 44, max_lines=2, placeholder=" ...")
