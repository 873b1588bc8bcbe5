"""Plots of forecasts, projections and optimised harvest rules."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from salmonjax._errors import check_choice, check_number
from salmonjax.plots._style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    Figure,
    add_legend,
    label_fish,
    label_panels,
    label_years,
    panels,
    styled,
)
from salmonjax.spawner_recruit.projection.forecasting import Forecast
from salmonjax.spawner_recruit.projection.result import Projection
from salmonjax.spawner_recruit.projection.tuning import Frontier

MOST_RULES = 12
_MOST_BARS = 12
_MARKERS = "osD^v"


@styled
def projection_forecast(forecast: Forecast, *, ax: Axes | None = None) -> Figure:
    """The forecast's distribution, with its median and 80% interval."""
    figure, (panel,) = panels(size=(7.0, 2.8), ax=ax)
    low, median, high, end = np.quantile(forecast.draws, [0.1, 0.5, 0.9, 0.995])
    panel.axvspan(low, high, color=GREY, alpha=0.15, linewidth=0, label="80% interval")
    panel.hist(forecast.draws, bins=np.linspace(0, end, 61).tolist(), color=BLUE)
    panel.axvline(median, color=INK, label="Median")
    panel.set(xlabel=f"Run of {forecast.year}", xlim=(0, end), yticks=[])
    panel.spines["left"].set_visible(False)
    label_fish(panel.xaxis)
    panel.legend()
    return figure


@styled
def projection_years(
    projection: Projection, *, quantity: str = "catch", ax: Axes | None = None
) -> Figure:
    """The catch, spawners, run or exploitation_rate by year, with a panel for each rule."""
    table = projection.by_year
    check_choice("quantity", quantity, table["quantity"].unique())
    check_number("The number of rules to plot", len(projection.rules), at_most=MOST_RULES)
    columns = 2 if len(projection.rules) == 4 else 3
    figure, axes = panels(
        len(projection.rules),
        columns=columns,
        sharex=True,
        sharey=True,
        ax=ax,
        for_one="Project one rule.",
    )
    by_rule = table[table["quantity"] == quantity].groupby("rule", sort=False)
    for panel, (name, rows) in zip(axes, by_rule, strict=True):
        band = {"color": BLUE, "alpha": 0.2, "linewidth": 0, "label": "80% of futures"}
        panel.fill_between(rows["year"], rows["q10"], rows["q90"], **band)  # type: ignore[arg-type]
        panel.plot(rows["year"], rows["median"], ".-", color=BLUE, markersize=3, label="Median")
        panel.plot(rows["year"], rows["mean"], color=INK, linestyle=":", label="Mean")
        panel.set_title(textwrap.fill(str(name), 42))
        label_fish(panel.yaxis)
        label_years(panel.xaxis)
    axes[0].set_ylim(bottom=0)
    add_legend(
        figure, *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, ax=ax
    )
    label_panels(figure, y=quantity.replace("_", " ").capitalize(), ax=ax)
    return figure


@styled
def projection_risks(projection: Projection, *, ax: Axes | None = None) -> Figure:
    """Each stock's probability of a year below the limit, under each rule."""
    check_number("The number of rules to plot", len(projection.rules), at_most=MOST_RULES)
    risks = projection.stock_risks()
    risks = risks.loc[risks.mean(axis=1).sort_values().index]
    figure, (panel,) = panels(size=(7.0, 1.3 + 0.25 * len(risks) + 0.1 * risks.shape[1]), ax=ax)
    for place, name in enumerate(risks):
        style = {"color": PALETTE[place % len(PALETTE)], "marker": _MARKERS[place % len(_MARKERS)]}
        panel.plot(risks[name], risks.index, linestyle="", label=name, clip_on=False, **style)  # type: ignore[arg-type]
    panel.grid(axis="y", color=GREY, alpha=0.25)
    panel.set(xlabel=f"Probability of a year below {projection.limit}", xlim=(0, None))
    panel.set_ylim(-0.5, len(risks) - 0.5)
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, loc="outside lower center", ncols=2, ax=ax)
    return figure


@styled
def projection_frontier(
    *frontiers: Frontier, projection: Projection | None = None, ax: Axes | None = None
) -> Figure:
    """Mean catch against risk for the optimised rules, with a projection's rules for comparison."""
    check_number("The number of frontiers", len(frontiers), at_least=1, at_most=len(PALETTE))
    figure, (panel,) = panels(ax=ax)
    for frontier, colour in zip(frontiers, PALETTE, strict=False):
        rows = frontier.table[frontier.table["feasible"]]
        goal = " for log catch" if frontier.objective == "log_catch" else ""
        panel.errorbar(
            rows["risk"],
            rows["catch"],
            xerr=2 * rows["risk_mc_error"],
            yerr=2 * rows["catch_mc_error"],
            fmt="o-",
            color=colour,
            elinewidth=0.8,
            markersize=4,
            label=f"Best {frontier.family}{goal}" + (": infeasible" if rows.empty else ""),
        )
    panel.axvline(frontiers[0].closed_risk, color=GREY, linestyle=":", label="Risk with no fishing")
    if projection is not None:
        _mark_rules(panel, projection.summary())
    panel.update_datalim([(0, 0)])  # So that the margins are in proportion to the whole axes.
    panel.autoscale_view()
    panel.set(xlabel="Risk on fresh draws", ylabel="Mean catch", xlim=(0, None), ylim=(0, None))
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    label_fish(panel.yaxis)
    panel.legend(loc="lower right")
    return figure


@styled
def projection_sensitivities(
    table: pd.DataFrame, *, quantity: str = "risk", ax: Axes | None = None
) -> Figure:
    """The parameters whose uncertainty moves a quantity most.

    The table is from `Projection.sensitivities` or `reference_point_sensitivities`.
    """
    check_choice("quantity", quantity, table["quantity"].unique())
    rows = table[(table["quantity"] == quantity) & table["per_sd"].notna()]
    rows = rows.sort_values("per_sd", key=abs).tail(_MOST_BARS)
    names = rows["parameter"].str.replace("_", " ") + (", " + rows["stock"]).fillna("")
    figure, (panel,) = panels(size=(7.0, 1 + 0.25 * len(rows)), ax=ax)
    panel.barh(names, rows["per_sd"], color=np.where(rows["per_sd"] < 0, ORANGE, BLUE))
    panel.axvline(0, color=INK, linewidth=0.8)
    label_fish(panel.xaxis)
    panel.set_xlabel(f"Change in {quantity} when the parameter rises by its posterior sd")
    return figure


def _mark_rules(panel: Axes, summary: pd.DataFrame) -> None:
    fishing = summary[summary["mean_catch"] > 0]
    for place, row in enumerate(fishing.itertuples()):
        panel.plot(
            row.risk,
            row.mean_catch,
            linestyle="",
            marker=_MARKERS[(place + 1) % len(_MARKERS)],
            color=INK if place < len(_MARKERS) else GREY,
            markerfacecolor="none",
            markersize=8,
            label=row.rule if place < len(_MARKERS) else None,
        )
