"""Plots for checking a spawner-recruit fit: against its data, its residuals and its chains."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from salmonjax._errors import InputError, check_choice
from salmonjax.plots._spawner_recruit_panels import (
    ESTIMATE,
    MOST_NAMED_ROWS,
    as_state_space,
    check_fit,
    draw_band,
    shortened,
    stock_panels,
    stocks_of_fit,
    top_legend,
    year_axis,
)
from salmonjax.plots._stocks import ONE_STOCK
from salmonjax.plots._style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    PURPLE,
    RED,
    SKY,
    Figure,
    label_fish,
    label_years,
    panels,
    styled,
)
from salmonjax.spawner_recruit import estimates
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.reading.options import UNNAMED_STOCK
from salmonjax.spawner_recruit.regression import RegressionFit
from salmonjax.spawner_recruit.regression.reconstruction import BroodTable
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit

_WORST_TRACES = 6
_MOST_TRACES = 60
_MOST_CHAINS = 12
_USUAL_METHODS = {"weir": (INK, "s"), "aerial": (BLUE, "o")}  # As in `aerial_escapement`.
_OTHER_METHODS = ((GREEN, "D"), (PURPLE, "^"), (RED, "v"), (SKY, "P"))


@styled
def ages(fit: Fit, *, stocks: str | Sequence[str] | None = None, ax: Axes | None = None) -> Figure:
    """The run's estimated proportions at age, and the samples; by default all that were taken.

    One stock, or the aggregate, is shown by year. Several are shown as sample against estimate.
    """
    fit = as_state_space(fit, "age composition")
    data = fit.data
    names: list[str | None] = [*stocks_of_fit(fit, stocks)]
    if stocks is None:
        names = [name for i, name in enumerate(data.stocks) if data.age_counts[:, i].any()]
        names += [None] * bool(data.aggregate_age_counts.any() or not names)
    by_year = len(names) == 1
    labels = ("Year", "Proportion of the run") if by_year else ("Estimated proportion", "Sample")
    figure, axes = stock_panels(
        [f"Age {age}" for age in data.ages],
        *labels,
        ax=ax,
        for_one="It has one only if the fish return at one age.",
    )
    for name in names:
        shares = estimates.ages(fit, name)
        for index, axis in enumerate(axes):
            of_age = {column: values[:, index] for column, values in shares.items()}
            sample = of_age["observed"]
            if by_year:
                draw_band(axis, data.years, of_age, label=ESTIMATE)
                whose = f" of {shortened(name or 'all stocks')}" * (len(data.stocks) > 1)
                axis.plot(data.years, sample, "o", color=INK, ms=2.5, label=f"Sample{whose}")
            else:
                style = {"label": shortened(name or "All stocks", 14)}
                if len(names) > len(PALETTE):
                    style = {"label": "One stock in one year", "color": BLUE}
                axis.plot(of_age["median"], sample, "o", ms=3, alpha=0.7, **style)  # type: ignore[arg-type]
    for axis in axes:
        top = min(1.02, axis.get_ylim()[1])
        axis.set_ylim(0, top)
        if by_year:
            year_axis(axis, data.years[0], data.years[-1])
        else:
            axis.set_xlim(0, min(1.02, max(top, axis.get_xlim()[1])))
            axis.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    top_legend(figure, *axes, ax=ax)
    return figure


@styled
def residuals(
    fit: Fit, *, stocks: str | Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """Each stock's recruitment residuals by brood year, with 95% intervals."""
    names, table = stocks_of_fit(fit, stocks), estimates.residuals(fit)
    table = table[table["stock"].isin(names)]
    reach = max(1.1 * table["median"].abs().max(), table[["q2.5", "q97.5"]].abs().median().max())
    figure, axes = stock_panels(
        names, "Brood year", "Log recruits above the curve", ax=ax, for_one=ONE_STOCK
    )
    for axis, name in zip(axes, names, strict=True):
        rows = table[table["stock"] == name]
        axis.axhline(0, color=GREY, linewidth=0.8)
        if isinstance(fit, RegressionFit):
            axis.vlines(rows["year"], rows["q2.5"], rows["q97.5"], color=BLUE, linewidth=0.8)
            axis.plot(rows["year"], rows["median"], "o", color=BLUE, markersize=3, label=ESTIMATE)
        else:
            draw_band(axis, rows["year"], rows, label=ESTIMATE)
        axis.set_ylim(-1.4 * reach, 1.4 * reach)
        year_axis(axis, table["year"].min(), table["year"].max())
    top_legend(figure, *axes, ax=ax)
    return figure


