"""The priors of the regressions."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from salmonjax._errors import InputError, check_choice
from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.recruitment.capacity import CAPACITIES, R_MAX_MULTIPLES, loguniform
from salmonjax.spawner_recruit.recruitment.curves import Curve
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.prior import ByStock, Prior, by_stock, unused_prior
from salmonjax.spawner_recruit.recruitment.priors import SPREAD, VAGUE_PRECISION, RecruitmentPriors
from salmonjax.spawner_recruit.recruitment.ranges import CORRELATION, LOG_ALPHA, POSITIVE, SD, Range

_LOG_ALPHA = Prior(-2, 5)
# Without small escapements these curves leave alpha unbounded, and e^4 is 55 recruits a spawner.
_SATURATING_LOG_ALPHA = Prior(-2, 4)
_BETA_TIMES_MEAN_SPAWNERS = (0.02, 20.0)


@dataclass(frozen=True, kw_only=True)
class RegressionPriors(RecruitmentPriors):
    """Priors of `regress`. Change any by keyword, or with `dataclasses.replace`.

    Attributes:
        log_alpha: For the independent model: one prior for every stock, or priors by stock name,
            the others keeping the default: uniform from -2 to 5, or to 4 for a curve that is flat
            on top.
        beta: Likewise, per spawner, for both models. The default follows the data's scale:
            uniform from 0.02 to 20, divided by the stock's mean spawners. `s_max`, `s_eq` and
            `r_max` replace it. Those, and the priors of a walk and of covariates, are as in
            `Priors`.
        sigma: The standard deviation of the residuals or, with AR(1), of their innovations. This
            and the other standard deviations are by default uniform from 0 to 2.
        phi: The residuals' autocorrelation. The published regressions have none.
        mean_log_alpha: For the mixed model, the mean of log alpha among stocks, with its default.
        sd_log_alpha: Its standard deviation.
        among_stocks: Whether log alpha is "normal" among stocks, or "lognormal". Those last two
            are then of its logarithm.
        sd_year_effect: The standard deviation of a year effect.

    Examples:
        >>> print(RegressionPriors(log_alpha=Prior(0, 4, mean=1.5, sd=0.5)).sigma)
        Uniform(0, 2)
    """

    log_alpha: ByStock = _LOG_ALPHA
    beta: ByStock = field(default_factory=dict)
    sigma: Prior = SPREAD
    phi: Prior = Prior(-0.99, 0.99)
    mean_log_alpha: Prior = _LOG_ALPHA
    sd_log_alpha: Prior = SPREAD
    among_stocks: str = "normal"
    sd_year_effect: Prior = SPREAD

    _RANGES: ClassVar[dict[str, Range]] = {
        **dict.fromkeys(("log_alpha", "mean_log_alpha"), LOG_ALPHA),
        "beta": POSITIVE,
        **RecruitmentPriors._RANGES,
        **dict.fromkeys(("sigma", "sd_log_alpha", "sd_year_effect"), SD),
        "phi": CORRELATION,
    }

    def __post_init__(self) -> None:
        check_choice("among_stocks", self.among_stocks, ("normal", "lognormal"))
        super().__post_init__()

    @classmethod
    def staton2020(cls) -> "RegressionPriors":
        """The priors of Staton et al. (2020). They take spawners to be counted in single fish.

        All are uniform from 0: log alpha and sigma to 5, beta to 1, and the mixed model's mean and
        sd of log alpha to 10.
        """
        return cls(
            log_alpha=Prior(0, 5),
            beta=Prior(0, 1),
            sigma=Prior(0, 5),
            mean_log_alpha=Prior(0, 10),
            sd_log_alpha=Prior(0, 10),
        )

    @classmethod
    def fleischman2013(cls) -> "RegressionPriors":
        """Those of Fleischman et al. (2013), as far as they apply: log alpha and beta are flat."""
        positive = Prior(0, math.inf)
        return cls(
            log_alpha=positive, beta=positive, sigma=VAGUE_PRECISION, mean_log_alpha=positive
        )


def resolve(
    priors: RegressionPriors | str,
    broods: BroodTable,
    parts: Parts = Parts(),
    *,
    curve: str | Curve = "ricker",
    prior: str | Iterable[str] = (),
    mixed: bool = False,
    ar1: bool = False,
    year_effect: bool = False,
) -> RegressionPriors:
    """The priors as they apply to this model and table: closed, and one for each stock."""
    priors, named = RegressionPriors.chosen(priors, parts).with_texts(prior, broods.stocks)
    means = broods.table.groupby("stock", sort=False)[["spawners", "recruits"]].mean()
    low, high = _BETA_TIMES_MEAN_SPAWNERS
    capacity = "beta", {stock: Prior(low / x, high / x) for stock, x in means["spawners"].items()}
    usual = _LOG_ALPHA
    if parts.curve.capacity == "r_max":
        capacity = "r_max", loguniform(dict(means["recruits"]), *R_MAX_MULTIPLES)
        usual = _SATURATING_LOG_ALPHA
        for name in ("log_alpha", "mean_log_alpha"):
            priors = replace(priors, **{name: _other_default(getattr(priors, name), usual)})
    priors = priors.closed().for_parts(parts, curve, dict(means["spawners"]), capacity)
    log_alpha = dict.fromkeys(broods.stocks, usual) | by_stock(priors.log_alpha, broods.stocks)
    if mixed and priors.s_eq and priors.among_stocks == "normal":
        raise InputError(
            "S_eq exists only while log alpha is above 0, and the mixed model lets it be lower. "
            "Put the prior on another measure of capacity, or give among_stocks='lognormal'."
        )
    priors = replace(priors, log_alpha=priors.viable(log_alpha))
    for name in named - {*CAPACITIES, *used(priors, mixed, ar1, year_effect)}:
        raise unused_prior(name, "this form of the model has no such parameter")
    return priors


def used(priors: RegressionPriors, mixed: bool, ar1: bool, year_effect: bool) -> list[str]:
    """The names of the resolved priors that a model takes, apart from those on capacity."""
    taken = {
        "log_alpha": not mixed,
        "sigma": not priors.walk_share,
        "phi": ar1,
        **dict.fromkeys(("mean_log_alpha", "sd_log_alpha"), mixed),
        "sd_year_effect": year_effect,
        **{x: getattr(priors, x) for x in ("omega", "total_sd", "walk_share", "covariate_effect")},
    }
    return [name for name, is_taken in taken.items() if is_taken]


def _other_default(given: ByStock, usual: Prior) -> Any:
    """`usual` in place of the Ricker default, though not of an equal prior that was given."""
    if isinstance(given, Prior):
        return usual if given is _LOG_ALPHA else given
    return {stock: _other_default(prior, usual) for stock, prior in given.items()}
