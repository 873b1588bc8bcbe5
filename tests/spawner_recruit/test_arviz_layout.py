"""ArviZ scores all of a fit's observations unasked, and still finds each kind by its name."""

import dataclasses

import numpy as np
import pytest
import xarray as xr
from scipy.special import logsumexp

import salmonjax as sj
from salmonjax.spawner_recruit.series import Series

arviz = pytest.importorskip("arviz")
pytestmark = pytest.mark.filterwarnings("ignore")


def scores(loo):
    return np.asarray(loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i)


def with_few_parameters(fit, **options):
    """ArviZ finds the effective size of the whole posterior in every call, which is slow."""
    converted = fit.to_arviz(**options)
    groups = ("log_likelihood", "observed_data", "posterior_predictive")
    if isinstance(converted, xr.DataTree):
        converted["posterior"] = xr.DataTree(fit.posterior[["s_msy"]])
        return converted
    return arviz.InferenceData(
        posterior=fit.posterior[["s_msy"]], **{name: converted[name] for name in groups}
    )


@pytest.fixture(scope="module", params=["state space", "further series", "regression"])
def fit(request, small_fit):
    data = small_fit.data
    if request.param == "regression":
        return sj.spawner_recruit.regress(data, progress=False)
    if request.param == "state space":
        return small_fit
    fish = small_fit.posterior["spawners"][:, :, :, 1].median(("chain", "draw")).to_numpy()
    weir = Series("weir", data.stocks[1], "escapement", fish, np.full(len(fish), 0.3))
    counts = {"series": (weir,), "aggregate_age_counts": data.age_counts.sum(axis=1)}
    return dataclasses.replace(small_fit, data=dataclasses.replace(data, **counts))


def test_loo_scores_every_observation_as_compare_models_does(fit):
    theirs = scores(arviz.loo(fit.to_arviz(), pointwise=True))
    comparison = sj.studies.compare_models({"one": fit, "other": fit}, future=False)
    assert len(theirs) == comparison.loo()["observations"][0]
    # The two smooth tails of different lengths in the same weights, so their totals agree within
    # the Monte Carlo error of importance sampling: sqrt(sum(w^2) - 1 / draws) for each observation.
    by_kind = fit.observations(np.random.default_rng(0))["log_likelihood"]
    draws = np.hstack([np.vstack(values.to_numpy()) for values in by_kind.values()])
    weights = np.exp(-draws - logsumexp(-draws, axis=0))
    error = np.sqrt(np.sum((weights**2).sum(axis=0) - 1 / len(draws)))
    assert abs(theirs.sum() - comparison.loo()["elpd_loo"][0]) < 3 * error


def test_each_kind_is_found_by_its_name_and_by_its_labels(fit):
    joined, by_kind = fit.to_arviz(), fit.to_arviz(log_likelihood="by_kind")
    expected = fit.observations(np.random.default_rng(0))["log_likelihood"]
    assert list(by_kind["log_likelihood"].data_vars) == list(expected)
    for kind, values in expected.items():
        xr.testing.assert_identical(by_kind["log_likelihood"][kind], values)
        np.testing.assert_array_equal(joined["log_likelihood"][kind], values)
        np.testing.assert_array_equal(getattr(joined.log_likelihood, kind), values)
        if len(expected) == 1:
            continue
        every = joined["log_likelihood"]["all_observations"]
        own = every.isel(observation=(every["observation_kind"] == kind).to_numpy())
        np.testing.assert_array_equal(own, values)
        for label in ("year", "stock", *(["series"] if "series" in expected else [])):
            wanted = values.coords.get(f"{kind}_{label}", "")
            np.testing.assert_array_equal(own[f"observation_{label}"], wanted)


def test_arviz_gives_the_same_for_one_kind_in_either_layout(small_fit):
    layouts = [with_few_parameters(small_fit, log_likelihood=x) for x in ("joined", "by_kind")]
    found = [scores(arviz.loo(each, var_name="escapement", pointwise=True)) for each in layouts]
    np.testing.assert_array_equal(*found)
    if arviz.__version__.startswith("0."):
        ranks = [arviz.loo_pit(each, y="escapement") for each in layouts]
    else:
        ranks = [arviz.loo_pit(each, var_names="escapement")["escapement"] for each in layouts]
    np.testing.assert_array_equal(*ranks)


def test_compare_ranks_a_biased_model_last(small_fit):
    posterior = small_fit.posterior.assign(spawners=1.5 * small_fit.posterior["spawners"])
    samples = dataclasses.replace(small_fit.samples, posterior=posterior)
    fits = {"biased": dataclasses.replace(small_fit, samples=samples), "full": small_fit}
    table = arviz.compare({name: with_few_parameters(fit) for name, fit in fits.items()})
    assert list(table.index) == ["full", "biased"]


@pytest.mark.skipif(arviz.__version__.startswith("0."), reason="These are new in ArviZ 1.")
def test_arviz_pairs_a_kinds_predictions_with_its_own_log_likelihood(small_fit):
    layouts = [with_few_parameters(small_fit, log_likelihood=x) for x in ("joined", "by_kind")]
    # Checked first, since without the kind among these ArviZ would all but run for ever.
    assert "escapement" in layouts[0]["log_likelihood"].ds.data_vars
    means = [arviz.loo_expectations(each, var_name="escapement")[0] for each in layouts]
    xr.testing.assert_identical(*means)


def test_every_kind_survives_a_file(fit, tmp_path):
    converted = fit.to_arviz()
    converted.to_netcdf(tmp_path / "fit.nc")
    opened = arviz.from_netcdf(tmp_path / "fit.nc")
    for kind in converted["observed_data"].data_vars:
        xr.testing.assert_equal(opened["log_likelihood"][kind], converted["log_likelihood"][kind])


def test_an_unknown_layout_is_refused(small_fit):
    with pytest.raises(sj.InputError, match="joined, by_kind"):
        small_fit.to_arviz(log_likelihood="all")
