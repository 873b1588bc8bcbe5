"""Leave-future-out scores, and the ranking by them."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmonjax as sj
from salmonjax import spawner_recruit as sr
from salmonjax.inference.sampling import Settings
from salmonjax.spawner_recruit.recruitment.future import mean_density
from salmonjax.spawner_recruit.state_space import future
from salmonjax.spawner_recruit.state_space.fitting import problem_of
from salmonjax.studies import compare_models

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning"),
]


def pairs(years, seed=0, shift=0.0):
    rng = np.random.default_rng(seed)
    spawners = rng.lognormal(7, 0.7, years)
    recruits = spawners * rng.lognormal(2 + shift - 1e-3 * spawners, 0.3)
    columns = {"brood_year": 1980 + np.arange(years), "spawners": spawners, "recruits": recruits}
    return pd.DataFrame(columns).assign(stock=f"S{seed}")


def students(table, at):
    """With flat coefficients and a gamma(2, 0.5) precision, the next pair's density is a t."""
    ratios = np.log(table["recruits"] / table["spawners"]).to_numpy()
    design, df = np.column_stack([np.ones(len(table)), table["spawners"]]), at - 2 + 2 * 2
    line, squares = np.linalg.lstsq(design[:at], ratios[:at])[:2]
    leverage = design[at] @ np.linalg.solve(design[:at].T @ design[:at], design[at])
    scale = np.sqrt((squares[0] + 2 * 0.5) / df * (1 + leverage))
    return stats.t.logpdf(ratios[at], df, design[at] @ line, scale)


def test_a_regressions_scores_have_their_closed_form():
    table, prior = pairs(20), ["log_alpha=uniform(-10,10)", "sigma=gamma_precision(2,0.5)"]
    found = sr.regress(table, prior=prior, progress=False).leave_future_out(first=12)
    assert found["year"].tolist() == list(range(1992, 2000)) and found["converged"].all()
    assert found["mc_error"].max() < 0.01
    errors = found["log_density"] - [students(table, at) for at in range(12, 20)]
    assert errors.abs().max() < 4 * np.sqrt(np.mean(found["mc_error"] ** 2))


def test_refits_of_stocks_that_share_nothing_have_the_same_closed_form():
    """A wide spread among stocks, and a year effect of almost 0, leave each stock to itself."""
    tables = [pairs(16, seed) for seed in (0, 1)]
    prior = ["sigma=gamma_precision(2,0.5)", "sd_log_alpha=uniform(9,10)"]
    fit = sr.regress(
        pd.concat(tables),
        model="mixed",
        year_effect=True,
        prior=[*prior, "sd_year_effect=uniform(0,0.001)"],
        progress=False,
    )
    found = fit.leave_future_out(last=2)
    expected = [students(table, at) for at in (14, 15) for table in tables]
    assert (abs(found["log_density"] - expected) < 4 * found["mc_error"]).all()


def test_a_strong_year_effect_is_rewarded():
    """The second stock's pair is then no surprise, given the first's."""
    effects = np.random.default_rng(2).normal(0, 1, 16)
    effects[-1] = 2.5
    tables = [pairs(16, seed, shift=effects) for seed in (0, 1)]
    prior = ["sigma=gamma_precision(2,0.5)", "sd_log_alpha=uniform(9,10)"]
    fit = sr.regress(
        pd.concat(tables), model="mixed", year_effect=True, prior=prior, progress=False
    )
    first, second = fit.leave_future_out(last=1)["log_density"]
    assert first < -2.5 < -1.5 < second


def test_a_state_space_score_is_the_plain_mean_over_a_fit_that_never_saw_the_year():
    data = sr.read(**sj.datasets.example("single_stock"))
    data = dataclasses.replace(
        data, harvest_cv=data.harvest_cv + 0.3, escapement_cv=data.escapement_cv + 0.3
    )
    at = len(data.years) - 1
    found = sr.fit(data, progress=False).leave_future_out(last=1)
    assert found["kind"].tolist() == ["harvest", "escapement"] and found["converged"].all()

    # Whatever the last year held, the refit must not see it.
    changed = data.escapement.copy()
    changed[at] *= 5
    blind = future.before(dataclasses.replace(data, escapement=changed), at)
    problem = dataclasses.replace(problem_of(data), data=blind)
    states = problem.sample(Settings(seed=1, draws=3000, progress=False)).posterior.isel(year=at)
    log_densities = sum(
        stats.norm.logpdf(np.log(seen / np.ravel(states[name])), 0, np.sqrt(np.log1p(cv**2)))
        for name, seen, cv in (
            ("harvest", data.harvest[at], data.harvest_cv[at]),
            ("spawners", data.escapement[at, 0], data.escapement_cv[at, 0]),
        )
    )
    expected, error = mean_density(log_densities, chains=4)
    error = np.hypot(error, found["mc_error"].iloc[-1])
    assert error < 0.05 and abs(found["log_density"].sum() - expected) < 4 * error


def test_a_stock_whose_productivity_fell_is_predicted_better_by_a_walk():
    table = pairs(45, shift=-2.0 * (np.arange(45) >= 20))
    options = {
        "constant": {},
        "walk": {"productivity": "random_walk"},
        "larkin": {"curve": "larkin"},
    }
    fits = {name: sr.regress(table, progress=False, **own) for name, own in options.items()}
    found = compare_models(fits)
    ranking = found.leave_future_out().set_index("model")
    assert ranking.index[0] == "walk" and "so it predicts better" in repr(found)
    assert not found.ranked and (ranking["years"] == 45 - 3 - 10).all()
    own = fits["constant"].leave_future_out().query("year >= 1993")["log_density"]
    assert ranking.loc["constant", "elpd_lfo"] == pytest.approx(own.sum())
    assert "cannot tell" not in repr(found)
    assert "too few to rank them" in repr(compare_models(fits, last=1))


def test_curves_that_predict_alike_but_advise_otherwise_are_warned_of(shared):
    broods = sr.read_brood_table(shared / "data/agencies/Coghill_Sock.csv")
    fits = {x: sr.regress(broods, curve=x, progress=False) for x in ("ricker", "beverton_holt")}
    with pytest.warns(sj.DoubtfulResultWarning, match="cannot tell .* yet their advice differs"):
        found = compare_models(fits)
    assert "too little to choose" in found.notes[1]
    with pytest.raises(sj.InputError, match="future=True"):
        compare_models(fits, future=False).leave_future_out()
