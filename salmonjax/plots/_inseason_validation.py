"""Plots of how in-season updates and pre-season forecasts did in past years."""

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from salmonjax._errors import InputError
from salmonjax.inseason import CrossValidation, Retrospective
from salmonjax.inseason.dates import Season
from salmonjax.plots._inseason import SOURCES
from salmonjax.plots._style import (
    BLUE,
    GREY,
    INK,
    RED,
    Figure,
    add_legend,
    label_years,
    panels,
    styled,
)
from salmonjax.tables.dates import parse_date


@styled
def inseason_retrospective(test: Retrospective) -> Figure:
    """By date and source, the median's error and how often the 80% interval held the run."""
    summary = test.summary()
    dates = list(summary["date"].unique())
    figure, (errors, coverage) = panels(2)
    for source, (label, colour) in SOURCES.items():
        rows = summary[summary["source"] == source]
        places = [dates.index(date) for date in rows["date"]]
        errors.plot(places, rows["mean_absolute_error"], "o-", color=colour, label=label, ms=4)
        coverage.plot(places, rows["coverage_80"], "o-", color=colour, ms=4)
    coverage.axhline(0.8, color=INK, linestyle="--", linewidth=1, label="Ideal")
    errors.set(title="Mean absolute error of the median", ylim=(0, None))
    coverage.set(title="Years with the run inside the 80% interval", ylim=(0, 1.03))
    every = 1 + len(dates) // 9
    for axes in (errors, coverage):
        axes.set_xticks(range(0, len(dates), every), dates[::every])
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.legend()
    return figure


@styled
def inseason_forecasts(test: CrossValidation, *, ax: Axes | None = None) -> Figure:
    """Each year's forecast from earlier years, with one standard error, against what happened."""
    rows = test.forecasts
    figure, (axes,) = panels(ax=ax)
    axes.plot(rows["year"], rows["past_mean"], color=GREY, label="Mean of earlier years")
    label = "Forecast and standard error"
    axes.errorbar(rows["year"], rows["forecast"], rows["se"], fmt="o", color=BLUE, label=label)
    axes.plot(rows["year"], rows["observed"], "x", color=INK, label="Observed")
    axes.set(title="Forecasts made from earlier years only", xlabel="Year")
    label_years(axes.xaxis)
    add_legend(axes, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.14), ax=ax)
    return figure


@styled
def inseason_windows(search: CrossValidation, *, ax: Axes | None = None) -> Figure:
    """The forecast error of every climate window, by its first day and width."""
    if search.windows is None:
        raise InputError("This result has no windows. Give what climate_window returns.")
    season = Season.spanning(map(parse_date, search.windows["first_day"].unique()))
    starts = {date: season.day(date) for date in search.windows["first_day"].unique()}
    windows = search.windows.assign(start=search.windows["first_day"].map(starts))
    grid = windows.pivot(index="width", columns="start", values="mean_absolute_error")
    grid = grid.reindex(columns=range(season.length))
    figure, (axes,) = panels(ax=ax)
    mesh = axes.pcolormesh(grid.columns, grid.index, grid, cmap="viridis_r", shading="nearest")
    axes.figure.colorbar(mesh, ax=axes, label="Mean absolute error")
    best = windows.iloc[0]
    label = f"Best: {best['first_day']} to {best['last_day']}"
    axes.plot(best["start"], best["width"], "o", color=RED, markeredgecolor="white", label=label)
    axes.set(title="Climate windows", xlabel="First day", ylabel="Width in days")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda day, _: str(season.date(round(day)))))
    axes.legend(loc="upper right")
    return figure
