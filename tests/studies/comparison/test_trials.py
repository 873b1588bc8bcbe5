import functools
import time

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import xarray as xr
from scipy.stats import norm

import salmonjax as sj
from salmonjax import _sampler
from salmonjax.inference import other_samplers, timing
from salmonjax.studies.comparison import Draws, compare_samplers, samplers
from tests.lowering import assert_lowers_for_cuda

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")

MEAN, COVARIANCE = np.array([1.0, -2.0]), np.array([[1, 1.8], [1.8, 4]])  # Correlation 0.9.


def model(precision):
    x = numpyro.sample("x", dist.ImproperUniform(dist.constraints.real, (), (2,)))
    numpyro.factor("density", -0.5 * (x - MEAN) @ precision @ (x - MEAN))


TARGET = sj.inference.Target(model, np.linalg.inv(COVARIANCE))


def exact(target, start, *, warmup, draws, seed, shift=0.0):
    rng = np.random.default_rng(seed)
    return Draws(rng.multivariate_normal(MEAN + shift, COVARIANCE, (len(start), draws)))


@pytest.fixture(scope="module")
def compare():
    reference = TARGET.constrain(exact(TARGET, range(4), warmup=0, draws=5000, seed=99).positions)
    return functools.partial(compare_samplers, TARGET, reference=reference, progress=False)


@pytest.fixture(scope="module")
def shipped(compare):
    pytest.importorskip("blackjax")
    return compare(draws=2000)


@pytest.mark.parametrize("name", ["salmonjax", "numpyro", "blackjax"])
def test_each_nuts_finds_the_exact_posterior(shipped, name):
    rows = shipped.by_quantity.query("sampler == @name")
    error = 1 / np.sqrt(rows["ess_bulk"])
    assert (abs(rows["mean"] - MEAN) / [1, 2] < 4 * error).all()
    assert (abs(rows["sd"] / [1, 2] - 1) < 4 * error).all()
    assert not [doubt for doubt in shipped.warnings if f"'{name}' differs" in doubt]
    row = shipped.table.set_index("sampler").loc[name]
    assert row["ess"] == rows["ess_bulk"].min()
    assert row["ess_per_second"] == pytest.approx(row["ess"] / row["seconds"])
    assert row["ess_per_gradient"] == pytest.approx(row["ess"] / row["gradients"])
    assert 3 < row["gradients"] / (4 * 2500) < 31
    assert (row["divergences"], row["approximate"]) == (0, False)


def test_the_variational_fit_is_the_mean_field_optimum_and_marked_approximate(shipped):
    rows = shipped.by_quantity.query("sampler == 'variational'")
    np.testing.assert_allclose(rows["sd"], np.diag(TARGET.data) ** -0.5, rtol=0.05)
    np.testing.assert_allclose(rows["mean"], MEAN, atol=0.1)
    row = shipped.table.set_index("sampler").loc["variational"]
    assert row["approximate"] and np.isnan(row["ess_per_second"])
    assert "Warning: 'variational' is approximate, and differs" in repr(shipped)


def test_a_biased_sampler_is_caught_at_the_analytic_distance(compare):
    biased = functools.partial(exact, shift=np.array([0.5, 0]))
    with pytest.warns(sj.DoubtfulResultWarning, match=r"'biased' differs.*1 of 2.*x\[0\]"):
        found = compare({"exact": exact, "biased": biased})
    assert len(found.warnings) == 1
    row = found.by_quantity.query("sampler == 'biased'").iloc[0]
    assert row["distance"] == pytest.approx(2 * norm.cdf(0.25) - 1, abs=row["distance_limit"])
    assert row["mean_shift"] == pytest.approx(0.5, abs=4 / np.sqrt(4000))
    assert found.table[["ess_per_gradient", "divergences"]].isna().all(axis=None)


def test_divergent_unmixed_and_failed_samplers_are_reported(compare):
    def changed(**fields):
        return lambda *given, **options: exact(*given, **options)._replace(**fields)

    walk = np.random.default_rng(0).normal(size=(4, 100, 2)).cumsum(axis=1)
    cases = {
        "a": changed(divergences=40),
        "b": changed(positions=walk),
        "c": changed(positions=0 * walk),
        "d": changed(positions=np.nan * walk),
    }
    text = repr(compare(cases))
    for doubt in ("'a' diverged in 40 of 4,000", "'b' has not conv", "'c' failed", "'d' failed"):
        assert doubt in text


