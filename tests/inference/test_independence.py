import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from salmonjax.inference.diagnostics import effective_sample_size
from salmonjax.inference.independence import Grid, metropolis

LEVELS = np.array([0.01, 0.25, 0.5, 0.9, 0.99])


@pytest.mark.parametrize(
    ("cells", "sd", "least"), [(48, 1.0, 0.8), (48, 1e-3, 0.7), (4, 1.0, 0.05)]
)
def test_the_draws_are_exact_whatever_the_grid(x64, cells, sd, least):
    def log_density(point):  # A normal far from the box's middle, and a gamma cut off by the box.
        return -0.5 * ((point[0] - 11) / sd) ** 2 + 2 * jnp.log(point[1]) - point[1]

    @jax.jit
    def run(uniform):
        grid = Grid.of(log_density, jnp.array([-20.0, 0]), jnp.array([20.0, 4]), cells)
        points, log_proposal = grid.propose(uniform[1:])
        weights = (log_density(points) - log_proposal)[:, None]
        held, chance = metropolis(jnp.full(1, -jnp.inf), weights, uniform[0, :, None])
        return points[:, held[100:, 0]], chance.mean()

    draws, acceptance = run(np.random.default_rng(0).random((4, 40_000)))
    assert acceptance > least
    exact = stats.norm(11, sd).ppf(LEVELS), stats.gamma(3).ppf(LEVELS * stats.gamma(3).cdf(4))
    below = 1.0 * (np.asarray(draws)[:, None] <= np.array(exact)[..., None])
    error = np.sqrt(LEVELS * (1 - LEVELS) / effective_sample_size(below[:, :, None]))
    assert np.all(np.abs(below.mean(axis=-1) - LEVELS) < 4 * error)
