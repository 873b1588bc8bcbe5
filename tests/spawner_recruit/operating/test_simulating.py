from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logit

import salmonjax as sj
from salmonjax.dynamics import Stocks
from salmonjax.spawner_recruit.operating import OperatingModel, simulate
from salmonjax.spawner_recruit.operating.drivers import draw_drivers
from salmonjax.spawner_recruit.operating.kernels import run_from_unfished
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit
from tests.lowering import assert_lowers_for_cuda

MODEL = OperatingModel(stocks=3)
ARRAYS = ("escapement", "escapement_cv", "harvest", "harvest_cv", "age_counts", "vulnerability")


def drivers(model, target=0.4):
    truth = model.parameters().at(0)
    return draw_drivers(np.random.default_rng(0), model, truth, target)


@given(st.integers(0, 2**32 - 1), st.sampled_from(["fixed_rate", "fixed_escapement"]))
def test_states_obey_the_papers_equations(seed, policy):
    truth = simulate(replace(MODEL, policy=policy, vulnerability=(1, 0.8, 0.5)), seed=seed).truth
    for year in (1976, 1990, 2017):
        cohorts = truth["recruits"] * truth["maturity"]
        run = sum(cohorts.sel(brood_year=year - age, age=age).values for age in (4, 5, 6, 7))
        taken = truth["exploitation_rate"].sel(year=year).item() * np.array([1, 0.8, 0.5])
        assert truth["spawners"].sel(year=year).values == pytest.approx(run * (1 - taken))
        assert truth["harvest"].sel(year=year).item() == pytest.approx(run @ taken)
    spawners, brood = truth["spawners"].sel(year=1990), truth.sel(brood_year=1990)
    u_msy = truth["u_msy"]
    expected = spawners * np.exp(u_msy - u_msy / truth["s_msy"] * spawners) / (1 - u_msy)
    assert brood["recruits"].values == pytest.approx((expected * np.exp(brood["residual"])).values)


def test_without_noise_a_stock_fished_at_u_msy_settles_at_s_msy():
    calm = {"sigma": 0, "maturity": "constant", "rate_precision": 1e14}
    truth = simulate(replace(MODEL, u_msy=0.6, s_msy=(1e2, 1e3, 1e6), **calm)).truth
    assert truth["spawners"][-1].values == pytest.approx([1e2, 1e3, 1e6], rel=1e-4)


def test_fixed_escapement_takes_only_the_surplus():
    model = replace(MODEL, policy="fixed_escapement", target=25_000, goal_cv=0)
    truth = simulate(model).truth
    run = truth["run"].sum("stock").values
    assert (run < 25_000).any() and (run > 25_000).any()
    assert truth["harvest"].values == pytest.approx(np.clip(run - 25_000, 0, 0.85 * run))


def test_drivers_have_the_published_distributions():
    model = OperatingModel(stocks=200, burn_in=1000)
    drawn = drivers(model)
    assert stats.kstest(drawn.fishery.rate, stats.beta(40, 60).cdf).pvalue > 0.001
    one, other = drawn.innovations.T[:2]
    assert stats.kstest(one, stats.norm(0, 0.5).cdf).pvalue > 0.001
    assert np.corrcoef(one, other)[0, 1] == pytest.approx(0.4, abs=4 * 0.84 / np.sqrt(1049))
    assert drawn.maturity.sum(axis=-1) == pytest.approx(1)
    youngest = logit(drawn.maturity[..., 0])
    assert stats.kstest(youngest.mean(axis=0), stats.norm(logit(0.2), 0.25).cdf).pvalue > 0.001
    assert youngest[:, 0].std() == pytest.approx(0.2, rel=4 / np.sqrt(2 * 1049))
    assert np.corrcoef(*youngest.T[:2])[0, 1] == pytest.approx(0.9, abs=4 * 0.19 / np.sqrt(1049))


def test_stock_specific_maturity_can_be_switched_off():
    shared = drivers(replace(MODEL, maturity_stock_sd=0, maturity_correlation=1)).maturity
    assert np.ptp(shared, axis=1).max() < 1e-7 < np.ptp(shared, axis=0).min()
    dirichlet = drivers(OperatingModel.as_estimated(stocks=3, years=200)).maturity
    assert np.ptp(dirichlet, axis=1).max() == 0
    assert stats.kstest(dirichlet[:, 0, 0], stats.beta(10, 40).cdf).pvalue > 0.001


def test_as_estimated_starts_from_the_unfished_level():
    truth = simulate(OperatingModel.as_estimated(stocks=3)).truth
    first = truth.isel(brood_year=slice(7))
    expected = np.exp(first["residual"]) * truth["log_alpha"] / truth["beta"]
    assert first["recruits"].values == pytest.approx(expected.values)


