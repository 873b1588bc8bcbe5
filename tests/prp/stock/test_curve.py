import numpy as np
import pytest
from scipy import stats

import salmonjax as sj
from tests.prp.oracle import CHINOOK, CHUM


def test_the_prp_for_a_risk_matches_the_t_quantile():
    table = sj.prp.risk(CHINOOK, years=[1, 5]).prp_for_risk([0.001, 0.1, 0.999])
    x = np.log(CHINOOK["escapement"])
    action = np.where(table["decline"], 1 - table["risk"], table["risk"])
    level = stats.t.ppf(action ** (1 / table["years"]), 21, x.mean(), x.std() * np.sqrt(23 / 22))
    np.testing.assert_allclose(table["prp"], np.exp(level) * (1 - table["decline"]), rtol=1e-4)
    assert (table["mc_error"] == 0).all()


def test_under_ar1_the_prp_for_a_risk_gives_that_risk():
    result = sj.prp.risk(CHUM)
    for row in result.prp_for_risk(0.1).itertuples():
        risk = result.curves(row.prp).set_index("decline")["risk"][row.decline]
        assert risk == pytest.approx(0.1, abs=1e-4)


@pytest.mark.parametrize("table", [CHINOOK, CHUM])
@pytest.mark.parametrize("cost_ratio", [1, 3])
def test_the_balanced_prp_equates_the_weighted_risks(table, cost_ratio):
    result = sj.prp.risk(table)
    balanced = result.balanced_prp(cost_ratio=cost_ratio)
    assert balanced["decline"].tolist() == [0.25, 0.5]
    for row in balanced.itertuples():
        risks = result.curves(row.prp).set_index("decline")["risk"][[0.0, row.decline]]
        assert risks.tolist() == pytest.approx([row.unneeded_action, row.mistaken_inaction])
        assert row.unneeded_action == pytest.approx(cost_ratio * row.mistaken_inaction, abs=2e-4)


@pytest.mark.slow
def test_the_error_of_a_prp_is_its_spread_between_seeds():
    rows = [
        sj.prp.risk(CHUM, decline=0, draws=10_000, seed=seed).prp_for_risk() for seed in range(40)
    ]
    prp, error = np.array([row.loc[0, ["prp", "mc_error"]] for row in rows], float).T
    low, high = np.sqrt(stats.chi2.ppf([1e-4, 1 - 1e-4], 39) / 39)
    assert low < prp.std(ddof=1) / error.mean() < high
