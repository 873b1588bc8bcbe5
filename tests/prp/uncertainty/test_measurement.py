import numpy as np
import pytest
from scipy import stats

import salmonjax as sj
from tests.prp import oracle
from tests.prp.oracle import CHINOOK, CHUM


def test_the_published_variances_and_shift():
    result = sj.prp.measurement_error(sj.prp.risk(CHINOOK, prp=4000))
    # The paper adds CV^2 to a variance that it has already rounded to 0.143.
    np.testing.assert_allclose(result.summary()["variance"], [0.143, 0.166, 0.233], atol=0.001)
    assert result.summary()["error_share"].round(2).tolist() == [0, 0.14, 0.39]
    risks = result.curves().pivot(index="cv", columns="decline", values="risk")
    assert risks[0.0].is_monotonic_decreasing and risks[0.25].is_monotonic_increasing


def test_a_depensatory_index_follows_table_3():
    result = sj.prp.risk(CHINOOK, decline=0, prp=4000)
    index = sj.prp.measurement_error(result, cv=0.3, scale=0.4, depensation=0.7)
    x = np.log(CHINOOK["escapement"])
    variance = x.var() * 23 / 22
    mean, sd = np.log(0.4) + 0.7 * x.mean(), np.sqrt(0.7**2 * variance + 0.3**2)
    row = index.curves().iloc[-1]
    assert row["index_prp"] == pytest.approx(0.4 * 4000**0.7)
    assert row["risk"] == pytest.approx(stats.t.cdf(np.log(row["index_prp"]), 21, mean, sd) ** 5)
    factor = np.sqrt(variance / (variance + 0.3**2 / 0.7**2))
    assert index.summary().loc[1, ["mean", "z_factor"]].tolist() == pytest.approx([mean, factor])


def test_under_ar1_the_error_is_not_autocorrelated():
    result = sj.prp.risk(CHUM, decline=0, prp=1e5)
    row = sj.prp.measurement_error(result, cv=0.3, depensation=0.75).curves().iloc[-1]
    expected, error = oracle.equation_11(result.summary().iloc[-1], 1e5, 5, noise=0.4)
    assert row["risk"] == pytest.approx(expected, abs=4 * np.hypot(error, row["mc_error"]))


@pytest.mark.parametrize(
    "options", [{"cv": 15}, {"depensation": 0}, {"depensation": 1.5}, {"scale": 0}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(sj.InputError, match=f"{next(iter(options))} is"):
        sj.prp.measurement_error(sj.prp.risk(CHINOOK), **options)
