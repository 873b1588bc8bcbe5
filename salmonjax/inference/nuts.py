"""A chunk of NUTS iterations, built on NumPyro's integrator and tree."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, UInt32
from numpyro.infer.hmc_util import (
    IntegratorState,
    build_tree,
    euclidean_kinetic_energy,
    velocity_verlet,
)

from salmonjax._sampler import MAX_DEPTH
from salmonjax.inference.target import Layout, potential

CHUNK = 50


# The fields below are NumPy's between chunks and JAX's within one.


class Tuning(NamedTuple):
    """How a chunk is run. All are numbers to the compiled program, so changing them is free.

    One step size cannot serve a posterior whose curvature varies: a chain that wanders where it
    is high rejects every proposal, for hundreds of draws, without diverging. So a random share
    of iterations takes shorter steps. The choice ignores the position, so it leaves the
    posterior as it is.

    Attributes:
        scale: Each coordinate's typical size; its square is the inverse of the diagonal metric.
        iterations: How many of the chunk's `CHUNK` iterations to run.
        learning_rate: How fast the step size moves towards `target_accept`; 0 once warmed up.
        max_depth: A trajectory has under 2**max_depth steps.
        short_share: The share of iterations with shorter steps.
        short_factor: Their step size is between `short_factor` and its square times the usual.
    """

    scale: Float[Any, " size"]
    iterations: Int[Any, ""]
    learning_rate: Float[Any, ""]
    target_accept: Float[Any, ""]
    max_depth: Int[Any, ""]
    short_share: Float[Any, ""]
    short_factor: Float[Any, ""]


class Chain(NamedTuple):
    """What one chunk hands to the next."""

    key: UInt32[Any, " 2"]
    position: Float[Any, " size"]
    log_step_size: Float[Any, ""]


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


def run_chunk(layout: Layout, chain: Chain, tuning: Tuning, data: Any) -> tuple[Chain, Record]:
    """Run one chain for `tuning.iterations`; later rows of the record are zero."""

    def energy(position: Array) -> Array:
        return potential(layout, position, data)

    _, leapfrog = velocity_verlet(energy, euclidean_kinetic_energy)

    def transition(chain: Chain, last: Record) -> tuple[Chain, Record]:
        keys = jax.random.split(jax.random.wrap_key_data(chain.key, impl="threefry2x32"), 4)
        chance, exponent = jax.random.uniform(keys[1], (2,))
        short = chance < tuning.short_share
        factor = jnp.where(short, tuning.short_factor ** (1 + exponent), 1.0)
        step_size = jnp.exp(chain.log_step_size) * factor
        momentum = jax.random.normal(keys[2], chain.position.shape) / tuning.scale
        tree = build_tree(
            leapfrog,
            euclidean_kinetic_energy,
            IntegratorState(last.position, momentum, -last.lp, last.gradient),
            tuning.scale**2,
            step_size,
            keys[3],
            max_tree_depth=(tuning.max_depth, MAX_DEPTH),
        )
        accepted = tree.sum_accept_probs / tree.num_proposals
        error = jnp.where(short, 0.0, accepted - tuning.target_accept)
        log_step_size = chain.log_step_size + tuning.learning_rate * error
        record = Record(
            position=tree.z_proposal,
            gradient=tree.z_proposal_grad,
            lp=-tree.z_proposal_pe,
            energy=tree.z_proposal_energy,
            acceptance_rate=accepted,
            step_size=step_size,
            n_steps=tree.num_proposals,
            diverging=tree.diverging,
        )
        return Chain(jax.random.key_data(keys[0]), tree.z_proposal, log_step_size), record

    def iterate(row: Array, state: tuple[Chain, Record, Record]) -> tuple[Chain, Record, Record]:
        chain, last = transition(*state[:2])
        return chain, last, jax.tree.map(lambda rows, x: rows.at[row].set(x), state[2], last)

    value, gradient = jax.value_and_grad(energy)(chain.position)
    zero = jnp.zeros_like(value)
    first = Record(
        chain.position, gradient, -value, zero, zero, zero, jnp.zeros((), int), jnp.array(False)
    )
    empty = jax.tree.map(lambda x: jnp.zeros((CHUNK, *x.shape), x.dtype), first)
    chain, _, records = jax.lax.fori_loop(0, tuning.iterations, iterate, (chain, first, empty))
    return chain, records


def run_chunks(layout: Layout, chains: Chain, tuning: Tuning, data: Any) -> tuple[Chain, Record]:
    """`run_chunk` for a batch of chains, vectorised when there are several."""
    if len(chains.position) > 1:
        return jax.vmap(lambda chain: run_chunk(layout, chain, tuning, data))(chains)
    result = run_chunk(layout, jax.tree.map(lambda x: x[0], chains), tuning, data)
    return jax.tree.map(lambda x: x[None], result)
