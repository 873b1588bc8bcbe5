import numpy as np
import pytest
from scipy import stats
from statsmodels.regression.linear_model import yule_walker
from statsmodels.tsa import stattools

from salmonjax.prp.stock import checks
from tests.prp import oracle

CHUM = np.log(oracle.CHUM["escapement"].to_numpy(float))


@pytest.mark.filterwarnings("ignore:.*plain tuple:FutureWarning")
def test_acf_pacf_and_ljung_box_match_statsmodels():
    expected, q, _ = stattools.acf(CHUM, nlags=8, qstat=True)[:3]
    found, pairs = checks.autocorrelations(CHUM, 8)
    np.testing.assert_allclose(found, expected[1:])
    assert pairs.tolist() == list(range(36, 28, -1))
    partial = [yule_walker(CHUM, lag, method="mle")[0][-1] for lag in range(1, 9)]
    np.testing.assert_allclose(checks.partial_autocorrelations(found), partial)
    assert checks.leftover_correlation(CHUM, fitted=1) == pytest.approx(
        (q[4], stats.chi2.sf(q[4], 4))
    )


def test_years_across_a_gap_are_not_paired():
    values = CHUM.copy()
    values[1::2] = np.nan
    acf, pairs = checks.autocorrelations(values, 2)
    assert pairs.tolist() == [0, 18]
    assert np.isnan(acf[0]) and np.isfinite(acf[1])
    assert np.isnan(checks.partial_autocorrelations(acf)).all()


def test_kolmogorov_smirnov_gives_the_published_p_values():
    chinook = np.log(oracle.CHINOOK["escapement"].to_numpy(float))
    assert checks.lognormality(chinook).p_value == pytest.approx(0.996, abs=5e-4)
    # For chum the paper's figure is the large-sample p-value of the same statistic.
    asymptotic = stats.kstwobign.sf(np.sqrt(37) * checks.lognormality(CHUM).statistic)
    assert asymptotic == pytest.approx(0.984, abs=5e-4)


def test_swings_of_a_stationary_series_are_not_taken_for_a_trend():
    assert stats.linregress(np.arange(37), CHUM).pvalue < 0.01
    assert not checks.trend(CHUM).significant
    series = oracle.ar1_series(np.random.default_rng(0), 0.6, (1000, 37))
    false_alarms = np.mean([checks.trend(each).significant for each in series])
    assert false_alarms < 0.1  # Ordinary regression raises about one in three.


def test_the_slope_is_per_calendar_year_across_gaps():
    values = -0.05 * np.arange(40) + 0.02 * np.random.default_rng(0).standard_normal(40)
    values[10:25] = np.nan
    found = checks.trend(values)
    assert found.significant
    assert found.statistic == pytest.approx(-0.05, abs=4 * 0.02 / np.sqrt(25 * 14**2))


def test_a_stable_final_stretch_is_found_and_an_endless_trend_has_none():
    noise = 0.1 * np.random.default_rng(0).standard_normal(40)
    start = checks.start_without_trend(np.minimum(np.arange(40), 8) * 0.1 + noise)
    assert start is not None and start <= 15
    assert checks.start_without_trend(np.arange(40) + noise) is None


@pytest.mark.parametrize("count", [3, 8, 37, 140, 600])
def test_the_tests_of_shape_and_spread_equal_scipys(count):
    rng = np.random.default_rng(count)
    for power in (1, 1.5, 3, 9):
        values = rng.normal(size=count)
        values = np.sign(values) * np.abs(values) ** power
        standard = (values - values.mean()) / (values.std(ddof=1) * np.sqrt(1 + 1 / count))
        expected = stats.kstest(standard, "t", args=(count - 1,), method="exact")
        # Beyond 140 values SciPy's own chance is an approximation, good to about five places.
        np.testing.assert_allclose(checks.lognormality(values), tuple(expected), atol=1e-5)
        tied = values.round(1)
        expected = stats.spearmanr(np.arange(count), np.abs(tied))
        np.testing.assert_allclose(checks.changing_spread(tied), tuple(expected), atol=1e-7)
