"""A fit's futures, run through the public population scan."""

import dataclasses

import jax
import numpy as np
import pytest

import salmonjax as sj
from salmonjax.dynamics import Population, simulate
from salmonjax.dynamics.curves import CURVES
from salmonjax.spawner_recruit.projection import fixed_rate, forecast_run, project
from salmonjax.spawner_recruit.projection.futures import Simulator
from tests.spawner_recruit.projection import oracle
from tests.spawner_recruit.projection.oracle import DEPENSATORY, known_fit, with_parts

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


def fished(fit, futures, rate):
    def one(stocks, start, drivers, productivity):
        drivers = drivers._replace(fishery=drivers.fishery + rate)
        return simulate(stocks, start, drivers, ages=fit.data.lags, productivity=productivity)[1]

    return jax.jit(jax.vmap(one))(*futures)


def test_each_draw_is_used_once_and_next_years_run_follows_from_its_states(x64, fit):
    futures = fit.futures(years=1, process_error=False)
    run = fished(fit, futures, 0.0).run_by_age[:, 0]
    beta = futures[0].recruitment.shape["beta"][:, 0]
    draws = fit.posterior.stack(sample=("chain", "draw")).transpose("sample", ...)
    draws = draws.isel(sample=np.argsort(draws["beta"].to_numpy()[:, 0]))
    np.testing.assert_array_equal(np.sort(beta), draws["beta"][:, 0])
    np.testing.assert_array_equal(futures[0].phi[np.argsort(beta)], draws["phi"])

    # The run of 2021 is of age 5 from 2016, and of age 3 from 2018, which the fit has not seen.
    older = draws["recruits"].sel(brood_year=2016) * draws["maturity"].sel(brood_year=2016, age=5)
    spawners, residual = draws["spawners"].sel(year=2018), draws["residual"].sel(brood_year=2017)
    growth = draws["log_alpha"] - draws["beta"] * spawners + draws["phi"] * residual
    younger = spawners * np.exp(growth) * draws["mean_maturity"].sel(age=3)
    np.testing.assert_allclose(run[np.argsort(beta)], np.stack([younger, older], -1), rtol=1e-12)


@pytest.mark.parametrize("curve", ["beverton_holt", DEPENSATORY], ids=["built in", "own"])
@pytest.mark.parametrize(("x64_is_on", "rtol"), [(True, 1e-9), (False, 1e-4)])
def test_a_future_matches_the_plain_loop_in_either_precision(fit, curve, x64_is_on, rtol):
    fit = with_parts(fit, curve)
    noise = jax.tree.map(lambda x: x[3], Simulator(fit=fit, years=12).draw(16))
    spawners, catch = oracle.project(fit, noise, lambda *_: 0.4)
    with jax.enable_x64(x64_is_on):
        found = jax.device_get(fished(fit, fit.futures(years=12, draws=16), 0.4))
    np.testing.assert_allclose(found.spawners[3], spawners, rtol=rtol)
    np.testing.assert_allclose(found.catch[3], catch, rtol=rtol)


def test_the_gradient_of_s_msy_of_an_own_curve_is_the_same_in_float32(fit):
    stocks = with_parts(fit, DEPENSATORY).futures(years=1, draws=16)[0]
    slopes = []
    for x64_is_on in (True, False):
        with jax.enable_x64(x64_is_on):
            slope = jax.jit(jax.grad(lambda x: x.recruitment.benchmarks().s_msy.sum()))(stocks)
            slopes.append(np.asarray(slope.recruitment.log_alpha))
    np.testing.assert_allclose(slopes[1], slopes[0], rtol=1e-3, equal_nan=False)


def test_an_own_curve_with_no_spawners_has_a_finite_gradient_in_float32(fit):
    futures = with_parts(fit, DEPENSATORY).futures(years=8, draws=16)
    slope = jax.grad(lambda rate: fished(fit, futures, rate).catch.sum())(1.0)
    assert np.isfinite(slope)


def test_a_fits_curves_start_at_equilibrium_draw_by_draw(x64, fit):
    def spawning(stocks):
        return Population.at_equilibrium(stocks, maturity=[1.0], ages=(4,)).cohorts[0, :, 0]

    unfished = (fit.posterior["log_alpha"] / fit.posterior["beta"]).to_numpy().reshape(-1, 2)
    np.testing.assert_allclose(jax.vmap(spawning)(fit.stock_draws()), unfished, rtol=1e-12)


def test_a_fits_larkin_curve_is_not_run_as_a_ricker(fit):
    stocks, start, drivers, _ = jax.tree.map(lambda x: x[0], fit.futures(years=2, draws=16))
    larkin = dataclasses.replace(stocks.recruitment, curve=CURVES["larkin"])
    with pytest.raises(sj.InputError, match="cannot run the Larkin curve"):
        simulate(stocks._replace(recruitment=larkin), start, drivers, ages=fit.data.lags)


def test_a_walk_and_a_covariate_give_the_catch_of_project(x64, fit):
    fit = with_parts(fit, walk=True, sst=True)
    options = {"years": 12, "draws": 64, "seed": 5, "productivity": "wander"}
    options["covariates"] = {"sst": 11.0}
    expected = project(fit, fixed_rate(0.4), implementation_cv=0, **options).summary()
    catch = fished(fit, fit.futures(**options), 0.4).catch.sum(axis=-1).mean()
    assert catch == pytest.approx(expected["mean_catch"].item(), rel=1e-9)


def test_a_calendar_of_every_other_year_gives_the_forecast(x64):
    fit = known_fit(ages=(2,), step=2)
    run = fished(fit, fit.futures(years=1, draws=64), 0.0).run_by_age[:, 0].sum(axis=-1)
    np.testing.assert_allclose(run, forecast_run(fit, draws=64).stock_draws, rtol=1e-12)


def test_draws_without_vmap_are_refused(fit):
    stocks, start, drivers, _ = fit.futures(years=2, draws=16)
    with pytest.raises(sj.InputError, match=r"use jax\.vmap"):
        simulate(stocks, start, drivers, ages=fit.data.lags)


def test_the_fits_doubts_are_raised_again(fit):
    fit = dataclasses.replace(fit, data=dataclasses.replace(fit.data, warnings=("An odd count.",)))
    with pytest.warns(sj.DoubtfulResultWarning, match="behind this result: An odd count"):
        fit.futures(years=2, draws=16)


@pytest.mark.parametrize("options", [{"years": 0}, {"draws": 3}, {"productivity": "wander"}])
def test_bad_options_are_refused(fit, options):
    with pytest.raises(sj.InputError, match=f"{next(iter(options))} is"):
        fit.futures(**options)
