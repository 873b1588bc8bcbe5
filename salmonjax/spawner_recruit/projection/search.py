"""The most catch within a limit on risk, by gradient through the simulation. Pure JAX."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from salmonjax._lazy import deferred
from salmonjax._programs import kernel_with
from salmonjax.spawner_recruit.projection.kernels import (
    Future,
    Parameters,
    Plan,
    outcomes,
    overall_risk,
)

optax = deferred("optax")

BLOCKS = 8

_LEARNING_RATE = 0.3
_LONGEST_CORRECTION = 0.7
_NEAR = 0.1  # A position this close to the limit was stopped by it.
_FULL_EVERY = 4
_SETTLING_STEPS = 12  # The last steps all use every future,
_LANDING_STEPS = 3  # and the very last only correct the risk.
_MARGIN = 0.001  # Aiming this share inside the limit lets the last steps land within it.


class Problem(NamedTuple):
    """What is to be optimised. A position holds each free parameter's logit, or log if unbounded.

    Attributes:
        fixed: The parameters that are not optimised.
        low: Bounds of the free parameters, in the order of their names.
        high: May be infinite.
        catch_unit: Catches are divided by this; the log objective is log(1 + catch / unit).
        logarithmic: Whether that is the objective.
        worst: Whether risk is the worst stock's, or the mean of the stocks.
    """

    fixed: Parameters
    low: Float[Array, " free"]
    high: Float[Array, " free"]
    catch_unit: ArrayLike = 1.0
    logarithmic: ArrayLike = False
    worst: ArrayLike = True

    def values(self, position: Float[Array, " free"]) -> Float[Array, " free"]:
        bounded = jnp.isfinite(self.high)
        width = jnp.where(bounded, self.high - self.low, 0)
        return self.low + jnp.where(bounded, width * jax.nn.sigmoid(position), jnp.exp(position))

    def utility(self, catch: ArrayLike) -> Float[Array, ""]:
        """The objective, from the catches of the years that count."""
        scaled = jnp.divide(catch, self.catch_unit)
        return jnp.where(self.logarithmic, jnp.log1p(scaled), scaled).mean()


class Score(NamedTuple):
    """The objective and the stocks' exact risks, with the gradients that guide the search."""

    utility: Float[Array, ""]
    risks: Float[Array, " stock"]
    utility_gradient: Float[Array, " free"]
    risk_gradients: Float[Array, "stock free"]


class Solution(NamedTuple):
    """The best position within the limit or, if none was found, that with the least risk.

    `normal` is the risk's gradient there, and `binding` says whether more risk
    would have brought more catch.
    """

    utility: Float[Array, ""]
    risk: Float[Array, ""]
    feasible: Bool[Array, ""]
    position: Float[Array, " free"]
    normal: Float[Array, " free"]
    binding: Bool[Array, ""]


def score(
    plan: Plan, names: tuple[str, ...], problem: Problem, position: Array, futures: Future
) -> Score:
    """Forward mode gives every stock's gradient in one pass, and stores no trajectory."""

    def smooth(position: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        free = dict(zip(names, problem.values(position), strict=True))
        found = outcomes(plan, {**problem.fixed, **free}, futures)
        utility = problem.utility(found.catch[:, plan.burn_in :])
        return (utility, found.smoothed_risk.mean(axis=0)), (utility, found.risk.mean(axis=0))

    gradients, values = jax.jacfwd(smooth, has_aux=True)(position)
    return Score(*values, *gradients)


def search(
    plan: Plan,
    names: tuple[str, ...],
    steps: int,
    problem: Problem,
    start: Float[Array, " free"],
    risk_limit: Float[Array, ""],
    futures: Future,
) -> Solution:
    """Climb with Adam, along the risk limit once it binds.

    Most steps simulate one block of the futures, corrected by how that block differed from the
    whole at the last full step (Johnson and Zhang's variance-reduced gradient). Only full steps
    can supply the answer. The number of futures must be a multiple of `BLOCKS`.
    """
    blocks = jax.tree.map(lambda x: x.reshape(BLOCKS, len(x) // BLOCKS, *x.shape[1:]), futures)
    schedule = optax.cosine_decay_schedule(_LEARNING_RATE, steps - _LANDING_STEPS)
    adam = optax.adam(schedule, b1=0.6, b2=0.9, eps=1e-6)
    aim = risk_limit * (1 - _MARGIN) - 0.5 / futures.forecast_error[:, plan.burn_in :].size
    stocks = futures.limit.shape[1]

    def scores(position: Array, count: Array) -> Score:
        def fill(block: Array, rows: Score) -> Score:
            found = score(plan, names, problem, position, jax.tree.map(lambda x: x[block], blocks))
            return jax.tree.map(lambda column, x: column.at[block].set(x), rows, found)

        empty = jax.tree.map(lambda x: jnp.zeros((BLOCKS, *x.shape), x.dtype), zero)
        return jax.lax.fori_loop(0, count, fill, empty)

    def step(number: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        position, memory, offset, best = state
        full = (number % _FULL_EVERY == 0) | (number >= steps - _SETTLING_STEPS)
        rows = scores(position, jnp.where(full, BLOCKS, 1))
        offset = jax.tree.map(lambda x, old: jnp.where(full, x.mean(0) - x[0], old), rows, offset)
        now = jax.tree.map(lambda x, shift: jnp.where(full, x.mean(0), x[0] + shift), rows, offset)
        risk, weights = overall_risk(now.risks, problem.worst)
        ascent = now.utility_gradient / (1 + jnp.abs(now.utility))
        normal = weights @ now.risk_gradients
        squared = normal @ normal + 1e-18
        multiplier = jnp.maximum(ascent @ normal, 0) / squared
        binding = (multiplier > 0) & (risk + schedule(number) * jnp.sqrt(squared) > aim)
        reached = (multiplier > 0) & (risk + _NEAR * jnp.sqrt(squared) > aim)
        scored = now.utility, risk, risk <= risk_limit
        found = Solution(*scored, position, normal, reached)
        better = full & _is_better(found, best)
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), found, best)

        update, memory = adam.update(jnp.where(binding, multiplier, 0) * normal - ascent, memory)
        # A Newton step takes the risk back to the limit, or up to it if that gains catch.
        excess = risk + normal @ update - aim
        distance = jnp.where(binding, excess, jnp.maximum(excess, 0)) / jnp.sqrt(squared)
        distance = jnp.clip(distance, -_LONGEST_CORRECTION, _LONGEST_CORRECTION)
        position = position + update - distance * normal / jnp.sqrt(squared)
        return jnp.clip(position, -40, 40), memory, offset, best

    shapes = ((), (stocks,), start.shape, (stocks, *start.shape))
    zero = Score(*(jnp.zeros(shape, start.dtype) for shape in shapes))
    no = jnp.array(False)
    none = Solution(zero.utility, zero.utility + jnp.inf, no, start, start, no)
    return jax.lax.fori_loop(0, steps, step, (start, adam.init(start), zero, none))[-1]


@kernel_with("plan names steps")
def search_limits(
    plan: Plan,
    names: tuple[str, ...],
    steps: int,
    problem: Problem,
    start: Float[Array, " free"],
    risk_limits: Float[Array, " limit"],
    futures: Future,
) -> Solution:
    """`search` at every limit, in one vectorised call."""
    at = functools.partial(search, plan, names, steps, problem, start, futures=futures)
    return jax.vmap(at)(risk_limits)


def _is_better(found: Solution, best: Solution) -> Array:
    more_catch = found.feasible & (found.utility > best.utility)
    return jnp.where(best.feasible, more_catch, found.risk < best.risk)
