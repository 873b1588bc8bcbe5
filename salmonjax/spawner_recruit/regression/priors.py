"""The priors of the Ricker regressions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from salmonjax._errors import InputError, check_choice
from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.state_space.priors import Prior, _by_stock

_LOG_ALPHA = Prior(-2, 5)
_SPREAD = Prior(0, 2)
_PHI = Prior(-0.99, 0.99)
_BETA_TIMES_MEAN_SPAWNERS = (0.02, 20.0)
_BY_STOCK = ("log_alpha", "beta")
_LOWEST = {"beta": 0, "sigma": 0, "sd_log_alpha": 0, "phi": -1}


@dataclass(frozen=True, kw_only=True)
class RegressionPriors:
    """Priors of `regress`. Change any by keyword, or with `dataclasses.replace`.

    Attributes:
        log_alpha: For the independent model: one prior for every stock, or priors by stock name,
            the others keeping the default.
        beta: Likewise, per spawner, for both models. The default follows the data's scale:
            uniform from 0.02 to 20, divided by the stock's mean spawners.
        sigma: The standard deviation of the residuals or, with AR(1), of their innovations.
        phi: The residuals' autocorrelation.
        mean_log_alpha: For the mixed model, the mean of log alpha among stocks.
        sd_log_alpha: Its standard deviation.

    Example:
        >>> print(RegressionPriors(log_alpha=Prior(0, 4, mean=1.5, sd=0.5)).sigma)
        Uniform(0, 2)
    """

    log_alpha: Prior | Mapping[str, Prior] = _LOG_ALPHA
    beta: Prior | Mapping[str, Prior] = field(default_factory=dict)
    sigma: Prior = _SPREAD
    phi: Prior = _PHI
    mean_log_alpha: Prior = _LOG_ALPHA
    sd_log_alpha: Prior = _SPREAD

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            low, high = _LOWEST.get(name, -math.inf), 1 if name == "phi" else math.inf
            by_stock = isinstance(given, Mapping) and name in _BY_STOCK
            for prior in given.values() if by_stock else [given]:
                if not isinstance(prior, Prior):
                    raise InputError(f"The prior for {name} is {prior!r}. Give a Prior(low, high).")
                if prior.low < low or prior.high > high:
                    raise InputError(
                        f"The prior for {name} is {prior}. Keep it between {low:g} and {high:g}."
                    )

    @classmethod
    def staton2020(cls) -> "RegressionPriors":
        """The priors of Staton et al. (2020). They take spawners to be counted in single fish."""
        return cls(
            log_alpha=Prior(0, 5),
            beta=Prior(0, 1),
            sigma=Prior(0, 5),
            mean_log_alpha=Prior(0, 10),
            sd_log_alpha=Prior(0, 10),
        )


def resolve(priors: RegressionPriors | str, broods: BroodTable) -> RegressionPriors:
    """The priors as they apply to this table, with one for each stock."""
    if not isinstance(priors, str | RegressionPriors):
        raise InputError(
            f"priors is a {type(priors).__name__}. Give a RegressionPriors, 'default' or "
            "'staton2020'."
        )
    if isinstance(priors, str):
        check_choice("priors", priors, ("default", "staton2020"))
        priors = RegressionPriors.staton2020() if priors == "staton2020" else RegressionPriors()
    means = broods.table.groupby("stock", sort=False)["spawners"].mean()
    low, high = _BETA_TIMES_MEAN_SPAWNERS
    scaled = {str(stock): Prior(low / mean, high / mean) for stock, mean in means.items()}
    return replace(
        priors,
        log_alpha=_by_stock(priors.log_alpha, dict.fromkeys(scaled, _LOG_ALPHA)),
        beta=_by_stock(priors.beta, scaled),
    )


def from_record(record: Mapping[str, Any]) -> RegressionPriors:
    """Resolved priors, from what `dataclasses.asdict` made of them."""
    priors: dict[str, Any] = {
        name: {stock: Prior(**each) for stock, each in value.items()}
        if name in _BY_STOCK
        else Prior(**value)
        for name, value in record.items()
    }
    return RegressionPriors(**priors)
