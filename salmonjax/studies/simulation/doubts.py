"""What a simulation study assumed, and the reasons to doubt its scores."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from salmonjax.spawner_recruit.operating import OperatingModel
from salmonjax.spawner_recruit.recruitment.curves import choose_curve
from salmonjax.studies.jobs import FAILED, NOT_CONVERGED
from salmonjax.studies.running import reuse_notes
from salmonjax.tables.names import counted, listed


def mismatches(model: OperatingModel, assumed: dict[str, Any], used: Sequence[str]) -> list[str]:
    """Where the estimators' assumptions differ from the simulated system."""
    form, productivity = choose_curve(assumed["curve"]), assumed["productivity"]
    wrong = [f"assume a {form.title} curve"] * (form != model.form)
    if productivity != model.productivity:
        wrong.append(f"assume {productivity.replace('_', '-')} productivity")
    wrong += [f"leave out {name}" for name in model.covariate_names if name not in used]
    notes = [f"Unlike the simulated system, the estimators {' and '.join(wrong)}."] * bool(wrong)
    return notes + ["The truth is at recent productivity."] * model.walk


def study_notes(fits: pd.DataFrame, scored: pd.DataFrame) -> tuple[str, ...]:
    """What was reused, and what could not be scored in full."""
    notes = ["Simulated results.", *reuse_notes(fits)]
    if short := int((fits["stocks_left_out"] > 0).sum()):
        notes.append(
            f"{counted(short, 'regression')} left out stocks with under 3 complete broods. Their "
            "mixed-stock reference points are compared with the truth for the stocks they kept."
        )
    if zeros := scored.loc[scored["truth"] == 0, "replicate"].nunique():
        notes.append(
            f"In {counted(zeros, 'replicate')} a true value is 0, as for a stock that cannot "
            "replace itself. It has no relative error, so it counts only towards coverage."
        )
    return tuple(notes)


def study_doubts(fits: pd.DataFrame, collapsed: list[int]) -> tuple[str, ...]:
    """The fits that failed or did not converge, and the replicates in which a stock collapsed."""

    def counts(rows: pd.DataFrame) -> str:
        by_estimator = rows["estimator"].value_counts(sort=False)
        return ", ".join(f"{name} {count}" for name, count in by_estimator.items())

    doubts = []
    if len(rows := fits[fits["outcome"] == NOT_CONVERGED]):
        doubts.append(
            f"{len(rows):,} of {counted(len(fits), 'fit')} did not converge ({counts(rows)}). They "
            "are included in the results; compare with the converged fits alone."
        )
    if len(rows := fits[fits["outcome"] == FAILED]):
        doubts.append(
            f"{len(rows):,} of {counted(len(fits), 'fit')} failed and gave no estimate "
            f"({counts(rows)}). The first: {rows['message'].iloc[0]}"
        )
    if collapsed:
        doubts.append(
            f"A stock fell below a thousandth of its S_MSY in replicate {listed(collapsed)}, so "
            "the data there say almost nothing about its capacity."
        )
    return tuple(doubts)
