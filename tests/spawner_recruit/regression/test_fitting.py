from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import salmonjax as sj
from salmonjax.inference.compiling import compilations
from salmonjax.spawner_recruit.regression import RegressionPriors, regress
from salmonjax.spawner_recruit.state_space.priors import Prior, Priors
from tests.spawner_recruit.regression import oracle

FRAME = oracle.brood_frame()


@pytest.fixture(scope="module")
def fit():
    return regress(FRAME, draws=1500, progress=False)


def rows(fit, quantity):
    summary = fit.summary()
    return summary[summary["quantity"] == quantity]


def assert_means(found, expected, slack=0.0):
    """Within four Monte Carlo errors, and `slack` posterior standard deviations."""
    tolerance = found["sd"] * (4 / np.sqrt(found["ess_bulk"]) + slack)
    np.testing.assert_array_less(np.abs(found["mean"] - np.asarray(expected)), tolerance)


def test_independent_regressions_match_least_squares(fit):
    assert fit.converged
    assert not fit.warnings
    lines = [
        sm.OLS(np.log(x["recruits"] / x["spawners"]), sm.add_constant(-x["spawners"])).fit()
        for _, x in FRAME.groupby("stock")
    ]
    for index, name in enumerate(("log_alpha", "beta")):
        found = rows(fit, name)
        assert_means(found, [line.params.iloc[index] for line in lines])
        # A flat prior on sigma makes the posterior a t with n - 3 degrees of freedom.
        sd = [line.bse.iloc[index] * np.sqrt((line.nobs - 2) / (line.nobs - 5)) for line in lines]
        np.testing.assert_array_less(np.abs(found["sd"] / sd - 1), 4 / np.sqrt(found["ess_tail"]))


@pytest.mark.parametrize(("unit", "priors"), [(1000, "default"), (1, "staton2020")])
def test_the_unit_of_fish_and_the_published_priors_change_nothing(fit, unit, priors):
    before = compilations()
    frame = FRAME.assign(spawners=FRAME["spawners"] / unit, recruits=FRAME["recruits"] / unit)
    other = regress(frame, priors=priors, draws=1500, seed=1, progress=False)
    assert compilations() == before
    assert other.converged
    for name, scale in (("log_alpha", 1), ("beta", unit)):
        first = rows(fit, name)
        error = 1 / np.sqrt(first["ess_bulk"].min())
        assert_means(rows(other, name), first["mean"] * scale, slack=2 * error)


@pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
def test_a_prior_for_one_stock_applies_to_it_alone(fit):
    priors = RegressionPriors(log_alpha={"S2": Prior(0, 5, mean=1.0, sd=0.001)})
    means = rows(regress(FRAME, priors=priors, progress=False), "log_alpha")["mean"].to_numpy()
    assert means[2] == pytest.approx(1.0, abs=0.001)
    np.testing.assert_allclose(means[:2], rows(fit, "log_alpha")["mean"][:2], atol=0.03)


def test_uninformative_and_mismatched_pairs_are_flagged():
    frame = FRAME.copy()
    flat, smolts, failing = (frame["stock"] == name for name in ("S0", "S1", "S2"))
    noise = np.random.default_rng(0).lognormal(0, 0.4, flat.sum())
    frame.loc[flat, "recruits"] = 2 * frame.loc[flat, "spawners"] * noise
    frame.loc[smolts, "recruits"] *= 100
    frame.loc[failing, "recruits"] /= 20
    with pytest.warns(sj.DoubtfulResultWarning):
        doubts = " ".join(regress(frame, draws=500, progress=False).warnings)
    assert "little density dependence for S0" in doubts
    assert "log_alpha runs up against the upper limit of its prior for S1." in doubts
    assert "alpha is under 1 for S2." in doubts


@pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
def test_vulnerabilities_reach_the_fit_through_a_brood_table():
    shares = [1, 0.9, 0.8, 0.7, 0.6, 0.5]
    model = sj.spawner_recruit.OperatingModel(stocks=6, vulnerability=shares, schedule="complete")
    broods = sj.spawner_recruit.brood_table(sj.spawner_recruit.simulate(model).data, fill_ages=True)
    short = {"chains": 1, "warmup": 50, "draws": 10, "progress": False}
    found = regress(broods, vulnerability={"Stock A": 0.3}, **short)
    assert found.vulnerability.tolist() == [0.3, *shares[1:]]


def test_a_saved_regression_comes_back_whole(fit, tmp_path):
    fit = replace(fit, vulnerability=np.linspace(0.5, 1, 6))
    fit.save(tmp_path / "fit.nc")
    loaded = sj.spawner_recruit.load(tmp_path / "fit.nc")
    assert (loaded.model, loaded.ar1, loaded.priors) == (fit.model, fit.ar1, fit.priors)
    assert loaded.notes == fit.notes
    assert loaded.vulnerability.tolist() == fit.vulnerability.tolist()
    assert list(loaded.brood_table.vulnerability.values()) == fit.vulnerability.tolist()
    assert loaded.posterior.equals(fit.posterior)
    pd.testing.assert_frame_equal(
        loaded.brood_table.table, fit.brood_table.table, check_dtype=False
    )


