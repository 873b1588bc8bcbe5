"""What the spawner-recruit plots share: a panel for each stock, bands and checks of the fit."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from salmonjax._errors import InputError
from salmonjax.plots._stocks import Stocks, chosen_stocks
from salmonjax.plots._style import BLUE, Figure, add_legend, label_panels, panels
from salmonjax.spawner_recruit.reading.options import UNNAMED_STOCK
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit

_WIDTH = 9.4
_LEFT, _RIGHT, _BOTTOM, _TOP, _BETWEEN = 0.85, 0.15, 0.55, 0.6, 0.55
_CHARACTERS_PER_INCH = 13
_LEGEND_CHARACTERS_PER_INCH, _KEY_CHARACTERS = 14.3, 7
_NARROW = 1.5  # inches
_MOST_PANELS = 1000  # Matplotlib may refuse an image over 65,536 pixels high.
MOST_NAMED_ROWS = 60
ESTIMATE = "Estimate, 95% interval"


def stock_panels(
    titles: Sequence[str],
    xlabel: str,
    ylabel: str,
    columns: int | None = None,
    *,
    ax: Axes | None = None,
    for_one: str = "",
) -> tuple[Figure, list[Axes]]:
    """A panel for each title, with room for a legend above them.

    The margins are fixed, in inches: a layout engine would more than double the time to draw.
    `ax` and `for_one` are as in `panels`.
    """
    count = len(titles)
    if ax is not None:
        figure, axes = panels(count, ax=ax, for_one=for_one)
        if titles[0] != UNNAMED_STOCK:
            ax.set_title(titles[0])
        for side in (ax.xaxis, ax.yaxis):
            side.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        label_panels(figure, x=xlabel, y=ylabel, ax=ax)
        return figure, axes
    if count > _MOST_PANELS:
        raise InputError(f"One figure holds {_MOST_PANELS:,} stocks. Choose some with stocks=.")
    usual = count if count < 4 else 2 if count == 4 else 3 if count < 10 else 4 + (count > 20)
    columns = columns or usual
    rows = math.ceil(count / columns)
    width = 7.0 if count == 1 else _WIDTH
    across = (width - _LEFT - _RIGHT - _BETWEEN * (columns - 1)) / columns
    tall = min(0.75 * across, 3.2 if rows == 1 else 2.2)
    height = _BOTTOM + _TOP + rows * tall + _BETWEEN * (rows - 1)
    figure = Figure(figsize=(width, height), dpi=100)
    axes = []
    for position, title in enumerate(titles):
        row, column = divmod(position, columns)
        left = _LEFT + column * (across + _BETWEEN)
        bottom = _BOTTOM + (rows - 1 - row) * (tall + _BETWEEN)
        axis = figure.add_axes((left / width, bottom / height, across / width, tall / height))
        if title != UNNAMED_STOCK:
            axis.set_title(shortened(title, int(across * _CHARACTERS_PER_INCH)), y=1)
        for side in (axis.xaxis, axis.yaxis):
            side.set_major_locator(MaxNLocator(max(4, 7 - columns), steps=[1, 2, 5, 10]))
            side.set_label_coords(0, 0)  # Placing the empty label would measure every tick.
        axes.append(axis)
    figure.supxlabel(xlabel, y=0.08 / height)
    figure.supylabel(ylabel, x=0.08 / width)
    return figure, axes


def shortened(name: str, most: int = 24) -> str:
    """A long name with its middle cut, since its end is often what tells it from the others."""
    return name if len(name) <= most else f"{name[: most - 8]}…{name[-7:]}"


def top_legend(figure: Figure, *axes: Axes, ax: Axes | None = None, above: bool = False) -> None:
    """One legend along the top, with each label once. `ax` and `above` are as in `add_legend`."""
    keys = {
        label: handle
        for axis in axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    place: Any = "outside upper center" if figure.get_layout_engine() else "upper center"
    length = sum(len(label) + _KEY_CHARACTERS for label in keys)
    fits = length <= _LEGEND_CHARACTERS_PER_INCH * figure.get_figwidth()
    columns = len(keys) if fits else math.ceil(len(keys) / 2)
    add_legend(
        figure, keys.values(), keys, loc=place, ncols=columns, columnspacing=1.4, ax=ax, above=above
    )


def draw_band(axis: Axes, x: Any, table: Any, colour: str = BLUE, label: str | None = None) -> None:
    """A median within its 95% interval."""
    axis.fill_between(x, table["q2.5"], table["q97.5"], color=colour, alpha=0.2, linewidth=0)
    axis.plot(x, table["median"], color=colour, linewidth=1.4, label=label)


def year_axis(axis: Axes, first: int, last: int) -> None:
    axis.set_xlim(first - 1, last + 1)
    locator: Any = axis.xaxis.get_major_locator()
    locator.set_params(integer=True)
    if axis.bbox.width < _NARROW * axis.figure.dpi:  # Four years side by side would touch.
        locator.set_params(nbins=3, steps=[1, 2, 3, 5, 10])


def stocks_of_fit(fit: Fit, stocks: Stocks) -> list[str]:
    check_fit(fit)
    return chosen_stocks(fit.stocks, stocks)


def check_fit(fit: Fit) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"fit is a {type(fit).__name__}. Give the result of fit, regress or load.")


def as_state_space(fit: Fit, what: str) -> StateSpaceFit:
    check_fit(fit)
    if not isinstance(fit, StateSpaceFit):
        raise InputError(f"A regression does not estimate {what}. Plot a state-space fit.")
    return fit
