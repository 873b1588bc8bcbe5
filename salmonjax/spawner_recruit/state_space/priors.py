"""The priors of the state-space model."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.spawner_recruit.data import Data


@dataclass(frozen=True)
class Prior:
    """Uniform from `low` to `high` or, given `mean` and `sd`, normal truncated to that range."""

    low: float
    high: float
    mean: float | None = field(default=None, kw_only=True)
    sd: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_number("A prior's low", self.low)
        check_number("A prior's high", self.high, above=self.low)
        if self.mean is not None or self.sd is not None:
            check_number("A normal prior's mean", self.mean)
            check_number("A normal prior's sd", self.sd, above=0)
        for name, value in vars(self).items():  # NumPy's numbers could not be saved as JSON.
            object.__setattr__(self, name, None if value is None else float(value))

    def __str__(self) -> str:
        limits = f"{self.low:.4g}, {self.high:.4g}"
        if self.sd is None:
            return f"Uniform({limits})"
        return f"Normal({self.mean:.4g}, sd {self.sd:.4g}) within [{limits}]"


FIRST_BROODS = ("fished", "unfished", "free")

_U_MSY = Prior(0.01, 0.99)
_S_MSY_MULTIPLES = (0.001, 20.0)
_MOST_DEPLETED = 200.0
_GENERATIONS_FISHED = 8
_LIMITS = {
    "u_msy": (1e-6, 1 - 1e-6),
    "log_s_msy": (-50, 50),
    "phi": (-1, 1),
    "sigma": (0, math.inf),
    "rho": (-1, 1),
    "maturity": (0, 1),
    "maturity_dispersion": (0, math.inf),
    "exploitation_rate": (0, 1),
    "earlier_rate": (0, 1),
}


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Priors of the state-space model. Change any by keyword, or with `dataclasses.replace`.

    Attributes:
        u_msy: One prior for every stock, or priors by stock name; others keep the default.
        log_s_msy: Likewise. The default follows the data's scale: uniform on the log scale from
            0.001 to 20 times the stock's mean observed escapement, or up to 200 times in a
            mixed-stock fishery that takes over 31%.
        phi: The residuals' autocorrelation.
        sigma: The innovations' standard deviation, for shared covariance.
        rho: Their correlation, for shared covariance; never below -1 / (stocks - 1).
        covariance_scale: For full covariance, the inverse Wishart's scale is this times I.
        covariance_extra_df: Its degrees of freedom are the number of stocks plus this.
        maturity: The mean fraction of the fish still at sea that return at each age.
        maturity_dispersion: d, where the Dirichlet precision of varying maturity is 1 / d**2.
        exploitation_rate: Each year's rate.
        first_broods: What to expect of broods whose parents predate the data: the equilibrium
            under an earlier rate ("fished"), the "unfished" equilibrium, or a "free" level.
        earlier_rate: That rate, which the stocks share according to their vulnerabilities.

    Example:
        >>> priors = Priors(u_msy={"Aniak": Prior(0.01, 0.99, mean=0.5, sd=0.1)})
        >>> print(priors.phi)
        Uniform(-0.99, 0.99)
    """

    u_msy: Prior | Mapping[str, Prior] = _U_MSY
    log_s_msy: Prior | Mapping[str, Prior] = field(default_factory=dict)
    phi: Prior = Prior(-0.99, 0.99)
    sigma: Prior = Prior(0, 2)
    rho: Prior = Prior(-1, 1)
    covariance_scale: float = 1.0
    covariance_extra_df: float = 1.0
    maturity: Prior = Prior(0, 1)
    maturity_dispersion: Prior = Prior(0.03, 1)
    exploitation_rate: Prior = Prior(0, 1)
    first_broods: str = "fished"
    earlier_rate: Prior = Prior(0, 0.9)

    def __post_init__(self) -> None:
        check_choice("first_broods", self.first_broods, FIRST_BROODS)
        check_number("covariance_scale", self.covariance_scale, above=0)
        check_number("covariance_extra_df", self.covariance_extra_df, above=-1)
        for name, (low, high) in _LIMITS.items():
            given = getattr(self, name)
            by_stock = isinstance(given, Mapping) and name.endswith("msy")
            for prior in given.values() if by_stock else [given]:
                if not isinstance(prior, Prior):
                    raise InputError(f"The prior for {name} is {prior!r}. Give a Prior(low, high).")
                if prior.low < low or prior.high > high:
                    raise InputError(
                        f"The prior for {name} is {prior}. Keep it between {low:g} and {high:g}."
                    )

    @classmethod
    def staton2020(cls) -> "Priors":
        """The priors of Staton et al. (2020): unfished first broods, and S_MSY below 98,716."""
        log_s_msy = Prior(1, 11.5, mean=0, sd=math.sqrt(1000))
        return cls(log_s_msy=log_s_msy, rho=Prior(-0.05, 1), first_broods="unfished")


