"""One look for every plot, applied without touching matplotlib's global settings."""

import functools
import io
import math
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec

import matplotlib as mpl
import matplotlib.figure
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MaxNLocator

from salmonjax.plots._fonts import lend_glyphs

# The Okabe-Ito colours, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY, INK = "#8A8F98", "#22262B"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)

_SETTINGS: Any = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "figure.labelsize": 10,
    "legend.frameon": False,
    "text.parse_math": False,  # A dollar sign in a stock's name is a dollar sign.
}

_Arguments = ParamSpec("_Arguments")


class Figure(matplotlib.figure.Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with mpl.rc_context(_SETTINGS):  # Tick labels are made only when drawn.
            super().savefig(*args, **kwargs)

    def draw(self, renderer: Any) -> None:
        complete = lend_glyphs(self)
        with warnings.catch_warnings():
            if not complete:  # That has been said once, and matplotlib says it for every glyph.
                warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does")
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        # `savefig` would draw it once more, to lay it out.
        canvas, image = FigureCanvasAgg(self), io.BytesIO()
        with mpl.rc_context(_SETTINGS):
            canvas.print_png(image, pil_kwargs={"compress_level": 3})
        return image.getvalue()


def styled(plot: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """Draw a plot in the package's style."""

    @functools.wraps(plot)
    def draw(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Figure:
        with mpl.rc_context(_SETTINGS):
            return plot(*args, **kwargs)

    return draw


def panels(
    count: int = 1, *, columns: int = 3, size: tuple[float, float] | None = None, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels in rows of `columns`, each `size` inches."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width, height = size or {1: (7.0, 4.0), 2: (4.6, 3.4)}.get(columns, (9.6 / columns, 2.4))
    figure = Figure(figsize=(width * columns, height * rows), dpi=110, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for position in range(count, len(axes)):
        axes[position].remove()
        axes[position - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def label_fish(axis: Axis) -> None:
    """Label an axis of abundances as 500, 20k or 1.5M."""

    def label(value: float, _: Any) -> str:
        for unit, suffix in ((1e6, "M"), (1e3, "k")):
            if abs(value) >= unit:
                return f"{value / unit:g}{suffix}"
        return f"{value:g}"

    axis.set_major_formatter(FuncFormatter(label))


def label_years(axis: Axis) -> None:
    """Put ticks on whole years only."""
    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
