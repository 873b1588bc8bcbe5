"""Plots of an in-season update. With scenarios, each draws the one named, or else the first."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from salmonjax._display import format_value
from salmonjax._rounding import rounded
from salmonjax.inseason import Data, Update
from salmonjax.inseason.dates import Season
from salmonjax.inseason.explain import index_fit, predictor_of, round_harvests
from salmonjax.plots._style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    Figure,
    label_fish,
    panels,
    styled,
)

SOURCES = {
    "prior": ("Forecast (prior)", GREY),
    "index": ("Index alone", ORANGE),
    "posterior": ("Both (posterior)", BLUE),
}


def _one(update: Update, scenario: str | None) -> Update:
    return update.under(next(iter(update.priors)) if scenario is None else scenario)


def _label_dates(axes: Axes, season: Season) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda day, _: str(season.date(round(day)))))


@styled
def inseason_densities(update: Update, *, date: Any = None, scenario: str | None = None) -> Figure:
    """The densities of run size by the prior, the index and the posterior on a day (the last)."""
    day = _one(update, scenario).on(date)
    figure, (axes,) = panels()
    for source, curve in day.densities().groupby("source", sort=False):
        label, colour = SOURCES[source]
        axes.fill_between(curve["run"], curve["density"], color=colour, alpha=0.15, linewidth=0)
        axes.plot(curve["run"], curve["density"], color=colour, label=label, linewidth=1.8)
    axes.set(xlabel="Total run", ylabel="Relative probability", yticks=[])
    axes.set(title=f"Run size on {day.last_date}", xlim=(0, None), ylim=(0, None))
    label_fish(axes.xaxis)
    axes.legend()
    return figure


@styled
def inseason_risk(
    update: Update,
    *,
    limit: float,
    p_star: float | None = None,
    harvest_taken: float | None = None,
    harvest_taken_cv: float | None = None,
    date: Any = None,
    scenario: str | None = None,
) -> Figure:
    """The risk of escapement at or below `limit` against harvest, and the harvest for `p_star`."""
    day = _one(update, scenario).on(date)
    terms: Any = {"harvest_taken": harvest_taken, "harvest_taken_cv": harvest_taken_cv}
    already = day.risk(limit=limit, **terms)["harvest_taken"].any()
    harvests = np.linspace(0, 1.25 * round_harvests(day, limit)[-1], 81).tolist()
    figure, (axes,) = panels()
    risks = day.risk(limit=limit, harvest=harvests, **terms)
    for source, curve in risks.groupby("source", sort=False):
        label, colour = SOURCES[source]
        axes.plot(curve["harvest"], curve["risk"], color=colour, label=label, linewidth=1.8)
    if p_star is not None:
        largest = day.harvest(limit=limit, p_star=p_star, **terms)["harvest"].iloc[-1]
        axes.axhline(p_star, color=RED, linestyle="--", linewidth=1, label="Accepted risk (P*)")
        if largest > 0:
            label = f"Largest harvest: {rounded(largest)}"
            axes.vlines(largest, 0, p_star, color=BLUE, linestyle=":")
            axes.plot(largest, p_star, "o", color=BLUE, label=label)
    axes.set(
        title=f"Risk on {day.last_date}",
        xlabel="Further harvest" if already else "Harvest over the whole season",
        ylabel=f"Chance of escapement at or below {format_value(limit)}",
        xlim=(0, harvests[-1]),
        ylim=(0, 1),
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    label_fish(axes.xaxis)
    axes.legend()
    return figure


@styled
def inseason_learning(
    update: Update, *, run: float | None = None, scenario: str | None = None
) -> Figure:
    """Each source's median and 80% interval through the season, with the true `run` if known."""
    update = _one(update, scenario)
    sizes, days = update.run_size(), update.days.set_index("date")["day"]
    figure, (axes,) = panels()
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
    axes.set(title="Run size through the season: medians and 80% intervals", ylim=(0, top))
    axes.set_ylabel("Total run")
    _label_dates(axes, update.data.season)
    label_fish(axes.yaxis)
    axes.legend(ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.08))
    return figure


@styled
def inseason_timing(source: Data | Update) -> Figure:
    """Past years' run timing in early, average and late thirds, and their cumulative CPUE.

    Given an update, it adds this season's CPUE.
    """
    data = source if isinstance(source, Data) else source.data
    figure, (shares, sums) = panels(2)
    proportions, ccpue = data.proportions(), data.ccpue()
    years = data.timing().set_index("year")["timing"]
    for timing, colour in (("early", GREEN), ("average", GREY), ("late", PURPLE)):
        lines = shares.plot(proportions.loc[:, years == timing].to_numpy(), color=colour, lw=0.8)
        for line in lines[:1]:
            line.set_label(f"{timing.title()} years")
    shares.set(title="Share of the season's CPUE", ylim=(0, 1.02))
    shares.yaxis.set_major_formatter(PercentFormatter(1))

    if isinstance(source, Update):
        fitted = predictor_of(source).fitted
        ccpue = ccpue[fitted.index[fitted["current"]]]
    lines = sums.plot(ccpue.to_numpy(), color=GREY, linewidth=0.7, alpha=0.7)
    lines[0].set_label(f"{ccpue.columns[0]}-{ccpue.columns[-1]}")
    if isinstance(source, Update):
        days = _one(source, None).days
        style = "o" if len(days) == 1 else "-"
        sums.plot(days["day"], days["ccpue"], style, color=BLUE, linewidth=2, label="This year")
        shares.axvline(days["day"].iloc[-1], color=BLUE, linestyle=":", label=source.last_date)
    sums.set(title="Cumulative CPUE", ylim=(0, None))
    for axes in (shares, sums):
        _label_dates(axes, data.season)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    shares.legend(loc="lower right")
    sums.legend(loc="upper left")
    return figure


@styled
def inseason_regression(update: Update, *, date: Any = None, scenario: str | None = None) -> Figure:
    """Past runs against CPUE, the regression's 80% prediction band, and where this year falls."""
    day = _one(update, scenario).on(date)
    years, line, today, end_of_season, total_run = index_fit(day)
    figure, (axes,) = panels()
    if len(line):
        band = {"color": ORANGE, "alpha": 0.17, "linewidth": 0}
        axes.fill_between(line["cpue"], line["q10"], line["q90"], **band)  # type: ignore[arg-type]
        axes.plot(line["cpue"], line["median"], color=ORANGE, label="Prediction and 80% band")
    for current, rows in years.groupby("current"):
        label, colour = ("Past years", INK) if current else ("Other catchability periods", GREY)
        axes.plot(rows["cpue"], rows["run"], "o", color=colour, markersize=4, label=label)
    for year, cpue, run in years.loc[years["current"], ["year", "cpue", "run"]].to_numpy():
        axes.annotate(f"{year:.0f}", (cpue, run), (3, 3), textcoords="offset points", fontsize=7)
    if len(today):
        label = "This year, expected (80% interval)" if end_of_season else "This year"
        axes.axvline(today[1], color=BLUE, label=label)
        axes.set_xlim(axes.get_xlim())
        axes.axvspan(today[0], today[2], color=BLUE, alpha=0.08, linewidth=0)
    axes.set(
        title=f"From CPUE to fish, on {day.last_date}",
        xlabel="End-of-season CPUE" if end_of_season else f"Cumulative CPUE on {day.last_date}",
        ylabel="Total run" if total_run else "Run past the index",
        ylim=(0, None),
    )
    label_fish(axes.yaxis)
    axes.legend(ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.14))
    return figure
