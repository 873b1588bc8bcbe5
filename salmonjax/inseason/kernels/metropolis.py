"""The update as section 3.4 of the Bayes Tool computes it: a density estimate, then a chain."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from salmonjax.inseason.kernels.distribution import BATCHES, tabulate
from salmonjax.inseason.kernels.importance import (
    IndexModel,
    PriorDensity,
    RunUpdate,
    centre_and_scale,
    log_prior,
    predict_log_run,
)

CHAINS = 4
STEPS = 76_000
_BURN_IN = 1_000
_GRID = 2048
_REACH = 10.0  # The density is estimated this many prior standard deviations to each side.


def _log_density_estimate(values: Float[Array, " draw"], width: Array) -> Float[Array, " grid"]:
    """A binned Gaussian kernel estimate, up to a constant, of values given in grid steps."""
    inside = (values >= 0) & (values <= _GRID - 1)
    bins = jnp.clip(jnp.round(values), 0, _GRID - 1).astype(jnp.int32)
    counts = jnp.zeros(_GRID, values.dtype).at[bins].add(inside.astype(values.dtype))
    grid = jnp.arange(_GRID, dtype=values.dtype)
    exponents = -0.5 * ((grid[:, None] - grid[None, :]) / width) ** 2
    # The floor leaves the prior, not NaN, where no draw of the index falls on the grid.
    return jax.nn.logsumexp(exponents + jnp.log(counts + 1e-30)[None, :], axis=1)


def metropolis_update(
    key: Array, prior: PriorDensity, model: IndexModel, draws: int = 2**20
) -> RunUpdate:
    """Update the prior by a kernel density estimate of the index and Metropolis-Hastings.

    Both work on the log scale, where one bandwidth suits the index's long upper tail. The
    effective draws are those of the index weighted by the prior, which the estimate rests on.
    """
    index_key, step_key, accept_key = jax.random.split(key, 3)
    index = predict_log_run(model, jax.random.normal(index_key, (3, BATCHES, draws // BATCHES)))
    even = jnp.ones_like(index)
    centre, scale = centre_and_scale(index[0], even[0])

    grid = prior.log_mean + prior.log_sd * jnp.linspace(-_REACH, _REACH, _GRID)
    spacing = grid[1] - grid[0]
    # Silverman's rule; `scale` is about 2.4 standard deviations.
    bandwidth = jnp.maximum(0.9 * scale / 2.4 * draws**-0.2 / spacing, 0.5)
    target = _log_density_estimate((index.ravel() - grid[0]) / spacing, bandwidth)
    target = target + log_prior(prior, grid)
    start, reach = centre_and_scale(grid, jax.nn.softmax(target))

    def step(
        state: tuple[Array, Array], noise: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], Array]:
        current, height = state
        proposed = current + reach * noise[0]
        position = (proposed - grid[0]) / spacing
        new_height = jax.scipy.ndimage.map_coordinates(target, [position], 1, mode="nearest")
        accept = (new_height - height > -noise[1]) & (position >= 0) & (position <= _GRID - 1)
        current = jnp.where(accept, proposed, current)
        return (current, jnp.where(accept, new_height, height)), current

    noise = (
        jax.random.normal(step_key, (STEPS, CHAINS)),
        jax.random.exponential(accept_key, (STEPS, CHAINS)),
    )
    first = (jnp.full(CHAINS, start), jnp.full(CHAINS, jnp.interp(start, grid, target)))
    _, chains = jax.lax.scan(step, first, noise)
    kept = chains[_BURN_IN:].T.reshape(BATCHES, -1)
    weights = jax.nn.softmax(log_prior(prior, index.ravel()))
    return RunUpdate(
        index_alone=tabulate(index, even, centre, scale),
        posterior=tabulate(kept, jnp.ones_like(kept), start, reach),
        posterior_mean=jnp.exp(kept).mean(axis=1),
        effective_draws=1 / (weights**2).sum(),
    )
