"""Which fits of a batch need a second look."""

import pandas as pd

from salmonjax.studies import jobs
from salmonjax.tables.names import counted, listed


def batch_doubts(outcomes: pd.DataFrame) -> tuple[str, ...]:
    """A warning for the fits that failed, did not converge, or have warnings of their own."""

    def named(rows: pd.DataFrame, what: str) -> str:
        return f"{counted(len(rows), 'fit')} {what}: {listed(rows['name'])}."

    ended = {kind: outcomes[outcomes["outcome"] == kind] for kind in jobs.OUTCOMES}
    doubts = []
    if len(rows := ended[jobs.FAILED]):
        which = "The first: " if len(rows) > 1 else ""
        doubts.append(f"{named(rows, 'failed')} {which}{rows['message'].iloc[0]}")
    if len(rows := ended[jobs.NOT_CONVERGED]):
        doubts.append(f"{named(rows, 'did not converge')} Do not quote those estimates.")
    if len(rows := ended[jobs.CONVERGED].query("message != ''")):
        doubts.append(f"{named(rows, 'converged with warnings')} Read each one's message.")
    return tuple(doubts)
