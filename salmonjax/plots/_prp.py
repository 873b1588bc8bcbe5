"""Risk curves for precautionary reference points."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from salmonjax._errors import InputError
from salmonjax.plots._stocks import ONE_STOCK, Stocks, chosen_stocks
from salmonjax.plots._style import (
    GREY,
    INK,
    PALETTE,
    Figure,
    add_legend,
    label_fish,
    panels,
    styled,
)

if TYPE_CHECKING:
    from salmonjax.prp import BayesianRisk, MeasurementError, Risk

MOST_PANELS = 24
_DASHES = ("-", "--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)))


@styled
def prp_risk(
    result: "Risk | BayesianRisk", *, stocks: Stocks = None, ax: Axes | None = None
) -> Figure:
    """Both risks against the PRP (the paper's Figure 4), with 95% bands for a Bayesian result."""
    estimate: Any = getattr(result, "estimate", result)
    figure, cases = _risk_panels(result.curves(estimate.grid()), estimate, stocks, ax)
    for axes, table in cases:
        _draw(axes, table)
        _mark_prps(axes, estimate, table)
    _legend(figure, estimate, {}, ax=ax)
    return figure


@styled
def prp_model_comparison(
    result: "Risk", *, stocks: Stocks = None, ax: Axes | None = None
) -> Figure:
    """The risks with serial correlation modelled and with it ignored (Figure 5)."""
    models = {"ar1": "AR(1)", "independent": "Independent years"}
    # Only the chosen stocks, since AR(1) may be impossible for another.
    chosen = map(result.select, stocks_to_draw(result, stocks))
    tables = [
        x.curves(x.grid(), model=model).assign(model=model) for x in chosen for model in models
    ]
    figure, cases = _risk_panels(pd.concat(tables), result, stocks, ax)
    for axes, table in cases:
        for model, dashes in zip(models, _DASHES, strict=False):
            _draw(axes, table[table["model"] == model], linestyle=dashes)
    _legend(figure, result, dict(zip(models.values(), _DASHES, strict=False)), ax=ax)
    return figure


@styled
def prp_measurement_error(
    result: "MeasurementError", *, stocks: Stocks = None, ax: Axes | None = None
) -> Figure:
    """The risks without and with measurement error (Figure 8)."""
    figure, cases = _risk_panels(result.curves(result.estimate.grid()), result.estimate, stocks, ax)
    styles = {cv: _DASHES[index % len(_DASHES)] for index, cv in enumerate(result.cvs)}
    for axes, table in cases:
        for cv, rows in table.groupby("cv"):
            _draw(axes, rows, linestyle=styles[cv])
    labels = {f"CV {cv:g}" if cv else "No error": dashes for cv, dashes in styles.items()}
    _legend(figure, result.estimate, labels, ax=ax)
    return figure


@styled
def prp_outlook(result: "Risk", *, stocks: Stocks = None, ax: Axes | None = None) -> Figure:
    """The risks over the next k years, given the latest counts."""
    result = result.select(stocks) if isinstance(stocks, str) else result
    outlook = result.outlook(result.grid())
    if outlook.empty:
        raise InputError("There is no outlook to draw, because the latest count is 0.")
    final = outlook["year"] == outlook.groupby(["stock", "years"])["year"].transform("max")
    figure, cases = _risk_panels(outlook[final], result, stocks, ax)
    for axes, table in cases:
        _draw(axes, table)
        _mark_prps(axes, result, table)
        axes.set_ylabel(f"Risk by {table['year'].iloc[0]}")
    _legend(figure, result, {}, ax=ax)
    return figure


def stocks_to_draw(result: "Risk", stocks: Stocks, *, each: int = 1) -> list[str]:
    """The chosen stocks, if there is room for `each` panels apiece."""
    names = chosen_stocks(result.stocks, stocks)
    if len(names) > max(1, MOST_PANELS // each):
        raise InputError(f"{len(names)} stocks are too many for one plot. Give fewer with stocks=.")
    return names


def _risk_panels(
    curves: pd.DataFrame, result: "Risk", stocks: Stocks, ax: Axes | None
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """An empty, labelled panel for each stock and k, with its rows of `curves`."""
    stocks = stocks_to_draw(result, stocks, each=len(result.years))
    groups = list(curves[curves["stock"].isin(stocks)].groupby(["stock", "years"], sort=False))
    for_one = ONE_STOCK if len(stocks) > 1 else "Compute the risk for one number of years."
    columns = 2 if len(groups) == 4 else 3
    figure, all_axes = panels(len(groups), columns=columns, ax=ax, for_one=for_one)
    for axes, ((name, k), table) in zip(all_axes, groups, strict=True):
        # The last few percent of the rising curve would take up half of the axis.
        steady = table[(table["decline"] == 0) & (table["risk"] <= 0.95)]["prp"]
        right = max(steady.max() if len(steady) else 0, table["prp"].median())
        axes.set(xlim=(0, right), ylim=(0, 1.02), xlabel="PRP", ylabel="Risk")
        axes.set_title(f"{name}, k = {k}")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(alpha=0.25)
        label_fish(axes.xaxis)
    return figure, [(axes, table) for axes, (_, table) in zip(all_axes, groups, strict=True)]


def _colour(index: int) -> str:
    return PALETTE[(index - 1) % len(PALETTE)] if index else INK


def _draw(axes: Axes, table: pd.DataFrame, **style: Any) -> None:
    for index, (_, rows) in enumerate(table.groupby("decline")):
        colour = _colour(index)
        axes.plot(rows["prp"], rows["risk"], color=colour, **style)
        if "q2.5" in rows:
            axes.fill_between(rows["prp"], rows["q2.5"], rows["q97.5"], fc=colour, alpha=0.13)


def _mark_prps(axes: Axes, result: "Risk", table: pd.DataFrame) -> None:
    prps = result.prp.get(table["stock"].iloc[0], np.zeros(0))
    for prp in prps if len(prps) <= 8 else ():
        axes.axvline(prp, color=GREY, linewidth=1, linestyle="--")
        axes.set_xlim(right=max(axes.get_xlim()[1], min(1.05 * prp, table["prp"].max())))


def _legend(figure: Figure, result: "Risk", styles: dict[str, Any], *, ax: Axes | None) -> None:
    labels = ["Unneeded action"]
    labels += [f"Mistaken inaction, {100 * each:g}% decline" for each in result.declines]
    handles = [Line2D([], [], color=_colour(index), label=x) for index, x in enumerate(labels)]
    handles += [Line2D([], [], color=GREY, linestyle=styles[x], label=x) for x in styles]
    add_legend(figure, handles=handles, loc="outside lower center", ncols=2 if styles else 3, ax=ax)
