"""Roots and peaks of a function of spawners, element by element, with implicit gradients.

A grid on the log scale brackets each, bisection narrows it, and `jax.lax.custom_root` gives its
derivatives of any order from the equation that it solves.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# A function of log spawners, which returns an array of its argument's shape.
Function = Callable[[Array], Array]

# From a billionth of a unit of fish to a trillion, in steps of about a fifth.
GRID = np.linspace(np.log(1e-9), np.log(1e12), 256)
_STEP = float(GRID[1] - GRID[0])


def slope(function: Function) -> Function:
    """The derivative."""
    return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def peak(function: Function, like: Array, start: Array | None = None) -> Array:
    """Where the function is highest. A peak at an end of the grid stays there.

    If nothing on the grid beats `start`, the peak is sought around that.
    """
    values = _on_grid(function, like)
    best = jnp.argmax(values, axis=0)
    top = values.max(axis=0)
    # Rounding makes peaks of its own along an asymptote.
    noise = 64 * jnp.finfo(like.dtype).eps * (jnp.abs(top) + 1e-3)
    at_first, at_last = top - values[0] <= noise, top - values[-1] <= noise
    place = jnp.asarray(GRID, like.dtype)[jnp.where(at_first, 0, jnp.where(at_last, -1, best))]
    inside = ~at_first & ~at_last
    if start is not None:
        start = jax.lax.stop_gradient(start)
        better = function(start) > top
        place, inside = jnp.where(better, start, place), inside | better
    return _solve(slope(function), place - _STEP, place + _STEP, inside, place)


def last_root(function: Function, above: Array) -> tuple[Array, Array]:
    """Where the function last falls through zero, and whether it does.

    `above` is where it is highest, which the grid may miss if that is barely over zero.
    """
    grid = jnp.asarray(GRID, above.dtype).reshape(-1, *[1] * above.ndim)
    above = jax.lax.stop_gradient(above)
    inside = jnp.maximum(jnp.where(_on_grid(function, above) > 0, grid, grid[0]).max(axis=0), above)
    exists = function(above) > 0
    return _solve(function, inside, inside + _STEP, exists & (inside < GRID[-1]), inside), exists


def first_root(function: Function, above: Array) -> tuple[Array, Array]:
    """Where the function first rises through zero, and whether it does."""
    grid = jnp.asarray(GRID, above.dtype).reshape(-1, *[1] * above.ndim)
    values, above = _on_grid(function, above), jax.lax.stop_gradient(above)
    inside = jnp.minimum(jnp.where(values > 0, grid, grid[-1]).min(axis=0), above)
    exists = (function(above) > 0) & (values[0] <= 0)
    return _solve(function, inside, inside - _STEP, exists, inside), exists


def _on_grid(function: Function, like: Array) -> Array:
    values = jax.vmap(lambda x: function(jnp.full_like(like, x)))(jnp.asarray(GRID, like.dtype))
    return jax.lax.stop_gradient(jnp.where(jnp.isnan(values), -jnp.inf, values))


def _solve(
    function: Function, positive: Array, negative: Array, solve: Array, other: Array
) -> Array:
    """The root between a place where the function is positive and one where it is not."""

    def equation(x: Array) -> Array:
        return jnp.where(solve, function(jnp.where(solve, x, other)), x - other)

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        over = function(middle) > 0
        return jnp.where(over, middle, ends[0]), jnp.where(over, ends[1], middle)

    def bisect(_: Function, __: Array) -> Array:
        halvings = jnp.finfo(other.dtype).nmant - 4
        return jnp.where(
            solve, jax.lax.fori_loop(0, halvings, halve, (positive, negative))[0], other
        )

    def divide(linear: Function, value: Array) -> Array:
        return value / linear(jnp.ones_like(value))

    return jax.lax.custom_root(equation, other, bisect, divide)
