"""Independence Metropolis for a posterior of a few bounded dimensions. Pure JAX.

The proposal is the posterior itself, tabulated on a grid. Every cell has some chance, and each
proposal is accepted or not by its exact density. So the grid's errors leave the posterior as it
is, and only lower the effective size of the draws.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

# Takes a value on each axis, which broadcast against each other.
LogDensity = Callable[[Sequence[Array]], Array]

_ROUNDS = 5  # Each can narrow the grid about five times.
_EVEN_SHARE = 0.01  # Of the proposals, shared equally among the cells.


class Grid(NamedTuple):
    """The edges of the cells along each axis, and the chance of each cell."""

    edges: Float[Array, "axis edge"]
    chances: Float[Array, "*cell"]

    @classmethod
    def of(cls, log_density: LogDensity, low: Array, high: Array, cells: int) -> "Grid":
        """A grid over the whole box, which each round makes finer where the mass is."""
        axes, places = len(low), np.linspace(0, 1, cells + 1)[None]

        def closer(_: Array, grid: Grid) -> Grid:
            centre, spread = grid.moments()
            first, last = (jnp.arcsinh((end[:, None] - centre) / spread) for end in (low, high))
            edges = centre + spread * jnp.sinh(first + (last - first) * places)
            logs = log_density(jnp.ix_(*edges))
            logs = jnp.where(logs < jnp.inf, logs, -jnp.inf)
            # By the corners, since the middle of a wide outer cell would miss the tail within it.
            mass = jnp.exp(logs - logs.max())
            for axis, widths in enumerate(jnp.ix_(*jnp.diff(edges))):
                sides = (jax.lax.slice_in_dim(mass, x, x + cells, axis=axis) for x in (0, 1))
                mass = sum(sides) * widths
            return cls(edges, mass / mass.sum())

        even = jnp.full((cells,) * axes, cells**-axes, low.dtype)
        start = cls(low[:, None] + (high - low)[:, None] * places, even)
        edges, chances = jax.lax.fori_loop(0, _ROUNDS, closer, start)
        return cls(edges, (1 - _EVEN_SHARE) * chances + _EVEN_SHARE * even)

    def moments(self) -> tuple[Float[Array, "axis 1"], Float[Array, "axis 1"]]:
        """The mean and sd on each axis. The cells' own width keeps the sd from collapsing."""
        axes = range(len(self.edges))
        shares = jnp.stack([self.chances.sum([x for x in axes if x != own]) for own in axes])
        middles = (self.edges[:, 1:] + self.edges[:, :-1]) / 2
        mean = jnp.sum(shares * middles, axis=1, keepdims=True)
        squares = (middles - mean) ** 2 + jnp.diff(self.edges) ** 2 / 12
        return mean, jnp.sqrt(jnp.sum(shares * squares, axis=1, keepdims=True))

    def propose(self, uniform: Float[Array, "1+axis point"]) -> tuple[Array, Array]:
        """Points, by axis, and their log density."""
        chances = self.chances.ravel()
        total = jnp.cumsum(chances)
        cell = jnp.minimum(jnp.searchsorted(total, uniform[0] * total[-1]), len(total) - 1)
        cells = len(self.chances)
        places = cell[None] // cells ** np.arange(len(self.edges))[::-1, None] % cells
        start, end = (jnp.take_along_axis(self.edges, places + x, axis=1) for x in (0, 1))
        points = start + uniform[1:] * (end - start)
        return points, jnp.log(chances[cell] / jnp.prod(end - start, axis=0))


def metropolis(
    last: Float[Array, " chain"],
    log_weights: Float[Array, "step chain"],
    uniform: Float[Array, "step chain"],
) -> tuple[Int[Array, "step chain"], Float[Array, "step chain"]]:
    """The proposal that each chain holds after each step, and that step's chance of a move.

    A weight is the posterior's density over the proposal's. A chain holds -1 until it leaves the
    point that it started from, whose log weight is `last`.
    """

    def step(state: tuple[Array, Array], given: Any) -> Any:
        (held, weight), (place, proposed, threshold) = state, given
        gain = jnp.nan_to_num(proposed - weight, nan=-jnp.inf)
        moves = threshold < gain
        state = jnp.where(moves, place, held), jnp.where(moves, proposed, weight)
        return state, (state[0], gain)

    given = jnp.arange(len(uniform)), log_weights, jnp.log(uniform)
    held, gains = jax.lax.scan(step, (jnp.full(last.shape, -1), last), given)[1]
    return held, jnp.exp(jnp.minimum(gains, 0))
