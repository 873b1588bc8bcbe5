"""Another sampler's draws become a fit, and a fit's draws go back into NumPyro."""

import functools
import json
import pickle

import jax
import numpy as np
import pytest
from numpyro.infer import MCMC, NUTS, Predictive, log_likelihood

import salmonjax as sj
from salmonjax import spawner_recruit as sr
from salmonjax.studies.comparison import distance
from salmonjax.studies.jobs import Job

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


@pytest.fixture(scope="module")
def regression(single_fit):
    return sr.regress(single_fit.data, ar1=True, progress=False)


@pytest.fixture(scope="module")
def positions(single_fit):
    return single_fit.target().unconstrain(single_fit)


def assert_agree(fit, reference):
    """Within the Kolmogorov-Smirnov distance that their effective sample sizes allow."""
    names = list(reference.samples.leading)
    rows = distance.against(fit.posterior[names], reference.posterior[names])
    assert (rows["distance"] < rows["distance_limit"]).all()


def test_a_fit_comes_back_whole_from_its_own_positions(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    target = sr.target(small_fit.data)
    again = sr.from_draws(target, target.unconstrain(sr.load(tmp_path / "fit.nc")))
    assert list(again.posterior) == list(small_fit.posterior)
    for name, draws in small_fit.posterior.items():
        np.testing.assert_allclose(again.posterior[name], draws, rtol=1e-6, atol=1e-8)
    assert (again.title, again.converged) == (small_fit.title, small_fit.converged)
    assert "divergences not counted" in again.samples.status()
    assert {"u_msy[Stock B]", "log_recruits[1980, Stock C]", "phi"} <= set(target.names)


@pytest.mark.slow
def test_plain_numpyro_on_the_targets_model_agrees_with_fit_and_leads_everywhere(
    single_fit, tmp_path
):
    target = sr.target(single_fit.data)
    last_draw = single_fit.posterior.isel(chain=[0], draw=[-1])
    start = {name: values[0] for name, values in target.by_site(last_draw).items()}
    with jax.enable_x64(True):
        mcmc = MCMC(NUTS(target.model), num_warmup=500, num_samples=5000, progress_bar=False)
        mcmc.run(jax.random.key(0), target.data, init_params=start)
    diverged = int(mcmc.get_extra_fields()["diverging"].sum())
    draws = sj.studies.Draws(mcmc.get_samples(group_by_chain=True), divergences=diverged)
    fit = sr.from_draws(target, draws)
    assert fit.converged and fit.divergences == diverged
    assert_agree(fit, single_fit)
    assert sr.escapement_goal(fit).range == pytest.approx(
        sr.escapement_goal(single_fit).range, rel=0.1
    )
    assert sr.project(fit, sr.fixed_rate(0.3), years=5, draws=200).summary()["mean_catch"][0] > 0
    folder = fit.write(tmp_path)
    assert "a sampler outside salmonjax" in (folder / "report.html").read_text()
    assert repr(sr.load(folder / "posterior.nc")) == repr(fit)


@pytest.mark.slow
def test_the_command_runs_the_sampler_that_it_is_given_and_says_so(cli, regression, tmp_path):
    flags = ["--single-stock-example", "--ar1", "--sampler", "numpyro", "--out", tmp_path]
    done = cli("regress", *flags)
    run = json.loads((tmp_path / "run.json").read_text())
    assert (done.status, run["sampling"]["sampler"]) == (0, "numpyro")
    assert run["sampling"]["gradients"] > 4 * 2000
    for text in (done.out, (tmp_path / "report.html").read_text()):
        assert "plain numpyro.infer.MCMC" in text
    assert_agree(sr.load(tmp_path / "posterior.nc"), regression)


def replay(target, start, *, warmup, draws, seed, positions, **fields):
    assert start.shape == (4, target.size) and (warmup, seed) == (1000, 0)
    return sj.studies.Draws(positions[:, :draws], **fields)


def test_a_function_is_a_sampler_and_its_draws_are_judged(single_fit, positions):
    def fit(draws=None, **fields):
        sampler = functools.partial(replay, positions=positions, **fields)
        return sr.fit(single_fit.data, sampler=sampler, draws=draws, progress=False)

    whole = fit(divergences=0)
    assert whole.converged and whole.samples.sampling["sampler"] == "replay"
    assert "the function replay" in repr(whole)
    for doubted, text in (
        (fit(draws=40), "use the default sampler"),
        (fit(divergences=100), "100 of"),
        (fit(approximate=True), "approximate however many"),
    ):
        assert not doubted.converged and text in " ".join(doubted.warnings)


def test_a_batch_takes_a_sampler_and_never_reuses_the_fit_of_a_function(
    single_fit, positions, tmp_path
):
    sampler = functools.partial(replay, positions=positions)
    for _ in range(2):
        options = {"sampler": sampler, "out": tmp_path, "workers": 1, "progress": False}
        done = sj.studies.batch({"river": single_fit.data}, **options)
        assert done.converged and not done.outcomes["reused"].any()
    assert done.load("river").samples.sampling["sampler"] == "replay"


def test_a_sampler_that_a_worker_could_not_import_is_sent_whole():
    job = Job(None, {"sampler": lambda *given, **options: options["seed"] + 1})
    sent = pickle.loads(pickle.dumps(job))
    assert sent.settings["sampler"](seed=1) == 2 and sent.only_this_run == job.only_this_run


def test_numpyros_log_likelihood_and_predictive_take_a_fits_draws(single_fit, regression):
    for fit in (single_fit, regression):
        target = fit.target()
        sites = target.by_site(fit)
        with jax.enable_x64(True):
            theirs = jax.device_get(log_likelihood(target.model, sites, target.data))
            new = Predictive(target.model, sites)(jax.random.key(0), target.data, observed=False)
        groups = fit.observations(np.random.default_rng(0))
        total = sum(np.reshape(x, (len(x), -1)).sum(axis=1) for x in theirs.values())
        ours = sum(x.to_numpy().sum(axis=-1).ravel() for x in groups["log_likelihood"].values())
        np.testing.assert_allclose(total, ours, rtol=1e-8)
        np.testing.assert_allclose(new["s_msy"], fit.posterior["s_msy"].values.reshape(-1, 1), 1e-6)
        name = "escapement" if fit is single_fit else "recruits"
        drawn = np.log(np.asarray(new[f"{name}_data"])[..., 0])
        drawn = drawn[:, np.isfinite(drawn).all(axis=0)]
        expected = np.log(groups["posterior_predictive"][name].to_numpy()).reshape(drawn.shape)
        differences = drawn - expected  # Both have the same draws, and new noise of their own.
        error = differences.std(axis=0) / np.sqrt(len(drawn))
        assert (abs(differences.mean(axis=0)) < 4 * error).all()
        assert drawn.std() == pytest.approx(expected.std(), rel=4 / np.sqrt(len(drawn)))


def test_numpyro_is_told_how_to_get_the_sites(single_fit):
    target = single_fit.target()
    with pytest.raises(NotImplementedError, match=r"target\.by_site\(fit\)"):
        Predictive(target.model, num_samples=1)(jax.random.key(0), target.data)


def test_a_brood_table_has_a_target_whose_fit_keeps_its_vulnerabilities(small_fit):
    broods, shares = sr.brood_table(small_fit.data), {"Stock B": 0.5}
    fit = sr.regress(broods, vulnerability=shares, progress=False)
    target = sr.target(broods, vulnerability=shares)
    again = sr.from_draws(target, target.unconstrain(fit))
    np.testing.assert_allclose(
        again.reference_points()["median"], fit.reference_points()["median"], rtol=1e-6
    )


def test_what_cannot_be_used_is_refused(single_fit, small_fit, regression, positions):
    target, data = single_fit.target(), single_fit.data
    narrow = sr.target(data, prior="phi=uniform(0.9,0.99)")
    for call, message in (
        (lambda: sr.from_draws(target, positions[0]), r"\(chains, draws, \d+\)"),
        (lambda: sr.from_draws(target, positions[..., 1:]), "values for each draw"),
        (lambda: sr.from_draws(target, np.nan * positions), "not numbers"),
        (lambda: sr.from_draws(target, "draws.nc"), "gave a str"),
        (lambda: sr.from_draws(data, positions), "spawner_recruit.target"),
        (lambda: target.unconstrain(small_fit), "same stocks and years"),
        (lambda: target.unconstrain(regression), "same form of model"),
        (lambda: target.unconstrain(single_fit.posterior.isel(draw=0)), "Select with lists"),
        (lambda: narrow.unconstrain(single_fit), "outside this target's priors"),
        (lambda: sr.target(data, ar1=True), "option of a regression"),
        (lambda: sr.target(data, model="independent", rates="pooled"), "state-space"),
        (lambda: sr.fit(data, sampler="stan"), "salmonjax, numpyro"),
        (lambda: sr.fit(data, sampler=replay, target_accept=0.99), "functools.partial"),
        (lambda: sr.fit(data, sampler=replay, max_tree_depth=7), "functools.partial"),
        (lambda: sr.fit(data, sampler="numpyro", vectorise=True), "does not use"),
    ):
        with pytest.raises(sj.InputError, match=message):
            call()
