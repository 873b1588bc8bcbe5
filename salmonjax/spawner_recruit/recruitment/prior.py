"""One parameter's prior."""

import dataclasses
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from salmonjax._errors import InputError, check_choice, check_number

# The arguments of each family that `Prior.parse` reads, before any limits.
_ARGUMENTS = {
    "uniform": ("low", "high"),
    "loguniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sd"),
    "gamma": ("shape", "rate"),
    "gamma_precision": ("shape", "rate"),
    "cauchy": ("centre", "scale"),
    "beta": ("a", "b"),
}
_NORMAL_REACH, _LOGNORMAL_REACH = 8, 6  # In standard deviations.
_GRID = 2000


@dataclass(frozen=True)
class Prior:
    """Uniform from `low` to `high` or, given `mean` and `sd`, normal truncated to that range.

    `Prior.parse` gives the other families. A fit closes a range that is left open, far from any
    plausible value, and its report shows where.

    Examples:
        >>> print(Prior.parse("lognormal(20000, 0.5)").within(0, 1e5))
        Lognormal(2e+04, 0.5) within [0, 1e+05]
    """

    low: float
    high: float
    mean: float | None = field(default=None, kw_only=True)
    sd: float | None = field(default=None, kw_only=True)
    family: str | None = field(default=None, kw_only=True)
    parameters: tuple[float, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        if self.low != -math.inf:
            check_number("A prior's low", self.low)
        if self.high != math.inf:
            check_number("A prior's high", self.high, above=self.low)
        if self.mean is not None or self.sd is not None:
            check_number("A normal prior's mean", self.mean)
            check_number("A normal prior's sd", self.sd, above=0)
        if self.family is not None:
            self._check_family()
        for name in ("low", "high", "mean", "sd"):  # NumPy's numbers could not be saved as JSON.
            value = getattr(self, name)
            object.__setattr__(self, name, None if value is None else float(value))
        object.__setattr__(self, "parameters", tuple(map(float, self.parameters)))

    @classmethod
    def parse(cls, text: str) -> "Prior":
        """A prior as the command line writes it. Two more numbers truncate any but a uniform one.

        The families are uniform(low, high), loguniform(low, high), normal(mean, sd),
        lognormal(median, sd of the log), gamma(shape, rate), cauchy(centre, scale), beta(a, b),
        and gamma_precision(shape, rate), for a standard deviation whose 1 / sd^2 is gamma.
        """
        match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", str(text).lower())
        family = match[1] if match else ""
        try:
            numbers = [float(part) for part in match[2].split(",")] if match else []
        except ValueError:
            numbers = []
        if family not in _ARGUMENTS or len(numbers) not in (2, 2 if "uniform" in family else 4):
            forms = ", ".join(f"{name}({','.join(own)})" for name, own in _ARGUMENTS.items())
            raise InputError(
                f"The prior {text!r} cannot be read. Write one of {forms}, with no commas inside "
                "a number."
            )
        first, second, *limits = numbers
        if "uniform" in family:
            return cls(first, second, family=None if family == "uniform" else family)
        natural = (
            -math.inf if family in ("normal", "cauchy") else 0,
            1 if family == "beta" else math.inf,
        )
        low, high = limits or natural
        if family == "normal":
            return cls(low, high, mean=first, sd=second)
        return cls(low, high, family=family, parameters=(first, second))

    def within(self, low: float, high: float) -> "Prior":
        """This prior, truncated further."""
        return dataclasses.replace(self, low=max(self.low, low), high=min(self.high, high))

    def closed(self, low: float, high: float) -> "Prior":
        """This prior with any open end at its family's far tail, or at this limit if nearer."""
        least, most = -math.inf, math.inf
        if self.mean is not None and self.sd is not None:
            centre = min(max(self.mean, self.low), self.high)
            least, most = centre - _NORMAL_REACH * self.sd, centre + _NORMAL_REACH * self.sd
        elif self.family == "lognormal":
            median, sd = self.parameters
            most = max(median, self.low) * math.exp(min(_LOGNORMAL_REACH * sd, 20))
        return dataclasses.replace(
            self,
            low=max(least, low) if self.low == -math.inf else self.low,
            high=min(most, high) if self.high == math.inf else self.high,
        )

    def terms(self) -> dict[str, float]:
        """The coefficients of the log density, for `log_density`."""
        first, second = self.parameters or (1.0, 1.0)
        if self.family is None:
            return {"mean": self.mean or 0.0, "precision": self.sd**-2 if self.sd else 0.0}
        if self.family == "lognormal":
            return {"power": -1.0, "log_median": math.log(first), "log_precision": second**-2}
        return {
            "loguniform": {"power": -1.0},
            "gamma": {"power": first - 1, "rate": second},
            "gamma_precision": {"power": -2 * first - 1, "inverse_square": second},
            "cauchy": {"centre": first, "sharpness": 1 / second},
            "beta": {"power": first - 1, "complement": second - 1},
        }[self.family]

    def quantiles(self, levels: Any) -> np.ndarray:
        """Quantiles of a closed prior, by quadrature."""
        span = self.high - self.low
        places = np.union1d(np.linspace(0, 1, _GRID), np.geomspace(1e-12, 1, _GRID))
        edges = self.low + span * places
        logs = log_density(self.terms(), (edges[1:] + edges[:-1]) / 2, np)
        mass = np.append(0, np.cumsum(np.exp(logs - logs.max()) * np.diff(edges)))
        return np.interp(levels, mass / mass[-1], edges)

    def _check_family(self) -> None:
        check_choice("A prior's family", self.family, sorted({*_ARGUMENTS} - {"uniform", "normal"}))
        family = str(self.family)
        names = () if family == "loguniform" else _ARGUMENTS[family]
        if len(self.parameters) != len(names) or self.sd is not None:
            raise InputError(f"This is not a whole {family} prior. Make it with Prior.parse.")
        for name, value in zip(names, self.parameters, strict=True):
            check_number(f"A {family} prior's {name}", value, above=None if name == "centre" else 0)
        if family != "cauchy":
            above = 0 if family == "loguniform" else None
            check_number(f"A {family} prior's low", self.low, at_least=0, above=above)
        if family == "beta":
            check_number("A beta prior's high", self.high, at_most=1)

    def __str__(self) -> str:
        limits = f"{self.low:.4g}, {self.high:.4g}"
        if self.sd is not None:
            return f"Normal({self.mean:.4g}, sd {self.sd:.4g}) within [{limits}]"
        name = (self.family or "uniform").capitalize()
        given = ", ".join(f"{value:.4g}" for value in self.parameters)
        return f"{name}({given}) within [{limits}]" if given else f"{name}({limits})"


ByStock = Prior | Mapping[str, Prior]


def by_stock(given: ByStock | None, stocks: Collection[str]) -> dict[str, Prior]:
    """The priors of the stocks that have one."""
    if isinstance(given, Prior):
        return dict.fromkeys(stocks, given)
    for stock in given or ():
        check_choice("A stock named in the priors", stock, stocks)
    return dict(given or {})


def unused_prior(name: str, reason: str) -> InputError:
    """The error for a prior that the model would ignore."""
    return InputError(f"There is a prior for {name}, but {reason}. Drop it.")


def log_density(terms: Mapping[str, Any], value: Any, xp: Any) -> Any:
    """A prior's log density up to a constant, with NumPy or JAX as `xp`."""
    total = xp.zeros_like(value)
    if "precision" in terms:
        total -= 0.5 * terms["precision"] * (value - terms["mean"]) ** 2
    if "sharpness" in terms:
        total -= xp.log1p((terms["sharpness"] * (value - terms["centre"])) ** 2)
    if "power" in terms:
        # Another stock's prior may allow what this family does not.
        positive = xp.where(value > 0, value, 1.0)
        log = xp.log(positive)
        total += terms["power"] * log
        if "log_precision" in terms:
            total -= 0.5 * terms["log_precision"] * (log - terms["log_median"]) ** 2
        if "rate" in terms:
            total -= terms["rate"] * value
        if "inverse_square" in terms:
            total -= terms["inverse_square"] / positive**2
        if "complement" in terms:
            total += terms["complement"] * xp.log1p(-xp.where(value < 1, value, 0.0))
    return total
