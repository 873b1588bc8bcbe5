"""The escapements that give most of a Ricker curve's largest yield or recruitment."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from salmonjax.dynamics import benchmarks, ricker

_HALVINGS = 60
_FLAT_TOP = 0.98
_FAR_DOWN_THE_CURVE = 50.0  # In units of S_max, where recruits are 1e-20 of their peak.


class Window(NamedTuple):
    """In each draw, the least and the most spawners that reach a share of the maximum."""

    lower: Float[Array, "*draw"]
    upper: Float[Array, "*draw"]


def yield_window(log_alpha: Array, beta: Array, share: Array) -> Window:
    """Where R - S >= share * MSY. Both ends are infinite for a stock with no yield to take."""
    points = benchmarks(log_alpha, beta)
    window = _window(lambda s: ricker(s, log_alpha, beta) - s, points.s_msy, points.s_eq, share)
    return Window(*(jnp.where(points.viable, end, jnp.inf) for end in window))


def recruitment_window(log_alpha: Array, beta: Array, share: Array) -> Window:
    """Where R >= share * R_max."""
    return _window(
        lambda s: ricker(s, log_alpha, beta), 1 / beta, _FAR_DOWN_THE_CURVE / beta, share
    )


def _window(curve: Callable[[Array], Array], peak: Array, far: Array, share: Array) -> Window:
    level = share * curve(peak)

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        inside, outside = ends
        middle = (inside + outside) / 2
        reaches = curve(middle) >= level
        return jnp.where(reaches, middle, inside), jnp.where(reaches, outside, middle)

    return Window(
        *(jax.lax.fori_loop(0, _HALVINGS, halve, (peak, end))[0] for end in (0 * far, far))
    )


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
    `upper` are NaN if the peak falls short.
    """
    ends = np.unique(np.concatenate(window))
    ends = ends[np.isfinite(ends)]
    found = {"lower": np.nan, "upper": np.nan, "best_escapement": np.nan, "best_probability": 0.0}
    if len(ends) < 2:
        return found
    steps = share_within(window, (ends[:-1] + ends[1:]) / 2)
    peak = steps.argmax()
    # On a flat top the highest step is Monte Carlo noise, so report the top's middle.
    top = np.flatnonzero(steps >= _FLAT_TOP * steps[peak])
    found |= {
        "best_escapement": ends[[top[0], top[-1] + 1]].mean(),
        "best_probability": steps[peak],
    }
    if steps[peak] >= probability:
        short = np.flatnonzero(steps < probability)
        first = short[short < peak].max(initial=-1) + 1
        found |= {"lower": ends[first], "upper": ends[short[short > peak].min(initial=len(steps))]}
    return found
