"""Reasons to doubt a TAC update: in the table, in the survey, and in each measure's answer."""

from typing import Any

import numpy as np
import pandas as pd

from salmonjax.tac.data import Data
from salmonjax.tac.outcomes import (
    ABOVE,
    BELOW,
    CONSTANT,
    FLAT,
    LEVELLING,
    NEGLIGIBLE,
    SLOPING,
    WITHIN,
    format_tac,
)

_FEW_YEARS = 8
_TREND_LEVEL = 0.05
_CONFLICT_SIGMAS = 2.0


def on_table(data: Data) -> list[str]:
    """Where a measure turns back as the TAC or the recruitment grows."""
    order = np.argsort(data.recruitments)
    recruitments = data.recruitments[order]
    doubts = []
    for measure, table in zip(data.measures, data.consequences[:, order], strict=True):
        for along, steps, across, places, values in (
            ("TAC", data.tacs, "recruitment", recruitments, table),
            ("recruitment", recruitments, "TAC", data.tacs, table.T),
        ):
            changes = np.diff(values, axis=1)
            usual = np.sign(changes.sum()) or 1
            against = np.argwhere(usual * changes < -1e-12 * np.abs(table).max())
            if len(against):
                place, step = against[0]
                doubts.append(
                    f"The table of '{measure}' is not monotone in {along}: at {across} "
                    f"{places[place]:g} it goes from {values[place, step]:g} to "
                    f"{values[place, step + 1]:g} between {along} {steps[step]:g} and "
                    f"{steps[step + 1]:g}, against its general direction ({len(against)} such "
                    f"step{'s' * (len(against) > 1)}). Look for a typing error or simulation noise."
                )
    return doubts


def on_regression(years: int, trend: float, p_value: float) -> list[str]:
    """A trend in k, or too few years."""
    doubts = []
    if p_value < _TREND_LEVEL:
        doubts.append(
            f"The survey's k has {'risen' if trend > 0 else 'fallen'} by "
            f"{abs(np.expm1(trend)):.1%} a year (p = {p_value:.2g}), so its average may "
            f"{'overstate' if trend > 0 else 'understate'} this year's recruitment. Compare with "
            "a fit to recent years only, by setting the first year."
        )
    if years < _FEW_YEARS:
        doubts.append(
            f"k and sigma come from only {years} years, and the likelihood takes them as "
            "known, so it gives the survey too much weight."
        )
    return doubts


def on_survey(data: Data, sigmas: np.ndarray, implied: float) -> list[str]:
    """A survey that lies many `sigmas` to one side of what every recruitment would give."""
    if sigmas.min() <= _CONFLICT_SIGMAS and sigmas.max() >= -_CONFLICT_SIGMAS:
        return []
    return [
        f"The survey points to a recruitment of {format_tac(implied)}, far outside the "
        f"table's {data.recruitments.min():g} to {data.recruitments.max():g}, so the update "
        "stops at the table's edge. Widen the table; or, if it gives multiples of average "
        "recruitment, set the recruitment scale to 'mean'."
    ]


def on_catch(tacs: np.ndarray, table: pd.DataFrame, catch: float) -> list[str]:
    """A revised TAC that has already been passed."""
    if (table["outcome"] == BELOW).any() and catch >= tacs[0] and catch > 0:
        revised = f"below {format_tac(tacs[0])}"
    elif table["tac"].min() < catch:
        revised = format_tac(table["tac"].min())
    else:
        return []
    return [
        f"The revised TAC, {revised}, is less than the {format_tac(catch)} already caught: the "
        "accepted risk has been exceeded."
    ]


def on_answers(
    tacs: np.ndarray, table: pd.DataFrame, curves: np.ndarray, solutions: np.ndarray
) -> list[str]:
    """Measures with no answer in the table, with a loose one, or with more than one."""
    doubts = []
    limited = table["outcome"].isin([WITHIN, BELOW]).any()
    for row, after, roots in zip(table.itertuples(), curves, solutions, strict=True):
        if row.outcome == ABOVE:
            found, advice = _above(tacs, row, after)
            doubts.append(f"{found} {'Another measure sets the TAC.' if limited else advice}")
        elif row.outcome == BELOW:
            doubts.append(_below(tacs, row, after))
        elif row.outcome == WITHIN:
            others = table[table["measure"] != row.measure]
            doubts += _within(tacs, row, after, roots[np.isfinite(roots)], others)
        else:
            doubts.append(
                f"'{row.measure}' is the same at the smallest and the largest TAC, so it cannot "
                "guide the update. Use another measure or, if even the smallest TAC cannot be "
                "caught in full, add smaller ones."
            )
    return doubts


