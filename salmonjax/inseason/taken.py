"""The harvest already taken in the whole river, which must hold the downstream harvest.

The run counts the fish caught downstream. A harvest taken that left some of them out would offer
them for harvest a second time.
"""

import numpy as np
import pandas as pd

from salmonjax._errors import InputError

TAKEN_ADVICE = (
    "Give the whole river's harvest so far, downstream harvest included; or give 0, and harvests "
    "are totals for the season."
)


def leaves_out_downstream(days: pd.DataFrame) -> np.ndarray:
    """Whether each day has a `harvest_taken`, and it is less than the `downstream_harvest`."""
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
