import re

import pandas as pd

from salmonjax.inference.diagnostics import STATISTICS
from salmonjax.inference.verdict import judge


def test_the_advice_on_states_never_asks_for_fewer_draws_than_that_on_leading_quantities():
    table = pd.DataFrame({"quantity": ["alpha", "state"], **dict.fromkeys(STATISTICS, 1.0)})
    table = table.assign(ess_bulk=[40.0, 90.0], ess_tail=500.0)
    run = {"divergences": 0, "chains": 4, "iterations": 100, "max_iterations": None}
    _, doubts = judge(table, ["alpha"], run)
    # Ten times the iterations give alpha an ESS of 400, and the advice adds a half.
    assert [re.search(r"[Aa]bout ([\d,]+)", each)[1] for each in doubts] == ["1,500", "1,500"]
