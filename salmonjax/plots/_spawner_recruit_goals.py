"""Plots of an escapement goal."""

import numpy as np
from matplotlib.axes import Axes

from salmonjax._errors import InputError
from salmonjax.plots._spawner_recruit_panels import draw_band, top_legend
from salmonjax.plots._style import BLUE, GREEN, GREY, INK, Figure, label_fish, panels, styled
from salmonjax.spawner_recruit.advice.goals import EscapementGoal

_TITLES = {
    "optimal_yield": "Optimal yield: at least this share of MSY",
    "optimal_recruitment": "Optimal recruitment: at least this share of the maximum",
    "overfishing": "Overfishing: too few spawners for this share of MSY",
}
_DASHES = ("--", "-.", ":")


@styled
def goal_profiles(goal: EscapementGoal) -> Figure:
    """The optimal yield, optimal recruitment and overfishing profiles, with the goal range."""
    _check(goal)
    figure, axes = panels(3, columns=1, size=(8.6, 2.1), sharex=True)
    for axis, (name, title) in zip(axes, _TITLES.items(), strict=True):
        dashes = iter(_DASHES)
        profiles = goal.profiles[goal.profiles["profile"] == name]
        for share, rows in reversed(list(profiles.groupby("share"))):
            chosen = share == goal.share
            axis.plot(
                rows["spawners"],
                rows["probability"],
                color=BLUE if chosen else GREY,
                linestyle="-" if chosen else next(dashes),
                linewidth=1.8 if chosen else 1.1,
                label=f"Share {100 * share:g}%",
            )
        if name == f"optimal_{goal.criterion}":
            axis.axhline(goal.probability, color=GREEN, linewidth=0.8, label="Probability asked")
        axis.set(title=title, ylabel="Probability", ylim=(0, 1.03))
        _context(axis, goal, past=axis is axes[-1])
    axes[-1].set_xlabel(_spawners(goal))
    top_legend(figure, *axes)
    return figure


@styled
def expected_yield(goal: EscapementGoal) -> Figure:
    """Expected yield and recruits by escapement, with 80% and 95% intervals and the goal range."""
    _check(goal)
    figure, axes = panels(2)
    for axis, name in zip(axes, ("yield", "recruits"), strict=True):
        rows = goal.expected_yield[goal.expected_yield["quantity"] == name]
        draw_band(axis, rows["spawners"], rows, label="Median, 80% and 95% intervals")
        axis.fill_between(rows["spawners"], rows["q10"], rows["q90"], color=BLUE, alpha=0.2, lw=0)
        top = 1.05 * min(rows["q97.5"].max(), 1.5 * rows["q90"].max())
        axis.set(xlabel=_spawners(goal), ylabel=f"Expected {name}", ylim=(0, top if top > 0 else 1))
        label_fish(axis.yaxis)
        _context(axis, goal, past=True)
    top_legend(figure, *axes)
    return figure


def _context(axis: Axes, goal: EscapementGoal, *, past: bool) -> None:
    edge = goal.profiles["spawners"].max() or 1
    if goal.range is not None:
        lower, upper = goal.range
        upper = max(lower, edge) if np.isinf(upper) else upper
        axis.axvspan(lower, upper, color=GREEN, alpha=0.15, linewidth=0, label="Goal range")
    if past:
        seen, along = goal.past_escapements, axis.get_xaxis_transform()
        axis.plot(
            seen, np.full(len(seen), 0.03), "|", color=INK, transform=along, label="Past years"
        )
    axis.set_xlim(0, edge)
    label_fish(axis.xaxis)


def _spawners(goal: EscapementGoal) -> str:
    return f"Escapement ({goal.basis} basis)"


def _check(goal: EscapementGoal) -> None:
    if not isinstance(goal, EscapementGoal):
        raise InputError(f"goal is a {type(goal).__name__}. Give the result of escapement_goal.")
