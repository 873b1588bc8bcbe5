"""Plots of a status assessment."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from salmonjax._display import format_chance
from salmonjax._errors import InputError, check_choice
from salmonjax._runtime import computing
from salmonjax.dynamics import ricker
from salmonjax.plots import _style
from salmonjax.plots._style import (
    BLUE,
    GREY,
    INK,
    Figure,
    add_legend,
    label_fish,
    label_years,
    panels,
    styled,
)

if TYPE_CHECKING:
    from salmonjax.status import Assessment

COLOURS = {"red": "#B2301B", "amber": "#F2B632", "green": _style.GREEN, "not assessable": GREY}
METRIC_NAMES = {"stock_recruit": "stock-recruit", "percentile": "percentile"}
MOST_UNITS = 12
_ONE_UNIT = "Choose one with unit=."


@styled
def status_escapement(
    assessment: "Assessment",
    *,
    unit: str | None = None,
    metric: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Escapement over the red, amber and green zones, for each unit and metric.

    `unit` chooses one unit, and `metric` either "stock_recruit" or "percentile".
    """
    status, escapement = assessment.status(), assessment.escapement()
    status = status[status.unit.isin(_units(assessment, unit))]
    if metric is not None:
        check_choice("metric", metric, status.metric.unique())
        status = status[status.metric == metric]
    figure, axes = panels(
        len(status), columns=2, ax=ax, for_one="Choose one with unit= and metric=."
    )
    for axis, row in zip(axes, status.itertuples(), strict=True):
        series = escapement[escapement.unit == row.unit]
        top = 1.25 * np.nanmax([*series.escapement, row.upper_benchmark, 1])
        if row.status != "not assessable":
            _zones(axis, row, top)
        axis.plot(series.year, series.escapement, ".-", color=INK, linewidth=0.8, markersize=4)
        if np.isfinite(row.current_spawners):
            span = assessment.years[-row.generation] - 0.5, assessment.years[-1] + 0.5
            label = "Mean of the last generation"
            axis.plot(span, [row.current_spawners] * 2, color=BLUE, linewidth=3, label=label)
        if len(gaps := series.year[series.escapement.isna()]):
            marks: dict[str, Any] = {"color": GREY, "clip_on": False, "label": "Not assessable"}
            axis.plot(gaps, np.zeros(len(gaps)), "x", markersize=4, **marks)
        title = f"{row.unit}, {METRIC_NAMES[row.metric]}: {row.status}"
        axis.set(title=title, ylabel="Spawners", ylim=(0, top))
        axis.legend(loc="upper right", ncols=2)
        label_fish(axis.yaxis)
        label_years(axis.xaxis)
    return figure


@styled
def status_probabilities(assessment: "Assessment", *, ax: Axes | None = None) -> Figure:
    """The probability of each status, given the uncertainty in the benchmarks."""
    status = assessment.status()
    figure, (axis,) = panels(size=(8.0, 1.1 + 0.32 * len(status)), ax=ax)
    left, rows = np.zeros(len(status)), np.arange(len(status))
    for name, colour in COLOURS.items():
        chance = status[f"p_{name.replace(' ', '_')}"].fillna(float(colour == GREY)).to_numpy()
        bars = axis.barh(rows, chance, left=left, color=colour, label=name.capitalize())
        # No colour is certain, but a status that is not assessable is.
        labels = [
            "" if each < 0.05 else f"{each:.0%}" if colour == GREY else format_chance(each)
            for each in chance
        ]
        axis.bar_label(bars, labels, label_type="center", color=INK if name == "amber" else "white")
        left += chance
    axis.set_yticks(rows, status.unit + ", " + status.metric.map(METRIC_NAMES))
    axis.set(xlim=(0, 1), ylim=(len(status) - 0.5, -0.5), xlabel="Probability")
    axis.xaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, loc="outside upper right", ncols=4, ax=ax, above=True)
    return figure


@styled
def status_expansion(
    assessment: "Assessment", *, unit: str | None = None, ax: Axes | None = None
) -> Figure:
    """Expansion Factors I and II by year: how much of each escapement was never counted."""
    units, escapement = _units(assessment, unit), assessment.escapement()
    figure, axes = panels(
        len(units),
        columns=2,
        size=(4.6, 2.8) if units[1:] else (7.0, 2.8),
        ax=ax,
        for_one=_ONE_UNIT,
    )
    for axis, name in zip(axes, units, strict=True):
        series = escapement[escapement.unit == name]
        axis.plot(
            series.year, series.factor_1, ".-", linewidth=0.8, label="I: uncounted indicators"
        )
        axis.step(series.year, series.factor_2, where="mid", label="II: other streams")
        axis.set(title=name, ylabel="Expansion factor")
        label_years(axis.xaxis)
    add_legend(
        figure, *axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, ax=ax
    )
    return figure


@styled
def status_ricker(
    assessment: "Assessment", *, unit: str | None = None, ax: Axes | None = None
) -> Figure:
    """Reconstructed recruits against spawners, with the Ricker fit and its benchmarks."""
    fits, broods, limits = assessment.ricker(), assessment.brood_table(), assessment.benchmarks()
    fits = fits[fits.unit.isin(_units(assessment, unit))]
    if fits.empty:
        raise InputError("There are no recruits to plot. Read catch and ages with the streams.")
    figure, axes = panels(
        len(fits),
        columns=2,
        size=(4.6, 3.2) if len(fits) > 1 else (7.0, 3.4),
        ax=ax,
        for_one=_ONE_UNIT,
    )
    for axis, fit in zip(axes, fits.itertuples(), strict=True):
        pairs = broods[broods.unit == fit.unit].dropna(subset=["spawners", "recruits"])
        spawners = np.linspace(0, 1.05 * max([*pairs.spawners, 1]), 200)
        axis.plot(pairs.spawners, pairs.recruits, "o", color=INK, markersize=3, alpha=0.7)
        with computing("cpu"):
            recruits = np.asarray(ricker(spawners, fit.log_alpha, fit.beta))
        axis.plot(spawners, recruits, label="Ricker fit")
        axis.plot(spawners, spawners, ":", color=GREY, label="Replacement")
        own = limits[(limits.unit == fit.unit) & (limits.metric == "stock_recruit")].dropna()
        for row, colour in zip(own.itertuples(), ("red", "green"), strict=False):
            axis.axvline(row.estimate, color=COLOURS[colour], linestyle="--", label=row.definition)
        axis.set(title=fit.unit, xlabel="Spawners", ylabel="Recruits", xlim=(0, None))
        axis.set_ylim(0, 1.3 * max([*pairs.recruits, 1]))
        axis.legend(loc="upper right", ncols=2, frameon=True, edgecolor="none")
        label_fish(axis.xaxis)
        label_fish(axis.yaxis)
    return figure


def _units(assessment: "Assessment", unit: str | None) -> tuple[str, ...]:
    if unit is not None:
        check_choice("unit", unit, assessment.units)
        return (unit,)
    if len(assessment.units) > MOST_UNITS:
        raise InputError(
            f"{len(assessment.units)} units are too many for one figure. Choose one, as in "
            f"unit={assessment.units[0]!r}."
        )
    return assessment.units


def _zones(axis: Axes, row: Any, top: float) -> None:
    edges = 0, row.lower_benchmark, max(row.lower_benchmark, row.upper_benchmark), top
    for name, low, high in zip(COLOURS, edges, edges[1:], strict=False):
        axis.axhspan(low, high, color=COLOURS[name], alpha=0.22, linewidth=0)