def test_a_sampler_that_raises_gets_a_row_and_the_others_are_kept(compare):
    def broken(*given, **options):
        raise RuntimeError("no step size")

    found = compare([broken, exact])
    assert found.table["ess"].isna().tolist() == [True, False]
    assert found.warnings == ("'broken' failed with RuntimeError: no step size",)
    for each in (found, compare([broken])):
        assert "broken" in repr(each) and sj.plots.comparison_samplers(each).axes


@pytest.mark.parametrize(
    "other",
    [
        {"maturity": "constant"},
        {"curve": "beverton_holt"},
        {"prior": "phi=uniform(0,0.5)"},
        {"model": "independent"},
    ],
)
def test_a_reference_fit_of_another_model_is_refused(single_fit, other):
    target = sj.spawner_recruit.target(single_fit.data, **other)
    with pytest.raises(sj.InputError, match="another model"):
        compare_samplers(target, [exact], reference=single_fit)


def test_the_default_reference_is_a_run_of_our_own():
    found = compare_samplers(TARGET, [exact], progress=False)
    assert list(found.table["sampler"]) == ["exact"] and not found.warnings
    assert "separate run" in found.notes[-1]


def test_the_same_seed_gives_the_same_draws(compare, shipped):
    again, other = (compare(["numpyro"], draws=2000, seed=seed).posteriors for seed in (0, 1))
    assert again["numpyro"].equals(shipped.posteriors["numpyro"])
    assert not other["numpyro"].equals(again["numpyro"])


def test_our_nuts_gives_the_draws_of_a_fit(small_fit):
    target, run = sj.spawner_recruit.target(small_fit.data), small_fit.samples.sampling
    options = {"warmup": run["warmup"], "draws": run["iterations"], "seed": run["seed"]}
    found = samplers.salmonjax_nuts(target, target.starting_points(run["chains"]), **options)
    assert found.gradients == run["gradients"]
    assert target.constrain(found.positions)["u_msy"].equals(small_fit.posterior["u_msy"])


def test_our_nuts_takes_a_tree_depth():
    start = TARGET.starting_points(2)
    found = samplers.salmonjax_nuts(TARGET, start, warmup=50, draws=20, seed=0, max_tree_depth=1)
    assert found.gradients == 2 * 70


def test_compiling_is_timed_apart_from_running():
    @jax.jit
    def slow_to_trace(x):
        time.sleep(0.05)
        return x

    work = functools.partial(slow_to_trace, 1.0)
    assert timing.timed(work)[2] >= 0.05
    assert timing.timed(work)[2] == 0
    assert timing._covered([(1, 5), (2, 3), (4, 6), (8, 9)]) == 6


def test_without_blackjax(compare, monkeypatch):
    monkeypatch.setattr(_sampler, "find_spec", lambda name: None)
    with pytest.raises(sj.InputError, match="'samplers' extra"):
        compare(["blackjax"])
    found = compare(draws=2000)
    assert "blackjax" not in found.posteriors and "BlackJAX is left out" in repr(found)


def test_the_variational_fit_lowers_for_cuda():
    fit = functools.partial(other_samplers._variational_fit, TARGET._layout, 10, 10, 0.1)
    assert_lowers_for_cuda(fit, jax.random.key(0), np.zeros(2), TARGET.data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samplers": ["stan"]}, "salmonjax, numpyro"),
        ({"samplers": []}, "number of samplers"),
        ({"samplers": [lambda: 1, lambda: 2]}, "same name"),
        ({"samplers": {"mine": lambda *_, **__: np.zeros(3)}}, r"Give Draws\(positions\)"),
        ({"samplers": {"mine": lambda *_, **__: Draws(np.zeros((50, 2)))}}, r"chains, draws, 2"),
        ({"reference": xr.Dataset()}, "reference has no 'x'"),
        ({"reference": "fit.nc"}, "reference is a str"),
        ({"draws": 0}, "draws is 0"),
    ],
)
def test_bad_input_is_refused(compare, options, message):
    with pytest.raises(sj.InputError, match=message):
        compare(**options)


@pytest.mark.slow
def test_numpyro_agrees_with_our_fit_of_a_salmon_stock(single_fit):
    target = sj.spawner_recruit.target(single_fit.data)
    options = {"chains": 2, "warmup": 300, "draws": 500, "progress": False}
    rows = compare_samplers(target, ["numpyro"], reference=single_fit, **options).by_quantity
    assert rows["quantity"][0] == f"u_msy[{single_fit.stocks[0]}]"
    assert (rows["distance"] < rows["distance_limit"]).all()
