"""Plots of an in-season update. With scenarios, each draws the one named, or else the first."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from salmonjax._display import format_value, rounded
from salmonjax.inseason import Update
from salmonjax.inseason.checks import accepted_risk
from salmonjax.inseason.dates import Season
from salmonjax.inseason.result.explain import round_harvests
from salmonjax.plots._style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    Figure,
    add_legend,
    label_fish,
    panels,
    styled,
)

SOURCES = {
    "prior": ("Forecast (prior)", GREY),
    "index": ("Index alone", ORANGE),
    "posterior": ("Both (posterior)", BLUE),
}
_HALO = withStroke(linewidth=3, foreground="white")


def one_scenario(update: Update, scenario: str | None) -> Update:
    return update.under(next(iter(update.priors)) if scenario is None else scenario)


def label_dates(axes: Axes, season: Season) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda day, _: str(season.date(round(day)))))


@styled
def inseason_densities(
    update: Update, *, date: Any = None, scenario: str | None = None, ax: Axes | None = None
) -> Figure:
    """The densities of run size by the prior, the index and the posterior on a day (the last)."""
    day = one_scenario(update, scenario).on(date)
    figure, (axes,) = panels(ax=ax)
    for source, curve in day._shown(day.densities()).groupby("source", sort=False):
        label, colour = SOURCES[source]
        axes.fill_between(curve["run"], curve["density"], color=colour, alpha=0.15, linewidth=0)
        axes.plot(curve["run"], curve["density"], color=colour, label=label, linewidth=1.8)
    axes.set(xlabel="Total run", ylabel="Relative probability", yticks=[])
    axes.set(title=f"Run size {day._when}", xlim=(0, None), ylim=(0, None))
    label_fish(axes.xaxis)
    axes.legend()
    return figure


@styled
def inseason_risk(
    update: Update,
    *,
    limit: float,
    risk_limit: float | None = None,
    p_star: float | None = None,
    harvest_taken: float | None = None,
    harvest_taken_cv: float | None = None,
    date: Any = None,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The risk of ending at or below `limit` against harvest, and what `risk_limit` allows.

    The arguments are those of `Update.harvest`.
    """
    p_star = accepted_risk(risk_limit, p_star)
    day = one_scenario(update, scenario).on(date)
    terms: Any = {"harvest_taken": harvest_taken, "harvest_taken_cv": harvest_taken_cv}
    harvests = np.linspace(0, 1.25 * round_harvests(day, limit)[-1], 81).tolist()
    figure, (axes,) = panels(ax=ax)
    risks = day.risk(limit=limit, harvest=harvests, **terms)
    for source, curve in day._shown(risks).groupby("source", sort=False):
        label, colour = SOURCES[source]
        axes.plot(curve["harvest"], curve["risk"], color=colour, label=label, linewidth=1.8)
    if p_star is not None:
        largest = day.harvest(limit=limit, p_star=p_star, **terms)["harvest"].iloc[-1]
        axes.axhspan(0, p_star, color=GREEN, alpha=0.13, linewidth=0)
        axes.axhline(p_star, color=GREEN, linestyle="--", linewidth=1)
        beside: Any = {"textcoords": "offset points", "in_layout": False, "annotation_clip": False}
        axes.annotate("Accepted risk (P*)", (harvests[-1], 0), (-3, 4), ha="right", **beside)
        if largest > 0:
            axes.vlines(largest, 0, p_star, color=BLUE, linestyle=":")
            axes.plot(largest, p_star, "o", color=BLUE)
            beside |= {"color": BLUE, "weight": "bold", "path_effects": [_HALO]}
            axes.annotate(rounded(largest), (largest, p_star), (6, -11), **beside)
    axes.set(
        title=f"Risk to escapement {day._when}",
        xlabel="Further harvest"
        if risks["harvest_taken"].any()
        else "Harvest over the whole season",
        ylabel=f"Chance of {format_value(limit)} or fewer",
        xlim=(0, harvests[-1]),
        ylim=(0, 1),
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    label_fish(axes.xaxis)
    axes.legend(handlelength=1, handletextpad=0.4, borderaxespad=0.1, labelspacing=0.25)
    return figure


@styled
def inseason_learning(
    update: Update, *, run: float | None = None, scenario: str | None = None, ax: Axes | None = None
) -> Figure:
    """Each source's median and 80% interval through the season, with the true `run` if known."""
    update = one_scenario(update, scenario)
    sizes, days = update.run_size(), update.days.set_index("date")["day"]
    figure, (axes,) = panels(ax=ax)
    for source, (label, colour) in SOURCES.items():
        rows = sizes[sizes["source"] == source].set_index("date").reindex(days.index)
        axes.fill_between(days, rows["q10"], rows["q90"], color=colour, alpha=0.17, linewidth=0)
        axes.plot(days, rows["median"], color=colour, label=label, marker="o", markersize=2.5)
        if len(days) == 1:
            axes.vlines(days, rows["q10"], rows["q90"], color=colour)
    if run is not None:
        axes.axhline(run, color=INK, linestyle="--", linewidth=1, label="True run")
    # The index's early intervals would flatten everything else.
    steady = sizes.loc[sizes["source"] != "index", "q90"].max()
    top = 1.25 * max(steady, sizes["median"].tail(3).max(), run or 0)
    axes.set(title="Run size by date: medians and 80% intervals", ylim=(0, top))
    axes.set_ylabel("Total run")
    label_dates(axes, update._history.season)
    label_fish(axes.yaxis)
    add_legend(
        figure,
        ncols=3 if run is None else 2,
        loc="outside lower center",
        columnspacing=1,
        handlelength=1.4,
        ax=ax,
    )
    return figure
