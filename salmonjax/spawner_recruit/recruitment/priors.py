"""The priors that both estimators have: on capacity, a walk, covariates and a user's curve."""

import dataclasses
import functools
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from salmonjax._errors import InputError, check_choice
from salmonjax.spawner_recruit.recruitment.curves import Curve, FrozenCurve, check_user_curve
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.prior import Prior

ByStock = Prior | Mapping[str, Prior]

# The measures of a stock's size. A stock has a prior on just one of them.
CAPACITIES = ("beta", "log_s_msy", "s_max", "s_eq", "r_max")
SPREAD = Prior(0, 2)
VAGUE_PRECISION = Prior.parse("gamma_precision(0.001, 0.001)")
R_MAX_MULTIPLES = (0.1, 10.0)  # of a stock's mean recruits
SETS = ("default", "staton2020", "fleischman2013")
_EFFECT = Prior(-3, 3)
_LEAST_VIABLE = 1e-3
_FAR = 1e4  # times a stock's mean spawners


class Range(NamedTuple):
    """The values that a parameter can have, and where an open prior on it is closed."""

    low: float
    high: float
    far_low: float = -math.inf
    far_high: float = math.inf


POSITIVE = Range(0, math.inf)
SD = Range(0, math.inf, far_high=10)
LOG_ALPHA = Range(-math.inf, math.inf, -10, 10)
SHARE = Range(0, 1)
CORRELATION = Range(-1, 1)


