import numpy as np
import pytest
from scipy import stats

import salmonjax as sj
from tests.prp.oracle import CHINOOK, CHUM

DRAWS = 100_000
TOLERANCE = 4 * np.sqrt(0.25 / DRAWS)


def chance_below(prp):
    x = np.log(CHINOOK.query("year <= 2000")["escapement"])
    return stats.t.cdf(np.log(prp), 19, x.mean(), x.std() * np.sqrt(21 / 20))


def test_low_years_already_seen_count_towards_the_rule():
    # The last two counts are 5,404 and 3,076, and both are later than the fitted years.
    result = sj.prp.risk(CHINOOK, decline=0, last_year=2000)
    for prp, still_needed in ((3000, 5), (3500, 4), (5500, 1)):
        outlook, chance = result.outlook(prp), chance_below(prp)
        assert outlook["year"].tolist() == [2003, 2004, 2005, 2006, 2007]
        ahead = np.arange(1, 6)
        np.testing.assert_allclose(outlook["all_below"], chance**ahead, atol=TOLERANCE)
        expected = np.where(ahead >= still_needed, chance**still_needed, 0)
        np.testing.assert_allclose(outlook["action"], expected, atol=TOLERANCE)


def test_a_missing_year_breaks_the_run():
    result = sj.prp.risk(CHINOOK[CHINOOK["year"] != 2001], decline=0, last_year=2000)
    assert (result.outlook(5500)["action"] > 0).tolist() == [False, False, False, True, True]


def test_ar1_starts_from_the_last_count_and_declines_by_equation_13():
    result = sj.prp.risk(CHUM, decline=0.5, prp=150_000)
    fit, rng = result.summary().query("used").iloc[0], np.random.default_rng(0)
    constant = (1 - fit["phi"]) * (fit["mu"] + np.log(0.5))
    x, below, expected = np.log(198_683), True, []
    for _ in range(5):
        x = (
            fit["phi"] * x
            + constant
            + np.sqrt(fit["forecast_variance"]) * rng.standard_t(35, DRAWS)
        )
        below &= x <= np.log(150_000)
        expected.append(below.mean())
    outlook = result.outlook().query("decline > 0")
    np.testing.assert_allclose(outlook["all_below"], expected, atol=np.sqrt(2) * TOLERANCE)
    assert outlook["risk"].tolist() == pytest.approx(
        [1, 1, 1, 1, 1 - outlook["all_below"].iloc[-1]]
    )


def test_there_is_no_outlook_from_a_zero():
    result = sj.prp.risk(CHINOOK.replace({3076: 0}), last_year=2001)
    with pytest.warns(sj.DoubtfulResultWarning, match=r"latest count \(2002\) is 0"):
        assert result.outlook(3000).empty
