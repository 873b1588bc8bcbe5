"""Simulated stocks whose truths are drawn from the priors, so that each rank must be uniform."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from salmonjax import spawner_recruit as sr
from tests import curves

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning"),
]

STOCKS, YEARS = 80, 30
RANGES = {"log_alpha": (1, 2.5), "beta": (5e-4, 2e-3), "sigma": (0.2, 0.6)}
OTHERS = {"omega": (0.05, 0.3), "covariate_effect": (-0.5, 0.5), "half": (20, 400)}
DEPENSATORY = sr.Curve(
    curves.depensatory, {"beta": sr.Prior(*RANGES["beta"]), "half": sr.Prior(*OTHERS["half"])}
)
FORMS = {
    "beverton_holt": ("covariate_effect",),
    "hockey_stick": (),
    "ricker": ("omega", "covariate_effect"),
    "larkin": (),
    "depensatory": ("half",),
}
# Ranks need far fewer draws than would converge for hundreds of quantities at once.
SAMPLER = {"chains": 2, "draws": 400, "progress": False}
LEVEL = 1e-4  # For each of about 50 tests.


def table_of(**columns):
    labels = {"stock": np.tile(np.arange(STOCKS), YEARS), "year": np.arange(YEARS).repeat(STOCKS)}
    frame = pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()})
    return frame.assign(stock=frame["stock"].map("S{:02d}".format), year=frame["year"] + 1980)


def assert_honest(draws, truth, name):
    ranks = (draws.to_numpy() < truth).mean(axis=(0, 1)).ravel()
    assert stats.kstest(ranks, "uniform").pvalue > LEVEL, name
    covered = int((np.abs(ranks - 0.5) < 0.45).sum())
    assert stats.binomtest(covered, len(ranks), 0.9).pvalue > LEVEL, name


@pytest.mark.parametrize("curve", FORMS)
def test_each_form_recovers_its_truths(curve):
    rng = np.random.default_rng(0)
    ranges = RANGES | {name: OTHERS[name] for name in FORMS[curve]}
    truth = {name: rng.uniform(*limits, STOCKS) for name, limits in ranges.items()}
    spawners = 700 * rng.lognormal(0, 0.8, (YEARS, STOCKS))
    sea = stats.zscore(rng.normal(size=spawners.shape), ddof=1)
    steps = truth.get("omega", 0) * rng.normal(size=spawners.shape)
    by_year = truth["log_alpha"] + steps.cumsum(axis=0) - steps[0]
    by_year += truth.get("covariate_effect", 0) * sea
    shape = {name: truth[name] for name in ("beta", "half") if name in truth}
    ratios = (
        by_year
        + curves.DEPENDENCE[curve](spawners, **shape)
        + rng.normal(0, truth["sigma"], sea.shape)
    )
    if curve == "larkin":
        earlier = rng.uniform(0, RANGES["beta"][1], (3, STOCKS))
        ratios -= sum(b * np.roll(spawners, lag, axis=0) for lag, b in enumerate(earlier, 1))
        truth["beta_by_lag"] = np.column_stack([truth.pop("beta"), *earlier])
    table = table_of(spawners=spawners, recruits=spawners * np.exp(ratios))
    own = {"beta", "half"} if curve == "depensatory" else set()
    fit = sr.regress(
        table.rename(columns={"year": "brood_year"}),
        curve=DEPENSATORY if own else curve,
        productivity="random_walk" if "omega" in truth else "constant",
        covariates=sr.read_covariates(table_of(sea=sea), "sea")
        if "covariate_effect" in truth
        else None,
        prior=[f"{name}=uniform{limits}" for name, limits in ranges.items() if name not in own],
        **SAMPLER,
    )
    assert not fit.divergences and len(fit.stocks) == STOCKS
    posterior = fit.posterior
    if "omega" in truth:
        truth["base_log_alpha"] = truth.pop("log_alpha")
        for year in (YEARS // 2, -1):
            assert_honest(posterior["log_alpha_by_year"][:, :, year], by_year[year], year)
    for name, values in truth.items():
        assert_honest(posterior[name], values.reshape(posterior[name].shape[2:]), name)


def test_a_year_effect_is_recovered_beside_each_stocks_own_productivity():
    rng = np.random.default_rng(0)
    spawners = 700 * rng.lognormal(0, 0.8, (YEARS, STOCKS))
    truth = {name: rng.uniform(*RANGES[name], STOCKS) for name in ("beta", "sigma")}
    log_alpha, effects = rng.normal(1.5, 0.4, STOCKS), rng.normal(0, 0.5, YEARS)
    ratios = rng.normal(log_alpha + effects[:, None] - truth["beta"] * spawners, truth["sigma"])
    table = table_of(spawners=spawners, recruits=spawners * np.exp(ratios))
    fit = sr.regress(
        table.rename(columns={"year": "brood_year"}),
        model="mixed",
        year_effect=True,
        prior=[f"{name}=uniform{RANGES[name]}" for name in truth],
        **SAMPLER,
    )
    assert not fit.divergences
    posterior = fit.posterior
    for name, values in truth.items():
        assert_honest(posterior[name], values, name)
    # Every stock and every year shares one error in the overall level, so that is taken out.
    level = posterior["year_effect"].mean("brood_year")
    assert_honest(posterior["year_effect"] - level, effects - effects.mean(), "year_effect")
    assert_honest(posterior["log_alpha"] + level, log_alpha + effects.mean(), "log_alpha")
    for name, value in {"sd_year_effect": 0.5, "mean_log_alpha": 1.5, "sd_log_alpha": 0.4}.items():
        assert abs(posterior[name].mean() - value) < 4 * posterior[name].std()
