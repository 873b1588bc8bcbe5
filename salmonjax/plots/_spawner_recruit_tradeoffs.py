"""The trade-off between harvest and weak stocks, for a fit or for hypothetical stocks."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from salmonjax._errors import InputError
from salmonjax.plots._spawner_recruit_panels import draw_band, shortened, top_legend
from salmonjax.plots._style import BLUE, GREEN, INK, ORANGE, RED, Figure, label_fish, panels, styled
from salmonjax.spawner_recruit.advice.hypothetical import HypotheticalTradeoffs
from salmonjax.spawner_recruit.result import Fit

_RISKS = {"overfished": ORANGE, "extirpated": RED}
_DASHES = ("-", "--", ":", "-.")


@styled
def tradeoffs(
    fit: Fit | HypotheticalTradeoffs | Mapping[str, HypotheticalTradeoffs],
    *,
    basis: str = "median",
) -> Figure:
    """Equilibrium harvest and escapement by exploitation rate, and their cost in weak stocks.

    Args:
        fit: A fit, or the result of `hypothetical_tradeoffs`, or up to four of those by name.
        basis: Of a fit's curves; see `Fit`.
    """
    if isinstance(fit, Fit):
        return _of_a_fit(fit, basis)
    systems: Any = fit if isinstance(fit, Mapping) else {"": fit}
    for each in systems.values():
        if not isinstance(each, HypotheticalTradeoffs):
            raise InputError(
                f"Cannot plot this {type(each).__name__}. Give the result of fit, regress or load "
                "by itself, or results of hypothetical_tradeoffs."
            )
    if not 1 <= len(systems) <= len(_DASHES):
        raise InputError(f"There are {len(systems)} sets of stocks. Give 1 to {len(_DASHES)}.")
    if basis != "median":
        raise InputError("Hypothetical stocks do not vary, so they have no basis. Leave it out.")
    return _of_hypothetical(systems)


def _of_a_fit(fit: Fit, basis: str) -> Figure:
    curves = dict(list(fit.tradeoffs(basis=basis).groupby("quantity")))
    harvest = curves["harvest"]
    rates = harvest["exploitation_rate"].to_numpy()
    best = int(harvest["median"].argmax())
    figure, (fish, risk, frontier) = _panels()
    draw_band(fish, rates, curves["spawners"], GREEN, "Escapement")
    draw_band(fish, rates, harvest, BLUE, "Harvest")
    top = min(curves["spawners"]["q97.5"].max(), 2 * curves["spawners"]["median"].max())
    top = 1.05 * max(top, min(harvest["q97.5"].max(), 2 * harvest["median"].max())) or 1
    title = "Long-run means" if basis == "stochastic" else "At equilibrium"
    fish.set(title=f"{title} ({basis} basis)", ylim=(0, top))
    several = len(fit.stocks) > 1
    for name, colour in _RISKS.items():
        share = curves[name]
        if several:
            risk.fill_between(rates, share["q2.5"], share["q97.5"], color=colour, alpha=0.2, lw=0)
        risk.plot(rates, share["mean"], color=colour, label=name.capitalize())
        frontier.plot(harvest["median"][: best + 1], share["mean"][: best + 1], color=colour)
    for step in range(10, best + 1, 10):
        place = harvest["median"].iloc[step], curves["overfished"]["mean"].iloc[step]
        frontier.plot(*place, "o", color=INK, markersize=3)
        frontier.annotate(
            f"{rates[step]:.1f}", place, (-5, 3), textcoords="offset points", ha="right"
        )
    measure = "Expected share of stocks" if several else "Probability"
    risk.set_ylabel(measure)
    frontier.set(xlabel="Median harvest", ylabel=measure, xlim=(0, None), ylim=(0, None))
    label_fish(frontier.xaxis)
    top_legend(figure, fish, risk)
    return figure


def _of_hypothetical(systems: Mapping[str, HypotheticalTradeoffs]) -> Figure:
    """The last panel has both objectives as shares, so that systems of any size compare."""
    figure, (fish, risk, frontier) = _panels()
    for (name, system), dashes in zip(systems.items(), _DASHES, strict=False):
        table = system.summary()
        rates, named = table["exploitation_rate"], dashes == _DASHES[0]
        for axis, column, label, colour in (
            (fish, "spawners", "Escapement", GREEN),
            (fish, "harvest", "Harvest", BLUE),
            *((risk, column, column.capitalize(), own) for column, own in _RISKS.items()),
        ):
            axis.plot(rates, table[column], dashes, color=colour, label=label * named)
        rising = table[: int(table["harvest"].argmax()) + 1]
        spared = 1 - rising["overfished"]
        frontier.plot(rising["share_of_msy"], spared, dashes, color=INK, label=shortened(str(name)))
    fish.set(title="At equilibrium", ylim=(0, None))
    risk.set_ylabel("Share of stocks")
    frontier.set(xlabel="Harvest, as a share of MSY", ylabel="Share of stocks not overfished")
    frontier.set(xlim=(0, 1.02), ylim=(0, 1.02))
    frontier.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if any(systems):
        frontier.legend(loc="lower left")
    top_legend(figure, fish, risk)
    return figure


def _panels() -> tuple[Figure, list[Axes]]:
    figure, (fish, risk, frontier) = panels(3, size=(3.15, 3.2))
    fish.set_ylabel("Fish")
    label_fish(fish.yaxis)
    risk.set(title="Risk", ylim=(0, 1.02))
    frontier.set_title("Trade-off, by rate up to MSY")
    for axis in (fish, risk):
        axis.set(xlabel="Exploitation rate", xlim=(0, 1))
    for axis in (risk, frontier):
        axis.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure, [fish, risk, frontier]
