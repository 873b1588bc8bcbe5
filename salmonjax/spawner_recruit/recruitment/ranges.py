"""The values that each kind of parameter can have, and priors held to them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.recruitment.prior import Prior


class Range(NamedTuple):
    """The values that a parameter can have, and where an open prior on it is closed."""

    low: float
    high: float
    far_low: float = -math.inf
    far_high: float = math.inf


POSITIVE = Range(0, math.inf)
SD = Range(0, math.inf, far_high=10)
LOG_ALPHA = Range(-math.inf, math.inf, -10, 10)
EFFECT = Range(-math.inf, math.inf, -10, 10)
SHARE = Range(0, 1)
CORRELATION = Range(-1, 1)


def check_within(name: str, prior: Any, limits: Range) -> None:
    """Refuse what is not a prior, or one with a limit outside the range."""
    low, high = limits.low, limits.high
    if not isinstance(prior, Prior):
        raise InputError(f"The prior for {name} is {prior!r}. Give a Prior(low, high).")
    if -math.inf < prior.low < low or math.inf > prior.high > high:
        raise InputError(f"The prior for {name} is {prior}. Keep it between {low:g} and {high:g}.")


def closed_within(name: str, given: Any, limits: Range) -> Any:
    """A prior, or each of several by name, cut to the range and with no open end."""
    if isinstance(given, Mapping):
        return {stock: closed_within(name, prior, limits) for stock, prior in given.items()}
    if given is None:
        return None
    low, high = max(limits.low, limits.far_low), min(limits.high, limits.far_high)
    try:
        return given.within(limits.low, limits.high).closed(low, high)
    except InputError:
        raise InputError(
            f"The prior for {name} is {given}, which lies outside {low:.4g} to {high:.4g}. Check "
            "its units."
        ) from None
