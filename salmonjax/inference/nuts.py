"""A chunk of NUTS iterations (Hoffman and Gelman 2014), with multinomial draws (Betancourt 2017).

The program is kept small, since compiling it takes longer than most fits: it holds the model's
gradient once, and its random numbers are drawn beforehand.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from salmonjax._sampler import MAX_DEPTH
from salmonjax.inference.density import Layout, energy_and_gradient

CHUNK = 50
FIRST_STEP_SIZE = 0.1

_DIVERGENT = 1000.0  # An error in the energy.

# The fields below are NumPy's between chunks and JAX's within one.


class Tuning(NamedTuple):
    """How a chunk is run. All are numbers to the compiled program, so changing them is free.

    One step size cannot serve a posterior whose curvature varies: a chain that wanders where it
    is high rejects every proposal, for hundreds of draws, without diverging. So a random share
    of iterations takes shorter steps. The choice ignores the position, so it leaves the
    posterior as it is.

    Attributes:
        scale: Each coordinate's typical size; its square is the inverse of the diagonal metric.
            A coordinate with a scale of 0 is padding, and has no part in the sampling.
        iterations: How many of the chunk's `CHUNK` iterations to run.
        learning_rate: How fast the step size moves towards `target_accept`; 0 once warmed up.
        max_depth: A trajectory has under 2**max_depth steps.
        window: Only the 2**window points at each end of a trajectory can be drawn; see
            `transition`. From `max_depth - 1` up that is all of them, as in plain NUTS.
        short_share: The share of iterations with shorter steps.
        short_factor: Their step size is between `short_factor` and its square times the usual.
    """

    scale: Float[Any, " size"]
    iterations: Int[Any, ""]
    learning_rate: Float[Any, ""]
    target_accept: Float[Any, ""]
    max_depth: Int[Any, ""]
    window: Int[Any, ""]
    short_share: Float[Any, ""]
    short_factor: Float[Any, ""]


def first_tuning(size: int, target_accept: float, max_depth: int = MAX_DEPTH) -> Tuning:
    """The tuning before anything is known about the posterior."""
    return Tuning(
        scale=np.full(size, 0.3),
        iterations=0,
        learning_rate=0.5,
        target_accept=float(target_accept),
        max_depth=int(max_depth),
        window=MAX_DEPTH,
        short_share=0.2,
        short_factor=0.45,
    )


class Point(NamedTuple):
    """A position, with its potential energy and the gradient of that."""

    position: Float[Any, " size"]
    potential: Float[Any, ""]
    gradient: Float[Any, " size"]


class Chain(NamedTuple):
    """What one chunk hands to the next."""

    point: Point
    log_step_size: Float[Any, ""]


class Noise(NamedTuple):
    """The random numbers of a chunk, by iteration. All but the momenta are uniform."""

    momentum: Float[Any, "... size"]
    shortening: Float[Any, "... 2"]
    direction: Float[Any, "... depth"]
    doubling: Float[Any, "... depth"]
    leaf: Float[Any, "... step"]

    @classmethod
    def draw(cls, rng: np.random.Generator, size: int, depth: int) -> "Noise":
        """For trajectories of at most this depth. The shapes serve any."""
        leaf = np.zeros((CHUNK, 2**MAX_DEPTH))
        leaf[:, : 2**depth] = rng.random((CHUNK, 2**depth))
        uniform = (rng.random((CHUNK, count)) for count in (2, MAX_DEPTH, MAX_DEPTH))
        return cls(rng.standard_normal((CHUNK, size)), *uniform, leaf)  # type: ignore[call-arg]


class Record(NamedTuple):
    """What each iteration leaves behind. The statistics have ArviZ's names."""

    position: Float[Any, "... size"]
    gradient: Float[Any, "... size"]
    lp: Float[Any, "..."]
    energy: Float[Any, "..."]
    acceptance_rate: Float[Any, "..."]
    step_size: Float[Any, "..."]
    n_steps: Int[Any, "..."]
    diverging: Bool[Any, "..."]


class _End(NamedTuple):
    """An end of a trajectory. The momentum is in units of the scale, and points outwards."""

    position: Array
    momentum: Array
    gradient: Array


class _Tree(NamedTuple):
    """The draw from a trajectory so far, with its energy; and the totals over the steps."""

    draw: Point
    energy: Array
    log_weight: Array
    accepted: Array
    steps: Array
    diverging: Array
    turning: Array


