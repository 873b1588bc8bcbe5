import dataclasses

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import salmonjax as sj
from benchmarks import calibration
from salmonjax import spawner_recruit as sr
from salmonjax.inference.compiling import compilations
from salmonjax.spawner_recruit.state_space.priors import resolve


def test_the_default_single_stock_fit_converges(single_fit):
    assert single_fit.converged
    assert (single_fit.covariance, single_fit.warnings) == ("shared", ())
    assert "Converged" in repr(single_fit)
    assert "<table" in single_fit._repr_html_()


def test_a_saved_fit_opens_whole(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    loaded = sr.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.posterior, small_fit.posterior)
    xr.testing.assert_identical(loaded.samples.sample_stats, small_fit.samples.sample_stats)
    pd.testing.assert_frame_equal(loaded.summary(), small_fit.summary())
    np.testing.assert_equal(vars(loaded.data), vars(small_fit.data))
    assert loaded.priors == small_fit.priors
    assert loaded.samples.sampling == small_fit.samples.sampling
    assert repr(loaded) == repr(small_fit)
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]


def test_files_that_cannot_be_opened_say_why(small_fit, tmp_path):
    path = tmp_path / "fit.nc"
    with pytest.raises(sj.InputError, match="There is no file"):
        sr.load(path)
    small_fit.save(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(sj.InputError, match=r"format version 99.*Upgrade"):
        sr.load(path)
    for content in (path.read_bytes()[:5000], b"year,escapement\n"):
        path.write_bytes(content)
        with pytest.raises(sj.InputError, match="not a fit saved by salmonjax, or is damaged"):
            sr.load(path)


def test_arviz_gets_predictive_draws_with_the_observation_error(small_fit):
    exported = small_fit.to_arviz()
    seen = np.isfinite(small_fit.data.escapement)
    states = small_fit.posterior["spawners"].to_numpy()[:, :, seen]
    sd = np.sqrt(np.log1p(small_fit.data.escapement_cv[seen] ** 2))
    errors = np.log(exported["posterior_predictive"]["escapement"].to_numpy() / states) / sd
    assert stats.kstest(errors.ravel(), "norm").pvalue > 1e-3
    assert exported["log_likelihood"]["escapement"].shape == states.shape
    aged = exported["observed_data"]["ages"].sum("age")
    assert (exported["posterior_predictive"]["ages"].sum("age") == aged).all()


def test_fish_counted_in_thousands_give_the_same_answer_with_no_new_compilation(single_fit):
    data = single_fit.data
    scaled = {name: getattr(data, name) / 1000 for name in ("escapement", "harvest", "run")}
    sr.fit(data, progress=False)
    before = compilations()
    thousands = sr.fit(dataclasses.replace(data, **scaled), seed=1, progress=False)
    assert compilations() == before
    ones, other = (fit.summary().set_index("quantity") for fit in (single_fit, thousands))
    for name, unit in (("u_msy", 1), ("s_msy", 1000), ("phi", 1), ("sigma", 1)):
        a, b = ones.loc[name], other.loc[name]
        error = a["sd"] * np.sqrt(1 / a["ess_bulk"] + 1 / b["ess_bulk"])
        assert abs(a["mean"] - unit * b["mean"]) < 4 * error


@pytest.mark.slow
def test_a_prior_that_caps_a_large_stock_is_reported(single_fit):
    data = single_fit.data
    factor = 150_000 / float(single_fit.posterior["s_msy"].median())
    scaled = {name: getattr(data, name) * factor for name in ("escapement", "harvest", "run")}
    with pytest.warns(sj.DoubtfulResultWarning) as caught:
        sr.fit(dataclasses.replace(data, **scaled), priors="staton2020", draws=200, progress=False)
    assert any("upper limit of its prior" in str(each.message) for each in caught)


def test_priors_given_as_numpy_integers_can_be_saved(small_fit, tmp_path):
    given = sr.Priors(sigma=sr.Prior(*np.array([0, 2])), covariance_scale=np.int64(2))
    priors = resolve(given, small_fit.data)
    dataclasses.replace(small_fit, priors=priors).save(tmp_path / "fit.nc")
    assert sr.load(tmp_path / "fit.nc").priors == priors


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "fished"),
        ({"priors": sr.Priors(phi=sr.Prior(0, 0.9))}, "fished"),
        ({"priors": "staton2020"}, "unfished"),
        ({"priors": dataclasses.replace(sr.Priors.staton2020(), phi=sr.Prior(0, 1))}, "unfished"),
        ({"priors": "staton2020", "first_broods": "free"}, "free"),
    ],
)
def test_first_broods_follow_the_priors_unless_given(small_fit, options, expected):
    assert sr.target(small_fit.data, **options).model.first_broods == expected


