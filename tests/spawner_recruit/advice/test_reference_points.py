import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads
from scipy import special

import salmonjax as sj
from salmonjax.dynamics import Stocks
from salmonjax.spawner_recruit.advice import mixed_stock

SHARES = np.array([0.0, 0.1, 0.3, 0.5, 1.0])
RATES = np.linspace(0, 1, 100_001)[:-1, None]
mixed_points = jax.jit(mixed_stock.mixed_points)


def on_a_grid(stocks):
    taken = RATES * stocks.vulnerability
    spawners = np.maximum(0, (stocks.log_alpha + np.log(1 - taken)) / stocks.beta)
    u_msy = np.maximum(0, 1 - special.lambertw(np.exp(1 - stocks.log_alpha)).real)
    catch = spawners * taken / (1 - taken)
    return spawners.sum(axis=1), catch.sum(axis=1), (taken > u_msy).mean(axis=1)


@given(seed=st.integers(0, 10_000))
def test_mixed_points_match_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    stocks = Stocks(
        rng.uniform(-0.2, 3, 10), rng.lognormal(-8, 1.5, 10), 0.0, rng.choice([0, 0.6, 1, 1], 10)
    )
    with jax.enable_x64(True):
        found = jax.device_get(mixed_points(stocks, SHARES))
    spawners, catch, overfished = on_a_grid(stocks)
    assert found.msy == pytest.approx(catch.max(), rel=1e-4)
    assert found.u_msy == pytest.approx(RATES[catch.argmax(), 0], abs=2e-5)
    last = [np.flatnonzero(overfished <= share)[-1] for share in SHARES]
    np.testing.assert_allclose(found.u_star, RATES[last, 0], atol=2e-5)
    np.testing.assert_allclose(found.s_star, spawners[last], atol=1e-3 * spawners[0])


@pytest.mark.parametrize("small_stock", [0.02, 0.04])
def test_the_higher_of_two_peaks_is_found(x64, small_stock):
    stocks = Stocks(np.array([0.6, 3.0]), np.array([1, 1 / (0.4 * small_stock)]), 0.0, np.ones(2))
    catch = on_a_grid(stocks)[1]
    assert (np.diff(np.sign(np.diff(catch[:94_000]))) < 0).sum() == 2
    best = RATES[catch.argmax(), 0]
    assert mixed_points(stocks, SHARES).u_msy == pytest.approx(best, abs=2e-5)


def test_mixed_points_are_differentiable(x64):
    stocks = Stocks(np.array([1.0, 1.6, 2.1]), np.array([0.5, 1, 2]), 0.0, np.array([1, 0.8, 0.9]))
    check_grads(lambda each: mixed_points(each, SHARES[:4]), (stocks,), 1, ["rev"], eps=1e-6)


def test_one_stock_has_the_same_points_alone_and_as_a_mixture(single_fit):
    mixed = single_fit.reference_points().set_index("quantity")["median"]
    alone = single_fit.stock_reference_points().set_index("quantity")["median"]
    for name in ("u_msy", "s_msy"):
        assert mixed[name] == pytest.approx(alone[name])
        assert alone[name] == pytest.approx(float(single_fit.posterior[name].median()))


def test_the_mean_basis_adds_half_the_stationary_variance(single_fit):
    draws = single_fit.posterior
    s_eq = (draws.log_alpha + draws.sigma**2 / 2 / (1 - draws.phi**2)) / draws.beta
    with pytest.warns(sj.DoubtfulResultWarning, match="holds for a fixed escapement"):
        row = single_fit.stock_reference_points(basis="mean").set_index("quantity").loc["s_eq"]
    assert (row["median"], row["basis"]) == (pytest.approx(float(s_eq.median())), "mean")


def test_tradeoffs_run_from_unfished_to_extirpated(small_fit):
    table = small_fit.tradeoffs().pivot(
        index="exploitation_rate", columns="quantity", values="mean"
    )
    unfished = (small_fit.posterior.log_alpha / small_fit.posterior.beta).sum("stock").mean()
    assert table.loc[0].to_dict() == pytest.approx(
        {"spawners": float(unfished), "harvest": 0, "overfished": 0, "extirpated": 0}
    )
    assert table.loc[1].to_dict() == {"spawners": 0, "harvest": 0, "overfished": 1, "extirpated": 1}
    assert (table["extirpated"] <= table["overfished"]).all()


@pytest.mark.parametrize("options", [{"basis": "mode"}, {"overfished": [30]}])
def test_bad_options_are_refused(small_fit, options):
    with pytest.raises(sj.InputError):
        small_fit.reference_points(**options)


def test_one_rate_needs_no_list_and_a_kept_table_cannot_be_changed(small_fit):
    assert small_fit.tradeoffs(rates=0.3).equals(small_fit.tradeoffs(rates=[0.3]))
    table = small_fit.reference_points()
    table.loc[:, "median"] = -1.0
    assert (small_fit.reference_points()["median"] >= 0).all()
    assert "u_star_0.2" in set(small_fit.reference_points(overfished=[0.2])["quantity"])


def test_a_goal_of_the_wrong_kind_is_refused_before_anything_is_written(small_fit, tmp_path):
    with pytest.raises(sj.InputError, match="Give what `escapement_goal` returns"):
        small_fit.write(tmp_path, goal=(7000, 15000))
    assert not list(tmp_path.iterdir())
