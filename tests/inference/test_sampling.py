import os
import re
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import numpyro
import pytest
import xarray as xr
from scipy import stats

import salmonjax as sj
from salmonjax._sampler import UsualCap
from salmonjax.inference import compiling, nuts, sample
from tests.inference import models
from tests.lowering import assert_lowers_for_cuda


def conjugate(**options):
    return sample(models.conjugate, models.DATA, progress=False, **options)


def test_the_default_run_finds_the_exact_posterior_across_very_different_scales():
    samples = conjugate(dims={"x": ["scale"]}, coords={"scale": ["small", "middle", "large"]})
    assert samples.converged
    assert samples.summary()["scale"].dropna().tolist() == ["small", "middle", "large"]
    models.assert_exact(samples)
    models.assert_exact(conjugate(draws=20_000, seed=1))
    assert not jax.config.jax_enable_x64


def test_trajectories_that_run_to_their_cap_find_the_exact_posterior():
    thin = sample(models.slab, 0.05, max_tree_depth=6, progress=False)
    assert thin.converged
    models.assert_exact(thin, {"x": stats.norm(0, np.sqrt(1 - 1 / (10 + 0.05**2)))})


def test_a_target_of_any_model_names_its_positions_and_finds_them_again():
    labels = {"dims": {"x": ["scale"]}, "coords": {"scale": ["small", "middle", "large"]}}
    target = sj.inference.Target(models.conjugate, models.DATA, **labels)
    assert target.names == ("rate", "x[small]", "x[middle]", "x[large]")
    positions = np.random.default_rng(0).normal(size=(2, 300, 4))
    posterior = target.constrain(positions)
    np.testing.assert_allclose(target.unconstrain(posterior), positions)
    np.testing.assert_allclose(target.by_site(positions)["rate"], np.exp(positions[..., 0]).ravel())
    with pytest.raises(sj.InputError, match="outside this target's priors"):
        target.unconstrain(-posterior)
    with pytest.raises(sj.InputError, match="group_by_chain"):
        target.unconstrain(target.by_site(positions))


@pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
def test_the_seed_alone_fixes_the_draws():
    first, again, other = (
        conjugate(draws=np.int32(77), seed=seed, threads=threads).posterior
        for seed, threads in ((1, 1), (1, 4), (2, 1))
    )
    xr.testing.assert_identical(first, again)
    assert first["rate"].shape == (4, 77)
    assert not np.isin(first["rate"], other["rate"]).any()
    assert not np.isin(first["rate"][0], first["rate"][1]).any()


def test_vectorised_chains_find_the_exact_posterior():
    models.assert_exact(conjugate(vectorise=True, draws=2000))


@pytest.mark.slow
def test_chains_spread_over_several_devices_find_the_exact_posterior():
    script = """
import jax
from salmonjax.inference import compiling, sample
from tests.inference import models
assert len(jax.devices()) == 2
models.assert_exact(sample(models.conjugate, models.DATA, vectorise=True, draws=2000))
assert compiling.compilations() == 5  # Two for the start, the labelling, and a chunk a device.
"""
    environment = {**os.environ, "XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", script], env=environment, cwd=root, check=True)


def test_a_short_run_names_what_is_doubtful_and_what_to_do():
    with pytest.warns(sj.DoubtfulResultWarning, match=r"rate \(R-hat.*Run more draws"):
        samples = conjugate(draws=30, leading=["rate"], seed=3, chains=8)
    assert not samples.converged
    assert "NOT converged" in repr(samples)


def slow_to_mix(**options):
    """Trajectories of three steps cross a narrow ridge slowly."""
    ridge = np.array([[1, 0.98], [0.98, 1]])
    return sample(models.correlated, ridge, **{"max_tree_depth": 2, "progress": False} | options)


@pytest.mark.parametrize("seed", range(3))
def test_the_iterations_advised_at_the_cap_are_enough(seed):
    with pytest.warns(sj.DoubtfulResultWarning, match="stopped at its cap"):
        (advice,) = slow_to_mix(max_iterations=1500, seed=seed).warnings
    assert "`draws`" not in advice
    cap = int(re.search(r"--max-iterations\) to ([\d,]+)", advice)[1].replace(",", ""))
    assert slow_to_mix(max_iterations=cap, seed=seed).converged


@pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
def test_only_the_default_cap_gives_way_and_only_to_a_run_that_is_on_course():
    usual = UsualCap(2000)
    assert slow_to_mix(max_iterations=int(usual)).sampling["iterations"] <= 2000
    longer = slow_to_mix(max_iterations=usual)
    assert longer.converged and longer.sampling["iterations"] > 2000
    stuck = sample(models.two_modes, 3.0, max_iterations=usual, progress=False)
    assert stuck.sampling["iterations"] <= 2000


def test_progress_shows_r_hat_ess_and_the_time_left_without_changing_the_draws(capsys):
    shown = slow_to_mix(progress=True)
    assert re.search(r"R-hat 1\.\d{3}, ESS \d+, about \d+ s left", capsys.readouterr().err)
    xr.testing.assert_identical(shown.posterior, slow_to_mix().posterior)
    assert capsys.readouterr().err.strip() == ""


def test_chains_in_different_modes_stop_at_the_cap_and_are_reported():
    with pytest.warns(sj.DoubtfulResultWarning, match="several modes.*not practical"):
        samples = sample(models.two_modes, 3.0, chains=12, max_iterations=4000, progress=False)
    run, kept = samples.sampling, samples.posterior.sizes["draw"]
    assert not samples.converged
    assert 3900 < run["iterations"] <= 4000
    assert kept == run["iterations"] // run["thin"] <= 1500
    # Thinning keeps each draw beside its own statistics.
    x = samples.posterior["x"]
    energy = 0.5 * (x / 100) ** 2 + 0.5 * (100 * (abs(x) - 3)) ** 2
    assert float((samples.sample_stats["lp"] + energy).std()) < 1e-9


@pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")
def test_divergences_are_reported_and_by_default_shorten_the_steps():
    options = {"target_accept": 0.5, "progress": False}
    fixed = sample(models.funnel, 1.5, draws=2000, **options)
    assert any("diverged" in doubt and "target_accept" in doubt for doubt in fixed.warnings)
    adapted = sample(models.funnel, 1.5, **options)
    assert adapted.sampling["target_accept"] > 0.5
    assert adapted.divergences / adapted.sampling["iterations"] < fixed.divergences / 2000


def test_a_model_that_cannot_start_is_refused():
    with pytest.raises(sj.InputError, match="zero or undefined probability"):
        sample(models.conjugate, {**models.DATA, "counts": np.full(3, np.nan)}, progress=False)
    with pytest.raises(sj.InputError, match="no 'rait'"):
        conjugate(leading=["rait"])
    with pytest.raises(sj.InputError, match="nothing to estimate"):
        sample(lambda data: numpyro.factor("data", data), 1.0)


@pytest.mark.parametrize("covariance", ["shared", "full"])
def test_the_vectorised_chunk_of_the_state_space_model_lowers_for_cuda(covariance):
    data = sj.spawner_recruit.read(**sj.datasets.example("mixed_stock"))
    target = sj.spawner_recruit.target(data, covariance=covariance)
    rows, each = np.zeros((4, target.size)), np.zeros(4)
    noise = nuts.Noise.draw(np.random.default_rng(0), target.size)
    assert_lowers_for_cuda(
        lambda *arguments: nuts.run_chunks(nuts.Kernel(target._layout, (7, 8)), *arguments),
        nuts.Chain(nuts.Point(rows, each, rows), each),
        jax.tree.map(lambda x: np.stack([x] * 4), noise),
        nuts.first_tuning(target.size, 0.8),
        target.data,
    )


def test_one_kernel_survives_an_argument_that_the_optimiser_drops(x64):
    def program(steps, x, dropped):
        return jax.lax.fori_loop(0, steps, lambda _, x: jax.numpy.sin(x) + (0 * dropped).sum(), x)

    arguments = (np.ones(3), np.arange(4))
    fused = compiling.compiled(program, 2, arguments, jax.devices()[0], one_kernel=True)
    np.testing.assert_allclose(fused(*arguments), np.sin(np.sin(1.0)))
