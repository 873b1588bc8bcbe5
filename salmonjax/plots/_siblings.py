"""Sibling regressions, and the hindcasts that score them."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from salmonjax._errors import InputError, check_choice
from salmonjax.plots._style import (
    BLUE,
    GREY,
    INK,
    RED,
    Figure,
    add_legend,
    label_fish,
    label_panels,
    label_years,
    panels,
    styled,
)
from salmonjax.spawner_recruit.siblings.hindcasts import METHODS, observed_runs

if TYPE_CHECKING:
    import pandas as pd

    from salmonjax.spawner_recruit import SiblingForecast

_RECENT = 5
_FORECAST = "Forecast, with 80% interval"


@styled
def sibling_regressions(
    forecast: "SiblingForecast", *, stock: str | None = None, ax: Axes | None = None
) -> Figure:
    """Each age against its sibling or, without one, by year. `stock` is one of several."""
    if stock is None and len(forecast.stocks) > 1:
        raise InputError(f"Choose a stock to plot, as in stock={forecast.stocks[0]!r}.")
    stock = stock or forecast.stocks[0]
    check_choice("stock", stock, forecast.stocks)
    ages, pairs = (x[x["stock"] == stock] for x in (forecast.by_age(), forecast.pairs()))
    figure, all_axes = panels(
        len(ages),
        columns=2 if len(ages) == 4 else 3,
        ax=ax,
        for_one="It has one only if the fish return at one age.",
    )
    for axes, (_, row) in zip(all_axes, ages.iterrows(), strict=True):
        if row["model"] == "sibling":
            _regression(axes, row, pairs[pairs["age"] == row["age"]])
        else:
            fish = forecast.returns.fish[stock][row["age"]].loc[: forecast.year - 1]
            axes.plot(fish.index, fish, ".", color=GREY, label="Earlier broods")
            _interval(axes, forecast.year, row, RED, _FORECAST)
            axes.set(title=f"Age {row['age']}, from recent years", xlabel="Year of return")
            axes.set_ylim(bottom=0)
            label_years(axes.xaxis)
            label_fish(axes.yaxis)
    label_panels(figure, y="Fish", ax=ax)
    _legend(figure, all_axes, ax=ax)
    return figure


@styled
def sibling_hindcasts(
    forecast: "SiblingForecast", *, stock: str | None = None, ax: Axes | None = None
) -> Figure:
    """Each method's hindcasts and forecast against the runs: of one `stock`, or of them all."""
    stock = stock or forecast.subject
    check_choice("stock", stock, dict.fromkeys([*forecast.stocks, forecast.subject]))
    past, now = (x[x["stock"] == stock] for x in (forecast.hindcasts(), forecast.by_method()))
    methods = [name for name in METHODS if name in {*past["method"], *now["method"]}]
    first = min([forecast.year - 10, *past["year"]])
    runs = observed_runs(forecast.returns)[stock].loc[first : forecast.year]
    columns = 2 if len(methods) == 4 else 3
    figure, all_axes = panels(
        len(methods),
        columns=columns,
        sharex=True,
        sharey=True,
        ax=ax,
        for_one="It has one only if a single method could be used.",
    )
    for axes, method in zip(all_axes, methods, strict=True):
        for _, row in past[past["method"] == method].iterrows():
            _interval(axes, row["year"], row, BLUE, "Hindcast, with 80% interval")
        for _, row in now[now["method"] == method].iterrows():
            _interval(axes, forecast.year, row, RED, _FORECAST)
        axes.plot(runs.index, runs, ".-", color=INK, linewidth=0.8, markersize=4, label="Run")
        axes.set_title(METHODS[method])
        label_years(axes.xaxis)
        label_fish(axes.yaxis)
    # One early hindcast from a few pairs must not flatten the rest.
    most = 2.5 * np.nanmax([*runs, *now["median"]])
    all_axes[0].set_ylim(0, min(most, all_axes[0].get_ylim()[1]))
    label_panels(figure, y="Run", ax=ax)
    _legend(figure, all_axes, ax=ax)
    return figure


def _regression(axes: Axes, row: "pd.Series", pairs: "pd.DataFrame") -> None:
    earlier, recent = pairs[:-_RECENT], pairs[-_RECENT:]
    axes.plot(earlier["sibling"], earlier["fish"], ".", color=GREY, label="Earlier broods")
    axes.plot(recent["sibling"], recent["fish"], ".", color=BLUE, label="The last five fitted")
    siblings = [*pairs["sibling"], row["sibling"]]
    ends = np.array([min(siblings), max(siblings)])
    axes.plot(ends, np.exp(row["intercept"]) * ends ** row["slope"], color=INK, linewidth=1)
    axes.set(xscale="log", yscale="log", title=f"Age {row['age']}")
    axes.set_xlabel(f"Siblings of age {row['sibling_age']}")
    _interval(axes, row["sibling"], row, RED, _FORECAST)
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        steps = (1,) if high > 100 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
        axis.set_major_locator(LogLocator(subs=tuple(steps)))
        axis.set_minor_formatter(NullFormatter())
        label_fish(axis)


def _interval(axes: Axes, x: float, row: "pd.Series", colour: str, label: str) -> None:
    axes.plot([x, x], [row["q10"], row["q90"]], color=colour, alpha=0.45, linewidth=2)
    axes.plot(x, row["median"], "o", color=colour, markersize=4, label=label)


def _legend(figure: Figure, all_axes: list[Axes], *, ax: Axes | None) -> None:
    entries = {
        label: handle
        for axes in all_axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    add_legend(figure, entries.values(), entries.keys(), loc="outside lower center", ncols=3, ax=ax)
