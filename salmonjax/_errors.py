"""The package's one exception and one warning, and checks of options that raise the first."""

import math
import numbers
import warnings
from collections.abc import Collection
from typing import Any

# No option means anything beyond these, and within them its powers neither overflow nor vanish.
_LARGEST = 1e30
_SMALLEST = 1e-30


class InputError(ValueError):
    """Data or an option cannot be used. The message says where, what was found and what to do."""

    __module__ = "salmonjax"


class DoubtfulResultWarning(UserWarning):
    """A result was computed but should not be trusted as it stands."""

    __module__ = "salmonjax"


def warn_doubtful(message: str) -> None:
    """Warn that a result is doubtful."""
    warnings.warn(message, DoubtfulResultWarning, stacklevel=3)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Refuse an option that is not one of `choices`."""
    if value not in tuple(choices):
        raise InputError(f"{name} is {value!r}. Use one of: {', '.join(map(str, choices))}.")


def check_number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
) -> None:
    """Refuse an option that is not a number within the given bounds, or is of an absurd size."""
    kind = numbers.Integral if whole else numbers.Real
    number: Any = value
    if (
        isinstance(value, kind)
        and not isinstance(value, bool)
        and -math.inf < number < math.inf
        and (above is None or number > above)
        and (at_least is None or number >= at_least)
        and (below is None or number < below)
        and (at_most is None or number <= at_most)
    ):
        # NumPy cannot do arithmetic on a longer integer, though it takes one as a seed.
        largest = 2**63 - 1 if isinstance(value, int) else _LARGEST
        if abs(number) > (2**128 if whole else largest):
            raise InputError(f"{name} is {value}, too large to compute with. Check its units.")
        if above == 0 and number < _SMALLEST:
            raise InputError(f"{name} is {value}, too small to compute with. Check its units.")
        return
    bounds = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    limits = " and ".join(f"{word} {x:,.12g}" for word, x in bounds.items() if x is not None)
    wanted = "a whole number" if whole else "a number"
    found = repr(value) if isinstance(value, str) else str(value)
    raise InputError(f"{name} is {found}. Give {wanted}{' that is ' if limits else ''}{limits}.")