@dataclass(frozen=True, kw_only=True)
class RecruitmentPriors:
    """The fields that `Priors` and `RegressionPriors` share.

    A prior on a stock's capacity replaces its default one. Each is one prior for every stock, or
    priors by stock name. Under a random walk, S_eq and R_max are those at its start.

    Attributes:
        s_max: The spawners that give the most recruits, for the Ricker curve.
        s_eq: The unfished equilibrium. Log alpha is then kept above 0.
        r_max: The most recruits. For the Beverton-Holt curve and the hockey stick the default is
            uniform on the log scale, from 0.1 to 10 times the stock's mean recruits.
        omega: The standard deviation of a random walk's steps. Default: uniform from 0 to 2.
        total_sd: With `walk_share`, in place of sigma and omega: their sum.
        walk_share: omega / (sigma + omega).
        covariate_effect: On log alpha, per standard deviation. Default: uniform from -3 to 3.
        curve: Set by a fit, from a `Curve`: each parameter's priors by stock.
    """

    s_max: ByStock = field(default_factory=dict)
    s_eq: ByStock = field(default_factory=dict)
    r_max: ByStock = field(default_factory=dict)
    omega: Prior | None = None
    total_sd: Prior | None = None
    walk_share: Prior | None = None
    covariate_effect: Prior | None = None
    curve: Mapping[str, Mapping[str, Prior]] = field(default_factory=dict)

    _RANGES: ClassVar[dict[str, Range]] = {
        **dict.fromkeys(("s_max", "s_eq", "r_max"), POSITIVE),
        **dict.fromkeys(("omega", "total_sd"), SD),
        "walk_share": SHARE,
        "covariate_effect": Range(-math.inf, math.inf, -10, 10),
    }
    _BY_STOCK: ClassVar[tuple[str, ...]] = (*CAPACITIES, "log_alpha", "u_msy")
    # These may differ by series or by year, and the label "" stands for the rest.
    _BY_LABEL: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        optional = {each.name for each in dataclasses.fields(self) if each.default is None}
        for name, (low, high, *_) in self._RANGES.items():
            given = getattr(self, name)
            if given is None and name in optional:
                continue
            by_stock = isinstance(given, Mapping) and name in (*self._BY_STOCK, *self._BY_LABEL)
            for prior in given.values() if by_stock else [given]:
                if not isinstance(prior, Prior):
                    raise InputError(f"The prior for {name} is {prior!r}. Give a Prior(low, high).")
                if -math.inf < prior.low < low or math.inf > prior.high > high:
                    raise InputError(
                        f"The prior for {name} is {prior}. Keep it between {low:g} and {high:g}."
                    )

    def __reduce__(self) -> tuple[Any, ...]:
        # A default may depend on the curve, so it must still be known as one on a worker.
        own = {x.name: getattr(self, x.name) for x in dataclasses.fields(self)}
        given = {x: value for x, value in own.items() if value is not getattr(type(self), x, own)}
        return functools.partial(type(self), **given), ()

    @classmethod
    def chosen(cls, priors: Any, parts: Parts) -> Self:
        """The priors that the option names."""
        if isinstance(priors, cls):
            return priors
        if not isinstance(priors, str):
            raise InputError(
                f"priors is a {type(priors).__name__}. Give a {cls.__name__}, or one of: "
                f"{', '.join(SETS)}."
            )
        check_choice("priors", priors, SETS)
        if priors != "default" and not parts.curve.linear:
            raise InputError(
                f"The priors {priors} are for the Ricker curve, and not the {parts.curve.title} "
                "curve. Use the default ones, and change any with the prior option."
            )
        return cls() if priors == "default" else getattr(cls, priors)()

    def with_texts(
        self, texts: str | Iterable[str], stocks: Sequence[str]
    ) -> tuple[Self, set[str]]:
        """These priors with some replaced, as in "Bear:s_max=uniform(1,50000)"; and their names."""
        parsed = [
            self._parse(text, stocks) for text in ([texts] if isinstance(texts, str) else texts)
        ]
        if len({each[:2] for each in parsed}) < len(parsed):
            raise InputError("Two priors are given for one parameter of one stock. Drop one.")
        changes: dict[str, Any] = {}
        # A stock's own prior overrules one for all the stocks, whichever is given first.
        for stock, name, prior in sorted(parsed, key=lambda each: each[0] is not None):
            whose = [stock] if stock else stocks
            for other in CAPACITIES if name in CAPACITIES else ():
                if any(each[:2] == (stock, other) for each in parsed) and other != name:
                    raise _two_capacities(stock or "every stock", name, other)
                if other in self._RANGES:
                    kept = by_stock(changes.get(other, getattr(self, other)), stocks)
                    changes[other] = {key: each for key, each in kept.items() if key not in whose}
            if name in self._BY_STOCK:
                own = by_stock(changes.get(name, getattr(self, name)), stocks)
                changes[name] = own | dict.fromkeys(whose, prior)
            elif name in self._BY_LABEL and stock:
                rest = changes.get(name, getattr(self, name))
                changes[name] = {**({"": rest} if isinstance(rest, Prior) else rest), stock: prior}
            else:
                changes[name] = prior
        return dataclasses.replace(self, **changes), {name for _, name, _ in parsed}

    def closed(self) -> Self:
        """These priors with no open end, but for those on capacity."""
        changes = {
            name: _closed(name, getattr(self, name), limits)
            for name, limits in self._RANGES.items()
            if name not in CAPACITIES
        }
        return dataclasses.replace(self, **changes)

    def for_parts(
        self,
        parts: Parts,
        curve: str | Curve,
        spawners: Mapping[str, float],
        default: tuple[str, Any],
    ) -> Self:
        """These priors with those of the curve, the walk and the covariates filled in.

        Args:
            parts: The model's parts.
            curve: The option that chose its curve.
            spawners: Each stock's mean spawners.
            default: The measure of capacity, and its priors, for the stocks that have none.
        """
        changes: dict[str, Any] = self._capacities(parts, spawners, default)
        if isinstance(curve, Curve) and isinstance(parts.curve, FrozenCurve):
            changes["curve"] = _of_user_curve(curve, parts.curve, spawners)
        walking = [name for name in ("omega", "total_sd", "walk_share") if getattr(self, name)]
        if walking and not parts.walk:
            raise unused_prior(walking[0], "productivity is not a random walk")
        if self.omega and len(walking) > 1:
            raise unused_prior("omega", f"{walking[1]} has a prior, and that sets it")
        if set(walking) - {"omega"}:
            changes["total_sd"] = self.total_sd or Prior(0, 2 * SPREAD.high)
            changes["walk_share"] = self.walk_share or Prior(0, 1)
        elif parts.walk:
            changes["omega"] = self.omega or SPREAD
        if parts.covariates is not None:
            changes["covariate_effect"] = self.covariate_effect or _EFFECT
        elif self.covariate_effect:
            raise unused_prior("covariate_effect", "the model has no covariates")
        return dataclasses.replace(self, **changes)

    def capacities(self) -> dict[str, tuple[str, Prior]]:
        """Of resolved priors, each stock's measure of capacity and its prior."""
        measures = (name for name in CAPACITIES if name in self._RANGES)
        return {stock: (name, p) for name in measures for stock, p in getattr(self, name).items()}

    def viable(self, log_alpha: Mapping[str, Prior]) -> dict[str, Prior]:
        """These priors, kept above 0 for the stocks whose measure of capacity needs that."""
        needs = {s for s, (name, _) in self.capacities().items() if name in ("s_eq", "log_s_msy")}
        for stock in needs:
            if log_alpha[stock].high <= _LEAST_VIABLE:
                raise InputError(
                    f"The prior on log_alpha is below 0 for {stock}, which then has no S_eq or "
                    "S_MSY. Put the prior on its capacity on beta instead."
                )
        return {
            s: p.within(_LEAST_VIABLE, math.inf) if s in needs else p for s, p in log_alpha.items()
        }

    def of_stock(self, stock: str) -> Self:
        """Resolved priors, without those of the other stocks."""

        def own(priors: Mapping[str, Prior]) -> dict[str, Prior]:
            return {name: prior for name, prior in priors.items() if name == stock}

        changes: dict[str, Any] = {
            x: own(getattr(self, x)) for x in self._BY_STOCK if x in self._RANGES
        }
        return dataclasses.replace(
            self, **changes, curve={x: own(p) for x, p in self.curve.items()}
        )

    def table(self, names: Sequence[str]) -> pd.DataFrame:
        """Resolved priors in words: those on capacity, a user's curve's, and those `names`."""
        given = {name: getattr(self, name) for name in CAPACITIES if name in self._RANGES}
        rows = []
        for name, own in (
            {name: getattr(self, name) for name in names} | given | dict(self.curve)
        ).items():
            whose = own if isinstance(own, Mapping) else {"": own}
            alike = (
                len(whose) > 1
                and len(set(whose.values())) == 1
                and len(self.capacities()) in (0, len(whose))
                and name not in self._BY_LABEL
            )
            for stock, prior in [("", next(iter(whose.values())))] if alike else whose.items():
                rows.append({"parameter": name, "stock": stock, "prior": str(prior)})
        return pd.DataFrame(rows)

    def to_record(self) -> dict[str, Any]:
        """As values that JSON holds."""
        return dataclasses.asdict(self)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The inverse of `to_record`."""

        def rebuild(value: Any) -> Any:
            if not isinstance(value, Mapping):
                return value
            if isinstance(value.get("low"), int | float):
                return Prior(**value)
            return {key: rebuild(each) for key, each in value.items()}

        return cls(**{name: rebuild(value) for name, value in record.items()})

    def _parse(self, text: str, stocks: Sequence[str]) -> tuple[str | None, str, Prior]:
        match = re.fullmatch(r"(?:(.+):)?\s*(\w+)\s*=([^=]+)", str(text).strip())
        if match is None:
            raise InputError(
                f"The prior {text!r} cannot be read. Write it as s_max=uniform(1,50000), or as "
                "Bear:s_max=lognormal(20000,0.5) for one stock."
            )
        stock, name = match[1] and match[1].strip(), match[2].lower()
        check_choice("The parameter of a prior", name, self._RANGES)
        if stock is not None and name not in self._BY_LABEL:
            stock = next((each for each in stocks if each.casefold() == stock.casefold()), stock)
            check_choice("A stock named in the priors", stock, stocks)
            if name not in self._BY_STOCK:
                raise InputError(f"All the stocks have one prior for {name}. Drop '{stock}:'.")
        return stock, name, Prior.parse(match[3])

    def _capacities(
        self, parts: Parts, spawners: Mapping[str, float], default: tuple[str, Any]
    ) -> dict[str, dict[str, Prior]]:
        stocks = list(spawners)
        given = {n: by_stock(getattr(self, n), stocks) for n in CAPACITIES if n in self._RANGES}
        for name in (name for name, priors in given.items() if priors):
            _check_measure(name, parts)
        for stock in stocks if parts.built_in else ():
            own = [name for name, priors in given.items() if stock in priors]
            if len(own) > 1:
                raise _two_capacities(stock, *own[:2])
            name = own[0] if own else default[0]
            prior = given[name][stock] if own else default[1][stock]
            far = {"beta": _FAR / 100 / spawners[stock], "log_s_msy": 50}.get(
                name, _FAR * spawners[stock]
            )
            given[name][stock] = _closed(
                name, prior, self._RANGES[name]._replace(far_high=max(far, 2 * prior.low))
            )
        return {name: {s: own[s] for s in stocks if s in own} for name, own in given.items()}


def by_stock(given: ByStock | None, stocks: Collection[str]) -> dict[str, Prior]:
    """The priors of the stocks that have one."""
    if isinstance(given, Prior):
        return dict.fromkeys(stocks, given)
    for stock in given or ():
        check_choice("A stock named in the priors", stock, stocks)
    return dict(given or {})


def loguniform(scales: Mapping[str, float], low: float, high: float) -> dict[str, Prior]:
    """For each stock, uniform on the log scale between these multiples of its own scale."""
    return {stock: Prior(low * x, high * x, family="loguniform") for stock, x in scales.items()}


def unused_prior(name: str, reason: str) -> InputError:
    """The error for a prior that the model would ignore."""
    return InputError(f"There is a prior for {name}, but {reason}. Drop it.")


def _two_capacities(stock: str, first: str, second: str) -> InputError:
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


def _closed(name: str, given: Any, limits: Range) -> Any:
    if isinstance(given, Mapping):
        return {stock: _closed(name, prior, limits) for stock, prior in given.items()}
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


def _of_user_curve(
    curve: Curve, frozen: FrozenCurve, spawners: Mapping[str, float]
) -> dict[str, dict[str, Prior]]:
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
