"""What follows from a fit of each part: its tables, its warnings, its goals and its file."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, special

import salmonjax as sj
from salmonjax import spawner_recruit as sr
from tests import curves

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning"),
]

DATA = sr.read(**sj.datasets.example("single_stock"))
BROODS = sr.brood_table(DATA)
YEARS = np.arange(DATA.years[0] - 10, DATA.years[-1] + 5)
SEA = pd.DataFrame({"year": YEARS, "sst": np.random.default_rng(0).normal(10, 2, len(YEARS))})
GAP = int(DATA.years[8])
COVARIATES = sr.read_covariates(SEA[SEA["year"] != GAP + 1], "sst:1")
SIZE = float(BROODS.table["spawners"].mean())
DEPENSATORY = sr.Curve(
    curves.depensatory, {"beta": sr.Prior(0.02 / SIZE, 5 / SIZE), "half": sr.Prior(0, SIZE / 2)}
)
MOVING = {"productivity": "random_walk", "covariates": COVARIATES, "progress": False}


@pytest.fixture(scope="module")
def fits():
    return {
        "regression": sr.regress(BROODS, **MOVING),
        "state space": sr.fit(DATA, curve="beverton_holt", **MOVING),
        "depensatory": sr.fit(DATA, curve=DEPENSATORY, progress=False),
        "larkin": sr.regress(BROODS, curve="larkin", progress=False),
    }


def medians(table):
    return table.set_index("quantity")["median"]


def s_msy(fit, log_alpha):
    beta = fit.posterior["beta"]
    if fit.curve == "beverton_holt":
        return np.maximum(np.exp(log_alpha / 2) - 1, 0) / beta
    return (1 - special.lambertw(np.exp(1 - np.maximum(log_alpha, 0))).real) / beta


@pytest.mark.parametrize("name", ["regression", "state space"])
def test_reference_points_follow_the_productivity_that_is_asked_for(fits, name):
    fit, year = fits[name], GAP + 3
    own = fit.posterior["log_alpha_by_year"].sel(brood_year=year, drop=True)
    then = fit.at(years=year)
    np.testing.assert_allclose(then.posterior["s_msy"], s_msy(fit, own), rtol=1e-9, atol=1e-6)
    expected = float(s_msy(fit, own).median())
    assert medians(then.stock_reference_points())["s_msy"] == pytest.approx(expected)
    assert then.summary().query("quantity == 's_msy'")["median"].item() == pytest.approx(expected)
    row = fit.reference_points_by_year().query("quantity == 's_msy' and year == @year")
    # That table thins the draws to over 1,000, whose median is within 5% of rank at 3 errors.
    assert abs(float((s_msy(fit, own) < row["median"].item()).mean()) - 0.5) < 0.05
    assert str(year) in then.notes[-1]

    last = DATA.years[-1] - max(DATA.ages)
    recent = fit.posterior["log_alpha_trend"].sel(
        brood_year=slice(last + 1 - fit.parts.recent_years, last)
    )
    assert (recent == fit.posterior["log_alpha"]).any("brood_year").all()
    np.testing.assert_allclose(
        fit.at(recent="mean").posterior["log_alpha"], recent.mean("brood_year")
    )

    warm, cold = (fit.at(covariates={"sst": x}).posterior["log_alpha"] for x in (12, 11))
    per_unit = fit.posterior["covariate_effect"][..., 0] / fit.parts.spread.item()
    np.testing.assert_allclose(warm - cold, per_unit, atol=1e-12)
    xr.testing.assert_allclose(then.at(covariates={}).posterior, fit.posterior)
    assert f"sst has no value for the broods of {GAP}" in " ".join(fit.notes)


@pytest.mark.parametrize("name", ["regression", "state space", "depensatory", "larkin"])
def test_every_form_converges_and_survives_a_file(fits, name, tmp_path):
    fit = fits[name].at(covariates={"sst": 12}) if fits[name].parts.covariates else fits[name]
    assert fit.converged
    fit.save(tmp_path / "fit.nc")
    opened = sr.load(tmp_path / "fit.nc", curve=DEPENSATORY if name == "depensatory" else None)
    assert repr(opened) == repr(fit) and opened.priors == fit.priors
    pd.testing.assert_frame_equal(opened.summary(), fit.summary())
    pd.testing.assert_frame_equal(opened.tradeoffs(), fit.tradeoffs())
    exported = [each.to_arviz() for each in (opened, fit)]
    for kind, values in exported[0].log_likelihood.items():
        np.testing.assert_allclose(values, exported[1].log_likelihood[kind])
        assert np.isfinite(values).all()


def test_years_without_data_and_absurd_values_are_not_passed_off_as_estimates(fits):
    fewer = replace(BROODS, table=BROODS.table.query("brood_year != @GAP"))
    fit = replace(fits["regression"], brood_table=fewer)
    assert GAP not in set(fit.reference_points_by_year()["year"])
    with pytest.warns(sj.DoubtfulResultWarning, match="do not cover all the chosen broods"):
        fit.at(years=[GAP, GAP + 1])
    with pytest.raises(sj.InputError, match="10 standard deviations"):
        fits["regression"].at(covariates={"sst": 284})
    with pytest.raises(sj.InputError, match="chosen years"):
        sr.OperatingModel.from_fit(fits["state space"].at(years=GAP))


def test_a_stock_that_has_collapsed_is_warned_of_and_not_fished_by_default(fits):
    fit = fits["state space"]
    lower = {x: fit.posterior[x] - 10 for x in ("log_alpha_trend", "log_alpha_by_year")}
    samples = replace(fit.samples, posterior=fit.posterior.assign(lower))
    with pytest.warns(sj.DoubtfulResultWarning, match="cannot replace itself"):
        collapsed = replace(fit, samples=samples).at(recent="mean")
    with pytest.warns(sj.DoubtfulResultWarning, match="no surplus"):
        assert list(map(str, sr.project(collapsed, years=5, draws=64).rules)) == ["no fishing"]


def test_a_saved_curve_of_ones_own_needs_the_same_function(fits, tmp_path):
    fits["depensatory"].save(tmp_path / "fit.nc")
    bare = sr.load(tmp_path / "fit.nc")
    assert "half" in set(bare.summary()["quantity"])
    with pytest.raises(sj.InputError, match=r"load\(path, curve=...\)"):
        bare.stock_reference_points()
    other = sr.Curve(lambda s, log_alpha, beta, half: log_alpha - beta * s, DEPENSATORY.priors)
    with pytest.raises(sj.InputError, match="differs from it"):
        sr.load(tmp_path / "fit.nc", curve=other)


def test_a_depensatory_stock_has_a_lower_equilibrium_and_collapses_suddenly(fits):
    fit = fits["depensatory"]
    a, b, half = (fit.posterior[x].to_numpy().ravel() for x in ("log_alpha", "beta", "half"))
    best = (np.sqrt(half**2 + 4 * half / b) - half) / 2

    def growth(s, at=slice(None)):
        return a[at] + curves.DEPENDENCE["depensatory"](s, b[at], half[at])

    lower = [
        optimize.brentq(growth, 1e-12, best[at], args=(at,)) if growth(best[at], at) > 0 else 0
        for at in range(len(a))
    ]
    assert medians(fit.stock_reference_points())["s_crit"] == pytest.approx(np.median(lower))
    rate = float(np.median(1 - np.exp(-growth(best))))
    found = fit.tradeoffs(rates=[rate - 0.01, rate + 0.01]).set_index("quantity")
    assert found.loc["spawners", "median"].tolist()[1] == 0
    assert found.loc["spawners", "median"].tolist()[0] > np.quantile(best, 0.01)
    with pytest.raises(sj.InputError, match="has no long-run mean"):
        fit.reference_points(basis="stochastic")


@pytest.mark.parametrize("name", ["state space", "depensatory"])
def test_a_goals_yields_come_from_the_fitted_curve(fits, name):
    fit = fits[name]
    spawners = SIZE * np.array([0.02, 0.2, 0.5, 1, 2])
    goal = sr.escapement_goal(fit, spawners=spawners)
    draws = {x: fit.posterior[x].to_numpy().reshape(-1, 1) for x in fit.parts.curve.parameters}
    log_alpha = fit.posterior["log_alpha"].to_numpy().reshape(-1, 1)

    def recruits(s):
        return s * np.exp(log_alpha + curves.DEPENDENCE[fit.curve](s, **draws))

    grid = np.geomspace(SIZE / 1e3, SIZE * 1e5, 3000)
    for profile, less in (("optimal_yield", 1), ("optimal_recruitment", 0)):
        most = (recruits(grid) - less * grid).max(axis=1, keepdims=True)
        expected = ((recruits(spawners) - less * spawners >= 0.9 * most) & (most > 0)).mean(axis=0)
        found = goal.profiles.query(f"profile == '{profile}' and share == 0.9")["probability"]
        np.testing.assert_allclose(
            found, expected, atol=2e-3
        )  # The grid misses each peak a little.


def test_ricker_as_a_users_curve_has_the_built_in_posterior():
    curve = sr.Curve(curves.own_ricker, {"beta": sr.Prior(0.02 / SIZE, 20 / SIZE)})
    fits = [sr.regress(BROODS, curve=each, progress=False) for each in (curve, "ricker")]
    assert all(fit.converged for fit in fits)
    for name in ("log_alpha", "beta", "sigma", "u_msy", "s_msy"):
        one, other = (fit.summary().set_index("quantity").loc[name] for fit in fits)
        error = np.hypot(*(x["sd"] / np.sqrt(x["ess_bulk"]) for x in (one, other)))
        assert abs(one["mean"] - other["mean"]) < 4 * error


def test_a_prior_that_sets_a_reference_point_is_warned_of():
    def doubts(prior):
        return " ".join(sr.regress(BROODS, prior=prior, progress=False).warnings)

    s_max = float(sr.regress(BROODS, progress=False).posterior["s_max"].median())
    assert "that prior sets S_MSY" in doubts(f"s_max=lognormal({s_max},0.03)")
    assert "against the upper limit" in doubts(f"s_max=uniform(1,{0.7 * s_max})")
    assert "sets U_MSY" in doubts("log_alpha=normal(1.5,0.02)")
    assert "prior" not in doubts(f"s_max=lognormal({s_max},1.5)")
