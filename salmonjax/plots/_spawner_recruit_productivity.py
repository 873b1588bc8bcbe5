"""Plots of productivity that changes among brood years."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from salmonjax._errors import InputError
from salmonjax.plots._spawner_recruit_panels import (
    ESTIMATE,
    draw_band,
    shortened,
    stock_panels,
    stocks_of_fit,
    top_legend,
    year_axis,
)
from salmonjax.plots._style import BLUE, GREEN, GREY, Figure, label_fish, styled
from salmonjax.spawner_recruit import estimates
from salmonjax.spawner_recruit.advice.bases import at_fixed_escapement
from salmonjax.spawner_recruit.reading.options import UNNAMED_STOCK
from salmonjax.spawner_recruit.regression import RegressionFit
from salmonjax.spawner_recruit.result import Fit
from salmonjax.tables.names import counted

_QUANTITIES = {"log_alpha": "Log alpha", "s_msy": "S_MSY", "u_msy": "U_MSY"}
_MOST_STOCKS = 200
_MOST_SPECIES = 30
_FEWEST_STOCKS = 3


@styled
def productivity(
    fit: Fit, *, stocks: str | Sequence[str] | None = None, basis: str = "median"
) -> Figure:
    """Log alpha, S_MSY and U_MSY by brood year, and the values that the fit's advice uses.

    The fit must have a random walk or covariates.
    """
    names, basis = stocks_of_fit(fit, stocks), at_fixed_escapement(basis)
    if len(names) > _MOST_STOCKS:
        raise InputError(f"One figure holds {_MOST_STOCKS} stocks. Choose some with stocks=.")
    by_year = fit.reference_points_by_year(basis=basis).groupby(["stock", "quantity"])
    used = estimates.reference_values(fit, basis)
    cells = [(name, quantity) for name in names for quantity in _QUANTITIES]
    titles = [
        _QUANTITIES[quantity] + f", {shortened(name, 19)}" * (name != UNNAMED_STOCK)
        for name, quantity in cells
    ]
    figure, axes = stock_panels(titles, "Brood year", "", columns=len(_QUANTITIES))
    for axis, (name, quantity) in zip(axes, cells, strict=True):
        rows = by_year.get_group((name, quantity))
        draw_band(axis, rows["year"], rows, label=f"By brood ({basis} basis), 95% interval")
        level = used[quantity][fit.stocks.index(name)]
        axis.axhline(level, color=GREEN, linewidth=1.2, label=_reference(fit))
        year_axis(axis, rows["year"].min(), rows["year"].max())
        # A user's curve may need more than this to replace itself.
        if quantity == "log_alpha" and fit.parts.built_in:
            axis.axhline(0, color=GREY, linewidth=0.8, linestyle="--", label="Replacement")
        elif quantity == "u_msy":
            axis.set_ylim(0, 1)
        elif quantity == "s_msy":
            top = max(level, min(rows["q97.5"].max(), 2.5 * rows["median"].max()))
            axis.set_ylim(0, 1.05 * top or 1)
            label_fish(axis.yaxis)
    top_legend(figure, *axes)
    return figure


@styled
def year_effect(fit: Fit) -> Figure:
    """The effect of each brood year that the stocks of a mixed regression share."""
    rows = estimates.states(fit, "year_effect")
    figure, (axis,) = stock_panels([""], "Brood year", "Effect on log recruits")
    axis.axhline(0, color=GREY, linewidth=0.8)
    draw_band(axis, rows["year"], rows, label=ESTIMATE)
    year_axis(axis, rows["year"].min(), rows["year"].max())
    top_legend(figure, axis)
    return figure


@styled
def productivity_by_species(fit: RegressionFit) -> Figure:
    """For each species, its stocks' departures from their own mean productivity, by brood year."""
    table = fit.productivity_by_species()
    groups = list(table.groupby("species"))[:_MOST_SPECIES]
    titles = [f"{name} (up to {counted(rows['stocks'].max(), 'stock')})" for name, rows in groups]
    figure, axes = stock_panels(titles, "Brood year", "Log productivity less the stock's mean")
    for axis, (_, own) in zip(axes, groups, strict=True):
        rows = own[own["stocks"] >= min(_FEWEST_STOCKS, own["stocks"].max())]
        axis.axhline(0, color=GREY, linewidth=0.8)
        band: Any = {"color": BLUE, "alpha": 0.2, "linewidth": 0, "label": "Middle half of stocks"}
        axis.fill_between(rows["year"], rows["q25"], rows["q75"], **band)
        axis.plot(rows["year"], rows["mean"], color=BLUE, linewidth=1.4, label="Mean of the stocks")
        year_axis(axis, table["year"].min(), table["year"].max())
    reach = np.abs([axis.get_ylim() for axis in axes]).max()
    for axis in axes:
        axis.set_ylim(-reach, reach)
    top_legend(figure, *axes)
    return figure


def _reference(fit: Fit) -> str:
    recent = fit.parts.walk and not fit.parts.years
    return f"{'Recent' if recent else 'Reference'} value, as in the advice"
