"""The settings of the operating model."""

import string
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._display import Displayed
from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.operating import parameters
from salmonjax.spawner_recruit.operating.parameters import Parameters
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit
from salmonjax.tables.limits import MOST_STOCKS, MOST_YEARS

_LIMITS: dict[str, dict[str, Any]] = {
    "years": {"at_least": 5, "at_most": MOST_YEARS, "whole": True},
    "burn_in": {"at_least": 0, "at_most": 1000, "whole": True},
    "first_year": {"at_least": 1, "at_most": 2200, "whole": True},
    "phi": {"above": -1, "below": 1},
    "maturity_stock_sd": {"at_least": 0},
    "maturity_year_sd": {"at_least": 0},
    "maturity_correlation": {"at_least": 0, "at_most": 1},
    "dirichlet_precision": {"above": 0},
    "rate_precision": {"above": 0},
    "goal_cv": {"at_least": 0, "at_most": 1000},
    "max_rate": {"above": 0, "below": 1},
    "fish_aged": {"at_least": 1, "at_most": 100_000, "whole": True},
    "share_aged": {"above": 0, "at_most": 1},
}
_FROM_POSTERIOR = ("u_msy", "s_msy", "phi", "sigma", "correlation", "mean_maturity")
_FROM_SCHEDULE = ("years", "first_year", "escapement_cv", "fish_aged", "share_aged")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OperatingModel(Displayed):
    """A mixed-stock system and its monitoring. The defaults follow Staton et al. (2020).

    Attributes:
        stocks: How many stocks there are, or their names.
        years: Years of data, which follow `burn_in` years that start from the unfished level.
        ages: Total ages at return.
        u_msy: With `s_msy`, `sigma` and `vulnerability`: one value, or one for each stock. By
            default U_MSY and S_MSY are made-up values like those of a large Chinook river.
        phi: The autocorrelation of recruitment residuals.
        sigma: The standard deviation of their innovations.
        correlation: Of the innovations among stocks: one value or a matrix.
        mean_maturity: Mean proportions at age; by default (0.20, 0.40, 0.37, 0.03) for four ages.
        maturity: "logit": the fraction of the fish at sea that return at each age varies on the
            logit scale by stock (`maturity_stock_sd`; 0 switches that off) and by brood year
            (`maturity_year_sd`, with `maturity_correlation` among stocks). "dirichlet": the stocks
            share each brood's proportions, drawn with `dirichlet_precision`. Or "constant".
        policy: "fixed_rate", where each year's rate is beta about `target` with precision
            `rate_precision`; or "fixed_escapement", where the fishery leaves `target` spawners in
            all, with lognormal error `goal_cv`, and takes at most `max_rate`.
        target: By default the true U*_0.3 or S*_0.3.
        schedule: "patchy" (weirs that open late and aerial surveys with gaps), "complete", or a
            `Data` whose years, gaps, CVs and sample sizes are copied in place of these settings.
        escapement_cv: With `harvest_cv`, the range from which each observation's CV is drawn.
        fish_aged: The age sample of an aged stock in each year that it is counted.
        share_aged: The share of the stocks that are aged.
        posterior: Set by `from_fit`. Each simulation takes one of its draws in place of `u_msy`,
            `s_msy`, `phi`, `sigma`, `correlation` and `mean_maturity`.

    Example:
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
    phi: float = 0.3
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

    def __post_init__(self) -> None:
        for name, limits in _LIMITS.items():
            check_number(name, getattr(self, name), **limits)
        check_choice("maturity", self.maturity, ("logit", "dirichlet", "constant"))
        check_choice("policy", self.policy, ("fixed_rate", "fixed_escapement"))
        if self.target is not None:
            below = 1 if self.policy == "fixed_rate" else None
            check_number("target", self.target, above=0, below=below)
        for name in ("escapement_cv", "harvest_cv"):
            _numbers(name, getattr(self, name), 2, above=0, at_most=3)
        self._check_shape()
        if not _numbers(
            "vulnerability", self.vulnerability, self.size, at_least=0, at_most=1
        ).any():
            raise InputError("Every vulnerability is 0. Give 1 for the most vulnerable stock.")
        candidates = self.parameters()
        if (candidates.u_msy.shape[1], candidates.mean_maturity.shape[1]) != (
            self.size,
            len(self.ages),
        ):
            raise InputError(
                "The stocks or ages differ from the posterior's. Leave them as fitted."
            )

    @classmethod
    def from_fit(cls, fit: StateSpaceFit, **settings: Any) -> "OperatingModel":
        """A system like the fitted one: its posterior, vulnerabilities and sampling schedule."""
        if not isinstance(fit, StateSpaceFit):
            raise InputError(f"fit is a {type(fit).__name__}. Give a state-space fit.")
        for name in settings:
            if name in _FROM_POSTERIOR:
                raise InputError(f"{name} was given, but the fit's posterior decides it. Drop it.")
            if name in _FROM_SCHEDULE and "schedule" not in settings:
                raise InputError(
                    f"{name} was given, but the fit's sampling schedule decides it. Drop it, or "
                    "set schedule to 'patchy' or 'complete'."
                )
        fitted: dict[str, Any] = {
            "stocks": fit.stocks,
            "ages": fit.data.ages,
            "vulnerability": tuple(fit.data.vulnerability.tolist()),
            "schedule": fit.data,
            "posterior": parameters.from_posterior(fit),
        }
        return cls(**(fitted | settings))

    @classmethod
    def as_estimated(cls, **settings: Any) -> "OperatingModel":
        """Dirichlet maturity and an unfished start: what `first_broods="unfished"` assumes."""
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

    def parameters(self) -> Parameters:
        """The sets of true parameters to choose among: the posterior's, or the one given."""
        if self.posterior is not None:
            return self.posterior
        count, ages = self.size, len(self.ages)
        u_msy, s_msy = parameters.default_stocks(count)
        maturity = parameters.default_maturity(ages)
        if self.u_msy is not None:
            u_msy = _numbers("u_msy", self.u_msy, count, at_least=1e-6, below=1)
        if self.s_msy is not None:
            s_msy = _numbers("s_msy", self.s_msy, count, above=0)
        if self.mean_maturity is not None:
            maturity = _numbers("mean_maturity", self.mean_maturity, ages, above=0)
            if abs(maturity.sum() - 1) > 0.02:
                raise InputError(f"mean_maturity adds up to {maturity.sum():g}. Make it 1.")
        sigma = _numbers("sigma", self.sigma, count, at_least=0, at_most=5)
        given = (u_msy, s_msy, self.phi, sigma, self._correlation(), maturity / maturity.sum())
        return Parameters(*(np.asarray(each, float)[None] for each in given))

    def _correlation(self) -> np.ndarray:
        count = self.size
        given: Any = self.correlation
        if np.isscalar(given):
            check_number("correlation", given, at_least=-1 / max(count - 1, 1), at_most=1)
            return parameters.equal_correlation(given, count)  # type: ignore[arg-type]
        rows = [_numbers("correlation", row, count, at_least=-1, at_most=1) for row in given]
        matrix = np.array(rows)
        square = matrix.shape == (count, count) and np.allclose(matrix, matrix.T)
        if not (square and np.allclose(matrix.diagonal(), 1)) or (
            np.linalg.eigvalsh(matrix)[0] < -1e-8
        ):
            raise InputError(
                f"correlation is not a correlation matrix of {count} stocks. Give one number, or "
                "a symmetric matrix with ones on its diagonal and no negative eigenvalue."
            )
        return matrix

    def _check_shape(self) -> None:
        if not 0 < len(set(self.names)) == self.size <= MOST_STOCKS:
            raise InputError(f"stocks is {self.stocks}. Give 1 to {MOST_STOCKS} different names.")
        ages = np.atleast_1d(self.ages).tolist()
        for age in ages:
            check_number("An age", age, at_least=1, at_most=9, whole=True)
        if not ages or np.ndim(self.ages) != 1 or ages != sorted(set(ages)):
            raise InputError(f"ages is {self.ages}. Give a list of different ages, ascending.")
        if not isinstance(self.schedule, Data):
            check_choice("schedule", self.schedule, ("patchy", "complete"))
        elif len(self.schedule.stocks) != self.size:
            raise InputError(
                f"The schedule has {len(self.schedule.stocks)} stocks and the model {self.size}. "
                "Set `stocks` to match."
            )
        elif any(age % self.schedule.year_step for age in ages):
            raise InputError(f"ages is {self.ages}, but the schedule skips years. Use its ages.")

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        years, found = self.calendar, self.parameters()
        schedule = "copied" if isinstance(self.schedule, Data) else self.schedule
        lines = [
            f"Operating model: {self.size} stock{'s' * (self.size > 1)}, {years[0]}-{years[-1]}, "
            f"ages {', '.join(map(str, self.ages))}",
            f"A {self.policy.replace('_', '-')} policy, {self.maturity} maturity and a {schedule} "
            "sampling schedule.",
        ]
        if self.posterior is not None:
            lines.append(f"True parameters are one of {len(found.phi):,} posterior draws.")
        names = ("u_msy", "s_msy", "sigma")
        medians = {name: np.median(getattr(found, name), axis=0) for name in names}
        return lines, pd.DataFrame({"stock": self.names, **medians})


def _numbers(name: str, given: Any, count: int, **limits: Any) -> np.ndarray:
    """One checked number, or `count` of them, as `count` floats."""
    values = np.ravel(np.asarray(given, dtype=object))
    if len(values) not in (1, count):
        raise InputError(f"{name} has {len(values)} values. Give one, or {count}.")
    for value in values:
        check_number(name, value, **limits)
    return np.broadcast_to(values.astype(float), count).copy()
