"""What the priors imply, beside the posterior and the observations."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from salmonjax._errors import InputError
from salmonjax.plots._spawner_recruit_panels import as_state_space, shortened, top_legend
from salmonjax.plots._stocks import chosen_stocks
from salmonjax.plots._style import BLUE, INK, ORANGE, Figure, styled
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.prior_draws.result import PriorPredictive, run_table
from salmonjax.spawner_recruit.recruitment.productivity import thinned
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.series import ESCAPEMENT

_NAMES = {"s_msy": "S_MSY", "u_msy": "U_MSY", "s_max": "S_max", "r_max": "R_max"}
_TOGETHER = "All together"
_STOCKS_BY_DEFAULT, _MOST_STOCKS = 18, 100
_PLOTTED_DRAWS = 4000
_BINS = 60
_WIDTH = 9.4  # inches
_REACH = 1000.0  # How far a panel of years extends beyond the observations, as a factor.


class _Source(NamedTuple):
    """The priors or the posterior, and how it is drawn."""

    label: str
    colour: str
    result: Any
    draws: Any


@styled
def prior_predictive(
    prior: PriorPredictive, fit: Fit | None = None, *, stocks: str | Sequence[str] | None = None
) -> Figure:
    """The reference points and runs that the priors imply, beside those of the posterior.

    One stock's reference points are histograms, each scaled to its own peak. Those of several are
    medians and 95% intervals. Below them are the median run, harvest and escapement by year within
    their 50% and 95% intervals, with the absolute counts. Numbers of fish are on a log scale, which
    cuts off an interval a thousand times beyond the observations.

    Args:
        prior: From `spawner_recruit.prior_predictive`.
        fit: A state-space fit of the same stocks and years. Without one, only the priors are shown.
        stocks: Those to show one by one; by default the first 18. Totals are of all the stocks.

    Returns:
        The figure.
    """
    if not isinstance(prior, PriorPredictive):
        raise InputError(
            f"prior is a {type(prior).__name__}. Give the result of "
            "spawner_recruit.prior_predictive, and then the fit."
        )
    sources = [_Source("Prior", ORANGE, prior, prior.draws)]
    data = prior.data
    if fit is not None:
        fit = as_state_space(fit, "runs")
        _check_alike(prior.data, fit.data)
        sources.append(_Source("Posterior", BLUE, fit, thinned(fit.posterior, _PLOTTED_DRAWS)))
        data = fit.data
    names = chosen_stocks(prior.stocks, stocks)
    heading = "Reference points"
    if stocks is None and len(names) > _STOCKS_BY_DEFAULT:
        heading += f" (the first {_STOCKS_BY_DEFAULT} of {len(names)} stocks)"
        names = names[:_STOCKS_BY_DEFAULT]
    if len(names) > _MOST_STOCKS:
        raise InputError(f"This figure holds {_MOST_STOCKS} stocks. Choose fewer with stocks=.")

    several = len(prior.stocks) > 1
    panels: list[tuple[str, str, str | None]] = [
        ("Total run" if several else "Run", "run", None),
        ("Harvest", "harvest", None),
    ]
    if several:
        panels += [(f"{shortened(name, 16)} escapement", "spawners", name) for name in names]
    else:
        panels.append(("Escapement", "spawners", None))
    columns = 3 if len(panels) in (3, 5, 6, 9) else 4
    rows = math.ceil(len(panels) / columns)
    heights = [1.3 + 0.24 * (len(names) + 1) if several else 2.3, 0.9 + 1.65 * rows]
    figure = Figure(figsize=(_WIDTH, sum(heights) + 0.3), dpi=100, layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    upper.suptitle(heading, x=0.01, ha="left", fontweight="bold")
    lower.suptitle("Fish by year", x=0.01, ha="left", fontweight="bold")

    # A fit with another curve than the prior's may have another measure of capacity.
    quantities = [name for name in _NAMES if all(name in source.draws for source in sources)]
    axes = list(upper.subplots(1, len(quantities), sharey=several))
    if several:
        _draw_intervals(axes, quantities, sources, names)
    else:
        for axis, quantity in zip(axes, quantities, strict=True):
            _draw_histograms(axis, quantity, sources)

    tables = [run_table(source.draws) for source in sources]
    yearly = [lower.add_subplot(rows, columns, place + 1) for place in range(len(panels))]
    for axis, (title, quantity, stock) in zip(yearly, panels, strict=True):
        bands = [_rows_of(table, quantity, stock) for table in tables]
        _draw_years(axis, data.years, sources, bands, _observed(data, quantity, stock))
        axis.set_title(title)
    top_legend(figure, *yearly)
    return figure


def _check_alike(of_prior: Data, of_fit: Data) -> None:
    fix = "Draw the priors for this fit, with spawner_recruit.prior_predictive(fit)."
    if set(of_prior.stocks) != set(of_fit.stocks):
        unshared = min(set(of_prior.stocks) ^ set(of_fit.stocks))
        raise InputError(
            f"The priors and the fit are of different stocks: only one has {unshared!r}. {fix}"
        )
    if not np.array_equal(of_prior.years, of_fit.years):
        spans = [f"{data.years[0]}-{data.years[-1]}" for data in (of_prior, of_fit)]
        raise InputError(
            f"The priors and the fit are of different years: {spans[0]} and {spans[1]}. {fix}"
        )


def _draw_histograms(axis: Axes, quantity: str, sources: Sequence[_Source]) -> None:
    draws = [source.draws[quantity].to_numpy().ravel() for source in sources]
    # A stock that cannot replace itself has an S_MSY of zero, which a log scale cannot show.
    shown = [values[np.isfinite(values) & (values > 0)] for values in draws]
    if quantity == "u_msy":
        edges = np.linspace(0, 1, _BINS + 1)
        axis.set_xlim(0, 1)
    else:
        ends = [np.percentile(values, [0.5, 99.5]) for values in shown if len(values)]
        low, high = _log_scale(axis.xaxis, np.ravel(ends))
        edges = np.geomspace(low, high, _BINS + 1)
    for place, (source, values) in enumerate(zip(sources, shown, strict=True)):
        counts = np.histogram(values, edges)[0]
        axis.stairs(counts / max(counts.max(), 1), edges, color=source.colour, fill=True, alpha=0.5)
        if (share := np.mean(draws[place] == 0)) >= 0.01:
            text = f"{source.label}: {share:.0%} at zero"
            axis.text(0, 1 - 0.1 * place, text, transform=axis.transAxes, va="top", fontsize=8)
    axis.set(title=_NAMES[quantity], ylim=(0, 1.25), yticks=[])
    axis.spines["left"].set_visible(False)


def _draw_intervals(
    axes: Sequence[Axes], quantities: Sequence[str], sources: Sequence[_Source], names: list[str]
) -> None:
    places = np.arange(len(names) + 1)
    offsets = [-0.17, 0.17] if len(sources) > 1 else [0.0]
    tables = [
        (source.result.reference_points(), source.result.stock_reference_points())
        for source in sources
    ]
    for axis, quantity in zip(axes, quantities, strict=True):
        ends = []
        for source, offset, (together, by_stock) in zip(sources, offsets, tables, strict=True):
            # The mixed-stock points have no measure of capacity, and that row is left empty.
            first = together.set_index("quantity").reindex([quantity])
            others = by_stock[by_stock["quantity"] == quantity].set_index("stock").loc[names]
            rows = pd.concat([first, others])[["q2.5", "median", "q97.5"]].to_numpy(float)
            axis.hlines(places + offset, rows[:, 0], rows[:, 2], color=source.colour, linewidth=1.6)
            axis.plot(rows[:, 1], places + offset, "o", color=source.colour, markersize=3.5)
            ends.append(rows)
        if quantity == "u_msy":
            axis.set_xlim(0, 1)
        else:
            _log_scale(axis.xaxis, np.ravel(ends))
        axis.set_title(_NAMES[quantity])
    axes[0].set_yticks(places, [_TOGETHER, *map(shortened, names)])
    axes[0].set_ylim(len(names) + 0.6, -0.6)


def _rows_of(table: pd.DataFrame, quantity: str, stock: str | None) -> pd.DataFrame:
    rows = table[table["quantity"] == quantity]
    return rows[rows["stock"].isna() if stock is None else rows["stock"].isin([stock])]


def _observed(data: Data, quantity: str, stock: str | None) -> np.ndarray:
    """By year, what was counted in full. A run that was not is its escapements plus its harvest."""
    if quantity == "harvest":
        return data.harvest
    if quantity == "run":
        return np.where(np.isnan(data.run), data.escapement.sum(axis=1) + data.harvest, data.run)
    counts = np.full(len(data.years), np.nan)
    for series in data.every_series():
        if series.absolute and (series.state, series.stock) == (ESCAPEMENT, stock):
            counts = np.where(np.isnan(counts), series.value, counts)
    return counts


def _draw_years(
    axis: Axes,
    years: np.ndarray,
    sources: Sequence[_Source],
    bands: Sequence[pd.DataFrame],
    observed: np.ndarray,
) -> None:
    for source, band in zip(sources, bands, strict=True):
        band = band[["q2.5", "q25", "median", "q75", "q97.5"]]
        band = band.where(band["q97.5"] > 0)  # A closed fishery leaves a gap.
        for low, high in (("q2.5", "q97.5"), ("q25", "q75")):
            axis.fill_between(years, band[low], band[high], color=source.colour, alpha=0.2, lw=0)
        label = f"{source.label}: median, 50% and 95%"
        axis.plot(years, band["median"], color=source.colour, linewidth=1.3, label=label)
    observed = np.where(observed > 0, observed, np.nan)
    if np.isfinite(observed).any():
        axis.plot(years, observed, "o", color=INK, markersize=2, label="Observed")

    # The priors' tails may reach 1e-100 fish, and would flatten all else. The view holds the
    # observations, the posterior's median and the highest of the priors', and a margin around them.
    medians = [bands[0]["median"].max(), *(band["median"] for band in bands[1:])]
    anchors = _positive(np.hstack([observed, *medians]))
    tails = _positive(np.hstack([band[end] for band in bands for end in ("q2.5", "q97.5")]))
    if len(anchors):
        tails = np.clip(tails, anchors.min() / _REACH, anchors.max() * _REACH)
    _log_scale(axis.yaxis, np.append(anchors, tails))
    axis.set_xlim(years[0] - 1, years[-1] + 1)
    axis.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))


def _positive(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values) & (values > 0)]


def _log_scale(axis: Axis, values: np.ndarray) -> tuple[float, float]:
    """Give an axis of fish a log scale that holds these values, and return its limits."""
    values = _positive(values)
    low, high = (values.min() / 1.5, values.max() * 1.5) if len(values) else (1.0, 10.0)
    name = "x" if axis is axis.axes.xaxis else "y"
    axis.axes.set(**{f"{name}lim": (low, high), f"{name}scale": "log"})
    # At most five ticks: at 1, 2 and 5 within a narrow range, and otherwise at powers of ten.
    powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        ticks = np.outer(10.0**powers, multiples).ravel()
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        if len(ticks) <= 5:
            break
    axis.set_major_locator(FixedLocator(ticks[:: max(math.ceil(len(ticks) / 5), 1)].tolist()))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(_fish_label))
    return low, high


def _fish_label(value: float, _: Any) -> str:
    """As 500, 20k or 1M; and as 1e+09 where a suffix would not be shorter."""
    for unit, suffix in ((1e6, "M"), (1e3, "k")):
        if unit <= value < 1e9:
            return f"{value / unit:g}{suffix}"
    return f"{value:g}"
