"""Plots of what a spawner-recruit fit found: curves, benchmarks and correlation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from salmonjax._errors import InputError
from salmonjax.plots._spawner_recruit_panels import (
    MOST_NAMED_ROWS,
    as_state_space,
    check_fit,
    draw_band,
    shortened,
    stock_panels,
    stocks_of_fit,
    top_legend,
)
from salmonjax.plots._stocks import ONE_STOCK
from salmonjax.plots._style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    RED,
    Figure,
    label_fish,
    panels,
    styled,
)
from salmonjax.spawner_recruit import estimates
from salmonjax.spawner_recruit.advice.bases import at_fixed_escapement
from salmonjax.spawner_recruit.result import Fit

_MOST_WITH_BARS = 4
_MOST_WITH_NUMBERS = 15


@styled
def recruitment(
    fit: Fit,
    *,
    stocks: str | Sequence[str] | None = None,
    basis: str = "median",
    ax: Axes | None = None,
) -> Figure:
    """Each stock's curve with its 95% interval, over its spawners and recruits.

    The curve has the productivity of the reference points. Larkin's is at a constant escapement.
    """
    names = stocks_of_fit(fit, stocks)
    figure, axes = stock_panels(names, "Spawners", "Recruits", ax=ax, for_one=ONE_STOCK)
    pairs, places = estimates.pairs(fit).groupby("stock"), [fit.stocks.index(x) for x in names]
    points = {name: x[places] for name, x in estimates.reference_values(fit, basis).items()}
    basis, s_msy = at_fixed_escapement(basis), points["s_msy"]
    largest = 1.15 * np.maximum(pairs["spawners"].max()[names].to_numpy(), s_msy)
    curves = estimates.curves(fit, names, largest, basis)
    label = f"Curve{_curve_terms(fit)} ({basis} basis), 95%"
    for index, (axis, name) in enumerate(zip(axes, names, strict=True)):
        broods = pairs.get_group(name)
        curve = {column: values[:, index] for column, values in curves.items()}
        draw_band(axis, curve["spawners"], curve, label=label)
        axis.axline((0, 0), slope=1, color=GREY, linewidth=0.8, linestyle="--", label="Replacement")
        axis.axvline(s_msy[index], color=GREEN, linewidth=1, label="S_MSY")
        if "s_crit" in points and 0 < (lower := points["s_crit"][index]) < np.inf:
            axis.axvline(lower, color=RED, linewidth=1, label="Lower equilibrium")
        _broods(axis, broods, bars=len(names) <= _MOST_WITH_BARS and "recruits_q2.5" in broods)
        peak = min(curve["q97.5"].max(), 2 * curve["median"].max())
        axis.set(xlim=(0, largest[index]), ylim=(0, 1.12 * max(broods["recruits"].max(), peak)))
        label_fish(axis.xaxis)
        label_fish(axis.yaxis)
    top_legend(figure, *axes, ax=ax)
    return figure


def _curve_terms(fit: Fit) -> str:
    parts = fit.parts
    which = "recent" if parts.walk and not parts.years else "reference"
    terms = [f"{which} productivity"] * parts.varies
    terms += ["a constant escapement"] * bool(parts.curve.lags)
    return f" at {' and '.join(terms)}" if terms else ""


def _broods(axis: Axes, broods: pd.DataFrame, *, bars: bool) -> None:
    if bars:
        for draw, at, along in (
            (axis.vlines, "spawners", "recruits"),
            (axis.hlines, "recruits", "spawners"),
        ):
            limits = broods[f"{along}_q2.5"], broods[f"{along}_q97.5"]
            draw(broods[at], *limits, color=GREY, linewidth=0.6, alpha=0.5)
    for counted, rows in broods.groupby("counted"):
        axis.plot(
            rows["spawners"],
            rows["recruits"],
            "o",
            color=INK if counted else GREY,
            markerfacecolor=INK if counted else "none",
            markersize=4 if bars else 3,
            markeredgewidth=0.6,
            label="Brood" if counted else "Spawners not counted",
        )


@styled
def benchmarks(fit: Fit, *, basis: str = "median") -> Figure:
    """Each stock's U_MSY and S_MSY with 95% intervals, the least productive first.

    More than 60 stocks are shown by rank, without their names.
    """
    check_fit(fit)
    table = fit.stock_reference_points(basis=basis).set_index(["quantity", "stock"]).sort_index()
    order = table.loc["u_msy", "median"].sort_values().index
    named = len(order) <= MOST_NAMED_ROWS
    figure, (rate, size) = panels(2, size=(4.6, 1.0 + 0.2 * len(order) if named else 5.5))
    rows = np.arange(len(order))
    bars: Any = {"linewidth": 1.2} if named else {"linewidth": 0.6, "alpha": 0.3}
    for axis, name in ((rate, "u_msy"), (size, "s_msy")):
        points = table.loc[name].loc[order]
        for row in rows[::2] if named else ():
            axis.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.08, linewidth=0)
        axis.hlines(rows, points["q2.5"], points["q97.5"], color=BLUE, **bars)
        axis.plot(points["median"], rows, "o", color=BLUE, markersize=4 if named else 1.5)
        axis.set(ylim=(len(order) - 0.4, -0.6), yticks=[], xlabel=f"{name.upper()} ({basis} basis)")
    if named:
        rate.set_yticks(rows, map(shortened, order))
    else:
        rate.set_ylabel(f"{len(order):,} stocks, the least productive at the top")
    rate.set_xlim(0, 1)
    limits = points[["q2.5", "median", "q97.5"]].to_numpy()
    medians = points["median"][points["median"] > 0]
    # A stock that may have no surplus has a limit of 0, which must not squash all the others.
    least = limits.min() or (medians.min() if medians.max() > 100 * medians.min() else 0)
    if least > 0 and limits.max() > 100 * least:
        size.set_xscale("log")
        size.set_xlim(least / 2, 2 * limits.max())
        size.xaxis.set_minor_formatter(NullFormatter())
    else:
        size.set_xlim(0, min(1.05 * limits.max(), 5 * points["median"].max()) or 1)
    label_fish(size.xaxis)
    return figure


@styled
def correlation(fit: Fit, *, ax: Axes | None = None) -> Figure:
    """The median correlation of recruitment innovations between each two stocks."""
    fit = as_state_space(fit, "correlation among stocks")
    count = len(fit.stocks)
    if count == 1:
        raise InputError("The fit has one stock. Correlation needs a fit of several.")
    matrix = estimates.correlation(fit)[1:, :-1]
    matrix[np.triu_indices(count - 1, 1)] = np.nan
    side = min(2.6 + 0.28 * count, 8.6)
    figure, (axis,) = panels(size=(side + 0.8, side), ax=ax)
    image = axis.imshow(matrix, cmap="RdBu", vmin=-1, vmax=1)
    names, size = [shortened(name) for name in fit.stocks], min(9, 380 / count)
    axis.set_xticks(range(count - 1), names[:-1], rotation=90, fontsize=size)
    axis.set_yticks(range(count - 1), names[1:], fontsize=size)
    axis.tick_params(length=0)
    axis.spines[:].set_visible(False)
    if count <= _MOST_WITH_NUMBERS:
        for row, column in np.argwhere(np.isfinite(matrix)):
            value = matrix[row, column]
            colour = "white" if abs(value) > 0.6 else INK
            axis.text(column, row, f"{value:.2f}", color=colour, size=7, ha="center", va="center")
    axis.figure.colorbar(
        image, ax=axis, shrink=0.7, ticks=[-1, -0.5, 0, 0.5, 1], label="Median correlation"
    )
    return figure
