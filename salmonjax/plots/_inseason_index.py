"""Plots of the index beside past years'. With scenarios, each draws the one named, or the first."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from salmonjax._display import format_value
from salmonjax.inseason import Data, Update
from salmonjax.inseason.result.explain import index_fit, past_cpue, predictor_of, progress_densities
from salmonjax.inseason.result.progress import SHARE, TOTAL
from salmonjax.plots._inseason import label_dates, one_scenario
from salmonjax.plots._style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    Figure,
    add_legend,
    label_fish,
    panels,
    styled,
)

_LABEL_SIZE = np.array([0.044, 0.04])  # A year's, as shares of the axes.
_LABEL_STYLE: Any = {"size": 7, "ha": "center", "va": "center_baseline", "in_layout": False}
_SIDES = ((0.65, 0), (-0.65, 0), (0, 0.85), (0, -0.85))


@styled
def inseason_cpue(
    update: Update, *, date: Any = None, scenario: str | None = None, ax: Axes | None = None
) -> Figure:
    """This year's cumulative CPUE on a day (the last), ranked among past years' on that date."""
    day = one_scenario(update, scenario).on(date)
    past, today = past_cpue(day), day.days["ccpue"].iloc[0]
    bars = [(x.ccpue, str(x.Index), INK if x.fitted else GREY) for x in past.itertuples()]
    bars = sorted([*bars, (today, "This year", BLUE)])
    lengths, names, colours = zip(*bars, strict=True)
    figure, (axes,) = panels(size=(7.0, max(3.0, 0.9 + 0.125 * len(bars))), ax=ax)
    axes.hlines(range(len(bars)), 0, lengths, colors=colours, linewidth=5)
    for place, (length, name, colour) in enumerate(bars):
        text = f"  {name}: {format_value(length)}" if colour == BLUE else f"  {name}"
        style: Any = {"color": BLUE, "weight": "bold"} if colour == BLUE else {}
        axes.text(length, place, text, size=8, va="center_baseline", in_layout=False, **style)
    axes.set(xlim=(0, 1.35 * max(lengths) or 1), ylim=(-1, len(names)), yticks=[])
    fitted = "" if past["fitted"].all() else " (dark years are in the regression)"
    axes.set(title=f"Cumulative CPUE {day._when}", xlabel=f"CPUE so far{fitted}")
    return figure


@styled
def inseason_progress(update: Update, *, date: Any = None, scenario: str | None = None) -> Figure:
    """The densities of the share of the run that is complete, and of end-of-season CPUE."""
    day = one_scenario(update, scenario).on(date)
    past, curves = past_cpue(day), progress_densities(day)
    figure, both = panels(2, columns=1, size=(7.0, 2.2))
    parts = (
        (SHARE, f"Share of the run complete {day._when}", past.loc[past["timed"], "share"]),
        (TOTAL, "End-of-season CPUE", past.loc[past["fitted"], "total"]),
    )
    for axes, (quantity, title, years) in zip(both, parts, strict=True):
        if quantity in curves:
            values, density = curves[quantity]["value"], curves[quantity]["density"]
            axes.fill_between(values, density, color=ORANGE, alpha=0.2, linewidth=0)
            axes.plot(values, density, color=ORANGE, label="This year")
        axes.plot(years, 0 * years, "|", color=INK, markersize=16, label="Past years")
        axes.set(title=title, yticks=[], xlim=(0, 1 if quantity == SHARE else None), ylim=(0, None))
    both[0].xaxis.set_major_formatter(PercentFormatter(1))
    both[1].legend()
    return figure


@styled
def inseason_timing(source: Data | Update) -> Figure:
    """Past years' run timing in early, average and late thirds, and their cumulative CPUE.

    Given an update, it adds this season's CPUE.
    """
    data = source if isinstance(source, Data) else source._history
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
        days = one_scenario(source, None).days
        style = "o" if len(days) == 1 else "-"
        sums.plot(days["day"], days["ccpue"], style, color=BLUE, linewidth=2, label="This year")
        shares.axvline(days["day"].iloc[-1], color=BLUE, linestyle=":", label=source.last_date)
    sums.set(title="Cumulative CPUE", ylim=(0, None))
    for axes in (shares, sums):
        label_dates(axes, data.season)
    shares.legend(loc="lower right")
    sums.legend(loc="upper left")
    return figure


@styled
def inseason_regression(
    update: Update, *, date: Any = None, scenario: str | None = None, ax: Axes | None = None
) -> Figure:
    """Past runs against CPUE, the regression's 80% prediction band, and where this year falls.

    Where points are crowded, only the later years are named.
    """
    day = one_scenario(update, scenario).on(date)
    years, line, today, end_of_season, total_run = index_fit(day)
    figure, (axes,) = panels(ax=ax)
    if len(line):
        band = {"color": ORANGE, "alpha": 0.17, "linewidth": 0}
        axes.fill_between(line["cpue"], line["q10"], line["q90"], **band)  # type: ignore[arg-type]
        axes.plot(line["cpue"], line["median"], color=ORANGE, label="Prediction and 80% band")
    for current, rows in years.groupby("current"):
        label, colour = ("Past years", INK) if current else ("Other catchability periods", GREY)
        axes.plot(rows["cpue"], rows["run"], "o", color=colour, markersize=4, label=label)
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
    _name_years(axes, years.loc[years["current"], ["year", "cpue", "run"]].to_numpy())
    add_legend(axes, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.14), ax=ax)
    return figure


def _name_years(axes: Axes, rows: np.ndarray) -> None:
    """Put each year beside its point where there is room, the latest first."""
    axes.autoscale_view()
    points = axes.transLimits.transform(rows[:, 1:]) / _LABEL_SIZE
    # Boxes in units of a label's size: the dots, and then each label.
    centres, reaches = [*points], [np.array([0.6, 0.75])] * len(points)
    for row in np.argsort(-rows[:, 0]):
        for side in _SIDES:
            centre = points[row] + side
            if (np.abs(centres - centre) >= reaches).any(axis=1).all():
                where: Any = {"xytext": centre * _LABEL_SIZE, "textcoords": "axes fraction"}
                axes.annotate(f"{rows[row, 0]:.0f}", tuple(rows[row, 1:]), **where, **_LABEL_STYLE)
                centres, reaches = [*centres, centre], [*reaches, np.ones(2)]
                break
