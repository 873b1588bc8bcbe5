"""The escapements that give most of a curve's largest yield or recruitment."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from salmonjax.dynamics.curves.base import Recruitment, ScaledCurve

_HALVINGS = 60
_FLAT_TOP = 0.98
_FAR_DOWN_THE_CURVE = 50.0  # In units of S_max, where Ricker's recruits are 1e-20 of the peak.


class Window(NamedTuple):
    """In each draw, the least and the most spawners that reach a share of the maximum."""

    lower: Float[Array, "*draw"]
    upper: Float[Array, "*draw"]


def yield_window(recruitment: Recruitment, share: Array) -> Window:
    """Where R - S >= share * MSY. Both ends are infinite for a stock with no yield to take."""
    points = recruitment.benchmarks()
    window = _window(lambda s: recruitment.recruits(s) - s, points.s_msy, points.s_eq, share)
    return Window(*(jnp.where(points.viable, end, jnp.inf) for end in window))


def recruitment_window(recruitment: Recruitment, share: Array) -> Window:
    """Where R >= share * R_max. It has no upper end if recruits never fall."""
    s_max = recruitment.benchmarks().s_max
    falls = jnp.isfinite(s_max)
    peak = jnp.where(falls, s_max, 1)
    lower, upper = _window(recruitment.recruits, peak, _FAR_DOWN_THE_CURVE * peak, share)
    if recruitment.curve.overcompensates and isinstance(recruitment.curve, ScaledCurve):
        return Window(lower, upper)
    least = recruitment.spawners_for(share * recruitment.most_recruits())
    return Window(jnp.where(falls, lower, least), jnp.where(falls, upper, jnp.inf))


def _window(curve: Callable[[Array], Array], peak: Array, far: Array, share: Array) -> Window:
    level = share * curve(peak)

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        inside, outside = ends
        middle = (inside + outside) / 2
        reaches = curve(middle) >= level
        return jnp.where(reaches, middle, inside), jnp.where(reaches, outside, middle)

    def edge(outside: Array) -> Array:
        return jax.lax.fori_loop(0, _HALVINGS, halve, (peak, outside))[0]

    return Window(*jax.vmap(edge)(jnp.stack([0 * far, far])))


def share_within(window: Window, spawners: np.ndarray) -> np.ndarray:
    """The share of draws whose window holds each number of spawners."""
    opened = np.searchsorted(np.sort(window.lower), spawners, side="right")
    closed = np.searchsorted(np.sort(window.upper), spawners, side="left")
    return (opened - closed) / len(window.lower)


def share_below(window: Window, spawners: np.ndarray) -> np.ndarray:
    """The share of draws whose window starts above each number of spawners."""
    return 1 - np.searchsorted(np.sort(window.lower), spawners, side="right") / len(window.lower)


def goal_range(window: Window, probability: float) -> dict[str, float]:
    """The profile's peak, and the unbroken range around it that reaches `probability`.

    The profile steps only at the windows' ends, so the range needs no grid. Its `lower` and
    `upper` are NaN if the peak falls short. For a curve that never falls `upper` is infinite.
    """
    ends = np.unique(np.concatenate(window))
    ends = ends[np.isfinite(ends)]
    found = {"lower": np.nan, "upper": np.nan, "best_escapement": np.nan, "best_probability": 0.0}
    if len(ends) < 2:
        return found
    middles = (ends[:-1] + ends[1:]) / 2
    if np.any(np.isfinite(window.lower) & np.isinf(window.upper)):
        ends, middles = np.append(ends, np.inf), np.append(middles, 2 * ends[-1])
    steps = share_within(window, middles)
    peak = steps.argmax()
    # On a flat top the highest step is Monte Carlo noise, so report the top's middle.
    top = np.flatnonzero(steps >= _FLAT_TOP * steps[peak])
    flat = ends[[top[0], top[-1] + 1]]
    found |= {"best_escapement": flat[np.isfinite(flat)].mean(), "best_probability": steps[peak]}
    if steps[peak] >= probability:
        short = np.flatnonzero(steps < probability)
        first = short[short < peak].max(initial=-1) + 1
        found |= {"lower": ends[first], "upper": ends[short[short > peak].min(initial=len(steps))]}
    return found
