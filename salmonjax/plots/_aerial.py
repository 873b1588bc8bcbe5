"""Plots of an aerial-survey expansion."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from salmonjax.plots._stocks import ONE_STOCK, Stocks, chosen_stocks
from salmonjax.plots._style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Figure,
    add_legend,
    label_fish,
    label_panels,
    label_years,
    panels,
    styled,
)

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.aerial import AerialExpansion

_KINDS = {"Weir": (INK, "s"), "Aerial survey": (BLUE, "o"), "Some streams missed": (ORANGE, "^")}


@styled
def aerial_escapement(
    result: "AerialExpansion", *, stocks: Stocks = None, ax: Axes | None = None
) -> Figure:
    """Each stock's escapement by year, with 95% intervals."""
    names = chosen_stocks(list(result.table["stock"].unique()), stocks)
    table = result.table[result.table["stock"].isin(names)]
    partial, weir = table["streams_counted"] < table["streams"], table["method"] == "weir"
    table = table.assign(
        kind=np.select([partial, weir], ["Some streams missed", "Weir"], "Aerial survey")
    )
    figure, axes = panels(len(names), sharex=True, ax=ax, for_one=ONE_STOCK)
    for axis, stock in zip(axes, names, strict=True):
        for kind, rows in table[table["stock"] == stock].groupby("kind"):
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
    add_legend(figure, handles=keys, loc="outside upper center", ncols=3, ax=ax)
    label_panels(figure, y="Escapement", ax=ax)
    return figure


@styled
def aerial_factors(result: "AerialExpansion", *, ax: Axes | None = None) -> Figure:
    """The spatial factor of each stream, and weir counts against expanded aerial counts."""
    factors, pairs = result.spatial_factors.sort_values("median"), result.pairs
    height = max(3.4, 0.2 * len(factors))
    figure, (spatial, *rest) = panels(
        1 + bool(len(pairs)),
        size=(4.6, height),
        ax=ax,
        for_one="It has one only if no weir count is paired with an aerial count.",
    )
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