def test_observation_errors_and_the_patchy_schedule():
    errors, counted = [], []
    for simulation in (simulate(MODEL, seed=seed) for seed in range(10)):
        data = simulation.data
        seen = np.isfinite(data.escapement)
        ratio = np.log(data.escapement / simulation.truth["spawners"].values)
        errors += list((ratio / np.sqrt(np.log1p(data.escapement_cv**2)))[seen])
        counted.append(seen)
        assert (data.age_counts.sum(axis=-1) == 100 * seen * [1, 1, 0]).all()
    assert stats.kstest(errors, "norm").pvalue > 0.001
    assert np.mean(counted, axis=(0, 2))[:15].max() < np.mean(counted, axis=(0, 2))[-15:].min()


@pytest.mark.parametrize(
    "model",
    [
        replace(MODEL, vulnerability=(1, 0.5, 0.9), policy="fixed_escapement"),
        OperatingModel(stocks=1, ages=(2,), years=12, schedule="complete"),
    ],
)
def test_the_tables_read_back_as_the_data(model):
    simulation = simulate(model)
    again = sj.spawner_recruit.read(**simulation.tables())
    for name in ARRAYS:
        if name != "harvest_cv":  # The reader needs none for a closed year.
            np.testing.assert_allclose(getattr(again, name), getattr(simulation.data, name))


def test_the_tables_of_a_system_with_no_age_samples_read_back():
    data = simulate(MODEL).data
    unaged = simulate(replace(MODEL, schedule=replace(data, age_counts=0 * data.age_counts)))
    again = sj.spawner_recruit.read(**unaged.tables())
    assert again.ages == data.ages and not again.age_counts.any()


def test_from_fit_takes_joint_draws_and_copies_the_schedule():
    data = simulate(MODEL, seed=5).data
    draws = np.array([[0.3, 0.5, 0.7]])
    scalar, by_stock = ("chain", "draw"), ("chain", "draw", "stock")
    posterior = xr.Dataset(
        {
            "u_msy": (by_stock, np.repeat(draws[..., None], 3, axis=2)),
            "s_msy": (by_stock, np.full((1, 3, 3), 1e3)),
            "mean_maturity": ((*scalar, "age"), np.full((1, 3, 4), 0.25)),
            **dict.fromkeys(("phi", "sigma", "rho"), (scalar, draws)),
        },
        {"stock": list(data.stocks)},
    )
    fit = StateSpaceFit(SimpleNamespace(posterior=posterior), data, "shared", "constant", None)
    simulations = [simulate(OperatingModel.from_fit(fit), seed=seed) for seed in range(20)]
    assert {each.truth["phi"].item() for each in simulations} == {0.3, 0.5, 0.7}
    for each in simulations:
        assert each.truth["u_msy"][0] == each.truth["phi"] == each.truth["correlation"][0, 1]
        np.testing.assert_array_equal(each.data.escapement_cv, data.escapement_cv)
        np.testing.assert_array_equal(each.data.age_counts.sum(-1), data.age_counts.sum(-1))
    for ignored in ({"phi": 0.9}, {"years": 60}):
        with pytest.raises(sj.InputError, match="was given, but the fit's"):
            OperatingModel.from_fit(fit, **ignored)
    assert len(OperatingModel.from_fit(fit, years=60, schedule="complete").calendar) == 60


def test_a_collapse_is_announced():
    with pytest.warns(sj.DoubtfulResultWarning, match="Stock B fell below"):
        simulate(replace(MODEL, u_msy=(0.8, 0.1, 0.8), target=0.7))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stocks": 0}, "stocks is 0"),
        ({"stocks": ["a", "a"]}, "different names"),
        ({"u_msy": (0.4, 0.5)}, "u_msy has 2 values"),
        ({"u_msy": 1.2}, "u_msy is 1.2"),
        ({"correlation": -0.5}, "correlation is -0.5"),
        ({"stocks": 2, "correlation": [[1, 0.2], [0.5, 1]]}, "not a correlation matrix"),
        ({"ages": (5, 4)}, "ascending"),
        ({"mean_maturity": (0.5, 0.5, 0.5, 0.5)}, "adds up to 2"),
        ({"policy": "olympic"}, "fixed_escapement"),
        ({"target": 5000}, "below 1"),
        ({"vulnerability": 0}, "Every vulnerability"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(sj.InputError, match=message):
        OperatingModel(**settings)


def test_the_population_lowers_for_cuda(x64):
    stocks = Stocks(np.ones(3), np.full(3, 1e-3), 0.3, np.ones(3))
    assert_lowers_for_cuda(
        lambda s, d: run_from_unfished(s, d, d.innovations, MODEL.lags), stocks, drivers(MODEL)
    )
