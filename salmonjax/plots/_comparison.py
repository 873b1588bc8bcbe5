"""Plots that compare models, and samplers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from salmonjax._errors import check_choice, check_number
from salmonjax.plots._study import label_rows
from salmonjax.plots._style import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    Figure,
    label_fish,
    label_panels,
    panels,
    styled,
)
from salmonjax.studies.comparison import ModelComparison, SamplerComparison

_MOST_K = 2.0


@styled
def comparison_reference_points(
    comparison: ModelComparison,
    *,
    quantities: Sequence[str] | None = None,
    basis: str = "median",
    ax: Axes | None = None,
) -> Figure:
    """Each model's median and 95% interval, with a panel for each reference point."""
    if all(len(fit.stocks) == 1 for fit in comparison.fits.values()):
        table, usual = comparison.stock_reference_points(basis=basis), ("u_msy", "s_msy", "s_gen")
    else:
        table = comparison.reference_points(basis=basis)
        usual = ("u_star_0.1", "u_star_0.3", "u_msy", "s_star_0.1", "s_star_0.3", "s_msy")  # type: ignore[assignment]
    quantities = usual if quantities is None else quantities
    check_number("The number of quantities", len(quantities), at_least=1)
    names = [
        name + ("" if fit.converged else " (not converged)")
        for name, fit in comparison.fits.items()
    ]
    figure, axes = panels(
        len(quantities),
        size=(3.2, 1 + 0.3 * len(names)),
        sharey=True,
        ax=ax,
        for_one='Choose one quantity, as in quantities=["s_msy"].',
    )
    for panel, quantity in zip(axes, quantities, strict=True):
        check_choice("A quantity", quantity, table["quantity"].unique())
        rows, places = table[table["quantity"] == quantity], np.arange(len(names))
        panel.hlines(places, rows["q2.5"], rows["q97.5"], color=BLUE)
        panel.plot(rows["median"], places, "o", color=BLUE)
        panel.set(title=_symbol(quantity), xlim=(0, 1 if quantity.startswith("u_") else None))
        label_fish(panel.xaxis)
        label_rows(panel, names)
    label_panels(figure, x="Median and 95% interval", ax=ax)
    return figure


@styled
def comparison_loo(comparison: ModelComparison) -> Figure:
    """Each model's shortfall in PSIS-LOO from the best, beside its observations' Pareto k."""
    ranking, points = comparison.loo(), comparison.pointwise()
    figure, (scores, shapes) = panels(2, size=(4.6, 1.4 + 0.45 * len(ranking)), sharey=True)
    for place, row in enumerate(ranking.itertuples()):
        fill = BLUE if row.reliable else "white"
        scores.errorbar(row.elpd_diff, place, xerr=2 * row.se_diff, fmt="o", color=BLUE, mfc=fill)
        own = points[points["model"] == row.model]
        heights = place + np.linspace(-0.3, 0.3, len(own))
        colours = np.where(own["reliable"], GREY, RED).tolist()
        shapes.scatter(own["pareto_k"].clip(-0.5, _MOST_K), heights, s=6, c=colours, linewidths=0)
    scores.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    hollow = "" if ranking["reliable"].all() else " (hollow: unreliable)"
    scores.set(title=f"Predictive score{hollow}", xlabel="elpd less the best, ± 2 standard errors")
    shapes.set(title="Reliability of each observation (red: too high)", xlabel="Pareto k")
    label_rows(scores, list(ranking["model"]))
    return figure


@styled
def comparison_samplers(comparison: SamplerComparison) -> Figure:
    """Efficiency by time and by gradient, and each quantity's distance from the reference."""
    table = comparison.table
    places = np.arange(len(table))
    figure, (*costs, distances) = panels(3, size=(3.3, 1.3 + 0.4 * len(table)), sharey=True)
    efficiencies = {
        "ESS per second": table["ess_per_second"],
        "ESS per 1,000 gradients": 1000 * table["ess_per_gradient"],
    }
    for panel, (title, values) in zip(costs, efficiencies.items(), strict=True):
        bars = panel.barh(places, values.fillna(0), height=0.6, color=BLUE)
        labels = ["not defined" if np.isnan(x) else f"{float(f'{x:.3g}'):,g}" for x in values]
        panel.bar_label(bars, labels, padding=3)
        panel.set(title=title, xlim=(0, 1.25 * values.max() if values.max() > 0 else 1))
    for place, name in enumerate(table["sampler"]):
        own = comparison.by_quantity[comparison.by_quantity["sampler"] == name]
        colours: Any = np.where(own["distance"] > own["distance_limit"], ORANGE, GREY).tolist()
        distances.scatter(own["distance"], np.full(len(own), place), s=16, c=colours, alpha=0.8)
    distances.set(
        title="Distance from the reference",
        xlabel="By quantity; orange is beyond chance",
        xlim=(0, None),
    )
    names = table["sampler"].astype(str) + np.where(table["approximate"], " (approximate)", "")
    label_rows(costs[0], list(names))
    return figure


def _symbol(quantity: str) -> str:
    symbol = quantity.replace("_star_", "* at ").replace("msy", "MSY")
    return symbol[0].upper() + symbol[1:]
