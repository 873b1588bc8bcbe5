"""The sampler's transitions are NumPyro's, and our use of its kernel leaves exact draws exact."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer import NUTS

import salmonjax as sj
from salmonjax._sampler import TreeDepths, UsualCap
from salmonjax.inference import compiling, nuts, sample
from tests.inference import models

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")

SIZE = 5


def banana(x):
    """Any later coordinates are padding, whose gradient must not matter."""
    bent = x[1] - 0.5 * x[0] ** 2
    return jnp.sum((x[:SIZE] * np.arange(1, SIZE + 1)) ** 2) / 2 + 2 * bent**2 + 7 * x[SIZE:].sum()


def exact_draws(rng, count):
    """From the banana, by rejection from its normal factor."""
    x = rng.normal(size=(3 * count, SIZE)) / np.arange(1, SIZE + 1)
    return x[rng.random(len(x)) < np.exp(-2 * (x[:, 1] - 0.5 * x[:, 0] ** 2) ** 2)][:count]


def test_exact_draws_stay_exact_and_padding_stays_still(x64):
    rng, count = np.random.default_rng(0), 50_000
    before = np.pad(exact_draws(rng, count), [(0, 0), (0, 2)])
    keys = rng.integers(2**32, size=(count, 2), dtype=np.uint32)
    noise = nuts.Noise(rng.normal(size=before.shape), np.zeros((count, 2)), keys)
    scale = np.array([0.5, 0.3, 0.2, 0.2, 1, 0, 0])  # The fifth is stiff, and nearly unstable.

    @jax.jit
    def moved(deep):
        def one(position, noise):
            start = nuts.Point(position, *jax.value_and_grad(banana)(position))
            tuning = nuts.first_tuning(len(scale), 0.8)._replace(scale=scale, deep=deep)
            return nuts.transition(banana, (2, 4), start, 0.37, tuning, noise)

        return jax.vmap(one)(before, noise)

    for deep, most_steps in ((False, 3), (True, 15)):
        state = moved(deep)
        after = np.asarray(state.z)
        assert state.num_steps.max() == most_steps
        assert not after[:, SIZE:].any() and (after != before).mean() > 0.3
        for feature in (lambda x: x, np.square, lambda x: x[:, :1] ** 2 * x):
            change = feature(after[:, :SIZE]) - feature(before[:, :SIZE])
            assert (np.abs(change.mean(0)) < 4 * change.std(0) / np.sqrt(count)).all()


@pytest.fixture
def marked_kernel(monkeypatch):
    """NumPyro's kernel marks each transition that it makes, in programs that are not kept."""
    sample_once = NUTS.sample

    def marked(kernel, state, *arguments):
        state = sample_once(kernel, state, *arguments)
        return state._replace(energy=jnp.full_like(state.energy, -42.0))

    monkeypatch.setattr(NUTS, "sample", marked)
    monkeypatch.setattr(compiling, "entry", lambda *key: None)
    monkeypatch.setattr(compiling, "_compile", compiling._compile.__wrapped__)


def test_numpyro_makes_every_transition_of_a_default_fit(marked_kernel):
    data = sj.spawner_recruit.read(**sj.datasets.example("single_stock"))
    samples = sj.spawner_recruit.fit(data, progress=False).samples
    assert (samples.sample_stats["energy"] == -42).all()
    assert samples.converged and "NumPyro's NUTS" in samples.sampling["method"]


def test_a_restart_raises_only_a_depth_that_the_user_did_not_choose():
    def most_steps(depth):
        samples = sample(
            models.funnel, 1.5, target_accept=0.5, max_tree_depth=depth, progress=False
        )
        assert samples.sampling["discarded"] > 0
        return int(samples.sample_stats["n_steps"].max()) / samples.sampling["thin"]

    assert most_steps(3) <= 7 < most_steps(UsualCap(3)) <= 15


@pytest.mark.parametrize("depth", range(1, 11))
def test_the_kernel_needs_only_two_depths(depth):
    assert TreeDepths.of(depth).usual == max(TreeDepths.of(depth)) == depth
    assert len(set(TreeDepths.of(depth))) <= 2 and len(set(TreeDepths.of(UsualCap(depth)))) <= 2
