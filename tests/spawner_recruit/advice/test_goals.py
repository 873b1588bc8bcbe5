from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import lambertw

import salmonjax as sj
from salmonjax.dynamics.curves.ricker import ricker_curve
from salmonjax.spawner_recruit.advice import goals, profiles
from salmonjax.spawner_recruit.advice.goals import escapement_goal
from tests.lowering import assert_lowers_for_cuda


def by_definition(fit, basis, spawners, share, stock=0):
    """The three profiles and the yields, by evaluating every draw's curve."""
    a, b = (fit.posterior[x].to_numpy()[..., stock].reshape(-1, 1) for x in ("log_alpha", "beta"))
    if basis == "mean":
        sigma, phi = (fit.posterior[x].to_numpy().reshape(-1, 1) for x in ("sigma", "phi"))
        a = a + sigma**2 / (2 * (1 - phi**2))
    s_msy = (1 - lambertw(np.exp(1 - a)).real) / b
    recruits = spawners * np.exp(a - b * spawners)
    optimal = recruits - spawners >= share * (s_msy * np.exp(a - b * s_msy) - s_msy)
    return {
        "optimal_yield": optimal.mean(axis=0),
        "optimal_recruitment": (recruits >= share * np.exp(a - 1) / b).mean(axis=0),
        "overfishing": (~optimal & (spawners < s_msy)).mean(axis=0),
        "yield": recruits - spawners,
    }


def with_posterior(fit, **changes):
    return replace(fit, samples=replace(fit.samples, posterior=fit.posterior.assign(changes)))


@pytest.mark.parametrize("basis", ["median", "mean"])
def test_profiles_and_yields_follow_their_definitions(single_fit, basis):
    goal = escapement_goal(single_fit, share=0.85, basis=basis)
    assert sorted(set(goal.profiles["share"])) == [0.7, 0.8, 0.85, 0.9]
    for (name, share), rows in goal.profiles.groupby(["profile", "share"]):
        expected = by_definition(single_fit, basis, rows["spawners"].to_numpy(), share)
        np.testing.assert_allclose(rows["probability"], expected[name], atol=1e-12)
    yields = goal.expected_yield[goal.expected_yield["quantity"] == "yield"]
    np.testing.assert_allclose(yields["q10"], np.quantile(expected["yield"], 0.1, axis=0))
    assert f"{basis} basis" in goal.statement
    assert set(goal.profiles["basis"]) == set(goal.reference_points["basis"]) == {basis}


@pytest.mark.parametrize("criterion", ["yield", "recruitment"])
def test_the_range_ends_where_the_profile_crosses_the_probability(single_fit, criterion):
    lower, upper = escapement_goal(single_fit, criterion=criterion, probability=0.7).range
    spawners = np.array([lower - 1e-4, *np.linspace(lower + 1e-4, upper - 1e-4, 200), upper + 1e-4])
    profile = by_definition(single_fit, "median", spawners, 0.9)[f"optimal_{criterion}"]
    assert profile[1:-1].min() >= 0.7 > profile[[0, -1]].max()


def test_a_standard_that_nothing_meets_is_said_to_be_out_of_reach(single_fit):
    goal = escapement_goal(single_fit, share=0.999, probability=0.9)
    best = by_definition(single_fit, "median", np.arange(8e3, 16e3, 10), 0.999)["optimal_yield"]
    assert goal.range is None
    assert goal.ranges["best_probability"][3] == pytest.approx(best.max(), abs=0.005)
    assert "No escapement gives at least 99.9% of MSY" in repr(goal)


def test_a_stock_that_cannot_replace_itself_has_no_goal(single_fit):
    goal = escapement_goal(with_posterior(single_fit, log_alpha=-single_fit.posterior["log_alpha"]))
    assert goal.range is None
    assert "cannot replace itself" in goal.statement
    assert (goal.profiles.query("profile == 'overfishing'")["probability"] == 1).all()


def test_a_range_beyond_all_experience_is_doubtful(single_fit):
    with pytest.warns(sj.DoubtfulResultWarning, match="outside the escapements"):
        escapement_goal(with_posterior(single_fit, beta=single_fit.posterior["beta"] / 100))


@pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
def test_one_stock_of_several_at_chosen_escapements(small_fit):
    spawners = np.nanquantile(small_fit.data.escapement[:, 2], [0.2, 0.8])
    goal = escapement_goal(small_fit, stock=small_fit.stocks[2], spawners=spawners)
    rows = goal.profiles.query("profile == 'optimal_yield' and share == 0.9")
    expected = by_definition(small_fit, "median", spawners, 0.9, stock=2)["optimal_yield"]
    np.testing.assert_allclose(rows["probability"], expected)
    assert any("not converged" in doubt for doubt in goal.warnings) != small_fit.converged
    with pytest.raises(sj.InputError, match="Name one of"):
        escapement_goal(small_fit)


@pytest.mark.parametrize(
    "options",
    [
        {"share": 90},
        {"probability": 0},
        {"basis": "mode"},
        {"criterion": "catch"},
        {"stock": "Nile"},
        {"spawners": []},
        {"spawners": [-1]},
    ],
)
def test_bad_options_are_refused(single_fit, options):
    with pytest.raises(sj.InputError):
        escapement_goal(single_fit, **options)


@given(st.floats(0.01, 6), st.floats(-18, 0), st.floats(0.05, 0.99))
def test_windows_match_closed_forms(log_alpha, log_beta, share):
    beta = np.exp(log_beta)
    with jax.enable_x64(True):
        windows = jax.device_get(goals._windows(ricker_curve(log_alpha, beta), share))
    exact = [-lambertw(-share / np.e, branch).real / beta for branch in (0, -1)]
    np.testing.assert_allclose(windows["recruitment"], exact, rtol=1e-9)
    u_msy, ends = 1 - lambertw(np.exp(1 - log_alpha)).real, np.array(windows["yield"])
    assert ends[0] < u_msy / beta < ends[1]
    msy = u_msy**2 / (beta * (1 - u_msy))
    np.testing.assert_allclose(ends * np.expm1(log_alpha - beta * ends), share * msy, rtol=1e-8)


def test_a_range_never_spans_a_dip_in_the_profile():
    window = profiles.Window(np.array([1.0, 1, 5, 5, 5]), np.array([2.0, 2, 7, 7, 7]))
    found = profiles.goal_range(window, 0.4)
    assert found == {"lower": 5, "upper": 7, "best_escapement": 6, "best_probability": 0.6}


def test_the_windows_lower_for_cuda():
    assert_lowers_for_cuda(lambda x: goals._windows(ricker_curve(x, x), 0.9), np.ones(4))
