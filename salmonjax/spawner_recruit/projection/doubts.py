"""What a projection or a frontier assumed, and the reasons to doubt it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.projection.futures import Simulator
from salmonjax.spawner_recruit.projection.kernels import Future
from salmonjax.spawner_recruit.result import Fit

NO_SURPLUS = (
    "At this productivity there is probably no surplus to take, so the only default rule is no "
    "fishing. Give rules of your own to try others."
)

_ROUGH_CATCH = 0.05


def risk_meaning(simulator: Simulator) -> str:
    """What the overall risk is the probability of."""
    whose = {"worst": "the weakest stock", "mean": "a stock chosen at random"}
    stock = whose[simulator.risk_measure] if len(simulator.fit.stocks) > 1 else "the stock"
    first, last = simulator.calendar[[simulator.burn_in, -1]]
    return (
        f"Risk is the probability that {stock} is below {simulator.describe_limit()} in a given "
        f"year of {first}-{last}."
    )


def projection_notes(simulator: Simulator) -> tuple[str, ...]:
    """What risk means, and what was assumed of the years to come."""
    notes = [
        risk_meaning(simulator),
        f"Forecasts have a CV of {simulator.forecast_cv:g}, and fishing mortality misses its "
        f"target with a CV of {simulator.implementation_cv:g}.",
        *simulator.productivity_notes(),
    ]
    if simulator.fit.parts.varies:
        notes += simulator.fit.parts.notes()
    if not simulator.process_error:
        notes.append("Recruitment and maturity do not vary, so risk is understated.")
    if simulator.monitored_share < 1:
        notes.append(
            "Totals and rules are for the whole river, of which the fitted stocks make up "
            f"{simulator.monitored_share:.3g}."
        )
    return tuple(notes)


def inherited_doubts(fit: Fit) -> list[str]:
    """A result is no better than the fit behind it."""
    return [f"In the fit behind this result: {doubt}" for doubt in fit.warnings]


def projection_doubts(
    simulator: Simulator, futures: Future, summary: pd.DataFrame
) -> tuple[str, ...]:
    """The fit's own, a rough mean catch, and stocks that have no benchmarks."""
    doubts = inherited_doubts(simulator.fit)
    if (rough := (summary["catch_mc_error"] / summary["mean_catch"]).max()) > _ROUGH_CATCH:
        doubts.append(
            f"Mean catch has a Monte Carlo error of up to {rough:.1%}, because a few futures "
            "dominate it. Raise draws, and compare the medians by year."
        )
    lost = zip(simulator.fit.stocks, np.isinf(futures.limit).mean(axis=0), strict=True)
    if shares := [f"{stock} in {share:.2%}" for stock, share in lost if share > 0]:
        doubts.append(
            f"Where a stock cannot replace itself ({', '.join(shares)} of the futures) it has no "
            "benchmarks, and counts as below its limit in every year. A limit in fish avoids this."
        )
    return tuple(doubts)


def infeasible(family: str, limits: Sequence[float], closed: float) -> str:
    """That no rule met these limits, and what to try. `closed` is the risk with no fishing."""
    listed = ", ".join(f"{limit:.3g}" for limit in limits)
    advice = (
        "Accept more risk, or set a lower limit on spawners."
        if closed > max(limits)
        else "Accept more risk, raise tuning_draws, or give the rule wider bounds or another start."
    )
    return (
        f"Infeasible: no {family} rule was found with a risk of at most {listed}. With no fishing "
        f"at all the risk is {closed:.3f}. {advice}"
    )


def frontier_doubts(table: pd.DataFrame, family: str, closed: float) -> tuple[str, ...]:
    """The limits that no rule met, and the rules that the search could not move."""
    doubts = []
    if missed := table.loc[~table["feasible"], "risk_limit"].tolist():
        doubts.append(infeasible(family, missed, closed))
    for row in table[table["feasible"]].itertuples():
        if row.catch == 0:
            doubts.append(
                f"The rule found for a risk of {row.risk_limit:.3g} never opens the fishery, so "
                "the search had no gradient to follow. Start it from a rule that fishes."
            )
    return tuple(doubts)