def resolve(priors: Priors | str, data: Data, first_broods: str | None = None) -> Priors:
    """The priors as they apply to these data: one for each stock, and rho within its bounds."""
    if not isinstance(priors, Priors):
        check_choice("priors", priors, ("default", "staton2020"))
        priors = Priors.staton2020() if priors == "staton2020" else Priors()
    if first_broods is not None:
        priors = replace(priors, first_broods=first_broods)
    multiples = _s_msy_multiples(data, priors.first_broods)
    limits = np.log(np.outer(np.nanmean(data.escapement, axis=0), multiples))
    lowest_rho = max(priors.rho.low, -1 / max(len(data.stocks) - 1, 1))
    if priors.rho.high <= lowest_rho:
        raise InputError(
            f"The prior for rho is {priors.rho}, but {len(data.stocks)} stocks cannot all be "
            f"correlated below {lowest_rho:.3g}. Raise its upper limit."
        )
    return replace(
        priors,
        covariance_scale=float(priors.covariance_scale),
        covariance_extra_df=float(priors.covariance_extra_df),
        u_msy=_by_stock(priors.u_msy, dict.fromkeys(data.stocks, _U_MSY)),
        log_s_msy=_by_stock(
            priors.log_s_msy,
            {stock: Prior(*row) for stock, row in zip(data.stocks, limits.tolist(), strict=True)},
        ),
        rho=replace(priors.rho, low=lowest_rho),
    )


def _s_msy_multiples(data: Data, first_broods: str) -> tuple[float, float]:
    """The default range of S_MSY, in mean escapements.

    A rate that suits other stocks shrinks one that barely replaces itself by 1 - U a generation,
    so the heavier a mixed fishery, the further below its S_MSY such a stock can have been counted.
    """
    least, most = _S_MSY_MULTIPLES
    if first_broods == "fished" and len(data.stocks) > 1:
        most = float(np.clip(run_per_spawner(data) ** _GENERATIONS_FISHED, most, _MOST_DEPLETED))
    return least, most


def run_per_spawner(data: Data) -> float:
    """Roughly, the mean run over the mean escapement: 1 / (1 - U)."""
    escapement = np.nanmean(data.escapement, axis=0).sum()
    return 1 + np.fmax(np.nan_to_num(data.harvest), data.run - escapement).mean() / escapement


def _by_stock(given: Prior | Mapping[str, Prior], default: dict[str, Prior]) -> dict[str, Prior]:
    if isinstance(given, Prior):
        return dict.fromkeys(default, given)
    for stock in given:
        check_choice("A stock named in the priors", stock, default)
    return {**default, **given}


def to_record(priors: Priors) -> dict[str, Any]:
    """Resolved priors as plain values."""
    return asdict(priors)


def from_record(record: Mapping[str, Any]) -> Priors:
    """The inverse of `to_record`. Format 1 knew only unfished first broods, and did not say so."""

    def rebuild(name: str) -> Any:
        value = record[name]
        if name.endswith("msy"):
            return {stock: Prior(**prior) for stock, prior in value.items()}
        return Prior(**value) if name in _LIMITS else value

    return Priors(**{"first_broods": "unfished", **{name: rebuild(name) for name in record}})