@pytest.mark.parametrize(("rate", "multiple"), [(0.3, 20), (0.4, 0.6**-8), (0.8, 200)])
def test_a_heavy_mixed_fishery_widens_the_default_prior_on_s_msy(
    small_fit, single_fit, rate, multiple
):
    def widest(data, first_broods):
        escapement = np.nanmean(data.escapement, axis=0)
        harvest = np.full(len(data.years), escapement.sum() * rate / (1 - rate))
        priors = resolve("default", dataclasses.replace(data, harvest=harvest), first_broods)
        return np.exp([prior.high for prior in priors.log_s_msy.values()]) / escapement

    np.testing.assert_allclose(widest(small_fit.data, "fished"), multiple)
    np.testing.assert_allclose(widest(small_fit.data, "unfished"), 20)
    np.testing.assert_allclose(widest(single_fit.data, "fished"), 20)


def test_rho_keeps_to_its_true_bound(small_fit):
    assert resolve("default", small_fit.data).rho == sr.Prior(-0.5, 1)
    assert resolve("staton2020", small_fit.data).rho == sr.Prior(-0.05, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariance": "diagonal"}, "shared, full"),
        ({"maturity": "fixed"}, "constant, varying"),
        ({"first_broods": "virgin"}, "fished, unfished, free"),
        ({"priors": "flat"}, "default, staton2020"),
        ({"priors": sr.Priors(u_msy={"Nile": sr.Prior(0.1, 0.5)})}, "'Nile'"),
        ({"priors": sr.Priors(rho=sr.Prior(-1, -0.7))}, "prior for rho"),
        ({"draws": 0}, "draws is 0"),
        ({"draws": 900_000}, "too many to hold"),
        ({"device": "tpu"}, "'tpu' is not available"),
    ],
)
def test_bad_options_are_refused_before_any_work(small_fit, options, message):
    with pytest.raises(sj.InputError, match=message):
        sr.fit(small_fit.data, **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: sr.Prior(1, 0),
        lambda: sr.Prior(0, 1, mean=0.5),
        lambda: sr.Priors(u_msy=sr.Prior(0, 2)),
        lambda: sr.Priors(phi=(0, 1)),
    ],
)
def test_impossible_priors_are_refused(make):
    with pytest.raises(sj.InputError):
        make()


def test_the_calibration_check_fails_a_biased_or_overconfident_fit():
    truths = np.random.default_rng(0).normal(size=200)
    errors = {"right": truths, "biased": truths + 0.5, "overconfident": 2 * truths}
    found = pd.DataFrame(
        {name: (99.99 * stats.norm.cdf(x)).astype(int) for name, x in errors.items()}
    )
    passes = calibration.uniformity(found.assign(converged=True))["passes"]
    assert passes.tolist() == [True, False, False]


@pytest.mark.slow
def test_the_default_model_is_calibrated():
    found = calibration.ranks(calibration.System((1.0,), replicates=60), seed=1)
    assert calibration.uniformity(found)["passes"].all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
def test_intervals_cover_the_truth_on_simulated_data():
    """The truth is drawn from the prior, so a correct posterior covers it at the nominal rate."""
    rng, replicates = np.random.default_rng(0), 60
    bounds = {
        "u_msy": (0.3, 0.7),
        "log_s_msy": (7, 9),
        "phi": (0, 0.6),
        "sigma": (0.3, 0.6),
        "rho": (0, 0.7),
        "maturity": (0.3, 0.7),
        "maturity_dispersion": (0.1, 0.3),
    }
    precision = 20  # The simulated rates are Beta(6, 14); this truncated normal is close to it.
    rates = sr.Prior(0, 1, mean=0.3, sd=0.1)
    uniform = {name: sr.Prior(*limits) for name, limits in bounds.items()}
    priors = sr.Priors(exploitation_rate=rates, first_broods="unfished", **uniform)
    ranks = {name: [] for name in ("u_msy", "s_msy", "phi", "sigma", "rho", "spawners")}
    for seed in range(replicates):
        true = {name: rng.uniform(*limits, 2) for name, limits in bounds.items()}
        first, second = true["maturity"]
        system = sr.OperatingModel.as_estimated(
            stocks=2,
            years=25,
            ages=(3, 4, 5),
            u_msy=true["u_msy"],
            s_msy=np.exp(true["log_s_msy"]),
            phi=true["phi"][0],
            sigma=true["sigma"][0],
            correlation=true["rho"][0],
            mean_maturity=(first, (1 - first) * second, (1 - first) * (1 - second)),
            dirichlet_precision=true["maturity_dispersion"][0] ** -2,
            target=0.3,
            rate_precision=precision,
        )
        simulation = sr.simulate(system, seed=seed)
        fit = sr.fit(
            simulation.data, covariance="shared", priors=priors, chains=2, draws=400, seed=seed,
            progress=False,
        )  # fmt: skip
        truth = {"sigma": true["sigma"][0], "rho": true["rho"][0]}
        for name, found in ranks.items():
            value = truth[name] if name in truth else simulation.truth[name]
            below = (fit.posterior[name] < value).mean(("chain", "draw"))
            found.append(below.to_numpy().ravel()[-1])  # One a replicate, so they are independent.
    for name, found in ranks.items():
        covered = np.sum((np.array(found) > 0.05) & (np.array(found) < 0.95))
        assert stats.binomtest(int(covered), replicates, 0.9).pvalue > 0.001, name
        assert stats.kstest(found, "uniform").pvalue > 0.001, name
