"""One model with every observation part: its recovery, and all that follows from its fit."""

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
from salmonjax.spawner_recruit.state_space.problem import SAMPLER

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning"),
]

SYSTEM = sr.OperatingModel(
    stocks=1,
    years=30,
    ages=(3, 4),
    u_msy=0.6,
    sigma=0.4,
    target=0.45,
    rate_precision=15,
    schedule="complete",
    maturity="dirichlet",
    dirichlet_precision=30,
    harvest_cv=(0.3, 0.3),
    escapement_cv=(0.2, 0.2),
    catchability={"aerial": (0.4, 0.2), "$wheel$ <b>": 0.05},
    index_cv={"aerial": 0},
    observation_sd={"aerial": 0.35},
    in_river="$wheel$ <b>",
    share_below=0.6,
    share_counted=0.4,
    share_caught=0.8,
    effective_share=0.25,
    maturity_trend=0.4,
)
OPTIONS = {"maturity": "trend", "estimate_error": "ages", "progress": False}
NEW = ("catchability", "observation_sd", "effective_share", "maturity_trend")


def test_a_fit_with_every_part(tmp_path):
    """As one test, so that one worker compiles the model."""
    fits = assert_truths_are_recovered()
    fit = max(fits, key=lambda each: np.isfinite(each.data.harvest[-1]))
    assert_it_is_saved_and_reported_whole(fit, tmp_path)
    assert_it_is_simulated_as_fitted(fit)
    assert_scores_equal_a_plain_mean_over_the_draws(fit)
    assert sr.project(fit, sr.fixed_rate(0.3), draws=200).summary()["risk"].between(0, 1).all()


def assert_truths_are_recovered(count=10):
    """Each quantity's errors, in posterior sds, have a mean of 0 and are not too large."""
    fits, rows = [], []
    for seed in range(count):
        simulation = sr.simulate(SYSTEM, seed=seed)
        fits.append(fit := sr.fit(simulation.data, draws=250, seed=seed, **OPTIONS))
        for name in (*NEW, "rate_below", "rate_above"):
            draws, true = fit.posterior[name], simulation.truth[name]
            if name != "maturity_trend":
                draws, true = np.log(draws), np.log(true)
            errors = (draws.mean(("chain", "draw")) - true) / draws.std(("chain", "draw"))
            rows += [(name, seed, x) for x in errors.values if np.isfinite(x)]
    table = pd.DataFrame(rows, columns=["name", "seed", "error"])
    for name, own in table.groupby("name"):
        assert abs(own["error"].mean()) < 3.5 / np.sqrt(count), name
        assert count * (own["error"] ** 2).mean() < stats.chi2(count).ppf(0.999), name
    return fits


def assert_it_is_saved_and_reported_whole(fit, folder):
    fit.write(folder)
    again = sr.load(folder / "posterior.nc")
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    pd.testing.assert_frame_equal(again.checks(), fit.checks())
    assert (again.notes, again.priors, again.errors) == (fit.notes, fit.priors, fit.errors)
    page = (folder / "report.html").read_text()
    assert "$wheel$ &lt;b&gt;" in page and "Trend in age at maturity" in page
    rows = pd.read_csv(folder / "summary.csv").query("quantity == 'catchability'")
    assert rows["series"].tolist() == ["aerial 1976-1990", "aerial 1991-2005", "$wheel$ <b>"]
    assert len(sj.plots.indices(again).axes) == 4
    observed = again.to_arviz()["observed_data"]
    assert observed["series"].size == sum(each.seen.sum() for each in fit.data.series)


def assert_it_is_simulated_as_fitted(fit):
    simulation = sr.simulate(sr.OperatingModel.from_fit(fit))
    draw = (fit.posterior["phi"] == simulation.truth["phi"]).values
    for name in NEW:
        np.testing.assert_array_equal(fit.posterior[name].values[draw][0], simulation.truth[name])
    assert [x.label for x in simulation.data.series] == [x.label for x in fit.data.series]


def assert_scores_equal_a_plain_mean_over_the_draws(fit):
    """Precise harvests would leave that mean to a few draws, so they get a CV of 1."""
    vague = [dataclasses.replace(x, cv=x.cv * 0 + 1) if x.absolute else x for x in fit.data.series]
    data, at = dataclasses.replace(fit.data, series=tuple(vague)), len(fit.data.years) - 1
    problem = dataclasses.replace(fit._problem(), data=data)
    blind = dataclasses.replace(problem, data=future.before(data, at))
    samples = blind.sample(Settings(**SAMPLER, draws=2500, progress=False))
    scores = pd.DataFrame(future._predicted(problem, samples, at)).set_index("kind")
    assert list(scores.index) == ["harvest", "escapement", "aerial", "$wheel$ <b>"]
    draws = samples.posterior.isel(year=at)
    aerial = draws["spawners"].squeeze() * draws["catchability"][..., 1]
    log_densities = stats.norm.logpdf(
        np.log(data.indices[1].value[at] / aerial), 0, draws["observation_sd"].squeeze()
    )
    for side in ("harvest_below", "harvest_above"):
        misses = np.log(data.catch(side)[at] / draws[side])
        log_densities += stats.norm.logpdf(misses, 0, np.sqrt(np.log(2)))
    expected, error = mean_density(log_densities.ravel(), chains=4)
    error = np.hypot(error, scores.loc["aerial", "mc_error"])
    found = scores.loc[["harvest", "aerial"], "log_density"].sum()
    assert error < 0.15 and abs(found - expected) < 4 * error