def _above(tacs: np.ndarray, row: Any, after: np.ndarray) -> tuple[str, str]:
    """What was found, and what to do if no other measure sets the TAC."""
    largest = format_tac(tacs[-1])
    if row.curve == SLOPING:
        found = (
            f"For '{row.measure}' the comparable TAC is above the largest in the table, "
            f"{largest}, and is not extrapolated."
        )
        return found, f"Add larger TACs to the table, if more than {largest} can be caught."
    found = (
        f"For '{row.measure}' every TAC in the table is less risky than was accepted (a value of "
        f"{row.criterion:.4g}), and {_course(tacs, row.curve, after)}."
    )
    instead = "the TAC by another measure, or by what can be caught."
    if row.curve == FLAT:
        cause = "If that is because no more can be caught, no larger TAC will reach that risk."
        return f"{found} {cause}", f"Set {instead}"
    advice = (
        f"Larger TACs can help only if more than {largest} can be caught. If not, set {instead}"
    )
    return f"{found} There may be no TAC that reaches that risk.", advice


def _below(tacs: np.ndarray, row: Any, after: np.ndarray) -> str:
    if not tacs[0]:
        return (
            f"For '{row.measure}' no TAC carries the accepted risk. Even a closure is riskier: "
            f"{after[0]:.4g} against {row.criterion:.4g}. A TAC of 0 comes nearest."
        )
    if row.curve == SLOPING:
        return (
            f"For '{row.measure}' the comparable TAC is below the smallest in the table, "
            f"{format_tac(tacs[0])}, and is not extrapolated. Add smaller TACs to the table, down "
            "to 0."
        )
    advice = "Even a closure may not restore that risk. Add a TAC of 0 to the table to find out."
    if row.curve == CONSTANT:
        advice = "Perhaps none of them can be caught in full. Add smaller TACs, down to 0."
    return (
        f"For '{row.measure}' every TAC in the table is riskier than was accepted (a value of "
        f"{row.criterion:.4g}), and {_course(tacs[::-1], row.curve, after[::-1])}. {advice}"
    )


def _course(tacs: np.ndarray, curve: str, after: np.ndarray) -> str:
    """How the measure behaves towards the last of `tacs`, which may run either way."""
    if curve == CONSTANT:
        return f"after the survey the measure is about {after[-1]:.4g} at all of them"
    if curve == LEVELLING:
        return (
            f"the measure is levelling off: it goes only from {after[-2]:.4g} to {after[-1]:.4g} "
            f"between the TACs {format_tac(tacs[-2])} and {format_tac(tacs[-1])}"
        )
    slopes = np.abs(np.diff(after) / np.diff(tacs))
    start = tacs[np.flatnonzero(slopes > NEGLIGIBLE * slopes.max())[-1] + 1]
    way = "up" if tacs[-1] > tacs[0] else "down"
    return f"the measure stays at about {after[-1]:.4g} from a TAC of {format_tac(start)} {way}"


def _within(
    tacs: np.ndarray, row: Any, after: np.ndarray, roots: np.ndarray, others: pd.DataFrame
) -> list[str]:
    if row.curve in (FLAT, CONSTANT):
        low, high = map(format_tac, _stretch(tacs, row, after))
        found = (
            f"'{row.measure}' is at its accepted value, {row.criterion:.4g}, at every TAC from "
            f"{low} to {high}, so it cannot guide the choice among them. The one nearest the "
            "initial TAC is reported."
        )
        if row.tac < others["tac"].min() and not (others["outcome"] == BELOW).any():
            found += f" Without this measure the TAC would be {format_tac(others['tac'].min())}."
        return [found]
    if len(several := dict.fromkeys(f"{root:,.4g}" for root in roots)) > 1:
        return [
            f"For '{row.measure}' several TACs carry the comparable risk: {', '.join(several)}. "
            "The one nearest the initial TAC is reported."
        ]
    if row.curve == LEVELLING:
        return [
            f"'{row.measure}' hardly changes with the TAC near {format_tac(row.tac)}, so a small "
            "error in the table or the survey could move that answer far. Compare the answers "
            "under other priors and by other measures."
        ]
    return []


def _stretch(tacs: np.ndarray, row: Any, after: np.ndarray) -> tuple[float, float]:
    """The ends of the unbroken run of TACs, around the answer, that meet the criterion."""
    misses = tacs[np.abs(after - row.criterion) > 1e-9 * max(np.abs(after).max(), 1e-3)]
    low = misses[misses < row.tac].max(initial=-np.inf)
    high = misses[misses > row.tac].min(initial=np.inf)
    run = tacs[(tacs > low) & (tacs < high)]
    return run[0], run[-1]