@pytest.mark.parametrize("phi", [0.0, -0.6])
def test_pointwise_log_likelihoods_sum_to_the_joint_one(fit, phi):
    posterior = fit.posterior.assign(phi=0 * fit.posterior["sigma"] + phi)
    fit = replace(fit, samples=replace(fit.samples, posterior=posterior), ar1=phi != 0)
    exported = fit.to_arviz()
    draw = posterior.isel(chain=1, draw=7)
    joint = oracle.log_likelihood(FRAME, draw["log_alpha"], draw["beta"], draw["sigma"], phi)
    pointwise = exported["log_likelihood"]["recruits"][1, 7]
    assert float(pointwise.sum()) == pytest.approx(joint - np.log(FRAME["recruits"]).sum())
    if phi == 0:
        predicted = exported["posterior_predictive"]["recruits"].to_numpy()
        ranks = (predicted < FRAME["recruits"].to_numpy()).mean(axis=(0, 1))
        assert stats.kstest(ranks, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "pooled"}, "independent, mixed"),
        ({"model": "mixed"}, "needs several stocks"),
        ({"priors": "flat"}, "default, staton2020"),
        ({"priors": Priors()}, "Give a RegressionPriors"),
        ({"priors": RegressionPriors(beta={"Nile": Prior(0, 1)})}, "Nile"),
        ({"vulnerability": {"S0": 2}}, "at most 1"),
        ({"vulnerability": {"Nile": 1}}, "Nile"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sj.InputError, match=message):
        regress(FRAME[FRAME["stock"] == "S0"], **options)


@pytest.mark.parametrize("given", [{"beta": Prior(-1, 1)}, {"phi": Prior(0, 2)}, {"sigma": 1}])
def test_impossible_priors_are_refused(given):
    with pytest.raises(sj.InputError, match="The prior for"):
        RegressionPriors(**given)


@pytest.mark.slow
def test_the_mixed_model_matches_restricted_maximum_likelihood():
    frame = oracle.brood_frame(stocks=30)
    sizes = frame.groupby("stock", sort=False)["spawners"].mean()
    slopes = (frame["stock"].to_numpy()[:, None] == sizes.index.to_numpy()) / sizes.to_numpy()
    design = np.column_stack([np.ones(len(frame)), -slopes * frame[["spawners"]].to_numpy()])
    response = np.log(frame["recruits"] / frame["spawners"]).to_numpy()
    reml = sm.MixedLM(response, design, frame["stock"].to_numpy()).fit()
    fit = regress(frame, model="mixed", draws=1000, progress=False)
    assert fit.converged
    effects = np.array([np.asarray(reml.random_effects[name])[0] for name in sizes.index])
    # REML fixes the variances at their mode, and the posterior averages over their skew.
    assert_means(rows(fit, "log_alpha"), reml.fe_params[0] + effects, slack=0.1)
    assert_means(rows(fit, "beta"), reml.fe_params[1:] / sizes.to_numpy(), slack=0.1)
    assert_means(rows(fit, "mean_log_alpha"), reml.fe_params[0], slack=0.1)
    assert_means(rows(fit, "sigma"), np.sqrt(reml.scale), slack=0.1)
    assert_means(rows(fit, "sd_log_alpha"), np.sqrt(np.asarray(reml.cov_re)[0]), slack=0.5)


@pytest.mark.slow
def test_ar1_across_gaps_matches_quadrature_over_phi():
    frame = oracle.brood_frame(stocks=1, years=48, phi=0.6, missing=0.3)
    years, spawners, recruits = (frame[name].to_numpy() for name in frame.columns[1:])
    design, response = np.column_stack([spawners**0, -spawners]), np.log(recruits / spawners)
    grid, log_weights, slopes = np.linspace(-0.99, 0.99, 400), [], []
    for phi in grid:
        covariance = oracle.covariance(years, 1, phi)
        line = sm.GLS(response, design, covariance).fit()
        information = design.T @ np.linalg.solve(covariance, design)
        volume = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
        log_weights.append(-0.5 * (volume + (len(years) - 3) * np.log(line.ssr)))
        slopes.append(line.params[1])
    weights = np.exp(np.array(log_weights) - max(log_weights))
    priors = RegressionPriors(log_alpha=Prior(-20, 20))
    fit = regress(frame, ar1=True, priors=priors, draws=2000, progress=False)
    assert_means(rows(fit, "phi"), np.average(grid, weights=weights))
    assert_means(rows(fit, "beta"), np.average(slopes, weights=weights))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
def test_three_pairs_a_stock_are_enough_for_the_sampler(shared):
    table = shared / "reference" / "kuskokwim_brood_table.csv"
    fit = regress(table, priors="staton2020", progress=False)
    assert fit.converged
    assert fit.brood_table.left_out == ("Holitna", "Kisaralik", "Oskawalik")
    assert fit.brood_table.table["stock"].value_counts().min() <= 4
