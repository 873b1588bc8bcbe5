"""Percentile goals over the counts that they come from."""

import textwrap
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from salmonjax._errors import InputError
from salmonjax.plots._prp import MOST_PANELS
from salmonjax.plots._stocks import ONE_STOCK, Stocks, chosen_stocks
from salmonjax.plots._style import (
    BLUE,
    GREEN,
    GREY,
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
    from salmonjax.prp import PercentileGoal

_KEY = {
    "Count": (BLUE, 1.0),
    "Below the goal": (ORANGE, 1.0),
    "Not used": (GREY, 0.5),
    "Goal": (GREEN, 0.25),
}


@styled
def prp_percentile_goal(
    result: "PercentileGoal", *, stocks: Stocks = None, ax: Axes | None = None
) -> Figure:
    """Each stock's counts, with its goal as a band."""
    names = chosen_stocks(result.stocks, stocks)
    if len(names) > MOST_PANELS:
        raise InputError(f"{len(names)} stocks are too many for one plot. Give fewer with stocks=.")
    goals, counts = result.summary().set_index("stock"), result.counts()
    size = (7.0, 3.2) if len(names) == 1 else None
    figure, all_axes = panels(
        len(names), columns=2 if len(names) == 4 else 3, size=size, ax=ax, for_one=ONE_STOCK
    )
    drawn = set()
    for axes, name in zip(all_axes, names, strict=True):
        goal, rows = goals.loc[name], counts[counts["stock"] == name]
        low = rows["escapement"] < goal["lower"]
        width = 1.5 if (rows["year"] % 2).nunique() == 1 else 0.8
        kinds = (rows["used"] & ~low, rows["used"] & low, ~rows["used"])
        for label, chosen in zip(_KEY, kinds, strict=False):
            if len(own := rows[chosen]):
                colour = _KEY[label]
                axes.bar(own["year"], own["escapement"], width, color=colour)
                if len(zeros := own[own["escapement"] == 0]):
                    axes.plot(zeros["year"], zeros["escapement"], "x", color=colour, clip_on=False)
                drawn.add(label)
        verdict = "no goal"
        if goal["upper"] >= 0:
            axes.axhspan(goal["lower"], goal["upper"], color=_KEY["Goal"], linewidth=0, zorder=0)
            for bound in goal[["lower", "upper"]]:
                axes.axhline(bound, color=GREEN, linewidth=0.8)
            verdict = f"percentiles {goal['lower_percentile']:g} to {goal['upper_percentile']:g}"
            drawn.add("Goal")
        axes.set_title(f"{textwrap.fill(name, 36)}\n{verdict}")
        axes.set_ylim(bottom=0)
        label_fish(axes.yaxis)
        label_years(axes.xaxis)
    label_panels(figure, y="Escapement", ax=ax)
    handles = [Patch(facecolor=_KEY[label], label=label) for label in _KEY if label in drawn]
    add_legend(figure, handles=handles, loc="outside lower center", ncols=len(_KEY), ax=ax)
    return figure
