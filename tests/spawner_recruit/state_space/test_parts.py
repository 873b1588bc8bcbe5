"""The density of the state-space model with other curves, a walk, covariates and priors."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from salmonjax import spawner_recruit as sr
from salmonjax.spawner_recruit.state_space.fitting import problem_of
from tests import curves
from tests.lowering import assert_lowers_for_cuda
from tests.priors import log_prior
from tests.spawner_recruit.densities import (
    assert_numpyro_sees_the_same_model,
    assert_same_density,
    assert_unconstrain_is_the_inverse,
    capacity,
)
from tests.spawner_recruit.state_space import oracle

pytestmark = [pytest.mark.usefixtures("x64"), pytest.mark.slow]

SEA = pd.Series(np.random.default_rng(0).normal(10, 2, 20), np.arange(1995, 2015), name="sst")
GAP = 2004
COVARIATES = sr.read_covariates(SEA.drop(GAP + 1).rename_axis("year").reset_index(), "sst:1")
DEPENSATORY = sr.Curve(curves.depensatory, {"beta": sr.Prior(0, 1e-3), "half": sr.Prior(0, 50)})
FORMS = {
    "Beverton-Holt with covariates": {
        "curve": "beverton_holt",
        "covariates": COVARIATES,
        "covariance": "shared",
        "prior": "1:s_eq=lognormal(2000,0.5)",
    },
    "a hockey stick that walks": {
        "curve": "hockey_stick",
        "productivity": "random_walk",
        "covariance": "shared",
        "first_broods": "free",
    },
    "a walk with full covariance": {
        "productivity": "random_walk",
        "prior": "0:s_max=normal(2000,500)",
    },
    "Fleischman's priors": {"priors": "fleischman2013", "covariance": "shared"},
    "a user's": {
        "curve": DEPENSATORY,
        "first_broods": "unfished",
        "prior": "log_alpha=uniform(1,3)",
    },
}


def stated(problem, draw):
    """The quantities that have priors, each with its log prior."""
    priors, data = problem.priors, problem.data
    values = draw | {"maturity": oracle.fractions(draw["mean_maturity"])}
    for name in set(problem.used_priors) - {"log_alpha", "u_msy"}:
        yield values[name], log_prior(getattr(priors, name), values[name])
    for at, stock in enumerate(data.stocks):
        log_alpha, beta = draw["log_alpha"][at], draw["beta"][at]
        if priors.u_msy:
            u_msy = beta * np.exp(capacity("ricker", "log_s_msy", log_alpha, beta))
            yield u_msy, log_prior(priors.u_msy[stock], u_msy)
        else:
            yield log_alpha, log_prior(priors.log_alpha[stock], log_alpha)
        for name, own in priors.curve.items():
            yield draw[name][at], log_prior(own[stock], draw[name][at])
        if not priors.curve:
            measure, prior = priors.capacities()[stock]
            size = capacity(problem.parts.curve.name, measure, log_alpha, beta)
            yield size, log_prior(prior, size)
    if "first_recruits" in draw:
        yield np.log(draw["first_recruits"]), oracle.first_broods(data, priors, draw, 0, 0)[1]
    if "covariate_effect" in draw:
        score = draw["covariate_shift"][data.brood_years == GAP][0] / draw["covariate_effect"][:, 0]
        yield score, stats.norm.logpdf(score).sum()
    yield np.log(draw["recruits"]), 0.0


def first_level(problem, draw, at, dependence):
    """The expected log recruits of one stock's first broods."""
    if "first_recruits" in draw:
        return np.log(draw["first_recruits"][at])
    escaping = 1 - draw.get("earlier_rate", 0) * problem.data.vulnerability[at]
    best = optimize.minimize_scalar(lambda x: -dependence(np.exp(x)), bounds=(-30, 15)).x
    growth = draw["log_alpha"][at] + dependence(np.exp(best)) + np.log(escaping)
    wanted = dependence(np.exp(best)) - np.logaddexp(0, 10 * growth) / 10
    root = optimize.brentq(lambda x: dependence(np.exp(x)) - wanted, best, 25, xtol=1e-13)
    return root - np.log(escaping)


