"""The prior on each stock's size: which measure it is on, and how far it reaches."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.recruitment.curves import Curve, FrozenCurve, check_user_curve
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.prior import ByStock, Prior, by_stock, unused_prior
from salmonjax.spawner_recruit.recruitment.ranges import Range, closed_within

# The measures of a stock's size. A stock has a prior on just one of them.
CAPACITIES = ("beta", "log_s_msy", "s_max", "s_eq", "r_max")
R_MAX_MULTIPLES = (0.1, 10.0)  # of a stock's mean recruits
_FAR = 1e4  # times a stock's mean spawners


def resolve_capacities(
    priors: Mapping[str, ByStock],
    ranges: Mapping[str, Range],
    parts: Parts,
    spawners: Mapping[str, float],
    default: tuple[str, Any],
) -> dict[str, dict[str, Prior]]:
    """By measure and stock, one closed prior for each stock: that given, or else the `default`."""
    stocks = list(spawners)
    given = {name: by_stock(own, stocks) for name, own in priors.items()}
    for name in (name for name, own in given.items() if own):
        _check_measure(name, parts)
    for stock in stocks if parts.built_in else ():
        own = [name for name in given if stock in given[name]]
        if len(own) > 1:
            raise two_capacities(stock, *own[:2])
        name = own[0] if own else default[0]
        prior = given[name][stock] if own else default[1][stock]
        far = {"beta": _FAR / 100 / spawners[stock], "log_s_msy": 50}.get(
            name, _FAR * spawners[stock]
        )
        limits = ranges[name]._replace(far_high=max(far, 2 * prior.low))
        given[name][stock] = closed_within(name, prior, limits)
    return {name: {s: own[s] for s in stocks if s in own} for name, own in given.items()}


def of_user_curve(
    curve: Curve, frozen: FrozenCurve, spawners: Mapping[str, float]
) -> dict[str, dict[str, Prior]]:
    """By parameter and stock, the closed priors that take the place of one on capacity."""
    found: dict[str, dict[str, Prior]] = {}
    for name, given in curve.priors.items():
        own = by_stock(given, spawners)
        for stock in spawners:
            closed = own[stock].closed(-math.inf, math.inf) if stock in own else None
            if closed is None or not math.isfinite(closed.high - closed.low):
                raise InputError(f"{stock} has no prior with limits for {name}. Give it one.")
            found.setdefault(name, {})[stock] = closed
    middles = {
        name: np.array([p.quantiles(0.5) for p in own.values()]) for name, own in found.items()
    }
    check_user_curve(frozen, np.array(list(spawners.values())), middles)
    return found


def loguniform(scales: Mapping[str, float], low: float, high: float) -> dict[str, Prior]:
    """For each stock, uniform on the log scale between these multiples of its own scale."""
    return {stock: Prior(low * x, high * x, family="loguniform") for stock, x in scales.items()}


def two_capacities(stock: str, first: str, second: str) -> InputError:
    """The error for a stock with a prior on two measures of its size."""
    return InputError(
        f"There are priors on both {first} and {second} for {stock}, and each sets its capacity. "
        "Keep one."
    )


def _check_measure(name: str, parts: Parts) -> None:
    curve: Any = parts.curve
    if not parts.built_in:
        raise unused_prior(name, "a curve of your own takes only the priors in its Curve")
    if curve.lags and name != "beta":
        raise unused_prior(name, f"the {curve.title} curve takes only one on beta, for every lag")
    if name == "s_max" and not curve.overcompensates:
        raise InputError(
            f"There is a prior for s_max, but the {curve.title} curve never falls, so it has none. "
            "Give one for r_max or s_eq instead."
        )
