"""The priors that both estimators have: on capacity, a walk, covariates and a user's curve."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import pandas as pd

from salmonjax._errors import InputError, check_choice
from salmonjax.spawner_recruit.recruitment.capacity import (
    CAPACITIES,
    of_user_curve,
    resolve_capacities,
)
from salmonjax.spawner_recruit.recruitment.curves import Curve, FrozenCurve
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.prior import ByStock, Prior, unused_prior
from salmonjax.spawner_recruit.recruitment.prior_texts import changes_from
from salmonjax.spawner_recruit.recruitment.ranges import (
    EFFECT,
    POSITIVE,
    SD,
    SHARE,
    Range,
    check_within,
    closed_within,
)

SPREAD = Prior(0, 2)
VAGUE_PRECISION = Prior.parse("gamma_precision(0.001, 0.001)")
SETS = ("default", "staton2020", "fleischman2013")
_USUAL_EFFECT = Prior(-3, 3)
_LEAST_VIABLE = 1e-3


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
        "covariate_effect": EFFECT,
    }
    _BY_STOCK: ClassVar[tuple[str, ...]] = (*CAPACITIES, "log_alpha", "u_msy")
    # These may differ by series or by year, and the label "" stands for the rest.
    _BY_LABEL: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        optional = {each.name for each in dataclasses.fields(self) if each.default is None}
        for name, limits in self._RANGES.items():
            given = getattr(self, name)
            if given is None and name in optional:
                continue
            several = isinstance(given, Mapping) and name in (*self._BY_STOCK, *self._BY_LABEL)
            for prior in given.values() if several else [given]:
                check_within(name, prior, limits)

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
        changes, named = changes_from(texts, self, stocks)
        return dataclasses.replace(self, **changes), named

    def closed(self) -> Self:
        """These priors with no open end, but for those on capacity."""
        changes = {
            name: closed_within(name, getattr(self, name), limits)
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
        changes: dict[str, Any] = resolve_capacities(
            self._measures(), self._RANGES, parts, spawners, default
        )
        if isinstance(curve, Curve) and isinstance(parts.curve, FrozenCurve):
            changes["curve"] = of_user_curve(curve, parts.curve, spawners)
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
            changes["covariate_effect"] = self.covariate_effect or _USUAL_EFFECT
        elif self.covariate_effect:
            raise unused_prior("covariate_effect", "the model has no covariates")
        return dataclasses.replace(self, **changes)

    def capacities(self) -> dict[str, tuple[str, Prior]]:
        """Of resolved priors, each stock's measure of capacity and its prior."""
        return {x: (name, p) for name, own in self._measures().items() for x, p in own.items()}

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
        given = {name: getattr(self, name) for name in names} | self._measures() | dict(self.curve)
        rows = []
        for name, own in given.items():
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

    def _measures(self) -> dict[str, Any]:
        """The priors on each measure of capacity that this estimator has."""
        return {name: getattr(self, name) for name in CAPACITIES if name in self._RANGES}
