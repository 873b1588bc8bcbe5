"""What the numbers of an update may be, whether they come as arguments, in a table or typed."""

from typing import Any

import numpy as np
import pandas as pd

from salmonjax._errors import InputError, check_number

LARGEST_RUN = 1e12
# Bounds, as `check_number` takes them.
FISH: dict[str, Any] = {"at_least": 0, "at_most": LARGEST_RUN}
RUN: dict[str, Any] = {"above": 0, "at_most": LARGEST_RUN}
CPUE: dict[str, Any] = {"at_least": 0, "at_most": 1e15}
HARVEST_CV: dict[str, Any] = {"at_least": 0, "at_most": 2}
FORECAST_CV: dict[str, Any] = {"at_least": 0.001, "at_most": 5}
RISK: dict[str, Any] = {"at_least": 0.001, "at_most": 0.999}
MOST_HARVESTS = 1000

TAKEN_ADVICE = (
    "Give the whole river's harvest so far, downstream harvest included; or give 0, and harvests "
    "are totals for the season."
)


def check_fish(name: str, value: Any) -> None:
    """Refuse what is not a count of fish."""
    check_number(name, value, **FISH)


def check_cv(name: str, value: Any) -> None:
    """Refuse what is not the CV of a harvest."""
    check_number(f"{name} (0.15 for 15%)", value, **HARVEST_CV)


def check_goal(goal: Any) -> None:
    """Refuse what is not the two ends of an escapement goal."""
    if np.shape(goal) != (2,):
        raise InputError(f"The goal is {goal!r}. Give its two ends, as in (65000, 120000).")
    check_fish("The goal's lower end", goal[0])
    check_number("The goal's upper end", goal[1], above=goal[0])


def several(values: Any, name: str) -> list[float]:
    """One count of fish or more, as a list."""
    listed = list(values) if np.ndim(values) else [values]
    check_number(f"The number of {name}s", len(listed), at_least=1, at_most=MOST_HARVESTS)
    for value in listed:
        check_fish(name, value)
    return listed


def accepted_risk(risk_limit: float | None, p_star: float | None) -> Any:
    """The highest acceptable risk, given under either of its names; or None."""
    if risk_limit is not None and p_star is not None:
        raise InputError("risk_limit and p_star are two names for one number. Give only one.")
    name, risk = ("risk_limit", risk_limit) if p_star is None else ("p_star", p_star)
    if risk is not None:
        check_number(f"{name} (0.2 for 20%)", risk, **RISK)
    return risk


def leaves_out_downstream(days: pd.DataFrame) -> np.ndarray:
    """Whether each day has a `harvest_taken`, and it is less than the `downstream_harvest`.

    The run counts the fish caught downstream, so such a figure would offer them a second time.
    """
    taken, downstream = days["harvest_taken"].to_numpy(), days["downstream_harvest"].to_numpy()
    return (taken > 0) & (taken < downstream) & ~np.isclose(taken, downstream, rtol=1e-9, atol=0)


def check_taken(days: pd.DataFrame) -> None:
    """Refuse a `harvest_taken` that leaves out some of any day's downstream harvest."""
    if len(short := days[leaves_out_downstream(days)]):
        day = short.iloc[-1]
        raise InputError(
            f"harvest_taken (--harvest-taken) is {day['harvest_taken']:,.10g}, less than the "
            f"downstream_harvest of {day['downstream_harvest']:,.10g} on {day['date']}, so fish "
            f"already caught would be offered again. {TAKEN_ADVICE}"
        )
