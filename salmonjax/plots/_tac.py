"""Plots of a comparable-risk TAC update."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from salmonjax._errors import InputError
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

if TYPE_CHECKING:
    from salmonjax.tac import SurveyRegression, Update


@styled
def tac_update(result: "Update", *, ax: Axes | None = None) -> Figure:
    """Each measure's expected consequence against the TAC, before and after the survey."""
    count = len(result.table)
    figure, axes = panels(
        count,
        size=(3.2, 3.2) if count > 2 else None,
        ax=ax,
        for_one="Update the TAC with one measure of consequence.",
    )
    for axis, row in zip(axes, result.table.itertuples(), strict=True):
        curves = result.expected[result.expected["measure"] == row.measure]
        axis.plot(curves["tac"], curves["before"], ".-", color=GREY, label="Before the survey")
        axis.plot(curves["tac"], curves["after"], ".-", color=BLUE, label="After the survey")
        axis.axhline(row.criterion, color=INK, linestyle=":", linewidth=1, label="Accepted")
        axis.plot(result.initial_tac, row.criterion, "o", color=INK, label="Initial TAC")
        if result.table["tac"].notna().any():
            axis.plot(row.tac, row.criterion, "D", color=ORANGE, ms=7, label="Revised TAC")
        answer = result.describe(row.tac, row.outcome, row.curve)
        axis.set(title=f"{row.measure}: {answer}", xlabel="TAC")
        label_fish(axis.xaxis)
    label_panels(figure, y="Expected consequence", ax=ax)
    add_legend(
        figure, *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, ax=ax
    )
    return figure


@styled
def tac_recruitment(result: "Update", *, ax: Axes | None = None) -> Figure:
    """The probability of each recruitment before and after the survey."""
    figure, (axis,) = panels(size=(7.0, 3.2), ax=ax)
    table = result.recruitment.sort_values("recruitment")
    recruitments = table["recruitment"]
    width = 0.38 * np.diff(recruitments).min()
    axis.bar(recruitments - width / 2, table["prior"], width, color=GREY, label="Before the survey")
    axis.bar(recruitments + width / 2, table["posterior"], width, color=BLUE, label="After")
    if not table["possible"].all():
        excluded = recruitments[~table["possible"]] + width / 2
        axis.plot(excluded, 0 * excluded, "x", color=INK, clip_on=False, label="Ruled out")
    if len(table) <= 12:
        axis.set_xticks(recruitments)
    axis.set(xlabel="Recruitment", ylabel="Probability")
    label_fish(axis.xaxis)
    add_legend(figure, loc="outside upper center", ncols=3, ax=ax)
    return figure


@styled
def tac_survey(result: "Update | SurveyRegression") -> Figure:
    """Past surveys against recruitment, and k through time."""
    regression: Any = getattr(result, "regression", result)
    if regression is None:
        raise InputError("This update used a given likelihood, so it has no survey to plot.")
    years = regression.years
    figure, (fit, trend) = panels(2)
    span = np.array([years["available"].min(), years["available"].max()])
    spread = np.exp(1.96 * regression.sigma)
    line = regression.k * span
    fit.fill_between(span, line / spread, line * spread, color=BLUE, alpha=0.15, linewidth=0)
    fit.plot(span, line, color=BLUE)
    fit.plot(years["available"], years["survey"], "o", color=INK, markersize=4)
    fit.set(xscale="log", yscale="log", xlabel="Recruits there to be surveyed", ylabel="Survey")
    fit.set_title(f"k = {regression.k:.3g}, sigma = {regression.sigma:.2f}, with 95% band")
    trend.axhline(regression.k, color=BLUE, label="Constant k")
    trend.plot(years["year"], years["trend_k"], "--", color=ORANGE, label="Trend")
    trend.plot(years["year"], years["k"], "o", color=INK, markersize=4)
    trend.set(yscale="log", xlabel="Year", ylabel="Survey per recruit, k")
    trend.set_title(
        f"Trend {np.expm1(regression.trend):+.1%} a year, p = {regression.trend_p_value:.2g}"
    )
    figure.legend(loc="outside lower right", ncols=2)
    label_years(trend.xaxis)
    for scale in (fit.xaxis, fit.yaxis, trend.yaxis):
        low, high = scale.get_view_interval()
        wide = high > 3 * low
        scale.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)) if wide else MaxNLocator(5))
        scale.set_minor_formatter(NullFormatter())
        label_fish(scale)
    return figure


@styled
def tac_response(result: "Update", *, ax: Axes | None = None) -> Figure:
    """The revised TAC that each possible survey result would give."""
    response = result.survey_response()
    figure, (axis,) = panels(size=(7.0, 3.6), ax=ax)
    for position, (measure, rows) in enumerate(response.groupby("measure", sort=False)):
        style = ("-", "--", "-.")[position // len(PALETTE) % 3]
        axis.plot(rows["survey"], rows["tac"], style, label=measure)
    axis.axhline(result.initial_tac, color=GREY, linewidth=1, label="Initial TAC")
    if result.survey is not None:
        axis.axvline(result.survey.estimate, color=INK, linestyle=":", label="This year's survey")
    axis.set(xlabel="Survey result", ylabel="Revised TAC", xlim=(0, response["survey"].max()))
    axis.set_ylim(0, 1.03 * result.data.tacs[-1])
    label_fish(axis.xaxis)
    label_fish(axis.yaxis)
    add_legend(figure, loc="outside right upper", ax=ax)
    return figure
