"""Plots of an aerial-survey expansion."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.lines import Line2D

from salmonjax.plots._style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Figure,
    label_fish,
    label_years,
    panels,
    styled,
)

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.aerial import AerialExpansion

_KINDS = {"Weir": (INK, "s"), "Aerial survey": (BLUE, "o"), "Some streams missed": (ORANGE, "^")}


@styled
def aerial_escapement(result: "AerialExpansion") -> Figure:
    """Each stock's escapement by year, with 95% intervals."""
    table = result.table
    partial, weir = table["streams_counted"] < table["streams"], table["method"] == "weir"
    table = table.assign(
        kind=np.select([partial, weir], ["Some streams missed", "Weir"], "Aerial survey")
    )
    stocks = table.groupby("stock", sort=False)
    figure, axes = panels(len(stocks), sharex=True)
    for axis, (stock, years) in zip(axes, stocks, strict=True):
        for kind, rows in years.groupby("kind"):
            colour, marker = _KINDS[str(kind)]
            axis.vlines(rows["year"], rows["q2.5"], rows["q97.5"], color=colour, linewidth=1)
            axis.plot(rows["year"], rows["escapement"], marker, color=colour, markersize=3)
        axis.set(title=stock, ylim=(0, None))
        label_fish(axis.yaxis)
        label_years(axis.xaxis)
    keys = [
        Line2D([], [], color=colour, marker=marker, linestyle="", label=kind)
        for kind, (colour, marker) in _KINDS.items()
        if (table["kind"] == kind).any()
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=3)
    figure.supylabel("Escapement")
    return figure


@styled
def aerial_factors(result: "AerialExpansion") -> Figure:
    """The spatial factor of each stream, and weir counts against expanded aerial counts."""
    factors, pairs = result.spatial_factors.sort_values("median"), result.pairs
    height = max(3.4, 0.2 * len(factors))
    figure, (spatial, *rest) = panels(1 + bool(len(pairs)), size=(4.6, height))
    colours = [BLUE if source == "tags" else ORANGE for source in factors["source"]]
    names = factors["stream"] + np.where(factors["source"] == "borrowed", " (borrowed)", "")
    spatial.axvline(1, color=GREY, linewidth=1)
    spatial.hlines(names, factors["q2.5"], factors["q97.5"], color=colours)
    spatial.scatter(factors["median"], names, color=colours, s=16)
    spatial.set(
        title="Spatial factors, with 95% intervals",
        xlabel="Fish in the stream for each in the flown reaches",
    )
    for axis in rest:
        slope, intercept = result.observability.iloc[0], result.observability.iloc[1]["mean"]
        span = np.array([0, 1.05 * pairs["expanded"].max()])
        low, middle, high = (intercept + slope[q] * span for q in ("q2.5", "median", "q97.5"))
        axis.fill_between(span, low, high, color=GREY, alpha=0.2, linewidth=0)
        axis.plot(span, middle, color=INK, linewidth=1)
        for stream, rows in pairs.groupby("stream", sort=False):
            axis.plot(rows["expanded"], rows["weir"], "o", markersize=4, label=stream)
        axis.set(xlabel="Aerial count, expanded to the whole stream", ylabel="Weir count")
        axis.set_title(f"Observability: slope {slope['median']:.2f}, with 95% band")
        label_fish(axis.xaxis)
        label_fish(axis.yaxis)
        if pairs["stream"].nunique() <= 6:
            axis.legend()
    return figure
