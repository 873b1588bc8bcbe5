"""What a recruitment model is made of: its curve, and what moves its productivity."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.dynamics.curves import CURVES, base
from salmonjax.dynamics.curves.ricker import RICKER
from salmonjax.spawner_recruit.recruitment.covariates import Covariates
from salmonjax.spawner_recruit.recruitment.curves import Curve, LostCurve, choose_curve
from salmonjax.tables.names import counted, listed

PRODUCTIVITIES = ("constant", "random_walk")
FURTHEST = 10  # Standard deviations from a covariate's mean.
_FEWEST_VALUES = 3
_MANY_GAPS = 0.25


@dataclass(frozen=True, eq=False)
class Parts:
    """The choices that `fit` and `regress` share. `choose_parts` checks them.

    Attributes:
        curve: The form of the curve.
        walk: Whether log alpha follows a random walk.
        recent_years: How many of the last complete broods are recent, under a walk.
        recent: Whether their draws are "pooled", or each draw is their "mean".
        covariates: The series that move log alpha.
        covariates_at: Their values for the reference points. The others are at their means.
        centre: Each covariate's mean over each stock's broods, and `spread` its sd there.
        years: The broods whose productivity the reference points have, if `Fit.at` chose them.
    """

    curve: base.Curve = RICKER
    walk: bool = False
    recent_years: int | None = None
    recent: str = "pooled"
    covariates: Covariates | None = None
    covariates_at: Mapping[str, float] = field(default_factory=dict)
    centre: Float[np.ndarray, "stock covariate"] | None = None
    spread: Float[np.ndarray, "stock covariate"] | None = None
    years: tuple[int, ...] = ()

    @property
    def built_in(self) -> bool:
        """Whether the curve is one of the package's own."""
        return isinstance(self.curve, base.ScaledCurve)

    @property
    def varies(self) -> bool:
        """Whether log alpha differs among brood years."""
        return self.walk or self.covariates is not None

    @property
    def moved(self) -> bool:
        """Whether the reference points have another log alpha than the one that is sampled."""
        return self.walk or bool(self.covariates_at)

    def centred(
        self, stocks: Sequence[str], years: np.ndarray, fitted: Bool[np.ndarray, "year stock"]
    ) -> "Parts":
        """These parts with the covariates' means and sds over the broods that are `fitted`."""
        if self.covariates is None:
            return self
        values = np.where(fitted[..., None], self.covariates.by_brood(stocks, years), np.nan)
        known = np.ma.masked_invalid(values)
        counts, spread = known.count(axis=0), known.std(axis=0, ddof=1).filled(0)
        flat = spread <= 1e-12 * np.abs(known).max(axis=0).filled(0)
        for stock, at in np.argwhere((counts < _FEWEST_VALUES) | flat):
            column, lag = self.covariates.lags[at]
            own = years[fitted[:, stock]]
            raise InputError(
                f"The covariate {column!r} has {counted(counts[stock, at], 'value')} for the "
                f"broods of {stocks[stock]}, which need {own[0] + lag}-{own[-1] + lag}. Give "
                f"at least {_FEWEST_VALUES} in those years, and not all alike."
            )
        centred = dataclasses.replace(self, centre=known.mean(axis=0).filled(), spread=spread)
        return centred.within_reach(stocks)

    def within_reach(self, stocks: Sequence[str]) -> "Parts":
        """These parts, unless a value for the reference points is absurd for some stock."""
        if self.covariates is None or self.centre is None:
            return self
        for stock, at in np.argwhere(np.abs(self.scores_at(self.covariates_at)) > FURTHEST):
            raise InputError(
                f"The value of {self.covariates.names[at]} is over {FURTHEST} standard deviations "
                f"from its mean for {stocks[stock]}, {self.centre[stock, at]:.4g}. Give it in the "
                "table's units. If the stocks' values differ in scale, tabulate them as anomalies."
            )
        return self

    def scores(
        self, stocks: Sequence[str], years: np.ndarray
    ) -> Float[np.ndarray, "year stock covariate"]:
        """The covariates of each brood as standard scores; NaN where there is none."""
        assert self.covariates is not None
        return (self.covariates.by_brood(stocks, years) - self.centre) / self.spread

    def scores_at(self, values: Mapping[str, Any]) -> Float[np.ndarray, "stock covariate"]:
        """These values as standard scores, with 0 for a covariate that is not among them."""
        assert self.covariates is not None and self.centre is not None
        given = np.array([values.get(name, np.nan) for name in self.covariates.names], float)
        return np.nan_to_num((given - self.centre) / self.spread)

    def check_values(self, values: Any, option: str) -> dict[str, float]:
        """Refuse values for covariates that the model lacks."""
        if not isinstance(values, Mapping):
            raise InputError(f"{option} is {values!r}. Give values by name, as {{'sst': 11.5}}.")
        if values and self.covariates is None:
            raise InputError(f"{option} gives values, but the model has no covariates. Drop it.")
        for name, value in values.items():
            check_choice(f"A name in {option}", name, self.covariates.names)  # type: ignore[union-attr]
            check_number(f"The value of {name}", value)
        return {name: float(value) for name, value in values.items()}

    def informed(
        self, stocks: Sequence[str], years: np.ndarray, fitted: Bool[np.ndarray, "year stock"]
    ) -> Bool[np.ndarray, "year stock"]:
        """The broods whose own productivity is estimated: within each series, and with no gap."""
        within = np.maximum.accumulate(fitted) & np.maximum.accumulate(fitted[::-1])[::-1]
        if self.covariates is None:
            return within
        return fitted | (within & ~np.isnan(self.scores(stocks, years)).any(axis=-1))

    def describe(self) -> list[str]:
        """What a title should add to the curve's name."""
        names = self.covariates.names if self.covariates else ()
        return ["random-walk productivity"] * self.walk + [f"covariate {name}" for name in names]

    def notes(self) -> list[str]:
        """Which productivity the reference points have."""
        how = "the draws of" if self.recent == "pooled" else "the mean log alpha of"
        if self.years:
            return [f"Reference points are for {how} the broods of {listed(self.years, 12)}."]
        notes = []
        if self.walk:
            broods = counted(self.recent_years or 0, "complete brood")
            notes.append(f"Reference points are for recent productivity: {how} the last {broods}.")
        if self.covariates is not None:
            at = dict.fromkeys(self.covariates.names, "its mean")
            at |= {name: f"{value:.6g}" for name, value in self.covariates_at.items()}
            values = ", ".join(f"{name} at {value}" for name, value in at.items())
            notes.append(f"Reference points have {values}. Effects are per standard deviation.")
        return notes

    def gap_remarks(
        self, stocks: Sequence[str], years: np.ndarray, fitted: Bool[np.ndarray, "year stock"]
    ) -> tuple[list[str], list[str]]:
        """The notes and warnings on gaps in the chosen years and covariates, and the reader's."""
        doubts = []
        if self.years:
            lacking = ~self.informed(stocks, years, fitted)[np.isin(years, self.years)].all(axis=0)
            doubts = [
                f"The data of {listed(np.array(stocks)[lacking])} do not cover all the chosen "
                "broods, so those reference points are not for these years. Choose others."
            ] * bool(lacking.any())
        if self.covariates is None:
            return [], doubts
        notes, doubts = list(self.covariates.notes), [*doubts, *self.covariates.warnings]
        gaps = np.isnan(self.scores(stocks, years)) & fitted[..., None]
        for name, own in zip(self.covariates.names, np.moveaxis(gaps, 2, 0), strict=True):
            text = (
                f"{name} has no value for the broods of {listed(years[own.any(axis=1)])}, so it is "
                "estimated there, with the mean and spread of its other years."
            )
            if (own.sum(axis=0) > _MANY_GAPS * fitted.sum(axis=0)).any():
                doubts.append(f"{text} That is over a quarter of a stock's broods: check the lag.")
            elif own.any():
                notes.append(text)
        return notes, doubts

    def to_record(self) -> dict[str, Any]:
        """As values that JSON holds."""
        return {
            **{name: getattr(self, name) for name in ("walk", "recent_years", "recent", "years")},
            "curve": self.curve.name,
            "parameters": None if self.built_in else self.curve.parameters,
            "covariates": self.covariates and self.covariates.to_record(),
            "covariates_at": dict(self.covariates_at),
            "scaling": None
            if self.centre is None
            else np.array([self.centre, self.spread]).tolist(),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any] | None) -> "Parts":
        """The inverse of `to_record`. A file without one has a stationary Ricker curve."""
        if record is None:
            return cls()
        name, own = record["curve"], record["parameters"]
        centre, spread = np.array(record["scaling"]) if record["scaling"] else (None, None)
        return cls(
            CURVES[name] if own is None else LostCurve(name, tuple(own)),
            record["walk"],
            record["recent_years"],
            record["recent"],
            record["covariates"] and Covariates.from_record(record["covariates"]),
            record["covariates_at"],
            centre,
            spread,
            tuple(record["years"]),
        )


