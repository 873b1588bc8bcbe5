import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from salmonjax import DoubtfulResultWarning, InputError, datasets, tac
from tests.tac import paper

pytestmark = pytest.mark.filterwarnings("error::salmonjax.DoubtfulResultWarning")


@pytest.fixture
def history():
    return pd.read_csv(datasets.example("tac")["history"])


def fit(history, **options):
    return tac.fit_survey(tac.read(paper.table(), history=history), **options)


def test_the_plain_regression_is_least_squares(history):
    regression = fit(history[["year", "recruitment", "survey"]])
    ratios = np.log(history["survey"] / history["recruitment"])
    line = stats.linregress(history["year"], ratios)
    assert np.log(regression.k) == pytest.approx(ratios.mean())
    assert (regression.sigma, regression.log_k_se) == pytest.approx((ratios.std(), ratios.sem()))
    assert (regression.trend, regression.trend_p_value) == pytest.approx((line.slope, line.pvalue))


def test_unequal_variances_maximise_the_likelihood_of_contrasts(history):
    regression = fit(history)
    ratios, sampling = np.log(regression.years["k"]), np.log1p(history["cv"] ** 2)
    contrasts = np.diff(np.eye(len(history)), axis=0)

    def deviance(sigma):
        covariance = contrasts @ np.diag(sigma**2 + sampling) @ contrasts.T
        return -stats.multivariate_normal.logpdf(contrasts @ ratios, cov=covariance)

    sigma = optimize.minimize_scalar(deviance, bounds=(0, 2), options={"xatol": 1e-9}).x
    assert regression.additional_sigma == pytest.approx(sigma, rel=1e-5)
    line = sm.WLS(ratios, sm.add_constant(history["year"]), 1 / (sigma**2 + sampling)).fit()
    assert regression.trend_p_value == pytest.approx(line.pvalues["year"], rel=1e-4)


def test_losses_and_coverage_are_undone_exactly(history):
    history["coverage"] = np.linspace(0.6, 1, len(history))
    loss = history["mortality"] * history["time"]
    alive = history["recruitment"] * np.exp(-loss) - history["catch"] * np.exp(-loss / 2)
    regression = fit(history.assign(survey=0.7 * history["coverage"] * alive))
    assert regression.k == pytest.approx(0.7)
    assert regression.additional_sigma == pytest.approx(0, abs=1e-4)

    seen = 0.7 * 0.5 * (300 * np.exp(-0.4) - 20 * np.exp(-0.2))
    survey = tac.Survey(
        seen, cv=0.3, mortality=1, time=0.4, catch=20, coverage=0.5, coverage_cv=0.2
    )
    mean, sigma = regression.predict(np.array([10.0, 300.0]), survey)
    np.testing.assert_allclose(mean, [-np.inf, np.log(seen)])
    assert sigma == pytest.approx(np.sqrt(np.log(1.09 * 1.04)))
    assert regression.implied_recruitment(survey) == pytest.approx(300)


def test_a_trend_in_k_is_reported(history):
    history["survey"] *= 1.08 ** (history["year"] - 2000)
    with pytest.warns(DoubtfulResultWarning, match="k has risen.*overstate"):
        fit(history)


def test_years_can_be_chosen_and_few_are_doubted(history):
    with pytest.warns(DoubtfulResultWarning, match="only 5 years"):
        regression = fit(history, first_year=2010, last_year=2014)
    assert regression.years["year"].tolist() == list(range(2010, 2015))
    with pytest.raises(InputError, match="2 of the 3 years"):
        fit(history, first_year=2022)


def test_a_refinement_that_the_history_lacks_is_refused(history):
    plain = fit(history[["year", "recruitment", "survey"]])
    with pytest.raises(InputError, match="past surveys have none"):
        plain.predict(np.ones(2), tac.Survey(5, cv=0.2))
    with pytest.raises(InputError, match="count twice"):
        plain.predict(np.ones(2), tac.Survey(5, mortality=1))


def test_a_history_without_scatter_is_refused(history):
    with pytest.raises(InputError, match="same multiple"):
        fit(history[["year", "recruitment"]].assign(survey=2 * history["recruitment"]))


@pytest.mark.parametrize("change", [{"estimate": 0}, {"coverage": 80}, {"cv": 20}, {"catch": -1}])
def test_impossible_surveys_are_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        tac.Survey(**{"estimate": 5} | change)
