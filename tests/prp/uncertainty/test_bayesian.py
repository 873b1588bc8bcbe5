import jax
import numpy as np
import pytest
from numpyro.infer.util import log_density
from scipy import stats

import salmonjax as sj
from salmonjax.prp.kernels.model import impute
from tests.prp import oracle
from tests.prp.oracle import CHINOOK, CHUM

REMOVED = (1966, 1967, 1968, 1980, 1999)
SEEN = ~CHUM["year"].isin(REMOVED).to_numpy()
LOG_COUNTS = np.log(CHUM["escapement"].to_numpy(float))


def test_the_model_is_the_stationary_normal_density_times_the_priors(x64):
    data = {"log_counts": np.pad(LOG_COUNTS * SEEN, (0, 5)), "observed": np.pad(SEEN, (0, 5))}

    @jax.jit
    def evaluate(phi, log_sigma, deviate):
        values = {"phi": phi, "log_sigma": log_sigma, "mu_deviate": deviate}
        density, trace = log_density(sj.prp.kernels.ar1_model, (data,), {}, values)
        return density, trace["mu"]["value"]

    x, time, offsets = LOG_COUNTS[SEEN], np.flatnonzero(SEEN), []
    for phi, log_sigma, deviate in [(0.6, -0.5, 0.3), (-0.4, 0.2, -1.0), (0.99, -1.0, 2.0)]:
        density, mu = map(float, evaluate(phi, log_sigma, deviate))
        jacobian = float(evaluate(phi, log_sigma, deviate + 1)[1]) - mu
        matrix = np.exp(2 * log_sigma) * phi ** np.abs(time[:, None] - time) / (1 - phi**2)
        prior = stats.norm.logpdf([mu - x.mean(), log_sigma], scale=10).sum()
        likelihood = stats.multivariate_normal.logpdf(x - mu, cov=matrix)
        offsets.append(density - likelihood - prior - np.log(jacobian))
    assert np.ptp(offsets) < 1e-8


def test_missing_years_are_drawn_jointly_from_their_conditional(x64):
    keys = jax.random.split(jax.random.key(0), 20_000)
    draw = jax.jit(jax.vmap(lambda key: impute(key, LOG_COUNTS, SEEN, 11.0, 0.8, 0.25)))
    draws = np.asarray(draw(keys))
    mean, matrix = oracle.conditional(LOG_COUNTS - 11, SEEN, 0.8)
    largest = 0.25 * matrix.max()
    np.testing.assert_allclose(draws[0, SEEN], LOG_COUNTS[SEEN])
    np.testing.assert_allclose(draws.mean(axis=0), 11 + mean, atol=4 * np.sqrt(largest / 20_000))
    np.testing.assert_allclose(np.cov(draws.T), 0.25 * matrix, atol=4 * largest / 100)


def test_for_one_independent_year_the_band_is_exact():
    result = sj.prp.risk(CHINOOK, years=1, prp=np.linspace(2000, 4000, 25))
    band = sj.prp.bayesian_risk(result).curves()
    assert (np.abs(band["risk"] - result.curves()["risk"]) < 4 * band["mc_error"]).all()
    # The posterior's quantiles are the confidence limits of a noncentral t.
    x, row = np.log(CHINOOK["escapement"]), band.iloc[0]
    statistic = (np.log(row["prp"]) - x.mean()) / x.sem()
    for column, share in (("q10", 0.1), ("q97.5", 0.975)):
        exact = stats.nct.sf(statistic, 21, stats.norm.ppf(row[column]) * np.sqrt(22))
        assert exact == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / 8000))


def test_only_a_result_is_accepted():
    with pytest.raises(sj.InputError, match="result is a DataFrame"):
        sj.prp.bayesian_risk(CHUM)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The residuals are still correlated")
@pytest.mark.parametrize(("removed", "published"), oracle.TABLE_2)
def test_table_2(removed, published):
    table = oracle.chum_without(removed)
    band = sj.prp.bayesian_risk(sj.prp.risk(table, model="ar1"))
    summary = band.summary()
    assert band.converged and band.divergences == 0
    assert (np.abs(summary["mean"].to_numpy() - published) < [0.1, 0.05, 0.03]).all()
    assert (np.abs(summary["mean"] - oracle.posterior_means(table)) < 4 * summary["mc_error"]).all()


@pytest.mark.slow
def test_bayesian_imputation_sets_the_risk():
    removed, published = oracle.TABLE_2[1]
    result = sj.prp.risk(oracle.chum_without(removed), imputation="bayes", decline=0, prp=1e5)
    used = result.summary().query("used").iloc[0]
    means = used[["mu", "phi", "variance"]].to_numpy()
    assert (used["method"], used["df"], result.converged) == ("bayes", 30, True)
    assert (np.abs(means - published) < [0.1, 0.05, 0.03]).all()
    expected, error = oracle.equation_11(used, 1e5, 5)
    row = result.curves().iloc[0]
    assert row["risk"] == pytest.approx(expected, abs=4 * np.hypot(error, row["mc_error"]))
    medians = result.imputed().pivot(index="year", columns="method", values="median")
    np.testing.assert_allclose(medians["bayes"], medians["em"], rtol=0.05)


@pytest.mark.slow
def test_the_ar1_curve_is_the_posterior_predictive_probability():
    band = sj.prp.bayesian_risk(sj.prp.risk(CHUM, decline=0.5, prp=1e5))
    mu, phi, variance = (
        band.posterior[x].to_numpy().reshape(-1, 1) for x in ("mu", "phi", "variance")
    )
    normals = np.random.default_rng(0).standard_normal((5, len(mu), 50)) * np.sqrt(variance)
    residuals = [normals[0] / np.sqrt(1 - phi**2)]
    for normal in normals[1:]:
        residuals.append(phi * residuals[-1] + normal)
    largest = np.exp(mu + np.max(residuals, axis=0))
    expected = [np.mean(largest <= 1e5), np.mean(largest / 2 > 1e5)]
    np.testing.assert_allclose(
        band.curves()["risk"], expected, atol=4 * np.sqrt(0.25 / largest.size)
    )


@pytest.mark.slow
def test_short_chains_are_reported_once():
    with pytest.warns(sj.DoubtfulResultWarning) as caught:
        band = sj.prp.bayesian_risk(sj.prp.risk(CHUM), chains=2, draws=100)
    assert not band.converged
    assert tuple(str(each.message) for each in caught) == band.warnings
    assert f"Warning: {band.warnings[0]}" in repr(band)
