"""A change of variables that lets NUTS follow a stock through an unobserved boom and crash."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax.dynamics.curves.base import Recruitment
from salmonjax.dynamics.maturity import total_returns

_EASING = 2.0  # The shift sets in over about this many units of log recruits.


def follow_crashes(
    states: Float[Array, "brood_year stock"],
    recruitment: Recruitment,
    maturity: Float[Array, "brood_year age"],
    escaping: Float[Array, "year #stock"],
    *,
    floor: Float[ArrayLike, " stock"],
    lags: tuple[int, ...],
    recursive: bool,
) -> Float[Array, "brood_year stock"]:
    """Log recruits: `states`, lowered by as much as each brood is expected to fall below `floor`.

    In uncounted years a stock can boom until beta S is 20 or 200, and its next log recruits are
    then as many below the usual. Tracking that directly needs tiny steps, and freezes a chain.
    So ordinary broods are sampled as they are, and crashed ones relative to their expectation.
    Each shift depends only on earlier broods, so the Jacobian is 1 and the posterior unchanged.

    Args:
        states: The free states.
        recruitment: Each stock's curve.
        maturity: Each brood's proportions at age.
        escaping: The share of each year's run that spawns.
        floor: Log recruits too few to matter to the data.
        lags: The ages at return, in steps of the calendar.
        recursive: Whether expectations use the parents' lowered values. That costs a third more,
            and pays when one crash leads to another. The posterior is the same either way.
    """
    window, linked = max(lags), len(states) - max(lags)
    if linked <= 0:
        return states

    def lowered(state: Array, share: Array, parents: Array, proportions: Array) -> Array:
        spawners = (share * total_returns(parents, proportions, lags))[: len(state)]
        spawners = spawners + jnp.finfo(spawners.dtype).tiny
        growth = recruitment.at(None).log_recruits_per_spawner(spawners)
        shortfall = jnp.expand_dims(floor, 0) - jnp.log(spawners) - growth
        # Exactly zero above the floor, so that a boom is the same before and after lowering.
        shift = jnp.sqrt(jnp.where(shortfall > 0, shortfall, 0) ** 2 + _EASING**2) - _EASING
        return state - shift

    if not recursive:
        later = lowered(states[window:], escaping, jnp.exp(states), maturity)
        return jnp.concatenate([states[:window], later])

    # No brood returns within min(lags) years, so that many are found in each step.
    block = min(lags)
    steps = -(-linked // block)

    def padded(rows: Array) -> Array:
        return jnp.pad(rows, ((0, block), (0, 0)), constant_values=1)

    def blocks(rows: Array) -> Array:
        return padded(rows)[: steps * block].reshape(steps, block, rows.shape[1])

    def step(recent: Array, given: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        state, share, proportions = given
        log_recruits = lowered(state, share, recent, proportions)
        return jnp.concatenate([recent[block:], jnp.exp(log_recruits)]), log_recruits

    windows = [padded(maturity)[first : first + window] for first in range(0, linked, block)]
    given = (blocks(states[window:]), blocks(escaping), jnp.stack(windows))
    _, later = jax.lax.scan(step, jnp.exp(states[:window]), given)
    return jnp.concatenate([states[:window], later.reshape(steps * block, -1)[:linked]])


def states_for(
    log_recruits: Float[Array, "brood_year stock"],
    lowered: Callable[[Array], Array],
    lags: tuple[int, ...],
) -> Float[Array, "brood_year stock"]:
    """The states that `follow_crashes`, given as `lowered`, turns into these log recruits.

    A shift depends only on broods at least min(lags) earlier, so each round settles that many more.
    """

    def settle(_: Array, states: Array) -> Array:
        shift = states - lowered(states)  # It can overflow in broods that are not yet settled.
        return log_recruits + jnp.where(jnp.isfinite(shift), shift, 0)

    return jax.lax.fori_loop(0, len(log_recruits) // min(lags), settle, log_recruits)
