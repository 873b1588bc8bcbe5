"""The series behind a PRP's risks, the checks on it, and the studies of sample size."""

from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from salmonjax._errors import InputError
from salmonjax.plots._prp import stocks_to_draw
from salmonjax.plots._stocks import ONE_STOCK, Stocks
from salmonjax.plots._style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Figure,
    add_legend,
    label_fish,
    label_years,
    panels,
    styled,
)

if TYPE_CHECKING:
    import pandas as pd

    from salmonjax.prp import Risk, Study

_HORIZONTAL: dict[str, Any] = (
    {"orientation": "horizontal"} if mpl.__version_info__ >= (3, 10) else {"vert": False}
)


@styled
def prp_series(result: "Risk", *, stocks: Stocks = None, ax: Axes | None = None) -> Figure:
    """The counts (the paper's Figure 1), with the years not used, imputed years and the PRPs."""
    stocks, imputed = stocks_to_draw(result, stocks), result.imputed()
    figure, all_axes = panels(
        len(stocks), size=(7.0, 3.0) if len(stocks) == 1 else None, ax=ax, for_one=ONE_STOCK
    )
    for axes, name in zip(all_axes, stocks, strict=True):
        record, used = result.data.record(name), result.counts()[name].dropna()
        axes.bar(used.index, used, color=BLUE)
        if len(unused := record.drop(used.index).dropna()):
            axes.bar(unused.index, unused, color=GREY, alpha=0.5, label="Not used")
        filled = imputed[imputed["stock"] == name].drop_duplicates("year", keep="last")
        if len(filled):
            reach = np.abs(filled[["q10", "q90"]].to_numpy().T - filled["median"].to_numpy())
            label = "Imputed, with 80% interval"
            axes.errorbar(
                filled["year"], filled["median"], reach, fmt="o", color=ORANGE, ms=4, label=label
            )
        if 0 < len(prps := result.prp.get(name, ())) <= 8:
            span = record.index[0] - 0.5, record.index[-1] + 0.5
            axes.hlines(prps, *span, color=INK, linewidth=1, linestyle="--", label="PRP")
        axes.set(title=name, ylabel="Count")
        label_fish(axes.yaxis)
        label_years(axes.xaxis)
    entries = {
        label: handle
        for axes in all_axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        add_legend(figure, entries.values(), entries, loc="outside lower center", ncols=3, ax=ax)
    return figure


@styled
def prp_distribution(result: "Risk", *, stocks: Stocks = None, ax: Axes | None = None) -> Figure:
    """A box plot of the counts that were used (Figure 2), with each year beneath it."""
    stocks = stocks_to_draw(result, stocks)
    figure, all_axes = panels(len(stocks), columns=1, size=(7.0, 1.5), ax=ax, for_one=ONE_STOCK)
    for axes, name in zip(all_axes, stocks, strict=True):
        counts = result.counts()[name].dropna()
        box = axes.boxplot(counts, positions=[0], widths=0.6, sym="*", **_HORIZONTAL)
        box["medians"][0].set(color=BLUE, linewidth=2)
        axes.plot(counts, np.full(len(counts), -0.55), "|", color=BLUE)
        axes.set(title=name, yticks=[], ylim=(-0.75, 0.45), xlabel="Count")
        axes.set_xlim(left=0)
        axes.spines["left"].set_visible(False)
        label_fish(axes.xaxis)
    return figure


@styled
def prp_autocorrelation(result: "Risk", *, stocks: Stocks = None, lags: int = 10) -> Figure:
    """The ACF and PACF of log counts, with 95% bounds for no correlation (Figure 3)."""
    stocks, table = stocks_to_draw(result, stocks, each=2), result.autocorrelation(lags=lags)
    figure, all_axes = panels(2 * len(stocks), columns=2, size=(3.5, 2.5), sharey=True)
    cases = [(name, kind) for name in stocks for kind in ("acf", "pacf")]
    for axes, (name, kind) in zip(all_axes, cases, strict=True):
        rows = table[table["stock"] == name]
        edges = np.arange(len(rows) + 1) + 0.5
        axes.stairs(rows["bound"], edges, baseline=-rows["bound"], fill=True, color=GREY, alpha=0.2)
        axes.bar(rows["lag"], rows[kind], width=0.5, color=BLUE)
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set(title=f"{name}: {kind.upper()}", xlabel="Lag", ylim=(-1, 1))
        label_years(axes.xaxis)
    return figure


@styled
def prp_sample_size(study: "Study", *, ax: Axes | None = None) -> Figure:
    """The median and middle 68% of estimates of pi_k against sample size (Figure 6)."""
    groups = list(
        _table(study, "true", "sample_size_study").groupby(["level", "years"], sort=False)
    )
    figure, all_axes = panels(
        len(groups),
        size=(3.2, 3.0),
        sharey=True,
        ax=ax,
        for_one="Run the study with one scenario.",
    )
    for axes, ((level, k), rows) in zip(all_axes, groups, strict=True):
        axes.vlines(
            rows["sample_size"], rows["q16"], rows["q84"], color=BLUE, alpha=0.5, label="Middle 68%"
        )
        axes.plot(
            rows["sample_size"], rows["median"], "o", color=BLUE, markersize=3, label="Median"
        )
        axes.axhline(rows["true"].iloc[0], color=INK, linewidth=1, linestyle="--", label="True")
        axes.set(title=f"PRP at {level:g} SD, k = {k}", xlabel="Years observed")
        label_years(axes.xaxis)
    all_axes[0].set_ylim(bottom=0)
    all_axes[0].set_ylabel("Estimated probability of action")
    all_axes[-1].legend()
    return figure


@styled
def prp_power(study: "Study", *, ax: Axes | None = None) -> Figure:
    """The power to detect serial correlation against sample size (Figure 7)."""
    figure, (axes,) = panels(ax=ax)
    for phi, rows in _table(study, "power", "power_study").groupby("phi"):
        axes.plot(rows["sample_size"], rows["power"], "o-", markersize=3, label=f"phi = {phi:g}")
    axes.axhline(0.8, color=GREY, linewidth=1, linestyle="--")
    axes.set(title=study.title, xlabel="Years observed", ylabel="Power", ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    label_years(axes.xaxis)
    add_legend(figure, loc="outside right center", reverse=True, ax=ax)
    return figure


def _table(study: "Study", column: str, maker: str) -> "pd.DataFrame":
    table = study.summary()
    if column not in table:
        raise InputError(f"This plot needs the result of prp.{maker}().")
    return table
