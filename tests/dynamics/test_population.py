import jax
import numpy as np
import pytest
from jax.test_util import check_grads

from salmonjax import dynamics
from salmonjax.dynamics.maturity import stick_breaking

pytestmark = pytest.mark.usefixtures("x64")
simulate = jax.jit(dynamics.simulate, static_argnames="ages")


def system(ages, years=20, stocks=3):
    rng = np.random.default_rng(0)
    return (
        dynamics.Stocks(
            rng.uniform(1, 2, stocks), rng.uniform(0.5, 2, stocks), 0.4, rng.uniform(0, 1, stocks)
        ),
        dynamics.Population(
            rng.uniform(0.1, 1, (max(ages), stocks, len(ages))), rng.normal(size=stocks)
        ),
        dynamics.Drivers(
            rng.normal(0, 0.4, (years, stocks)),
            rng.dirichlet(np.ones(len(ages)), (years, stocks)),
            rng.uniform(0, 0.7, years),
        ),
    )


@pytest.mark.parametrize("ages", [(4, 5, 6, 7), (2, 5), (2,), (1, 2)])
def test_the_scan_matches_a_plain_loop(ages):
    stocks, start, drivers = system(ages)
    _, found = simulate(stocks, start, drivers, ages=ages)
    broods = {year - max(ages): cohort for year, cohort in enumerate(start.cohorts)}
    residual = start.residual
    for year, rate in enumerate(drivers.fishery):
        run = sum(broods[year - age][:, column] for column, age in enumerate(ages))
        spawners = run * (1 - rate * stocks.vulnerability)
        residual = stocks.phi * residual + drivers.innovations[year]
        recruits = spawners * np.exp(stocks.log_alpha - stocks.beta * spawners + residual)
        broods[year] = recruits[:, None] * drivers.maturity[year]
        np.testing.assert_allclose(found.spawners[year], spawners)
        np.testing.assert_allclose(found.catch[year], run - spawners)
    rebuilt = dynamics.recruits_by_brood(found.run_by_age, ages)
    np.testing.assert_allclose(rebuilt[min(ages) :], found.recruits[: -max(ages)])


@pytest.mark.parametrize("rate", [0.0, 0.4, 0.95, 1.0])
def test_a_constant_rate_reaches_the_equilibrium(rate):
    ages, years = (3, 4), 600
    stocks, start, _ = system(ages)
    stocks = stocks._replace(vulnerability=np.array([1.0, 0.5, 0.0]))
    calm = dynamics.Drivers(np.zeros((years, 3)), np.full((years, 2), 0.5), np.full(years, rate))
    _, found = simulate(stocks, start, calm, ages=ages)
    expected = dynamics.equilibrium(rate, stocks.log_alpha, stocks.beta, stocks.vulnerability)
    np.testing.assert_allclose((found.spawners[-1], found.catch[-1]), expected, atol=1e-8)


def test_gradients_pass_through_the_scan():
    ages = (2, 3)
    stocks, start, drivers = system(ages, years=8)
    check_grads(
        lambda s: simulate(s, start, drivers, ages=ages)[1].catch.sum(), (stocks,), 1, ["rev"]
    )


def test_innovations_undo_residuals():
    innovations = np.random.default_rng(0).normal(size=(30, 2))
    residuals = dynamics.ar1_residuals(innovations, 0.6)
    np.testing.assert_allclose(residuals[1], 0.6 * innovations[0] + innovations[1])
    np.testing.assert_allclose(dynamics.ar1_innovations(residuals, 0.6), innovations)


def test_correlated_innovations_give_the_stationary_covariance():
    covariance, phi, years = np.array([[1.0, 0.6], [0.6, 2.0]]), 0.5, 200_000
    innovations = np.random.default_rng(0).multivariate_normal([0, 0], covariance, years)
    stationary = covariance / (1 - phi**2)
    error = stationary.max() * np.sqrt(2 * (1 + phi**2) / (1 - phi**2) / years)
    found = np.cov(dynamics.ar1_residuals(innovations, phi).T)
    np.testing.assert_allclose(found, stationary, rtol=0, atol=4 * error)


def test_stick_breaking():
    np.testing.assert_allclose(stick_breaking(np.array([0.2, 0.5])), [0.2, 0.4, 0.4])
