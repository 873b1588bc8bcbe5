"""Simulating other curves, random walks and covariates."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import salmonjax as sj
from benchmarks import recovery
from salmonjax.spawner_recruit.operating import OperatingModel, simulate
from salmonjax.spawner_recruit.operating.productivity import draw_changes
from tests.spawner_recruit.projection import oracle
from tests.spawner_recruit.projection.oracle import DEPENSATORY

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
WALK = {"stocks": 2, "productivity": "random_walk"}
OWN = {"log_alpha": 1.8, "beta": 1e-4, "half": oracle.HALF}


@pytest.mark.parametrize(
    "settings",
    [
        {"curve": "beverton_holt"},
        pytest.param({"curve": "hockey_stick"}, marks=pytest.mark.slow),
        pytest.param({"curve": DEPENSATORY, "curve_parameters": OWN}, marks=pytest.mark.slow),
    ],
)
def test_recruits_and_benchmarks_follow_the_curve(settings):
    changing = {**WALK, "omega": 0.02, "covariate_effect": {"sst": (0.3, -0.1)}}
    model = OperatingModel(**changing, target=0.3, **settings)
    truth = simulate(model).truth
    curve, beta = oracle.RECRUITS[model.form.name], truth["beta"].values
    broods = truth.sel(year=range(1976, 2010), brood_year=range(1976, 2010))
    alpha = np.exp(broods["log_alpha_by_year"] + broods["residual"]).values
    assert broods["recruits"].values == pytest.approx(
        alpha * curve(broods["spawners"].values, beta)
    )
    grid = np.linspace(0.5, 2, 1501)[:, None] * truth["s_msy"].values
    surplus = np.exp(truth["log_alpha"].values) * curve(grid, beta) - grid
    assert surplus.argmax(axis=0).tolist() == [500, 500]
    assert truth["u_msy"].values == pytest.approx(surplus[500] / (surplus[500] + grid[500]))


def test_a_walk_starts_with_the_data_and_has_the_innovations_correlation():
    model = OperatingModel(**WALK, omega=(0.1, 0.3), years=200)
    truth, rng = model.parameters().at(0), np.random.default_rng(0)
    walks = np.array([draw_changes(rng, model, truth).walk for _ in range(20)])
    assert not walks[:, :50].any()
    steps = np.diff(walks[:, 49:], axis=1).reshape(-1, 2) / [0.1, 0.3]
    expected = np.array([[1, 0.4], [0.4, 1]])
    assert np.cov(steps.T) == pytest.approx(expected, abs=4 * np.sqrt(2 / len(steps)))


def test_the_truth_has_the_meanings_of_a_fit():
    effects = {"covariate_effect": {"sst": (0.3, -0.1)}, "covariates_at": {"sst": 2}}
    simulation = simulate(OperatingModel(**WALK, recent="mean", recent_years=3, **effects))
    truth, years = simulation.truth, np.arange(1976, 2014)
    assert "phi" not in truth
    recent = truth["log_alpha_trend"].sel(brood_year=[2008, 2009, 2010]).mean("brood_year")
    assert truth["log_alpha"].values == pytest.approx(recent.values + np.array([0.6, -0.2]))
    scores = stats.zscore(simulation.covariates.by_brood(simulation.data.stocks, years), ddof=1)
    shift = (truth["log_alpha_by_year"] - truth["log_alpha_trend"]).sel(brood_year=years)
    assert shift.values == pytest.approx(scores[..., 0] * [0.3, -0.1])


@pytest.mark.parametrize(
    "curve", ["beverton_holt", pytest.param(DEPENSATORY, marks=pytest.mark.slow)]
)
def test_from_fit_carries_every_part_even_if_alpha_is_below_one(curve):
    fit = oracle.with_parts(oracle.known_fit(spread=0), curve, walk=True, sst=True)
    first = fit.posterior["log_alpha"]
    posterior = fit.posterior.assign(base_log_alpha=first, log_alpha=-first, u_msy=0 * first)
    parts = dataclasses.replace(fit.parts, covariates_at={"sst": 20.0})
    samples = dataclasses.replace(fit.samples, posterior=posterior)
    fit = dataclasses.replace(fit, samples=samples, parts=parts)
    model = OperatingModel.from_fit(fit, schedule="complete", target=0.1)
    simulation = simulate(model)
    truth, past = simulation.truth, oracle.SEA["sst"][:5]
    assert model.form == fit.parts.curve and model.recent_broods == 1
    assert truth["base_log_alpha"].values == pytest.approx([1.8, 1.0])
    assert truth["omega"].values == pytest.approx(0.1)
    level = truth["log_alpha_trend"].sel(brood_year=2012).values
    expected = level + oracle.EFFECT * (20 - past.mean()) / past.std()
    assert truth["log_alpha"].values == pytest.approx(expected)
    assert (truth["u_msy"] == 0).values.tolist() == (expected <= 0).tolist()
    series = simulation.covariates.by_brood(fit.stocks, np.arange(1976, 2015))
    assert (series.mean(), series[:, 0].std(ddof=1)) == pytest.approx((past.mean(), past.std()))


def test_stocks_that_never_could_replace_themselves_dwindle_unfished():
    fit = oracle.with_parts(oracle.known_fit(spread=0), "beverton_holt")
    first = fit.posterior["log_alpha"]
    posterior = fit.posterior.assign(log_alpha=-first / 10, u_msy=0 * first)
    fit = dataclasses.replace(fit, samples=dataclasses.replace(fit.samples, posterior=posterior))
    truth = simulate(OperatingModel.from_fit(fit, schedule="complete")).truth
    assert (truth["spawners"] > 0).all() and not truth["harvest"].any() and not truth["s_msy"].any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"curve": "larkin"}, "cannot simulate the Larkin"),
        ({"curve": DEPENSATORY}, "log_alpha, beta, half"),
        ({"curve": DEPENSATORY, "curve_parameters": OWN, "u_msy": 0.5}, "in place of u_msy"),
        ({"curve_parameters": OWN}, "for a Curve of your own"),
        ({"omega": 0.2}, "describe a random walk"),
        ({**WALK, "phi": 0.6}, "Drop phi"),
        ({**WALK, "years": 8}, "at least 10 years"),
        ({**WALK, "recent_years": 36}, "recent_years is 36"),
        ({"covariate_effect": 0.3}, "by name"),
        ({"covariates_at": {"sst": 1}}, "no covariate_effect"),
    ],
)
def test_bad_parts(settings, message):
    with pytest.raises(sj.InputError, match=message):
        OperatingModel(**settings)


@pytest.mark.slow
def test_a_fit_recovers_a_simulated_walk_and_covariate():
    walk = recovery.SCENARIOS["random_walk"]
    rows = recovery.replicates(
        walk._replace(truth={**walk.truth, "covariate_effect": {"sst": -0.3}}), 6
    )
    by_quantity = rows.groupby("quantity")
    # An honest interval misses 3 times in 6 with probability 0.002.
    assert (by_quantity["covered"].mean() > 0.5).all()
    # A mistaken lag would lose the whole effect. The standard error is about sigma / sqrt(6 * 36).
    assert abs(by_quantity["relative_error"].mean()["covariate_effect"]) < 4 * 0.4 / np.sqrt(6 * 36)
