"""Plots of simulation studies and batches."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from salmonjax._errors import InputError, check_choice
from salmonjax.plots._style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    Figure,
    add_legend,
    label_fish,
    panels,
    styled,
)

if TYPE_CHECKING:
    from salmonjax.studies import Batch, SimulationStudy

ESTIMATOR_NAMES = {
    "independent": "Independent regressions",
    "mixed": "Mixed-effect regression",
    "shared_constant": "Shared covariance, constant maturity",
    "shared_varying": "Shared covariance, varying maturity",
    "full_constant": "Full covariance, constant maturity",
    "full_varying": "Full covariance, varying maturity",
}
MOST_BATCH_ROWS = 80
_SHOWN = {
    "stock": {"alpha": "Alpha", "u_msy": "U_MSY", "s_msy": "S_MSY"},
    "mixed": {"u_msy": "U_MSY", "s_msy": "S_MSY", "u_star_0.3": "U*_0.3", "s_star_0.3": "S*_0.3"},
}
_OUTCOMES = {"converged": BLUE, "not_converged": ORANGE, "failed": RED}


@styled
def study_errors(study: "SimulationStudy", *, level: str = "stock") -> Figure:
    """Relative errors: the median, with bars that hold 50% and 80% of the estimates.

    Where some fits did not converge, a ring marks the median of the others.

    Args:
        study: From `studies.simulation_study`.
        level: "stock" for each stock's parameters, or "mixed" for mixed-stock reference points.
    """
    figure, by_quantity = _quantity_panels(study, level)
    table = study.replicates[study.replicates["level"] == level]
    for quantity, axes in by_quantity.items():
        axes.axvline(0, color=GREY, linewidth=0.8)
        for place, estimator in enumerate(study.estimators):
            rows = table[(table["quantity"] == quantity) & (table["estimator"] == estimator)]
            low, q25, median, q75, high = rows["relative_error"].quantile(
                [0.1, 0.25, 0.5, 0.75, 0.9]
            )
            axes.hlines([place] * 2, [low, q25], [high, q75], color=BLUE, linewidth=[1, 4])
            axes.plot(median, place, "o", color=INK, markersize=4)
            if not (converged := rows["outcome"] == "converged").all():
                _ring(axes, rows.loc[converged, "relative_error"].median(), place)
    figure.supxlabel("Relative error of the posterior median")
    return figure


@styled
def study_coverage(study: "SimulationStudy", *, level: str = "stock") -> Figure:
    """How often 95% intervals held the truth, with two Monte Carlo errors either side.

    The rings and `level` are as in `study_errors`.
    """
    figure, by_quantity = _quantity_panels(study, level)
    table, converged = study.summary(), study.summary(converged_only=True)
    for quantity, axes in by_quantity.items():
        rows = table[(table["level"] == level) & (table["quantity"] == quantity)]
        places, margin = np.arange(len(rows)), 2 * rows["coverage_mc_error"]
        low, high = ((rows["coverage"] + sign * margin).clip(0, 1) for sign in (-1, 1))
        axes.axvline(0.95, color=GREY, linewidth=0.8)
        axes.hlines(places, low, high, color=BLUE)
        axes.plot(rows["coverage"], places, "o", color=INK, markersize=4)
        others = converged.loc[rows.index, "coverage"].where(rows["not_converged"] > 0)
        _ring(axes, others, places)
        axes.set_xlim(min(0.5, np.fmin(low, others).fillna(rows["coverage"]).min() - 0.05), 1.03)
    figure.supxlabel("Coverage of 95% intervals (the line marks 95%)")
    return figure


@styled
def study_outcomes(study: "SimulationStudy", *, ax: Axes | None = None) -> Figure:
    """How many of each estimator's fits converged, did not converge, and failed."""
    table = study.outcomes()
    figure, (axes,) = panels(size=(7.0, 1.2 + 0.32 * len(table)), ax=ax)
    left = np.zeros(len(table))
    for outcome, colour in _OUTCOMES.items():
        label = outcome.replace("_", " ").capitalize()
        bars = axes.barh(range(len(table)), table[outcome], 0.7, left, color=colour, label=label)
        counts = [f"{count:,}" if count else "" for count in table[outcome]]
        axes.bar_label(bars, counts, label_type="center", color="white", fontweight="bold")
        left += table[outcome]
    label_rows(axes, [ESTIMATOR_NAMES[name] for name in study.estimators])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("Fits")
    add_legend(figure, loc="outside upper right", ncols=3, ax=ax, above=True)
    return figure


@styled
def batch_estimates(batch: "Batch") -> Figure:
    """U_MSY and S_MSY of the first 80 fits, with 95% intervals; mixed-stock for several stocks."""
    table = headline_estimates(batch)
    if table.empty:
        raise InputError("Every fit of the batch failed, so there is nothing to plot.")
    names = list(table["name"].unique()[:MOST_BATCH_ROWS])
    figure, both = panels(2, size=(4.6, 1.2 + 0.24 * len(names)), sharey=True)
    for axes, quantity in zip(both, ("u_msy", "s_msy"), strict=True):
        rows = table[table["quantity"] == quantity].head(MOST_BATCH_ROWS).reset_index()
        for outcome, own in rows.groupby("outcome"):
            colour, label = _OUTCOMES[str(outcome)], str(outcome).replace("_", " ").capitalize()
            axes.hlines(own.index, own["q2.5"], own["q97.5"], color=colour)
            axes.plot(own["median"], own.index, "o", color=colour, markersize=4, label=label)
        axes.set_title(quantity.upper())
    both[0].set_xlim(0, 1)
    both[1].set_xlim(left=0)
    label_fish(both[1].xaxis)
    label_rows(both[0], names)
    figure.legend(*both[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def headline_estimates(batch: "Batch") -> pd.DataFrame:
    """One U_MSY and one S_MSY for each fit: a lone stock's, or else the mixture's."""
    table = batch.estimates[batch.estimates["quantity"].isin(["u_msy", "s_msy"])]
    return table.drop_duplicates(["name", "quantity"], keep="last")


def _quantity_panels(study: "SimulationStudy", level: str) -> tuple[Figure, dict[str, Axes]]:
    check_choice("level", level, _SHOWN)
    if not (study.replicates["level"] == level).any():
        raise InputError(f"The study has no estimates at the level {level!r}, so nothing to plot.")
    shown = _SHOWN[level]
    size = (9.6 / len(shown), 1.1 + 0.32 * len(study.estimators))
    figure, every = panels(len(shown), columns=len(shown), size=size, sharey=True)
    for axes, title in zip(every, shown.values(), strict=True):
        axes.set_title(f"{title}, {'each stock' if level == 'stock' else 'mixed-stock'}")
        axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    label_rows(every[0], [ESTIMATOR_NAMES[name] for name in study.estimators])
    return figure, dict(zip(shown, every, strict=True))


def label_rows(axes: Axes, labels: list[str]) -> None:
    """Name the rows 0, 1, ... of a plot, from the top down."""
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)


def _ring(axes: Axes, values: float | pd.Series, places: int | np.ndarray) -> None:
    axes.plot(values, places, "o", color=ORANGE, markerfacecolor="none", markersize=8)