def log_separate(first):
    """Of the first log recruits, with their flat mean and their gamma precision integrated out."""

    def integrand(log_precision):
        precision = np.exp(log_precision)
        given = stats.norm.logpdf(first, first.mean(), precision**-0.5).sum() - log_precision / 2
        return np.exp(given + stats.gamma.logpdf(precision, 0.001, scale=1000) + log_precision)

    return np.log(integrate.quad(integrand, -25, 12, epsabs=0, epsrel=1e-10, limit=200)[0])


def log_process(problem, draw, spawners):
    data, curve = problem.data, problem.parts.curve
    separate, early = problem.priors.first_broods == "separate", max(data.lags)
    residuals, total = np.log(draw["recruits"]), 0.0
    for at in range(len(data.stocks)):

        def dependence(s, at=at):
            return curves.DEPENDENCE[curve.name](s, *(draw[x][at] for x in curve.parameters))

        parents = np.array([spawners[year][at] for year in data.brood_years[early:]])
        residuals[early:, at] -= np.log(parents) + draw["log_alpha"][at] + dependence(parents)
        if separate:
            total += log_separate(residuals[:early, at])
        else:
            residuals[:early, at] -= first_level(problem, draw, at, dependence)
    if "covariate_effect" in draw:
        values, known = SEA[data.brood_years + 1].to_numpy(), data.brood_years != GAP
        usual = values[early:][known[early:]]
        shift = np.outer((values - usual.mean()) / usual.std(ddof=1), draw["covariate_effect"])
        residuals -= np.where(known[:, None], shift, draw["covariate_shift"])
    residuals = residuals[early * separate :]

    years = np.arange(len(residuals))
    if "phi" not in draw:
        share = draw.get("walk_share")
        ratio = draw["omega"] / draw["sigma"] if share is None else share / (1 - share)
        in_time = np.eye(len(years)) + ratio**2 * (np.minimum.outer(years, years) + 1)
    else:
        apart, begun = np.abs(np.subtract.outer(years, years)), np.minimum.outer(years, years) + 1
        in_time = draw["phi"] ** apart / (1 - draw["phi"] ** 2)
        in_time *= 1 if separate else 1 - draw["phi"] ** (2 * begun)
    root = np.linalg.cholesky(in_time)
    innovations = np.linalg.solve(root, residuals)
    log_jacobian = -len(data.stocks) * np.log(np.diag(root)).sum()
    flat = dataclasses.replace(problem.priors, sigma=sr.Prior(0, 10), rho=sr.Prior(-1, 1))
    return total + oracle.log_process(innovations, draw, flat) + log_jacobian


@pytest.mark.parametrize("form", FORMS)
def test_the_log_density_equals_the_obvious_one_up_to_a_constant(form):
    data = oracle.awkward_data(2, (2, 3))
    data = dataclasses.replace(data, harvest=np.where(data.harvest == 0, 700, data.harvest))
    problem = problem_of(data, maturity="constant", **FORMS[form])
    target = problem.target()

    def oracle_at(draw):
        draw = {name.removeprefix("base_"): values for name, values in draw.items()}
        values, log_priors = zip(*stated(problem, draw), strict=True)

        def density():
            total, spawners = oracle.log_likelihood(data, draw)
            return total + sum(log_priors) + log_process(problem, draw, spawners)

        return np.hstack([np.ravel(x) for x in values]), density

    assert_same_density(target, oracle_at)
    assert_unconstrain_is_the_inverse(target)
    assert_numpyro_sees_the_same_model(target)
    assert_lowers_for_cuda(jax.grad(target.log_density), np.zeros(target.size))
