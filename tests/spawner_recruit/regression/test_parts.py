"""The density of each form of regression, against dense normals and SciPy's priors."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from salmonjax import spawner_recruit as sr
from salmonjax.spawner_recruit.regression.fitting import problem_of
from tests import curves
from tests.lowering import assert_lowers_for_cuda
from tests.priors import log_prior
from tests.spawner_recruit.densities import (
    assert_numpyro_sees_the_same_model,
    assert_same_density,
    assert_unconstrain_is_the_inverse,
    capacity,
)
from tests.spawner_recruit.regression import oracle

pytestmark = [pytest.mark.usefixtures("x64"), pytest.mark.slow]

WHOLE = oracle.brood_frame(stocks=2, years=14, missing=0)
GAPPY = WHOLE.drop([0, 4, 5, 20])
SEA = pd.DataFrame({"year": np.arange(1980, 1996)}).assign(
    sst=np.random.default_rng(0).normal(10, 2, 16), flow=np.random.default_rng(1).normal(size=16)
)
COVARIATES = sr.read_covariates(SEA, ["sst:2", "flow"])
DEPENSATORY = sr.Curve(
    curves.depensatory,
    {"beta": sr.Prior(0, 1e-5), "half": sr.Prior.parse("lognormal(100,1)")},
)
FORMS = {
    "a walk with priors on S_max": {
        "productivity": "random_walk",
        "prior": ["S0:s_max=lognormal(400,0.5)", "omega=gamma_precision(2,0.1)"],
    },
    "Beverton-Holt with covariates and AR(1)": {
        "curve": "beverton_holt",
        "ar1": True,
        "covariates": COVARIATES,
        "prior": ["S1:s_eq=normal(3e6,1e6)", "covariate_effect=normal(0,0.5)"],
    },
    "a mixed hockey stick whose walk has a share": {
        "curve": "hockey_stick",
        "model": "mixed",
        "productivity": "random_walk",
        "prior": ["total_sd=gamma(2,1)", "walk_share=beta(2,5)"],
    },
    "a year effect with lognormal stocks": {
        "model": "mixed",
        "year_effect": True,
        "priors": sr.RegressionPriors(among_stocks="lognormal"),
        "prior": ["S0:s_eq=uniform(10,5000)", "S1:r_max=lognormal(5e6,1)"],
    },
    "Larkin": {"curve": "larkin"},
    "a user's": {"curve": DEPENSATORY, "productivity": "random_walk", "covariates": COVARIATES},
}


def stated(problem, draw):
    """The quantities that have priors, each with its log prior."""
    priors, stocks, name = problem.priors, problem.broods.stocks, problem.parts.curve.name
    log_alpha = draw.get("base_log_alpha", draw.get("log_alpha"))
    values = dict(draw)
    if priors.walk_share:
        values["total_sd"] = draw["sigma"] + draw["omega"]
        values["walk_share"] = draw["omega"] / values["total_sd"]
    for each in set(problem.used_priors) - {"log_alpha"}:
        yield values[each], log_prior(getattr(priors, each), values[each])
    for at, stock in enumerate(stocks):
        if not problem.mixed:
            yield log_alpha[at], log_prior(priors.log_alpha[stock], log_alpha[at])
        for each, own in priors.curve.items():
            yield draw[each][at], log_prior(own[stock], draw[each][at])
        if "beta_by_lag" in draw:
            yield draw["beta_by_lag"][at], 0.0
        elif not priors.curve:
            measure, prior = priors.capacities()[stock]
            size = capacity(name, measure, log_alpha[at], draw["beta"][at])
            yield size, log_prior(prior, size)
    if problem.mixed:
        level = np.log(log_alpha) if priors.among_stocks == "lognormal" else log_alpha
        yield level, stats.norm.logpdf(level, draw["mean_log_alpha"], draw["sd_log_alpha"]).sum()
    if problem.year_effect:
        effects = draw["year_effect"]
        yield effects, stats.norm.logpdf(effects, 0, draw["sd_year_effect"]).sum()


def log_likelihood(problem, draw):
    total, curve = 0.0, problem.parts.curve
    for at, (stock, rows) in enumerate(problem.broods.table.groupby("stock")):
        years, spawners = rows["brood_year"].to_numpy(), rows["spawners"].to_numpy()
        own = {
            x: values[at] if np.shape(values)[:1] == (2,) else values for x, values in draw.items()
        }
        mean = own.get("base_log_alpha", own.get("log_alpha")) + np.zeros(len(years))
        if "beta_by_lag" in own:
            series = WHOLE[WHOLE["stock"] == stock].set_index("brood_year")["spawners"]
            mean -= sum(b * series[years - k].to_numpy() for k, b in enumerate(own["beta_by_lag"]))
        else:
            mean += curves.DEPENDENCE[curve.name](spawners, *(own[x] for x in curve.parameters))
        if "covariate_effect" in own:
            sea = SEA.set_index("year")
            series = np.column_stack([sea["sst"][years + 2], sea["flow"][years]])
            mean += stats.zscore(series, ddof=1) @ own["covariate_effect"]
        if "year_effect" in own:
            mean += own["year_effect"][years - 1980]
        covariance = oracle.covariance(years, own["sigma"], own.get("phi", 0.0))
        covariance += own.get("omega", 0) ** 2 * (np.minimum.outer(years, years) - years[0])
        ratios = np.log(rows["recruits"] / spawners)
        total += stats.multivariate_normal(mean, covariance).logpdf(ratios)
    return total


@pytest.mark.parametrize("form", FORMS)
def test_the_density_is_the_stated_priors_times_a_dense_normal(form):
    problem = problem_of(sr.read_brood_table(WHOLE if form == "Larkin" else GAPPY), **FORMS[form])
    target = problem.target()

    def oracle_at(draw):
        values, log_priors = zip(*stated(problem, draw), strict=True)
        return np.hstack(
            [np.ravel(x) for x in values]
        ), lambda: sum(log_priors) + log_likelihood(problem, draw)

    assert_same_density(target, oracle_at)
    assert_unconstrain_is_the_inverse(target)
    assert_numpyro_sees_the_same_model(target)
    assert_lowers_for_cuda(jax.grad(target.log_density), np.zeros(target.size))