@styled
def coverage(source: Fit | Data | BroodTable, *, ax: Axes | None = None) -> Figure:
    """The years in which each stock was counted and aged, or has a complete pair.

    Counts are marked by method, such as weir or aerial survey, if the escapement table had a
    `method` column, as that of `expand_aerial` has.
    """
    if isinstance(source, StateSpaceFit):
        source = source.data
    elif isinstance(source, RegressionFit):
        source = source.brood_table
    if not isinstance(source, Data | BroodTable):
        raise InputError(
            f"Cannot plot a {type(source).__name__}. Give data, a brood table or a fit."
        )
    names = ["Escapement" if name == UNNAMED_STOCK else shortened(name) for name in source.stocks]
    named = len(names) <= MOST_NAMED_ROWS
    figure, (axis,) = panels(size=(9.0, 1.5 + 0.2 * len(names) if named else 7.0), ax=ax)
    dot = 4 if named else 1.2
    if isinstance(source, BroodTable):
        rows = pd.factorize(source.table["stock"])[0]
        axis.plot(source.table["brood_year"], rows, "o", color=BLUE, ms=dot, label="Complete pair")
    else:
        counted, aged = source.counted(), source.age_counts.any(axis=-1)
        together = np.isfinite(source.harvest) | np.isfinite(source.run)
        counted = np.column_stack([counted, together])
        methods = np.column_stack([source.methods(), np.full(len(together), "")])
        aged = np.column_stack([aged, source.aggregate_age_counts.any(axis=-1)])
        names.append("Harvest or total run")
        ring = {"color": ORANGE, "marker": "o", "ms": 2 * dot, "mfc": "none", "label": "Aged"}
        for seen, style in (*_by_method(counted, methods, dot), (aged, ring)):
            years, rows = np.nonzero(seen)
            if len(years):
                axis.plot(source.years[years], rows, linestyle="", **style)
    if named:
        axis.set_yticks(range(len(names)), names)
    else:
        axis.set(yticks=[], ylabel=f"{len(source.stocks):,} stocks, in the table's order")
    axis.set_ylim(len(names) - 0.4, -0.6)
    axis.set_xlabel("Brood year" if isinstance(source, BroodTable) else "Year")
    axis.grid(axis="y", linewidth=0.4, alpha=0.5)
    label_years(axis.xaxis)
    top_legend(figure, axis, ax=ax, above=True)
    return figure


def _by_method(
    counted: np.ndarray, methods: np.ndarray, dot: float
) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
    """The counts of each method, with their style. The last column is the harvest's."""

    def style(colour: str, marker: str, label: str) -> dict[str, Any]:
        return {"color": colour, "marker": marker, "ms": dot, "label": label}

    commonest = [name for name, _ in Counter(methods[methods != ""]).most_common()]
    if not commonest:
        yield counted, style(BLUE, "o", "Counted")
        return
    usual = {x: mark for key, mark in _USUAL_METHODS.items() for x in commonest if x.lower() == key}
    others = [name for name in commonest if name not in usual]
    for name, mark in (*usual.items(), *zip(others, _OTHER_METHODS, strict=False)):
        yield methods == name, style(*mark, shortened(name[0].upper() + name[1:], 20))
    yield np.isin(methods, others[len(_OTHER_METHODS) :]), style(GREY, "x", "Other methods")
    unknown = counted & (methods == "")
    yield unknown, style(GREY, "o", "Method not given" if unknown[:, :-1].any() else "_harvest")


@styled
def traces(
    fit: Fit, *, quantities: str | Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """Each chain's draws, with divergences marked; by default the six worst leading parameters."""
    check_fit(fit)
    names = [quantities] if isinstance(quantities, str) else quantities or fit.samples.leading
    for name in names:
        check_choice("A quantity to plot", name, list(fit.posterior))
    rows = fit.samples.summary().query("quantity in @names")
    most = _WORST_TRACES if quantities is None else _MOST_TRACES
    rows = rows.loc[rows["r_hat"].sort_values(ascending=False).index[:most].sort_values()]
    series = {}
    for _, row in rows.iterrows():
        variable = fit.posterior[row["quantity"]]
        where = {dim: row[dim] for dim in variable.dims[2:]}
        labels = [str(label) for label in where.values() if label != UNNAMED_STOCK]
        label = f"[{', '.join(labels)}]" if labels else ""
        series[f"{row['quantity']}{label}"] = variable.sel(where).to_numpy()[:_MOST_CHAINS]
    figure, axes = stock_panels(
        list(series),
        "Draw",
        "",
        ax=ax,
        for_one="Choose a quantity that has a single value, with quantities=.",
    )
    diverging = fit.samples.sample_stats.get("diverging")  # Another sampler's draws do not say.
    diverged = np.flatnonzero(False if diverging is None else diverging.any("chain"))
    for axis, draws, r_hat in zip(axes, series.values(), rows["r_hat"], strict=True):
        axis.plot(draws.T, linewidth=0.4, alpha=0.7)
        if len(diverged):
            floor = np.full(len(diverged), draws.min())
            axis.plot(diverged, floor, "|", color=RED, label="Divergence")
        axis.text(1, 1, f"R-hat {r_hat:.3f}", transform=axis.transAxes, ha="right", va="top")
        axis.margins(x=0, y=0.12)
        axis.yaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:.3g}".replace("e-0", "e-")))
        if draws.max() >= 1000:
            label_fish(axis.yaxis)
    if len(diverged):
        top_legend(figure, *axes, ax=ax)
    return figure
