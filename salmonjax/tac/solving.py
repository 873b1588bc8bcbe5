"""Solving many cases at once, and saying why a case has no answer."""

from collections.abc import Sequence

import jax
import numpy as np
import pandas as pd

from salmonjax._runtime import computing
from salmonjax.tac.data import Data
from salmonjax.tac.kernels import ComparableTac, comparable_tacs

WITHIN, ABOVE, BELOW, NO_SOLUTION = "within_table", "above_table", "below_table", "no_solution"


def solve(
    data: Data,
    priors: np.ndarray,
    log_likelihoods: np.ndarray,
    initial_tac: float,
    device: str | None,
) -> ComparableTac:
    """The kernel's result as NumPy arrays, with leading axes for case and measure."""
    priors, log_likelihoods = np.broadcast_arrays(np.atleast_2d(priors), log_likelihoods)
    with computing(device):
        return jax.device_get(
            comparable_tacs(data.tacs, data.consequences, priors, log_likelihoods, initial_tac)
        )


def answers(data: Data, solved: ComparableTac, name: str, cases: Sequence[object]) -> pd.DataFrame:
    """One row for each case and measure: the revised TAC, the outcome and the criterion."""
    after, criterion = np.asarray(solved.after), np.asarray(solved.criterion)
    # A larger TAC is the riskier one, so a measure's slope tells which of its ends is the bad one.
    towards_risk = np.sign(after[..., -1] - after[..., 0])
    excess_risk = towards_risk * (after[..., 0] - criterion)
    outcome = np.select(
        [np.isfinite(solved.tac), excess_risk < 0, excess_risk > 0],
        [WITHIN, ABOVE, BELOW],
        NO_SOLUTION,
    )
    rows = pd.MultiIndex.from_product([cases, data.measures], names=[name, "measure"])
    return rows.to_frame(index=False).assign(
        tac=np.ravel(solved.tac), outcome=outcome.ravel(), criterion=criterion.ravel()
    )


def table_doubts(data: Data) -> list[str]:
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


def answer_doubts(data: Data, table: pd.DataFrame, solutions: np.ndarray) -> list[str]:
    """Measures with no answer in the table, or with more than one."""
    doubts = []
    for row, roots, values in zip(table.itertuples(), solutions, data.consequences, strict=True):
        found = list(dict.fromkeys(f"{root:,.4g}" for root in roots[np.isfinite(roots)]))
        if row.outcome in (ABOVE, BELOW):
            side, edge, more = (
                ("above the largest", data.tacs[-1], "larger")
                if row.outcome == ABOVE
                else ("below the smallest", data.tacs[0], "smaller")
            )
            advice = f"Add {more} TACs to the table." if edge else "Even a closure is riskier."
            doubts.append(
                f"For '{row.measure}' the comparable TAC is {side} in the table, {edge:,.10g}, "
                f"and is not extrapolated. {advice}"
            )
        elif row.outcome == NO_SOLUTION or not np.diff(values).any():
            doubts.append(
                f"'{row.measure}' is the same at the smallest and the largest TAC, so it cannot "
                "guide the update. Use another measure."
            )
        elif len(found) > 1:
            doubts.append(
                f"For '{row.measure}' several TACs carry the comparable risk: {', '.join(found)}. "
                "The one nearest the initial TAC is reported."
            )
    return doubts
