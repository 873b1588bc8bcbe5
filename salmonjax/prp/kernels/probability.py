"""Kernels for the probability of action: that k years in a row are at or below a PRP.

Action follows when the largest of k log counts is at most log PRP. A decline only shifts the log
counts, so the distribution of that largest value answers for every PRP and every decline.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.ndimage import map_coordinates
from jax.scipy.special import ndtr
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax._programs import kernel, kernel_with
from salmonjax.dynamics import ar1_residuals
from salmonjax.dynamics.student_t import student_t_cdf, student_t_draws
from salmonjax.prp.kernels.estimation import Process

_CHAINS, _BLOCK = 80, 125
YEARS_PER_BLOCK = _CHAINS * _BLOCK
_BINS = 1024

_PHI_NODES, _CELLS, _REACH = 41, 160, 6.0


class RunTable(NamedTuple):
    """The simulated probability of action for each k, over a grid of levels. See `look_up`."""

    probability: Float[Array, "k level"]
    mc_error: Float[Array, "k level"]


def standard_level(process: Process, prp: ArrayLike, decline: ArrayLike = 0.0) -> Array:
    """How far a PRP lies above the mean log count after a decline (equations 7, 12 and 13)."""
    return (jnp.log(prp) - jnp.log1p(jnp.negative(decline)) - process.mu) / process.spread


def independent_probability(
    process: Process, prp: ArrayLike, *, years: ArrayLike, decline: ArrayLike = 0.0
) -> Array:
    """The probability of action when years are independent (Bernard et al. 2009, equation 8).

    pi_k = F((log PRP - mean - log(1 - decline)) / sqrt(s^2 (n + 1) / n))^k, where F is Student's
    t with n - 1 degrees of freedom. `prp`, `years` (k) and `decline` broadcast together.
    """
    return student_t_cdf(standard_level(process, prp, decline), process.df) ** years


@kernel_with("years draws", heavy=True)
def ar1_probability(
    key: Array,
    process: Process,
    prp: ArrayLike,
    *,
    years: int,
    decline: ArrayLike = 0.0,
    draws: int = 1_000_000,
) -> tuple[Array, Array]:
    """The probability of action under AR(1), and its Monte Carlo error (equations 10 and 11).

    `prp` and `decline` broadcast together, and all of them share the `draws` simulated years.
    """
    table = simulate_runs(key, process.phi, process.df, years=(years,), draws=draws)
    probability, error = look_up(table, standard_level(process, prp, decline))
    return probability[0], error[0]


@kernel_with("years draws", heavy=True)
def simulate_runs(
    key: Array,
    phi: ArrayLike,
    df: ArrayLike,
    noise: ArrayLike | None = None,
    *,
    years: tuple[int, ...],
    draws: int,
) -> RunTable:
    """Tabulate the largest of k consecutive years of a standardised AR(1) series.

    Independent chains run side by side, a block of years at a time, and each keeps only a
    histogram. Memory is therefore the same for any number of years, and the spread among the
    chains gives a Monte Carlo error that allows for overlapping windows and serial correlation.

    Args:
        key: A random key.
        phi: The lag-one autocorrelation.
        df: Degrees of freedom of the t innovations.
        noise: The standard deviation of normal measurement error, over `Process.spread`.
        years: Each k, none above 125.
        draws: Years to simulate, rounded up to a multiple of 10,000.
    """
    blocks = -(-draws // YEARS_PER_BLOCK)
    df = jnp.asarray(df, float)
    innovation_scale = jnp.sqrt(1 - jnp.square(phi))

    def advance(state: tuple[Array, ...], _: None) -> tuple[tuple[Array, ...], None]:
        key, previous, earlier, weight, counts = state
        key, process_key, noise_key = jax.random.split(key, 3)
        innovations = innovation_scale * student_t_draws(process_key, df, (_BLOCK,))
        seen = true = ar1_residuals(innovations, phi, previous)
        if noise is not None:
            seen = true + noise * jax.random.normal(noise_key, true.shape, true.dtype)
        largest = _window_maxima(jnp.concatenate([earlier, seen]), years, _BLOCK)
        counts = jax.vmap(partial(_tally, weight=weight))(counts, largest)
        return (key, true[-1], seen, jnp.ones_like(weight), counts), None

    def chain(key: Array, start: Array) -> Array:
        # The start has the stationary variance, and the first block has no weight.
        counts = jnp.zeros((len(years), _BINS + 2))
        state: tuple[Array, ...] = key, start, jnp.zeros(_BLOCK), jnp.zeros(()), counts
        return jax.lax.scan(advance, state, length=blocks + 1)[0][-1]

    keys = jax.random.split(key, _CHAINS + 1)
    starts = student_t_draws(keys[0], df, (_CHAINS,))
    totals = jax.vmap(chain)(keys[1:], starts).cumsum(axis=-1)
    shares = totals[..., :-1] / totals[..., -1:]
    return RunTable(shares.mean(axis=0), shares.std(axis=0, ddof=1) / _CHAINS**0.5)


def look_up(table: RunTable, level: ArrayLike) -> tuple[Array, Array]:
    """The probability of action and its Monte Carlo error at standard levels, with k first."""
    read = jax.vmap(lambda row: map_coordinates(row, [_position(level)], 1, "nearest"))
    return read(table.probability), read(table.mc_error)


def _position(level: ArrayLike) -> Array:
    """Where a standard level falls in a `RunTable`, which spans the whole real line."""
    level = jnp.clip(level, -1e9, 1e9)
    return _BINS / 2 * (1 + level / (2 + jnp.abs(level)))


def _window_maxima(series: Array, years: tuple[int, ...], count: int) -> Float[Array, "k count"]:
    """The largest of the k values that end at each of the last `count` positions."""
    end = len(series)
    largest = [series[end - count :]]
    for lag in range(1, max(years)):
        largest.append(jnp.maximum(largest[-1], series[end - count - lag : end - lag]))
    return jnp.stack([largest[k - 1] for k in years])


def _tally(counts: Array, levels: Array, weight: Array) -> Array:
    # Sharing each value between two bins gives the table a derivative in phi.
    position = _position(levels) + 0.5
    lower = position.astype(jnp.int32)
    share = weight * (position - lower)
    return counts.at[lower].add(weight - share).at[lower + 1].add(share)


@kernel_with("years", heavy=True)
def normal_run_table(years: int) -> Float[Array, "phi level"]:
    """The probability of action for a normal AR(1) series whose parameters are known.

    Found by quadrature: the series is treated as a Markov chain on narrow cells, and at each of k
    steps the probability in cells above the level is removed. Read it with `normal_probability`.
    """
    edges = jnp.linspace(-_REACH, _REACH, _CELLS + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    edges = edges.at[0].set(-jnp.inf).at[-1].set(jnp.inf)
    below = jnp.tri(_CELLS + 1, _CELLS, -1)
    start = below * jnp.diff(ndtr(edges))[None, :]

    def for_phi(angle: Array) -> Array:
        deviation = edges[None, :] - jnp.sin(angle) * centres[:, None]
        transition = jnp.diff(ndtr(deviation / jnp.maximum(jnp.cos(angle), 1e-6)), axis=1)
        mass = jax.lax.fori_loop(1, years, lambda _, mass: below * (mass @ transition), start)
        return jnp.minimum(mass.sum(axis=1), 1)

    # The probability is steep in phi near 1, but nearly linear in arcsin(phi).
    return jax.lax.map(for_phi, jnp.linspace(-jnp.pi / 2, jnp.pi / 2, _PHI_NODES))


@kernel
def normal_probability(table: Float[Array, "phi level"], level: ArrayLike, phi: ArrayLike) -> Array:
    """Interpolate in a `normal_run_table`, at a level in stationary standard deviations."""
    row = (jnp.arcsin(phi) / jnp.pi + 0.5) * (_PHI_NODES - 1)
    column = (jnp.clip(level, -_REACH, _REACH) / _REACH + 1) * _CELLS / 2
    return map_coordinates(table, jnp.broadcast_arrays(row, column), 1, "nearest")
