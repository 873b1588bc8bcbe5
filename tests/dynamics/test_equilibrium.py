"""Stocks with any curve, started at equilibrium and differentiated."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar

from salmonjax import InputError
from salmonjax.dynamics import Drivers, FishedStocks, Population, Stocks, simulate
from tests.curves import DEPENDENCE, depensatory, own_ricker

pytestmark = pytest.mark.usefixtures("x64")
AGES, MATURITY = (3, 5), np.array([0.4, 0.6])
CURVES = {
    "ricker": ("ricker", {"beta": 1e-3}),
    "beverton_holt": ("beverton_holt", {"beta": 1e-3}),
    "hockey_stick": ("hockey_stick", {"beta": 1e-3}),
    "own_ricker": (own_ricker, {"beta": 1e-3}),
    "depensatory": (depensatory, {"beta": 1e-3, "half": 50.0}),
}
# Spawners at equilibrium, times beta, from alpha (1 - U v).
SCALED_SPAWNERS = {"ricker": np.log, "beverton_holt": lambda x: x - 1, "hockey_stick": lambda x: x}


def run_at(rate, stocks, innovations, maturity=MATURITY, ages=AGES):
    start = Population.at_equilibrium(stocks, rate, maturity=maturity, ages=ages)
    years = len(innovations)
    by_year = jnp.broadcast_to(maturity, (years, *maturity.shape))
    drivers = Drivers(innovations, by_year, jnp.full(years, rate))
    return simulate(stocks, start, drivers, ages=ages)[1]


def slow_spawners(name, rate, log_alpha, **shape):
    return brentq(
        lambda s: log_alpha + np.log(1 - rate) + DEPENDENCE[name](s, **shape), 300, 1e5, xtol=1e-12
    )


def slow_mean_catch(name, innovations, rate, log_alpha, phi, **shape):
    recruits = [slow_spawners(name, rate, log_alpha, **shape) / (1 - rate)] * max(AGES)
    residual, catches = 0.0, []
    for innovation in innovations:
        run = sum(recruits[-age] * share for age, share in zip(AGES, MATURITY, strict=True))
        spawners, residual = run * (1 - rate), phi * residual + innovation
        dependence = DEPENDENCE[name](spawners, **shape)
        recruits.append(spawners * np.exp(log_alpha + dependence + residual))
        catches.append(run * rate)
    return np.mean(catches)


def differences(function, values, step):
    slopes = {}
    for name, value in values.items():
        up, down = (function(**values | {name: value * (1 + x)}) for x in (step, -step))
        slopes[name] = (up - down) / (2 * step * value)
    return slopes


@settings(max_examples=12)
@given(
    curve=st.sampled_from(sorted(SCALED_SPAWNERS)),
    ages=st.sets(st.integers(1, 7), min_size=1, max_size=4).map(sorted).map(tuple),
    count=st.integers(1, 3),
    seed=st.integers(0, 1000),
)
def test_any_system_starts_at_the_closed_form_and_stays_there(curve, ages, count, seed):
    rng = np.random.default_rng(seed)
    log_alpha, beta = rng.uniform(-0.2, 2, count), 10 ** rng.uniform(-5, 0, count)
    rate, vulnerability = rng.uniform(0, 0.9), rng.uniform(0, 1, count)
    maturity = rng.dirichlet(np.ones(len(ages)), count)
    stocks = FishedStocks.from_curve(
        curve, log_alpha=log_alpha, beta=beta, phi=0.5, vulnerability=vulnerability
    )
    years = jax.jit(run_at, static_argnums=4)(rate, stocks, np.zeros((15, count)), maturity, ages)
    escaping = 1 - rate * vulnerability
    replacement = np.exp(log_alpha) * escaping
    spawners = np.where(replacement > 1, SCALED_SPAWNERS[curve](replacement) / beta, 0)
    run_by_age = (spawners / escaping)[:, None] * maturity
    np.testing.assert_allclose(years.spawners, np.tile(spawners, (15, 1)), rtol=1e-9)
    np.testing.assert_allclose(years.run_by_age, np.tile(run_by_age, (15, 1, 1)), rtol=1e-9)


@pytest.mark.parametrize("name", CURVES)
def test_long_run_catch_and_its_gradient_match_a_plain_loop(name):
    curve, shape = CURVES[name]
    innovations = np.random.default_rng(0).normal(0, 0.4, 80)
    values = {"rate": 0.4, "log_alpha": 1.8, "phi": 0.3, **shape}

    def mean_catch(values):
        rate = values.pop("rate")
        return run_at(rate, FishedStocks.from_curve(curve, **values), innovations).catch.mean()

    def expected(**values):
        return slow_mean_catch(name, innovations, **values)

    catch, slopes = jax.jit(jax.value_and_grad(mean_catch))(values)
    assert catch == pytest.approx(expected(**values), rel=1e-9)
    assert jax.tree.map(float, slopes) == pytest.approx(
        differences(expected, values, 1e-6), rel=1e-5
    )


@pytest.mark.parametrize("name", ["ricker", "beverton_holt", "depensatory"])
def test_the_gradient_of_s_msy_matches_finite_differences(name):
    curve, shape = CURVES[name]
    values = {"log_alpha": 1.8, **shape}

    def expected(log_alpha, **shape):
        def loss(s):
            return s - s * np.exp(log_alpha + DEPENDENCE[name](s, **shape))

        near = minimize_scalar(loss, bounds=(100, 5000)).x
        # A complex step gives the slope to full precision, and its root is sharper than a peak.
        return brentq(lambda s: loss(s + 1e-20j).imag * 1e20, near - 1, near + 1, xtol=1e-12)

    stocks = FishedStocks.from_curve(curve, **values)
    slopes = jax.jit(jax.grad(lambda x: x.recruitment.benchmarks().s_msy))(stocks).recruitment
    found = jax.tree.map(float, {"log_alpha": slopes.log_alpha, **slopes.shape})
    assert found == pytest.approx(differences(expected, values, 1e-5), rel=1e-6)


@pytest.mark.parametrize("name", ["ricker", "depensatory"])
@pytest.mark.parametrize("x64_is_on", [False, True])
def test_float32_stays_float32_and_a_lost_stock_has_a_gradient_of_zero(name, x64_is_on):
    curve, shape = CURVES[name]
    values = jax.tree.map(np.float32, {"log_alpha": 1.8, **shape})

    def catch(rate):
        stocks = FishedStocks.from_curve(curve, **values)
        return run_at(rate, stocks, np.zeros(9, np.float32), np.float32(MATURITY)).catch.mean()

    with jax.enable_x64(x64_is_on):
        found, slopes = jax.jit(jax.vmap(jax.value_and_grad(catch)))(np.float32([0.5, 0.95, 1]))
    assert found.dtype == slopes.dtype == np.float32
    assert found[0] == pytest.approx(slow_spawners(name, 0.5, 1.8, **shape), rel=1e-4)
    assert found[1:].tolist() == slopes[1:].tolist() == [0, 0]


def test_any_argument_can_set_the_number_of_stocks():
    one = Stocks(1.0, 0.001)
    for stocks, rate, maturity in [
        (one._replace(phi=np.zeros(2)), 0, MATURITY),
        (one, [0, 0], MATURITY),
        (one, 0, [MATURITY, MATURITY]),
        (FishedStocks.from_curve("ricker", log_alpha=[1, 1], beta=0.001), 0, MATURITY),
    ]:
        start = Population.at_equilibrium(stocks, rate, maturity=maturity, ages=AGES)
        np.testing.assert_allclose(start.cohorts, np.tile([400, 600], (5, 2, 1)))
        assert start.residual.tolist() == [0, 0]


def test_a_function_may_close_over_a_traced_value():
    def unfished(scale):
        stocks = FishedStocks.from_curve(
            lambda spawners, log_alpha, beta: log_alpha - scale * beta * spawners,
            log_alpha=2.0,
            beta=0.001,
        )
        return stocks.recruitment.equilibrium()[0]

    assert jax.jit(jax.grad(unfished))(2.0) == pytest.approx(-2 / (0.001 * 2**2))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maturity": [0.2, 0.3, 0.5]}, "length 3.*need 2"),
        ({"maturity": 1.0}, r"axes \(age\) or \(stock, age\)"),
        ({"maturity": np.ones((2, 2))}, "maturity is for 2 stocks, but log_alpha is for 3"),
        ({"exploitation_rate": np.ones((4, 3))}, "exploitation_rate has shape.*vmap"),
        ({"exploitation_rate": "half"}, "exploitation_rate is 'half'"),
        ({"ages": (5, 3)}, "ascending"),
    ],
)
def test_an_equilibrium_of_misfitting_arrays_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Population.at_equilibrium(
            Stocks(np.ones(3), np.ones(3)), **{"maturity": MATURITY, "ages": AGES} | changes
        )


@pytest.mark.parametrize(
    ("curve", "parameters", "message"),
    [
        ("Ricker", {"beta": 1}, "Give one of ricker, beverton_holt, hockey_stick, or a function"),
        ("larkin", {"beta": 1}, "cannot run the Larkin curve"),
        ("ricker", {"b": 1}, r"takes \['beta'\], but it was given \['b'\]"),
        ("ricker", {"beta": None}, "beta is None"),
        (depensatory, {"beta": 1}, "missing a required argument: 'half'"),
        (lambda s, log_alpha: log_alpha - s, {}, "at least one other"),
        (lambda s, log_alpha, b: s * jnp.exp(log_alpha - b * s), {"b": 1}, r"Return log\(R / S\)"),
        (lambda s, log_alpha, b: log_alpha * (1 - s / b), {"b": 1}, "terms that are free of it"),
        (lambda s, log_alpha, b: log_alpha - (s if s > b else b), {"b": 1}, "jnp.where"),
    ],
)
def test_a_curve_that_cannot_be_run_is_refused_even_under_jit(curve, parameters, message):
    with pytest.raises(InputError, match=message):
        jax.jit(lambda x: FishedStocks.from_curve(curve, log_alpha=x, **parameters))(1.0)
