"""Combinations that make no sense are refused before any sampling."""

import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import salmonjax as sj
from salmonjax import spawner_recruit as sr
from salmonjax.spawner_recruit.regression.fitting import problem_of
from tests import curves
from tests.spawner_recruit.regression.oracle import brood_frame

BROODS = sr.read_brood_table(brood_frame(stocks=2, missing=0))
DATA = sr.read(**sj.datasets.example("mixed_stock"))
SEA = pd.DataFrame({"year": np.arange(1900, 2050), "sst": np.sin(np.arange(150)), "flat": 3.0})
BETA = {"beta": sr.Prior(0, 1e-2)}
OWN = sr.Curve(curves.own_ricker, BETA)

EITHER = [
    ({"curve": "shepherd"}, "Use one of: ricker, beverton_holt"),
    ({"curve": curves.own_ricker}, "Give it with its priors"),
    ({"productivity": "walk"}, "Use one of: constant, random_walk"),
    ({"recent_years": 3}, "only under a random walk"),
    ({"productivity": "random_walk", "recent_years": 500}, "recent_years"),
    ({"covariates": SEA}, "Read them first"),
    ({"covariates_at": {"sst": 1}}, "no covariates"),
    ({"covariates": sr.read_covariates(SEA, "sst"), "covariates_at": {"sat": 1}}, "one of: sst"),
    ({"covariates": sr.read_covariates(SEA, "sst"), "covariates_at": {"sst": 9}}, "deviations"),
    ({"covariates": sr.read_covariates(SEA.assign(stock="Elk"), "sst")}, "are for Elk, and not"),
    ({"covariates": sr.read_covariates(SEA, "flat")}, "not all alike"),
    ({"covariates": sr.read_covariates(SEA[:20], "sst")}, "has 0 values"),
    ({"curve": "beverton_holt", "prior": "s_max=uniform(1,9)"}, "never falls"),
    ({"curve": "hockey_stick", "priors": "fleischman2013"}, "for the Ricker curve"),
    ({"prior": "omega=uniform(0,1)"}, "not a random walk"),
    ({"productivity": "random_walk", "prior": "phi=uniform(0,1)"}, "no such parameter"),
    ({"prior": "covariate_effect=normal(0,1)"}, "no covariates"),
    ({"curve": OWN, "prior": "s_max=uniform(1,9)"}, "only the priors in its Curve"),
    ({"curve": sr.Curve(curves.own_ricker, {"beta": {}})}, "no prior with limits for beta"),
]
FUNCTIONS = [
    (lambda s, log_alpha, beta: s * jnp.exp(log_alpha - beta * s / 1e3), r"Return log\(R / S\)"),
    (lambda s, log_alpha, beta: log_alpha + beta * s, "no equilibrium"),
    (lambda s, log_alpha, beta: log_alpha + jnp.log(-beta), "not finite"),
    (lambda s, log_alpha, beta: log_alpha - np.log1p(beta * s), "jax.numpy"),
    (lambda s, log_alpha, beta: log_alpha if s < 1 else -beta, "jnp.where"),
]


@pytest.mark.parametrize(
    ("options", "message"),
    EITHER + [({"curve": sr.Curve(function, BETA)}, text) for function, text in FUNCTIONS],
)
def test_both_estimators_refuse(options, message):
    for estimator, data in ((sr.regress, BROODS), (sr.fit, DATA)):
        with pytest.raises(sj.InputError, match=message):
            estimator(data, **options)


@pytest.mark.parametrize(
    ("estimator", "options", "message"),
    [
        (sr.regress, {"productivity": "random_walk", "ar1": True}, "Choose one"),
        (sr.regress, {"year_effect": True}, "--model mixed"),
        (sr.regress, {"curve": "larkin", "prior": "s_max=uniform(1,9)"}, "for every lag"),
        (sr.regress, {"model": "mixed", "prior": "s_eq=uniform(1,9)"}, "among_stocks"),
        (sr.fit, {"curve": "larkin"}, "Fit it with regress"),
        (sr.fit, {"productivity": "random_walk", "prior": "omega=uniform(0,1)"}, "walk_share"),
        (sr.fit, {"curve": OWN, "prior": "u_msy=uniform(0.2,0.5)"}, "one on log_alpha"),
    ],
)
def test_one_estimator_refuses(estimator, options, message):
    with pytest.raises(sj.InputError, match=message):
        estimator(BROODS if estimator is sr.regress else DATA, **options)


@pytest.mark.parametrize(
    ("function", "priors", "message"),
    [
        (lambda s, alpha, beta: 0, BETA, "must take log_alpha"),
        (curves.depensatory, BETA, "a prior for each"),
        (curves.own_ricker, {"beta": (0, 1)}, "Give a Prior"),
        (lambda s, log_alpha, sigma: 0, {"sigma": sr.Prior(0, 1)}, "Rename"),
    ],
)
def test_a_curve_must_match_its_priors(function, priors, message):
    with pytest.raises(sj.InputError, match=message):
        sr.Curve(function, priors)


def test_a_default_prior_is_still_a_default_on_a_worker():
    for given, high in (({}, 4), ({"log_alpha": sr.Prior(-2, 5)}, 5)):
        priors = sr.RegressionPriors(sigma=sr.Prior(0, 1), **given)
        sent = pickle.loads(pickle.dumps(priors))
        assert sent == priors
        assert (
            problem_of(BROODS, curve="hockey_stick", priors=sent).priors.log_alpha["S0"].high
            == high
        )


def test_a_stock_is_scored_with_the_steps_that_it_was_fitted_with():
    table = BROODS.table.query("stock == 'S0' or brood_year % 2 == 0")
    problem = problem_of(sr.read_brood_table(table), ar1=True)
    assert problem.of_stock("S1").inputs().gap[1, 0] == problem.inputs().gap[1, 1] == 2


def test_a_curve_keeps_the_globals_that_it_was_fitted_with(x64):
    power = [1.0]
    curve = sr.Curve(lambda s, log_alpha, beta: log_alpha - (beta * s) ** power[0], BETA)
    before = curve.frozen()
    assert before == curve.frozen()
    power[0] = 2.0
    assert before != curve.frozen()
    assert [x.dependence(3.0, {"beta": 1.0}) for x in (before, curve.frozen())] == [-3, -9]
