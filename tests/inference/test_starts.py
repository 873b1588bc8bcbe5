import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest

import salmonjax as sj
from salmonjax.inference import Target, sample
from tests.inference import models


def modes(main, minor, sd, size=1):
    return {"main": main, "minor": minor, "sd": sd, "centre": np.zeros(size)}


@pytest.mark.parametrize(
    "data",
    [
        modes(2.4, 0.0, 0.15),
        modes(-7.0, 1.0, 0.15),
        modes(130.0, 100.0, 1.0),
        modes(0.3, 0.0, 0.01),
        modes(2.4, 0.0, 0.15, size=5),
    ],
)
def test_four_chains_start_in_both_of_two_unequal_modes(data):
    target = Target(models.unequal_modes, data)
    for seed in range(5):
        points = target.starting_points(4, seed=seed).mean(axis=1)
        in_main = abs(points - data["main"]) < abs(points - data["minor"])
        assert 0 < in_main.sum() < 4


@pytest.mark.parametrize("chains", [2, 4, 64])
def test_a_run_that_cannot_weigh_two_modes_is_not_called_converged(chains):
    options = {"chains": chains, "max_iterations": 500, "progress": False}
    with pytest.warns(sj.DoubtfulResultWarning, match="several modes"):
        samples = sample(models.unequal_modes, modes(2.4, 0.0, 0.15), **options)
    assert not samples.converged
    assert (samples.posterior["x"] > 2).any()


def test_a_mode_with_no_mass_gets_no_chain():
    def model(depth):
        x = numpyro.sample("x", dist.Normal(0.0, 5.0))
        numpyro.factor("modes", jnp.logaddexp(-20 * (x - 3) ** 2, -20 * x**2 - depth))

    assert (Target(model, 25.0).starting_points(16) > 1.5).all()


def test_starts_are_more_spread_than_the_posterior_at_any_scale_and_along_a_ridge():
    sd = np.array([0.01, 1.0, 1.0, 300.0])
    correlation = np.eye(4)
    correlation[1, 2] = correlation[2, 1] = 0.99
    points = Target(models.correlated, correlation * np.outer(sd, sd)).starting_points(64)
    assert len(np.unique(points, axis=0)) == 64
    ratio = np.sqrt(np.mean((points - 3) ** 2, axis=0)) / sd
    assert ((ratio > 1) & (ratio < 5)).all()


def test_starts_stay_on_a_curved_ridge():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(3 + rng.normal(0, 0.1, 60).cumsum()))
    target = Target(models.counts_on_a_walk, counts)
    points = np.vstack([target.starting_points(4, seed=seed) for seed in range(4)])
    with jax.enable_x64(True):
        heights = jax.jit(jax.vmap(target.log_density))(points)
    assert np.ptp(heights) < 10 * target.size  # Off the ridge they differ by millions.


def test_starts_keep_to_a_narrow_domain_that_no_prior_declares():
    def model(width):
        x = numpyro.sample("x", dist.ImproperUniform(dist.constraints.real, (), (3,)))
        numpyro.factor("inside", jnp.log(width**2 - x**2).sum())

    assert (abs(Target(model, 0.01).starting_points(8)) < 0.01).all()
