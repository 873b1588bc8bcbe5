"""The priors of the state-space model."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.capacity import CAPACITIES, R_MAX_MULTIPLES, loguniform
from salmonjax.spawner_recruit.recruitment.curves import Curve
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.prior import ByStock, Prior, by_stock, unused_prior
from salmonjax.spawner_recruit.recruitment.priors import SPREAD, VAGUE_PRECISION, RecruitmentPriors
from salmonjax.spawner_recruit.recruitment.ranges import (
    CORRELATION,
    EFFECT,
    LOG_ALPHA,
    POSITIVE,
    SD,
    SHARE,
    Range,
)
from salmonjax.spawner_recruit.scales import Scales, run_per_spawner
from salmonjax.spawner_recruit.state_space.observations.errors import Errors
from salmonjax.spawner_recruit.state_space.observations.fisheries import RATES
from salmonjax.spawner_recruit.state_space.observations.priors import (
    fisheries,
    scales_of,
    with_observation_priors,
)

FIRST_BROODS = ("fished", "unfished", "free", "separate")
POOLING = ("independent", "pooled", "pooled_if_indexed", "pooled_if_missing")
ByLabel = Prior | Mapping[str, Prior]

_U_MSY = Prior(0.01, 0.99)
_LOG_ALPHA = Prior(0, 4)
_WALK_SHARE = Prior.parse("beta(2, 5)")
_S_MSY_MULTIPLES = (0.001, 20.0)
_MOST_DEPLETED = 200.0
_GENERATIONS_FISHED = 8


@dataclass(frozen=True, kw_only=True)
class Priors(RecruitmentPriors):
    """Priors of the state-space model. Change any by keyword, or with `dataclasses.replace`.

    `Fit.prior_table` lists those that a fit used. New numbers for a prior compile nothing.

    The first broods' expectation acts as a prior on capacity. "fished" is the equilibrium run under
    an earlier rate U0, x / (beta (1 - U0 v)), where x is log alpha + log(1 - U0 v), kept positive
    as softplus(10 x) / 10. "unfished" is log(alpha) / beta. "free" is `first_recruits`, lognormal
    about each stock's mean run with a log sd of 2. "separate" is a lognormal with a flat mean and a
    vague precision, and the first residual after those broods is stationary.

    A mixed fishery can hold a weak stock far below its S_MSY. So with several stocks and fished
    first broods, S_MSY may reach 1 / (1 - U)^8 mean escapements if that is over 20, up to 200. U is
    the mean observed rate, and that is eight generations' decline of a stock that barely replaces
    itself.

    Pooled rates are Beta(m B, (1 - m) B). They matter most with indices: given a harvest, a uniform
    prior on that year's rate favours an escapement of the same size, and over the years of an index
    all those pulls act on one catchability. The default and "staton2020" priors pool if the data
    have an index, and "fleischman2013" is "pooled_if_missing".

    Attributes:
        u_msy: One prior for every stock, or priors by stock name; others keep the default,
            uniform from 0.01 to 0.99. Then alpha = exp(U) / (1 - U) and beta = U / S_MSY.
        log_s_msy: Likewise. The default follows the data's scale: uniform on the log scale from
            0.001 to 20 times the stock's mean observed escapement, or up to 200 times in a
            mixed-stock fishery that takes over 31%.
        log_alpha: In place of the prior on U_MSY. For any curve but the Ricker it is the default,
            uniform from 0 to 4.
        beta: In place of the prior on S_MSY; as are `s_max`, `s_eq` (which keeps log alpha above
            0) and `r_max`. For any curve but the Ricker the default is on `r_max`: uniform on the
            log scale from 0.1 to 10 times the stock's mean recruits.
        omega: The sd of a random walk's steps, by default uniform from 0 to 2. `total_sd` and
            `walk_share` replace it and sigma with their sum and omega's share of that. Full
            covariance always has `walk_share`, by default Beta(2, 5).
        covariate_effect: On log alpha, per standard deviation. By default uniform from -3 to 3.
        phi: The residuals' autocorrelation.
        sigma: The innovations' standard deviation, for shared covariance.
        rho: Their correlation, for shared covariance; never below -1 / (stocks - 1).
        covariance_scale: For full covariance, the inverse Wishart's scale is this times I.
        covariance_extra_df: Its degrees of freedom are the number of stocks plus this.
        maturity: The mean fraction of the fish still at sea that return at each age, youngest
            first.
        maturity_dispersion: d, where the Dirichlet precision of varying maturity is 1 / d**2.
        exploitation_rate: Each year's rate. One prior, or priors by years, as "1996-2005".
        first_broods: What to expect of broods whose parents predate the data: "fished",
            "unfished", "free" or "separate".
        earlier_rate: U0, which the stocks share according to their vulnerabilities.
        maturity_trend: The change in a decade of each age's log odds against the oldest.
        rate_below: With `rate_above`, in place of `exploitation_rate`: the rates on each side of
            an in-river count. Uniform by default; a side with no data and no prior is not fished.
        rates: "independent"; or "pooled" in one beta distribution for each fishery, in the years
            whose prior is Uniform(0, 1). "pooled_if_indexed" pools if the data have an index, and
            "pooled_if_missing" where harvests have gaps or an index overlaps no other series.
        mean_rate: That distribution's mean, m.
        rate_dispersion: 1 / sqrt of its precision, B.
        catchability: One prior, or priors by index. By default flat on the log scale, within a
            factor of 1,000 of what the overlaps with other series suggest.
        observation_sd: Likewise, an estimated error's standard deviation on the log scale. By
            default lognormal(0.25, 0.6) in place of CVs, and half-normal(0.5) on top of them.
        effective_share: The share of the fish aged that count as independent, if estimated. It is
            flat on the log scale from 0.001 to 0.99. Varying maturity explains much the same
            scatter, so it is often loosely known.

    Examples:
        >>> priors = Priors(u_msy={"Aniak": Prior(0.01, 0.99, mean=0.5, sd=0.1)})
        >>> print(priors.phi)
        Uniform(-0.99, 0.99)
    """

    u_msy: ByStock = _U_MSY
    log_s_msy: ByStock = field(default_factory=dict)
    phi: Prior = Prior(-0.99, 0.99)
    sigma: Prior = SPREAD
    rho: Prior = Prior(-1, 1)
    covariance_scale: float = 1.0
    covariance_extra_df: float = 1.0
    maturity: Prior = Prior(0, 1)
    maturity_dispersion: Prior = Prior(0.03, 1)
    exploitation_rate: ByLabel = Prior(0, 1)
    first_broods: str = "fished"
    earlier_rate: Prior = Prior(0, 0.9)
    log_alpha: ByStock = field(default_factory=dict)
    beta: ByStock = field(default_factory=dict)
    maturity_trend: Prior = Prior(-3, 3)
    rate_below: ByLabel = field(default_factory=dict)
    rate_above: ByLabel = field(default_factory=dict)
    rates: str = "pooled_if_indexed"
    mean_rate: Prior = Prior(0, 1)
    rate_dispersion: Prior = Prior(0.05, 1)
    catchability: ByLabel = field(default_factory=dict)
    observation_sd: ByLabel = field(default_factory=dict)
    effective_share: Prior = Prior(0.001, 0.99, family="loguniform")

    _RANGES: ClassVar[dict[str, Range]] = {
        "u_msy": Range(1e-6, 1 - 1e-6),
        "log_alpha": LOG_ALPHA,
        "log_s_msy": Range(-50, 50),
        "beta": POSITIVE,
        **RecruitmentPriors._RANGES,
        **dict.fromkeys(("phi", "rho"), CORRELATION),
        **dict.fromkeys(("sigma", "maturity_dispersion", "rate_dispersion", "observation_sd"), SD),
        **dict.fromkeys(("maturity", *RATES.values(), "earlier_rate", "mean_rate"), SHARE),
        "maturity_trend": EFFECT,
        "catchability": POSITIVE,
        "effective_share": SHARE,
    }
    _BY_LABEL: ClassVar[tuple[str, ...]] = (*RATES.values(), "catchability", "observation_sd")

    def __post_init__(self) -> None:
        check_choice("first_broods", self.first_broods, FIRST_BROODS)
        check_choice("rates", self.rates, POOLING)
        check_number("covariance_scale", self.covariance_scale, above=0)
        check_number("covariance_extra_df", self.covariance_extra_df, above=-1)
        super().__post_init__()
        given = self.log_s_msy
        for prior in [given] if isinstance(given, Prior) else given.values():
            if prior.family is not None:
                raise InputError(
                    f"The prior for log_s_msy is {prior}. Give a uniform or normal one."
                )

    @classmethod
    def staton2020(cls) -> "Priors":
        """The priors of Staton et al. (2020): unfished first broods, and S_MSY below 98,716.

        Log S_MSY is Normal(0, variance 1000) from 1 to 11.5, and rho is above -0.05.
        """
        log_s_msy = Prior(1, 11.5, mean=0, sd=math.sqrt(1000))
        return cls(log_s_msy=log_s_msy, rho=Prior(-0.05, 1), first_broods="unfished")

    @classmethod
    def fleischman2013(cls) -> "Priors":
        """The priors of Fleischman et al. (2013), which ADF&G uses.

        Log alpha and beta are flat and positive, the precision is Gamma(0.001, 0.001), the first
        broods are separate, and both dispersions are uniform from 0 to 1.
        """
        return cls(
            log_alpha=Prior(0, math.inf),
            beta=Prior(0, math.inf),
            sigma=VAGUE_PRECISION,
            maturity_dispersion=Prior(0, 1),
            first_broods="separate",
            rates="pooled_if_missing",
            rate_dispersion=Prior(0, 1),
        )


def resolve(
    priors: Priors | str,
    data: Data,
    first_broods: str | None = None,
    parts: Parts = Parts(),
    *,
    curve: str | Curve = "ricker",
    prior: str | Iterable[str] = (),
    covariance: str = "shared",
    maturity: str = "varying",
    rates: str | None = None,
    errors: Errors = Errors(),
) -> Priors:
    """The priors as they apply to this model and these data: closed, and one for each stock."""
    priors, named = Priors.chosen(priors, parts).with_texts(prior, data.stocks)
    if first_broods is not None:
        priors = replace(priors, first_broods=first_broods)
    if rates is not None:
        priors = replace(priors, rates=rates)
    if parts.walk and covariance == "full":
        if name := next((name for name in ("omega", "total_sd") if getattr(priors, name)), None):
            raise unused_prior(name, "with full covariance only walk_share sets a walk's size")
        priors = replace(priors, walk_share=priors.walk_share or _WALK_SHARE)
    priors = with_observation_priors(priors.closed(), data, errors)
    scales = scales_of(data, priors)
    means = dict(zip(data.stocks, scales.mean.tolist(), strict=True))
    priors = priors.for_parts(parts, curve, means, _capacity(data, scales, priors, parts, means))
    lowest_rho = max(priors.rho.low, -1 / max(len(data.stocks) - 1, 1))
    if priors.rho.high <= lowest_rho:
        raise InputError(
            f"The prior for rho is {priors.rho}, but {len(data.stocks)} stocks cannot all be "
            f"correlated below {lowest_rho:.3g}. Raise its upper limit."
        )
    priors = replace(
        _with_productivity(priors, data, parts, named),
        covariance_scale=float(priors.covariance_scale),
        covariance_extra_df=float(priors.covariance_extra_df),
        rho=replace(priors.rho, low=lowest_rho),
    )
    for name in named - {*CAPACITIES, *used(priors, data, covariance, maturity, parts, errors)}:
        raise unused_prior(name, "this form of the model has no such parameter")
    return priors


def used(
    priors: Priors, data: Data, covariance: str, maturity: str, parts: Parts, errors: Errors
) -> list[str]:
    """The names of the resolved priors that a model takes, apart from those on capacity."""
    shared, aged = covariance == "shared", len(data.ages) > 1
    fished = fisheries(data, priors)
    taken = {
        "u_msy": priors.u_msy,
        "log_alpha": priors.log_alpha,
        "phi": not parts.walk,
        "sigma": shared and not priors.walk_share,
        "omega": priors.omega,
        "total_sd": shared and priors.total_sd,
        "walk_share": priors.walk_share,
        "covariate_effect": priors.covariate_effect,
        "rho": shared and len(data.stocks) > 1,
        "maturity": aged,
        "maturity_dispersion": aged and maturity != "constant",
        "maturity_trend": aged and maturity == "trend",
        **{RATES[name]: True for name in fished},
        **dict.fromkeys(
            ("mean_rate", "rate_dispersion"), any(each.pooled.any() for each in fished.values())
        ),
        "earlier_rate": priors.first_broods == "fished",
        "catchability": priors.catchability,
        "observation_sd": priors.observation_sd,
        "effective_share": errors.ages,
    }
    return [name for name, is_taken in taken.items() if is_taken]


def _with_productivity(priors: Priors, data: Data, parts: Parts, named: set[str]) -> Priors:
    """Every stock with a prior on U_MSY, or every stock with one on log alpha."""
    on_log_alpha = by_stock(priors.log_alpha, data.stocks)
    on_u_msy = priors.u_msy != _U_MSY and priors.u_msy != {}
    if "u_msy" in named and "log_alpha" not in named:
        on_log_alpha = {}
    if on_u_msy and (on_log_alpha or not parts.built_in):
        why = "log_alpha has one" if on_log_alpha else "a curve of your own needs one on log_alpha"
        raise unused_prior("u_msy", why)
    if on_u_msy or (not on_log_alpha and parts.curve.linear):
        u_msy = dict.fromkeys(data.stocks, _U_MSY) | by_stock(priors.u_msy, data.stocks)
        return replace(priors, u_msy=u_msy, log_alpha={})
    log_alpha = priors.viable(dict.fromkeys(data.stocks, _LOG_ALPHA) | on_log_alpha)
    return replace(priors, u_msy={}, log_alpha=log_alpha)


def _capacity(
    data: Data, scales: Scales, priors: Priors, parts: Parts, means: dict[str, float]
) -> tuple[str, dict[str, Prior]]:
    """The default measure of capacity, and its priors."""
    fishing = run_per_spawner(data, scales)
    multiples = _s_msy_multiples(data, fishing, priors.first_broods)
    if parts.curve.capacity == "r_max":
        runs = {stock: mean * fishing for stock, mean in means.items()}
        low, high = R_MAX_MULTIPLES
        return "r_max", loguniform(runs, low, high * multiples[1] / _S_MSY_MULTIPLES[1])
    return "log_s_msy", {
        stock: Prior(*np.log(np.multiply(x, multiples))) for stock, x in means.items()
    }


def _s_msy_multiples(data: Data, fishing: float, first_broods: str) -> tuple[float, float]:
    """The default range of S_MSY, in mean escapements.

    A rate that suits other stocks shrinks one that barely replaces itself by 1 - U a generation,
    so the heavier a mixed fishery, the further below its S_MSY such a stock can have been counted.
    """
    least, most = _S_MSY_MULTIPLES
    if first_broods == "fished" and len(data.stocks) > 1:
        most = float(np.clip(fishing**_GENERATIONS_FISHED, most, _MOST_DEPLETED))
    return least, most
