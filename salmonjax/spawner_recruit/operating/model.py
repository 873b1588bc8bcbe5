"""The settings of the operating model."""

import string
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._display import Displayed
from salmonjax._errors import check_number
from salmonjax.dynamics.curves import base
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.operating import checking
from salmonjax.spawner_recruit.operating.fitted import fitted_settings
from salmonjax.spawner_recruit.operating.overview import describe
from salmonjax.spawner_recruit.operating.parameters import Parameters, given_parameters
from salmonjax.spawner_recruit.recruitment.curves import Curve, choose_curve
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit
from salmonjax.tables.limits import MOST_STOCKS


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OperatingModel(Displayed):
    """A mixed-stock system and its monitoring. The defaults follow Staton et al. (2020).

    For stock j, brood year y, calendar year t and age a, with the default Ricker curve:

        R[y,j] = alpha[j] S[y,j] exp(-beta[j] S[y,j] + e[y,j]),  e[y] = phi e[y-1] + N(0, Sigma)
        N[t,j] = sum over a of R[t-a,j] p[t-a,j,a]
        S[t,j] = N[t,j] (1 - U[t] v[j]),  H[t] = sum over j of N[t,j] U[t] v[j]

    The first broods vary about the unfished level. Escapement and harvest are observed with
    lognormal error and no bias correction, and ages are multinomial. The given curve, and the
    default `target`, hold at a walk's start and at the covariates' means.

    Attributes:
        stocks: How many stocks there are, or their names.
        years: Years of data, which follow `burn_in` years that start from the unfished level.
        ages: Total ages at return.
        u_msy: With `s_msy`, `sigma` and `vulnerability`: one value, or one for each stock. By
            default U_MSY (0.25 to 0.75) and S_MSY (about 3,000) are made-up values like those of
            a large Chinook river.
        phi: The autocorrelation of recruitment residuals. A random walk has none.
        sigma: The standard deviation of their innovations.
        correlation: Of the innovations among stocks: one value or a matrix.
        mean_maturity: Mean proportions at age; by default (0.20, 0.40, 0.37, 0.03) for four ages,
            and a bell shape for any other number.
        maturity: "logit": the fraction of the fish at sea that return at each age varies on the
            logit scale by stock (`maturity_stock_sd`; 0 switches that off) and by brood year
            (`maturity_year_sd`, with `maturity_correlation` among stocks). "dirichlet": the stocks
            share each brood's proportions, drawn with `dirichlet_precision`. Or "constant".
        policy: "fixed_rate", where each year's rate is beta about `target` with precision
            `rate_precision`; or "fixed_escapement", where the fishery leaves `target` spawners in
            all, with lognormal error `goal_cv`, and takes at most `max_rate`.
        target: By default the true U*_0.3, up to `max_rate`, or S*_0.3.
        schedule: "patchy", "complete", or a `Data` whose years, gaps, CVs and sample sizes are
            copied, for every series, in place of these settings. Each simulation draws a patchy
            one afresh. The aged stocks have weirs: one runs throughout, the others open 40% to 60%
            of the way through, and each misses 8% of its years. The rest are surveyed in 45% of
            the early years and 88% of the later ones.
        escapement_cv: With `harvest_cv`, the range from which each observation's CV is drawn.
        fish_aged: The age sample of an aged stock in each year that it is counted.
        share_aged: The share of the stocks that are aged, which are the first.
        posterior: Set by `from_fit`. Each simulation takes one of its draws in place of `u_msy`,
            `s_msy`, `phi`, `sigma`, `correlation`, `mean_maturity` and the values below.
        curve: "ricker", "beverton_holt", "hockey_stick" or a `Curve` of your own; not Larkin.
        curve_parameters: For your own, in place of `u_msy` and `s_msy`: `log_alpha` and its other
            parameters by name, each one value or one for each stock.
        productivity: "constant", or a "random_walk" in log alpha, which starts from the given
            curve after the burn-in. Its steps have the standard deviation `omega` (by default
            0.1) and the innovations' correlations.
        recent_years: With `recent` and `covariates_at`, the productivity of the true reference
            points, as in `fit`. If "pooled", it is that of one recent brood, chosen at random.
        covariate_effect: For each covariate by name, its effect on log alpha per standard
            deviation: one value, or one for each stock. Each series is normal white noise, which
            the stocks share, with mean 0 and sd 1 over the fitted broods.
        maturity_trend: For each age but the oldest, the change in a decade of its log odds against
            the oldest. `mean_maturity` is then the last brood's.
        catchability: For each index by name, the share that it sees of every stock. Several values
            are a change of method: they part the years evenly.
        index_cv: Their CVs by name. The default is 0.2, and 0 is an index that reports none.
        observation_sd: By series ("escapement", "harvest", an index), error beyond its CVs.
        effective_share: Makes the age samples Dirichlet-multinomial, and worth this share of them.
        share_below: Makes two fisheries, with this mean share of the harvest below an in-river
            count, and precision `rate_precision`.
        in_river: The indices that are of the in-river run; and "in_river" for an absolute count of
            all the stocks there.
        share_counted: Escapements are counted in only this last share of the years.
        share_caught: The share of the years, chosen at random, that have a harvest figure.

    Examples:
        >>> OperatingModel(stocks=3, policy="fixed_escapement").names
        ('Stock A', 'Stock B', 'Stock C')
    """

    stocks: int | Sequence[str] = 12
    years: int = 42
    burn_in: int = 50
    first_year: int = 1976
    ages: Sequence[int] = (4, 5, 6, 7)
    u_msy: float | Sequence[float] | None = None
    s_msy: float | Sequence[float] | None = None
    phi: float = checking.PHI
    sigma: float | Sequence[float] = 0.5
    correlation: float | Sequence[Sequence[float]] = 0.4
    vulnerability: float | Sequence[float] = 1.0
    mean_maturity: Sequence[float] | None = None
    maturity: str = "logit"
    maturity_stock_sd: float = 0.25
    maturity_year_sd: float = 0.2
    maturity_correlation: float = 0.9
    dirichlet_precision: float = 50.0
    policy: str = "fixed_rate"
    target: float | None = None
    rate_precision: float = 100.0
    goal_cv: float = 0.15
    max_rate: float = 0.85
    schedule: str | Data = "patchy"
    escapement_cv: tuple[float, float] = (0.1, 0.2)
    harvest_cv: tuple[float, float] = (0.1, 0.2)
    fish_aged: int = 100
    share_aged: float = 0.5
    posterior: Parameters | None = field(default=None)
    curve: str | Curve = "ricker"
    curve_parameters: Mapping[str, float | Sequence[float]] | None = None
    productivity: str = "constant"
    omega: float | Sequence[float] | None = None
    recent_years: int | None = None
    recent: str = "pooled"
    covariate_effect: Mapping[str, float | Sequence[float]] | None = None
    covariates_at: Mapping[str, float] | None = None
    maturity_trend: float | Sequence[float] | None = None
    catchability: Mapping[str, float | Sequence[float]] | None = None
    index_cv: Mapping[str, float] | None = None
    observation_sd: Mapping[str, float] | None = None
    effective_share: float | None = None
    share_below: float | None = None
    in_river: str | Sequence[str] = ()
    share_counted: float = 1.0
    share_caught: float = 1.0

    def __post_init__(self) -> None:
        checking.check_model(self)

    @classmethod
    def from_fit(cls, fit: StateSpaceFit, **settings: Any) -> "OperatingModel":
        """A system like the fitted one: its parts, posterior, vulnerabilities and schedule.

        A walk starts where the fit's did, and takes new steps. Covariates are new series with the
        fitted ones' means and spreads. Catchabilities and errors are the posterior's.
        """
        return cls(**fitted_settings(fit, settings))

    @classmethod
    def as_estimated(cls, **settings: Any) -> "OperatingModel":
        """Dirichlet maturity and an unfished start: what `first_broods="unfished"` assumes.

        Use it to check the estimator where its model is right.
        """
        assumed: dict[str, Any] = {"maturity": "dirichlet", "burn_in": 0}
        return cls(**(assumed | settings))

    @property
    def size(self) -> int:
        """The number of stocks."""
        return len(self.names)

    @property
    def names(self) -> tuple[str, ...]:
        """The stocks' names."""
        if isinstance(self.stocks, Sequence) and not isinstance(self.stocks, str):
            return tuple(map(str, self.stocks))
        check_number("stocks", self.stocks, at_least=1, at_most=MOST_STOCKS, whole=True)
        count = int(self.stocks)
        labels = string.ascii_uppercase[:count] if count <= 26 else range(1, count + 1)
        return tuple(f"Stock {label}" for label in labels)

    @property
    def calendar(self) -> np.ndarray:
        """The years that are observed."""
        if isinstance(self.schedule, Data):
            return self.schedule.years
        return self.first_year + np.arange(self.years)

    @property
    def lags(self) -> tuple[int, ...]:
        """The ages in steps of the calendar."""
        step = int(self.calendar[1] - self.calendar[0])
        return tuple(int(age) // step for age in self.ages)

    @property
    def form(self) -> base.Curve:
        """The curve as the kernels take it."""
        return choose_curve(self.curve)

    @property
    def walk(self) -> bool:
        """Whether productivity follows a random walk."""
        return self.productivity == "random_walk"

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates' names."""
        return tuple(self.covariate_effect or ())

    @property
    def recent_broods(self) -> int:
        """`recent_years`, or by default the mean age at return."""
        generation = round(self.parameters().mean_maturity.mean(axis=0) @ self.lags)
        return self.recent_years or min(generation, len(self.calendar) - self.lags[-1])

    def parameters(self) -> Parameters:
        """The sets of true parameters to choose among: the posterior's, or the one given."""
        return given_parameters(self) if self.posterior is None else self.posterior

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        return self.overview()

    def overview(self) -> tuple[list[str], pd.DataFrame | None]:
        """The system in a few sentences, and a table of its stocks."""
        return describe(self)
