"""Harvest rules: from the forecast run to an exploitation rate."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from salmonjax._display import format_value
from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.inference.compiling import digest
from salmonjax.spawner_recruit.projection.kernels import HIGHEST_RATE, Outlook

FAMILIES = ("fixed_rate", "fixed_escapement", "hockey_stick")

_MOST_PARAMETERS = 20
_RATE = (0.0, HIGHEST_RATE)
_FISH = (0.0, math.inf)
_TINY = 1e-9  # Fish; keeps an extinct run from dividing by zero.


@dataclass(frozen=True, repr=False, eq=False)
class Rule:
    """A harvest rule: a JAX function and its parameters.

    Attributes:
        function: Called as `function(outlook, **parameters)`; returns the exploitation rate of a
            fully vulnerable stock, which is then held between 0 and 0.99. The outlook has the
            forecast `run`, `vulnerable_run` and `run_by_stock`.
        parameters: Up to 20 numbers, by name.
        bounds: `(low, high)` for each parameter that the optimiser may change; `high` may be
            infinite. The others are held as they are.
        name: The rule's name in tables; by default the function's name and the parameters.

    Examples:
        >>> def quota(outlook, fish):
        ...     return fish / outlook.vulnerable_run
        >>> Rule(quota, {"fish": 20_000}, bounds={"fish": (0, 100_000)})
        quota (fish 20,000)
    """

    function: Callable[..., ArrayLike]
    parameters: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict, kw_only=True)
    name: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not callable(self.function) or not isinstance(self.parameters, Mapping):
            raise InputError(
                "A Rule takes a function and a mapping, as in Rule(quota, {'fish': 20_000})."
            )
        check_number("The number of parameters", len(self.parameters), at_most=_MOST_PARAMETERS)
        for name, value in self.parameters.items():
            check_number(f"The rule's {name}", value)
        for name, limits in self.bounds.items():
            check_choice("A parameter named in the bounds", name, self.parameters)
            if not isinstance(limits, tuple | list) or len(limits) != 2:
                raise InputError(f"The bounds of {name} are {limits!r}. Give (low, high).")
            low, high = limits
            check_number(f"The lower bound of {name}", low)
            if high != math.inf:
                check_number(f"The upper bound of {name}", high, above=low)
            most = None if high == math.inf else high
            check_number(f"The rule's {name}", self.parameters[name], at_least=low, at_most=most)

    @property
    def family(self) -> str:
        """The function's name in words."""
        return getattr(self.function, "__name__", "rule").strip("_<>").replace("_", " ")

    def __repr__(self) -> str:
        return self.name or self.describe()

    def describe(self) -> str:
        """The function's name and the parameters."""
        values = ", ".join(f"{name} {format_value(x)}" for name, x in self.parameters.items())
        return f"{self.family} ({values})" if values else self.family


def fixed_rate(rate: float, *, name: str | None = None) -> Rule:
    """Take the same share of the run every year."""
    return Rule(_fixed_rate, {"rate": rate}, bounds={"rate": _RATE}, name=name)


def fixed_escapement(goal: float, *, name: str | None = None) -> Rule:
    """Take all of the forecast run above `goal` fish: U = (run - goal) / vulnerable run."""
    return Rule(_fixed_escapement, {"goal": goal}, bounds={"goal": _FISH}, name=name)


def hockey_stick(*, lower: float, upper: float, rate: float, name: str | None = None) -> Rule:
    """Close below a forecast run of `lower`, rising in a line to `rate` at a run of `upper`."""
    check_number("The rule's lower", lower, at_least=0)
    check_number("The rule's upper", upper, above=lower)
    bounds = {"lower": _FISH, "upper": _FISH, "rate": _RATE}
    parameters = {"lower": lower, "upper": upper, "rate": rate}
    return Rule(_hockey_stick, parameters, bounds=bounds, name=name)


def starting_rule(rule: Rule | str, typical_run: float) -> Rule:
    """A rule as it is, or a moderate member of the family that is named."""
    if isinstance(rule, Rule):
        return rule
    check_choice("rule", rule, FAMILIES)
    if rule == "hockey_stick":
        return hockey_stick(lower=0.3 * typical_run, upper=1.5 * typical_run, rate=0.5)
    return fixed_rate(0.3) if rule == "fixed_rate" else fixed_escapement(0.6 * typical_run)


def require_rule(rule: Rule) -> None:
    """Refuse what is not a `Rule`."""
    if not isinstance(rule, Rule):
        raise InputError(
            f"A rule is {rule!r}. Make it with fixed_rate, fixed_escapement, hockey_stick or "
            "Rule(function, parameters)."
        )


def check_rule(rule: Rule, stocks: int) -> str:
    """Refuse a rule that JAX cannot trace, or that does not give one rate.

    Returns a digest that changes with its function, and with any value read from elsewhere.
    """
    require_rule(rule)
    shape: tuple[int, ...] = ()

    def rate(outlook: Outlook, parameters: Mapping[str, Array]) -> Array:
        nonlocal shape
        found = jnp.asarray(rule.function(outlook, **parameters))
        shape = found.shape
        return found

    example = Outlook(1.0, 1.0, np.ones(stocks))  # type: ignore[arg-type]
    try:
        computed = digest(rate, example, dict.fromkeys(rule.parameters, 1.0))
    except (TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"The rule '{rule}' cannot be traced by JAX: {str(error).splitlines()[0]} Write it "
            "as function(outlook, **parameters), on outlook.run, with jax.numpy in place of "
            "NumPy and jnp.where in place of `if`."
        ) from error
    if shape != ():
        raise InputError(
            f"The rule '{rule}' returns an array of shape {shape}. Return one exploitation "
            "rate; the fit's vulnerabilities share it among the stocks."
        )
    return computed


def _fixed_rate(outlook: Outlook, rate: Array) -> Array:
    return rate


def _fixed_escapement(outlook: Outlook, goal: Array) -> Array:
    return (outlook.run - goal) / jnp.maximum(outlook.vulnerable_run, _TINY)


def _hockey_stick(outlook: Outlook, lower: Array, upper: Array, rate: Array) -> Array:
    return rate * jnp.clip((outlook.run - lower) / jnp.maximum(upper - lower, _TINY), 0, 1)
