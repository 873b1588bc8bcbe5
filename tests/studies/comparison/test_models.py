import dataclasses

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import salmonjax as sj
from salmonjax.spawner_recruit.state_space.priors import resolve
from salmonjax.studies.comparison import compare_models, loo

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


def normal_mean(values, sd=1.0):
    """Exact draws' log-likelihood for a normal mean with a flat prior, and the exact LOO."""
    count = len(values)
    means = np.random.default_rng(1).normal(values.mean(), sd / np.sqrt(count), (4, 1000, 1))
    draws = xr.Dataset({"y": (("chain", "draw", "y_observation"), norm.logpdf(values, means, sd))})
    others = (values.sum() - values) / (count - 1)
    return draws, norm.logpdf(values, others, sd * np.sqrt(count / (count - 1)))


def with_posterior(fit, **changes):
    samples = dataclasses.replace(fit.samples, posterior=fit.posterior.assign(changes))
    return dataclasses.replace(fit, samples=samples)


@pytest.fixture(scope="module")
def comparison(small_fit):
    biased = with_posterior(small_fit, spawners=1.5 * small_fit.posterior["spawners"])
    return compare_models({"biased": biased, "full": small_fit})


def test_loo_matches_the_closed_form():
    values = np.random.default_rng(0).normal(size=30)
    draws, exact = normal_mean(values)
    found = loo.pointwise(draws)
    errors = draws["y"].std(("chain", "draw")).to_numpy() / np.sqrt(4000)
    assert (abs(found["elpd_loo"] - exact) < 4 * errors).all()
    assert found["reliable"].all()


def test_the_ranking_uses_paired_differences():
    values = np.random.default_rng(0).normal(size=30)
    (right, best), (wide, worse) = normal_mean(values), normal_mean(values, sd=3)
    table = loo.ranking({"wide": loo.pointwise(wide), "right": loo.pointwise(right)})
    assert list(table["model"]) == ["right", "wide"]
    assert list(table["elpd_diff"]) == pytest.approx([0, (worse - best).sum()], abs=0.1)
    assert table["se_diff"][1] == pytest.approx((worse - best).std(ddof=1) * 30**0.5, abs=0.05)


def test_an_outlier_and_a_stuck_chain_are_unreliable_but_a_constant_is_not():
    draws, _ = normal_mean(np.array([0, 0.1, -0.1, 0.2, 15]))
    assert not loo.pointwise(draws)["reliable"].iloc[-1]
    draws["y"][..., 0], draws["y"][..., 1] = -1.0, np.arange(4.0)[:, None]
    found = loo.pointwise(draws)
    assert (found["elpd_loo"][0], *found["reliable"][:2]) == (-1, True, False)


@pytest.mark.filterwarnings("ignore")
def test_loo_agrees_with_arviz(comparison, small_fit):
    arviz = pytest.importorskip("arviz")
    theirs = arviz.loo(small_fit.to_arviz(), var_name="escapement", pointwise=True, reff=1.0)
    scores = np.asarray(theirs.elpd_i if hasattr(theirs, "elpd_i") else theirs.loo_i)
    ours = comparison.pointwise().query("model == 'full' and kind == 'escapement'")
    assert np.median(abs(ours["elpd_loo"] - scores)) < 0.03  # Only the tail's length differs.
    years, stocks = np.nonzero(np.isfinite(small_fit.data.escapement))
    assert list(ours["year"]) == list(small_fit.data.years[years])
    assert list(ours["stock"]) == [small_fit.stocks[j] for j in stocks]


def test_a_biased_model_ranks_last_and_high_k_is_warned_of(comparison, small_fit):
    table = comparison.loo()
    assert list(table["model"]) == ["full", "biased"]
    assert table["elpd_diff"][1] < -4 * table["se_diff"][1]
    assert "do not choose a model by them" in repr(comparison)
    with pytest.warns(sj.DoubtfulResultWarning, match="PSIS-LOO is unreliable for 'b'"):
        compare_models({"a": small_fit, "b": small_fit})


def test_reference_points_are_each_fits_own(small_fit):
    doubled = with_posterior(small_fit, beta=small_fit.posterior["beta"] / 2)
    found = compare_models({"b": small_fit, "a": doubled})
    s_msy = found.reference_points().query("quantity == 's_msy'").set_index("model")["median"]
    assert s_msy["a"] == pytest.approx(2 * s_msy["b"])
    wide = found.side_by_side().set_index("quantity")
    assert list(wide) == ["b", "a"]
    assert wide["a"]["s_msy"].startswith(f"{s_msy['a']:,.0f} (")
    assert len(found.stock_reference_points()) == 2 * len(small_fit.stock_reference_points())


def test_fits_of_different_data_are_shown_but_not_ranked(small_fit):
    escapement = small_fit.data.escapement.copy()
    escapement[tuple(np.argwhere(np.isfinite(escapement))[0])] += 1
    data = dataclasses.replace(small_fit.data, escapement=escapement)
    edited = dataclasses.replace(small_fit, data=data)
    found = compare_models({"a": small_fit, "edited": edited, "b": small_fit})
    assert not found.ranked and "u_msy" in repr(found)
    for table in (found.loo, found.pointwise):
        with pytest.raises(sj.InputError, match="same observations: a, b; edited"):
            table()


def test_different_stocks_are_warned_of(small_fit):
    names = ("x", "y", "z")
    posterior = small_fit.posterior.assign_coords(stock=list(names))
    samples = dataclasses.replace(small_fit.samples, posterior=posterior)
    data = dataclasses.replace(small_fit.data, stocks=names)
    other = dataclasses.replace(
        small_fit, samples=samples, data=data, priors=resolve("default", data)
    )
    assert "do not hold the same stocks" in repr(compare_models({"a": small_fit, "b": other}))


@pytest.mark.parametrize(
    ("fits", "message"),
    [([1, 2], "by name"), ({"a": 1}, "two or more"), ({"a": 1, "b": 2}, "'a' is a int")],
)
def test_bad_input_is_refused(fits, message):
    with pytest.raises(sj.InputError, match=message):
        compare_models(fits)


@pytest.mark.slow
def test_regressions_are_ranked_among_themselves_only(single_fit):
    broods = sj.spawner_recruit.brood_table(single_fit.data)
    fits = {
        name: sj.spawner_recruit.regress(broods, ar1=name == "ar1", progress=False)
        for name in ("plain", "ar1")
    }
    found = compare_models(fits)
    table, points = found.loo(), found.pointwise()
    crowded = broods.table.set_index("brood_year")["spawners"].idxmax()
    assert points["reliable"][points["year"] != crowded].all()  # That brood anchors the slope.
    assert ((table["p_loo"] > 1) & (table["p_loo"] < 6)).all()  # Three parameters, and four.
    assert not compare_models({**fits, "state-space": single_fit}).ranked
    with pytest.raises(sj.InputError, match="no states to project"):
        sj.spawner_recruit.project(fits["plain"])