def transition(
    evaluate: Callable[[Array], tuple[Array, Array]],
    start: Point,
    step_size: Array,
    tuning: Tuning,
    noise: Noise,
) -> _Tree:
    """Double a trajectory from `start` until it turns back, and draw a point from it.

    Plain NUTS grows both ways, and so moves half a trajectory's length on average. This one keeps
    to one way once it is longer than a window. It starts in the window at one end, and moves to
    the one at the other with the ratio of their weights (the windows of Neal 1994). A start
    anywhere in either is as likely to build the same trajectory, so the move is reversible. If a
    doubling fails it stays in its own window, since a start at the other end might have gone on.
    """
    step = step_size * tuning.scale
    inverse = jnp.where(tuning.scale > 0, 1 / tuning.scale, 0)
    first_energy = start.potential + noise.momentum @ noise.momentum / 2

    def turns(behind: Array, onward: Array, end: _End) -> Array:
        span = (end.position - behind) * inverse
        return (span @ onward <= 0) | (span @ end.momentum <= 0)

    def leaf(passed: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        number, end, tree, marks = state
        halfway = end.momentum - step / 2 * end.gradient
        position = end.position + step * halfway
        potential, gradient = evaluate(position)
        end = _End(position, halfway - step / 2 * gradient, gradient)
        energy = potential + end.momentum @ end.momentum / 2
        log_weight = jnp.where(jnp.isnan(energy), -jnp.inf, first_energy - energy)
        counted = jnp.where(number < passed, -jnp.inf, log_weight)
        total = jnp.logaddexp(tree.log_weight, counted)
        taken = noise.leaf[tree.steps] < jnp.exp(counted - total)
        draw, drawn_energy = _either(
            taken, (Point(position, potential, gradient), energy), tree[:2]
        )

        # A step ends as many nested runs of steps as its number has trailing ones. Their first
        # steps are the last ones marked with one, two, ... fewer ones in their own numbers.
        ones = jax.lax.population_count(number)
        marks = jax.tree.map(lambda rows, x: rows.at[ones].set(x), marks, end[:2])
        _, turning = jax.lax.while_loop(
            lambda x: (x[0] >= jax.lax.population_count(number + 1) - 1) & ~x[1],
            lambda x: (x[0] - 1, turns(marks[0][x[0]], marks[1][x[0]], end)),
            (ones - 1, no),
        )
        accepted = tree.accepted + jnp.exp(jnp.minimum(log_weight, 0))
        diverging = log_weight < -_DIVERGENT
        tree = _Tree(draw, drawn_energy, total, accepted, tree.steps + 1, diverging, turning)
        return number + 1, end, tree, marks

    def double(state: tuple[Any, ...]) -> tuple[Any, ...]:
        depth, ends, old, home, marks = state
        beyond = depth > tuning.window
        home = _either(beyond, home, old[:3])  # The first window's draw, energy and log weight.
        near, far = _either(beyond | (noise.direction[depth] < 0.5), ends, ends[::-1])
        _, near, new, marks = jax.lax.while_loop(
            lambda x: (x[0] < 1 << depth) & going(x[2]),
            functools.partial(leaf, (1 << depth) - (1 << tuning.window)),
            (zero, near, old._replace(log_weight=nothing - jnp.inf), marks),
        )
        taken = going(new) & (noise.doubling[depth] < jnp.exp(new.log_weight - home[2]))
        draw, energy = _either(taken, new[:2], home[:2])
        tree = new._replace(
            draw=draw,
            energy=energy,
            log_weight=jnp.logaddexp(old.log_weight, new.log_weight),
            turning=new.turning | turns(far.position, -far.momentum, near),
        )
        return depth + 1, (near, far), tree, home, marks

    def going(tree: _Tree) -> Array:
        return ~(tree.diverging | tree.turning)

    zero, nothing, no = jnp.zeros((), int), jnp.zeros_like(first_energy), jnp.array(False)
    ends = tuple(_End(start.position, way * noise.momentum, start.gradient) for way in (1, -1))
    tree = _Tree(start, first_energy, nothing, nothing, zero, no, no)
    marks = (jnp.zeros((MAX_DEPTH, len(step)), step.dtype),) * 2
    return jax.lax.while_loop(
        lambda x: (x[0] < tuning.max_depth) & going(x[2]),
        double,
        (zero, ends, tree, tree[:3], marks),
    )[2]


def run_chunk(
    layout: Layout, chain: Chain, noise: Noise, tuning: Tuning, data: Any
) -> tuple[Chain, Record]:
    """Run one chain for `tuning.iterations`; later rows of the record are zero."""

    def iterate(row: Array, state: tuple[Chain, Record]) -> tuple[Chain, Record]:
        (point, log_step_size), records = state
        own = jax.tree.map(lambda x: x[row], noise)
        short = own.shortening[0] < tuning.short_share
        factor = jnp.where(short, tuning.short_factor ** (1 + own.shortening[1]), 1.0)
        step_size = jnp.exp(log_step_size) * factor
        tree = transition(
            lambda position: energy_and_gradient(layout, position, data),
            point,
            step_size,
            tuning,
            own,
        )
        accepted, point = tree.accepted / tree.steps, tree.draw
        error = jnp.where(short, 0.0, accepted - tuning.target_accept)
        record = Record(
            position=point.position,
            gradient=point.gradient,
            lp=-point.potential,
            energy=tree.energy,
            acceptance_rate=accepted,
            step_size=step_size,
            n_steps=tree.steps,
            diverging=tree.diverging,
        )
        records = jax.tree.map(lambda rows, x: rows.at[row].set(x), records, record)
        return Chain(point, log_step_size + tuning.learning_rate * error), records

    rows, column = jnp.zeros_like(noise.momentum), jnp.zeros_like(noise.leaf[:, 0])
    empty = Record._make([rows] * 2 + [column] * 4 + [column.astype(int), column.astype(bool)])
    return jax.lax.fori_loop(0, tuning.iterations, iterate, (chain, empty))


def run_chunks(
    layout: Layout, chains: Chain, noise: Noise, tuning: Tuning, data: Any
) -> tuple[Chain, Record]:
    """`run_chunk` for a batch of chains, vectorised when there are several."""
    run = functools.partial(run_chunk, layout, tuning=tuning, data=data)
    if len(chains.log_step_size) > 1:
        return jax.vmap(run)(chains, noise)
    result = run(*jax.tree.map(lambda x: x[0], (chains, noise)))
    return jax.tree.map(lambda x: x[None], result)


def _either(first: Array, one: Any, other: Any) -> Any:
    return jax.tree.map(lambda x, y: jnp.where(first, x, y), one, other)