def choose_parts(
    curve: str | Curve,
    *,
    productivity: str = "constant",
    recent_years: int | None = None,
    recent: str = "pooled",
    covariates: Covariates | None = None,
    covariates_at: Mapping[str, float] | None = None,
    generation: int,
    broods: int,
) -> Parts:
    """The options of `fit` and `regress`, checked.

    By default a `generation` is recent, of the complete `broods` in the longest series.
    """
    check_choice("productivity", productivity, PRODUCTIVITIES)
    check_choice("recent", recent, ("pooled", "mean"))
    walk = productivity == "random_walk"
    if recent_years is not None:
        check_number("recent_years", recent_years, at_least=1, at_most=broods, whole=True)
    if not walk and (recent_years is not None or recent != "pooled"):
        raise InputError(
            "Recent years differ from others only under a random walk. Add "
            "productivity='random_walk' (--productivity random_walk), or drop the option."
        )
    if not isinstance(covariates, Covariates | None):
        raise InputError(
            f"covariates is a {type(covariates).__name__}. Read them first, as in "
            "read_covariates('sea.csv', ['sst:1'])."
        )
    years = int(recent_years or min(generation, broods)) if walk else None
    parts = Parts(choose_curve(curve), walk, years, recent, covariates)
    at = parts.check_values({} if covariates_at is None else covariates_at, "covariates_at")
    return dataclasses.replace(parts, covariates_at=at)
