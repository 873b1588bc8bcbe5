"""A chunk of iterations of NumPyro's NUTS kernel (Hoffman and Gelman 2014).

Every transition is `numpyro.infer.NUTS.sample`. Its own adaptation is off, because the chains share
their warm-up: this module only hands it a step size, a metric and a momentum, and keeps a record.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt32

from salmonjax._lazy import deferred
from salmonjax.inference.density import Layout, energy_and_gradient

numpyro = deferred("numpyro")

CHUNK = 50
FIRST_STEP_SIZE = 0.1


class Kernel(NamedTuple):
    """What NumPyro's kernel fixes when it is made, and so what a program is compiled for.

    Attributes:
        layout: The model.
        depths: The kernel takes two caps on the tree's depth, the lower first. `Tuning.deep`
            chooses between them.
    """

    layout: Layout
    depths: tuple[int, int]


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
        deep: Whether the higher of the kernel's `depths` applies.
        short_share: The share of iterations with shorter steps.
        short_factor: Their step size is between `short_factor` and its square times the usual.
    """

    scale: Float[Any, " size"]
    iterations: Int[Any, ""]
    learning_rate: Float[Any, ""]
    target_accept: Float[Any, ""]
    deep: Bool[Any, ""]
    short_share: Float[Any, ""]
    short_factor: Float[Any, ""]


def first_tuning(size: int, target_accept: float) -> Tuning:
    """The tuning before anything is known about the posterior."""
    return Tuning(
        scale=np.full(size, 0.3),
        iterations=0,
        learning_rate=0.5,
        target_accept=float(target_accept),
        deep=False,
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
    """The random numbers of a chunk, by iteration. Drawing them beforehand spares compilation.

    Attributes:
        momentum: Standard normal.
        shortening: Uniform. Whether the iteration takes shorter steps, and by how much.
        key: The data of the key with which NumPyro builds the trajectory and draws from it.
    """

    momentum: Float[Any, "... size"]
    shortening: Float[Any, "... 2"]
    key: UInt32[Any, "... 2"]

    @classmethod
    def draw(cls, rng: np.random.Generator, size: int) -> "Noise":
        return cls(
            rng.standard_normal((CHUNK, size)),
            rng.random((CHUNK, 2)),
            rng.integers(2**32, size=(CHUNK, 2), dtype=np.uint32),
        )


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


def transition(
    potential: Callable[[Array], Array],
    depths: tuple[int, int],
    start: Point,
    step_size: Array,
    tuning: Tuning,
    noise: Noise,
) -> Any:
    """NumPyro's `HMCState` after one transition from `start`."""
    kernel = numpyro.infer.NUTS(
        potential_fn=potential,
        step_size=step_size,
        inverse_mass_matrix=tuning.scale**2,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        max_tree_depth=depths,
    )
    key = jax.random.wrap_key_data(noise.key, impl="threefry2x32")
    # Given the potential and its gradient, the kernel does not compute them again.
    state = kernel.init(key, num_warmup=1, init_params=numpyro.infer.util.ParamInfo(*start))
    state = state._replace(
        # The first depth is for the iterations of warm-up, of which it was told that there is one.
        i=jnp.asarray(tuning.deep, state.i.dtype),
        # Padding has an infinite mass, for which the kernel's own momentum would be infinite too.
        r=noise.momentum * jnp.where(tuning.scale > 0, jnp.reciprocal(tuning.scale), 0),
        rng_key=key,
    )
    return kernel.sample(state, (), {})


def run_chunk(
    kernel: Kernel, chain: Chain, noise: Noise, tuning: Tuning, data: Any
) -> tuple[Chain, Record]:
    """Run one chain for `tuning.iterations`; later rows of the record are zero."""
    potential = _potential_of(kernel.layout, data)

    def iterate(row: Array, state: tuple[Chain, Record]) -> tuple[Chain, Record]:
        (point, log_step_size), records = state
        own = jax.tree.map(lambda x: x[row], noise)
        short = own.shortening[0] < tuning.short_share
        factor = jnp.where(short, tuning.short_factor ** (1 + own.shortening[1]), 1.0)
        step_size = jnp.exp(log_step_size) * factor
        moved = transition(potential, kernel.depths, point, step_size, tuning, own)
        point = Point(moved.z, moved.potential_energy, moved.z_grad)
        error = jnp.where(short, 0.0, moved.accept_prob - tuning.target_accept)
        record = Record(
            position=point.position,
            gradient=point.gradient,
            lp=-point.potential,
            energy=moved.energy,
            acceptance_rate=moved.accept_prob,
            step_size=step_size,
            n_steps=moved.num_steps,
            diverging=moved.diverging,
        )
        records = jax.tree.map(lambda rows, x: rows.at[row].set(x), records, record)
        return Chain(point, log_step_size + tuning.learning_rate * error), records

    rows, column = jnp.zeros_like(noise.momentum), jnp.zeros_like(noise.shortening[:, 0])
    empty = Record._make([rows] * 2 + [column] * 4 + [column.astype(int), column.astype(bool)])
    return jax.lax.fori_loop(0, tuning.iterations, iterate, (chain, empty))


def run_chunks(
    kernel: Kernel, chains: Chain, noise: Noise, tuning: Tuning, data: Any
) -> tuple[Chain, Record]:
    """`run_chunk` for a batch of chains, vectorised when there are several."""
    run = functools.partial(run_chunk, kernel, tuning=tuning, data=data)
    if len(chains.log_step_size) > 1:
        return jax.vmap(run)(chains, noise)
    result = run(*jax.tree.map(lambda x: x[0], (chains, noise)))
    return jax.tree.map(lambda x: x[None], result)


def _potential_of(layout: Layout, data: Any) -> Callable[[Array], Array]:
    """The potential, whose gradient is the one that a fit's other programs have already traced."""

    @jax.custom_vjp
    def potential(position: Array) -> Array:
        return energy_and_gradient(layout, position, data)[0]

    potential.defvjp(
        lambda position: energy_and_gradient(layout, position, data),
        lambda gradient, weight: (weight * gradient,),
    )
    return potential
