"""One look for every plot, applied without touching matplotlib's global settings.

A plot that can have one panel takes `ax`, the user's own Axes, and hands it to `panels`,
`add_legend` and `label_panels`. It must not otherwise touch the figure, which may be the user's.
"""

import functools
import inspect
import io
import math
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec, cast

import matplotlib as mpl
import matplotlib.figure
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from salmonjax._errors import InputError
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
# A user's Axes keeps the look of the others in their figure, and `set_title` replaces our title.
_SETTINGS_ON_USERS_AXES: Any = {
    "axes.titlesize": "medium",
    "legend.edgecolor": "none",
    "legend.fontsize": "small",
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
    """Draw a plot in the package's style, or in the user's if it is given their `ax`."""
    takes_ax = "ax" in inspect.signature(plot).parameters

    @functools.wraps(plot)
    def draw(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Figure:
        ax = kwargs.get("ax") if takes_ax else None
        if ax is None:
            with mpl.rc_context(_SETTINGS):
                return plot(*args, **kwargs)
        if not isinstance(ax, Axes):
            raise InputError(
                f"ax is of type {type(ax).__name__}. Give one matplotlib Axes, such as axes[0] "
                "after figure, axes = plt.subplots(1, 2)."
            )
        users_texts = {text.get_text() for text in ax.findobj(Text)}
        with mpl.rc_context(_SETTINGS_ON_USERS_AXES):
            figure = plot(*args, **kwargs)
        lend_glyphs(ax)  # Only our own figures do this when they are drawn.
        _keep_dollar_signs(ax, users_texts)
        return figure

    return draw


def _keep_dollar_signs(ax: Axes, users_texts: set[str]) -> None:
    """Show names as written, while the user's labels and a log scale's can still be mathematics."""
    for text in ax.findobj(Text):
        words = text.get_text()
        if "$" in words and words not in users_texts and "\\mathdefault" not in words:
            text.set_parse_math(False)


def panels(
    count: int = 1,
    *,
    columns: int = 3,
    size: tuple[float, float] | None = None,
    ax: Axes | None = None,
    for_one: str = "",
    **sharing: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels in rows of `columns`, each `size` inches.

    Given the user's `ax`, that is the one panel, and the figure is theirs. If `count` can be more
    than 1, `for_one` is a sentence that tells them how to get one panel.
    """
    if ax is not None:
        if count != 1:
            raise InputError(
                f"This plot needs {count:,} panels, and ax holds one. {for_one} To draw them all, "
                "leave out ax."
            )
        # A subfigure's `figure` is the whole one. Ours adds nothing public to matplotlib's class.
        return cast(Figure, ax.figure.figure), [ax]
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width, height = size or {1: (7.0, 4.0), 2: (4.6, 3.4)}.get(columns, (9.6 / columns, 2.4))
    figure = Figure(figsize=(width * columns, height * rows), dpi=110, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for position in range(count, len(axes)):
        axes[position].remove()
        axes[position - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def add_legend(
    owner: Figure | Axes,
    *entries: Any,
    ax: Axes | None,
    above: bool = False,
    loc: str,
    ncols: int = 1,
    bbox_to_anchor: tuple[float, float] | None = None,
    **style: Any,
) -> None:
    """`owner.legend`, placed as asked; or, given the user's `ax`, a legend of that Axes alone.

    There it goes where it hides least, or `above` a panel that is full and has no title.
    """
    if ax is None:
        place: Any = {"loc": loc, "ncols": ncols, "bbox_to_anchor": bbox_to_anchor}
        owner.legend(*entries, **place, **style)
    elif above:
        ax.legend(*entries, loc="lower center", ncols=ncols, bbox_to_anchor=(0.5, 1), **style)
    else:
        ax.legend(*entries, loc="best", **style)


def label_panels(figure: Figure, *, x: str = "", y: str = "", ax: Axes | None) -> None:
    """Label the axes that all the panels share: on the figure, or on the user's `ax`."""
    if x:
        (figure.supxlabel if ax is None else ax.set_xlabel)(x)
    if y:
        (figure.supylabel if ax is None else ax.set_ylabel)(y)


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
