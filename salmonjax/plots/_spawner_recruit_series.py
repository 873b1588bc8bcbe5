"""Each series of counts against the state that a fit estimates, and the trend in maturity."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from salmonjax._errors import InputError
from salmonjax.plots._spawner_recruit_panels import (
    ESTIMATE,
    as_state_space,
    draw_band,
    stock_panels,
    stocks_of_fit,
    top_legend,
    year_axis,
)
from salmonjax.plots._stocks import ONE_STOCK
from salmonjax.plots._style import INK, ORANGE, Figure, label_fish, styled
from salmonjax.spawner_recruit import estimates
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.series import (
    ABOVE,
    BELOW,
    ESCAPEMENT,
    HARVEST,
    IN_RIVER,
    RUN,
    Series,
)
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit

_OBSERVED = "Observed, 95% interval"
_INDEXED = "Index over its catchability"
_TITLES = {
    ESCAPEMENT: "escapement",
    IN_RIVER: "in-river run",
    BELOW: "harvest below the count",
    ABOVE: "harvest above the count",
}


@styled
def escapement(
    fit: Fit, *, stocks: str | Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """Each stock's estimated escapement by year, with the counts and any indices."""
    fit = as_state_space(fit, "escapement")
    names = stocks_of_fit(fit, stocks)
    figure, axes = stock_panels(names, "Year", "Escapement", ax=ax, for_one=ONE_STOCK)
    for axis, name in zip(axes, names, strict=True):
        _of_state(axis, fit, ESCAPEMENT, name if len(fit.stocks) > 1 else None)
    top_legend(figure, *axes, ax=ax)
    return figure


@styled
def harvest(fit: Fit) -> Figure:
    """The harvest, total run and exploitation rate by year, with the observations."""
    fit = as_state_space(fit, "harvest")
    years = fit.data.years
    figure, (catch, run, rate) = stock_panels(
        ["Harvest", "Total run", "Exploitation rate"], "Year", ""
    )
    _of_state(catch, fit, HARVEST, None)
    _of_state(run, fit, RUN, None)
    draw_band(rate, years, estimates.states(fit, "exploitation_rate"))
    year_axis(rate, years[0], years[-1])
    rate.set_ylim(0, 1)
    top_legend(figure, catch, run)
    return figure


@styled
def indices(
    fit: Fit, *, stocks: str | Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """A panel for each index, in-river count and harvest beside it, against the fitted state."""
    fit = as_state_space(fit, "indices")
    names = (None, *stocks_of_fit(fit, stocks))
    groups: dict[str, list[Series]] = {}
    for each in (x for x in fit.data.series if x.stock in names):
        own = _TITLES[each.state]
        title = f"{each.key} ({own})" if each.name != each.state else own.capitalize()
        title = f"{each.stock}: {own}" if each.stock and each.name == each.state else title
        groups.setdefault(title, []).append(each)
    if not groups:
        raise InputError("These data have no index and no in-river count. Plot the escapement.")
    figure, axes = stock_panels(
        list(groups),
        "Year",
        "Fish",
        min(len(groups), 2 + (len(groups) > 6)),
        ax=ax,
        for_one="Choose a stock that has one series, with stocks=.",
    )
    for axis, periods in zip(axes, groups.values(), strict=True):
        _draw(axis, fit, periods[0], periods)
        for later in periods[1:]:
            change = fit.data.years[later.value > 0][0] - 0.5
            axis.axvline(change, color=INK, linestyle=":", linewidth=0.9, label="Change of method")
    top_legend(figure, *axes, ax=ax)
    return figure


@styled
def maturity_trend(fit: StateSpaceFit) -> Figure:
    """The mean proportions at age by brood year, with each brood's own."""
    summary, years = fit.summary(), fit.data.brood_years
    titles = [f"Age {age}" for age in fit.data.ages]
    figure, axes = stock_panels(titles, "Brood year", "Proportion of the brood")
    for axis, age in zip(axes, fit.data.ages, strict=True):
        own = summary[summary["age"] == age].set_index("quantity")
        draw_band(axis, years, own.loc["mean_maturity_by_year"], label="Trend, 95% interval")
        axis.plot(years, own.loc["maturity", "median"], "o", color=INK, ms=2.5, label="Brood")
        axis.set_ylim(bottom=0)
        year_axis(axis, years[0], years[-1])
    top_legend(figure, *axes)
    return figure


def _of_state(axis: Axes, fit: StateSpaceFit, state: str, stock: str | None) -> None:
    own = [x for x in fit.data.every_series() if (x.state, x.stock) == (state, stock)]
    if state == HARVEST and fit.data.has_two_fisheries:  # Its sum may lack an unobserved side.
        own = [replace(x, value=np.where(x.seen, x.value, np.nan)) for x in own if x.seen.any()]
    _draw(axis, fit, Series(state, stock, state, np.zeros(0), np.zeros(0)), own, light=True)


def _draw(
    axis: Axes, fit: StateSpaceFit, state: Series, series: Sequence[Series], light: bool = False
) -> None:
    """With `light`, indices have no intervals, which would hide the counts."""
    estimate = estimates.fitted_state(fit, state)
    years, typical = estimate["year"].to_numpy(), estimate["median"].max()
    draw_band(axis, years, estimate, label=ESTIMATE)
    for each in sorted(series, key=lambda x: x.absolute):
        seen = estimates.observed_fish(fit, each)
        colour, label = (INK, _OBSERVED) if each.absolute else (ORANGE, _INDEXED)
        if each.absolute or not light:
            axis.vlines(years, seen["q2.5"], seen["q97.5"], color=colour, linewidth=0.6)
        axis.plot(years, seen["fish"], "o", color=colour, markersize=2.5, label=label)
        typical = max(typical, seen["fish"].max())
    # A year without data can have an interval so wide that it would flatten all the others.
    axis.set_ylim(0, 1.1 * max(typical, min(estimate["q97.5"].max(), 1.6 * typical)) or 1)
    year_axis(axis, years[0], years[-1])
    label_fish(axis.yaxis)
