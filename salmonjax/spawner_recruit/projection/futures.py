"""Drawing futures from a fit: its parameters, its last states, and the noise to come."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import xarray as xr

from salmonjax._display import format_value
from salmonjax._errors import InputError, check_choice, check_number
from salmonjax._programs import kernel
from salmonjax.dynamics.population import FishedStocks
from salmonjax.spawner_recruit.projection.covariates import ComingCovariates, Values
from salmonjax.spawner_recruit.projection.kernels import Future, Limits, Plan
from salmonjax.spawner_recruit.projection.rules import Rule, check_rule
from salmonjax.spawner_recruit.recruitment.productivity import (
    in_blocks,
    recruitment_draws,
    trend_of,
)
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.state_space.innovations import correlations
from salmonjax.spawner_recruit.state_space.observations.ages import brood_maturity
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit

FEWEST_DRAWS = 16

_MOST_DRAWS = 1_000_000
_MOST_YEARS = 1000
_MOST_VALUES = 50_000_000
_BENCHMARKS = {"s_gen": "S_gen", "s_msy": "S_MSY", "s_crit": "its lower equilibrium"}
_STREAMS = ("projection", "tuning", "calibration")

Limit = str | float | Mapping[str, str | float]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Simulator:
    """A fit and the options of `project`, checked."""

    fit: StateSpaceFit
    years: int
    burn_in: int = 0
    forecast_cv: float = 0.0
    implementation_cv: float = 0.0
    process_error: bool = True
    limit: Limit = "s_gen"
    risk_measure: str = "worst"
    monitored_share: float = 1.0
    seed: int = 0
    productivity: str | None = None
    covariates: Values | None = None

    def __post_init__(self) -> None:
        check_number("years", self.years, at_least=1, at_most=_MOST_YEARS, whole=True)
        check_number("burn_in", self.burn_in, at_least=0, below=self.years, whole=True)
        for name in ("forecast_cv", "implementation_cv"):
            check_number(f"{name} (0.2 for 20%)", getattr(self, name), at_least=0, at_most=2)
        check_choice("risk_measure", self.risk_measure, ("worst", "mean"))
        check_number("monitored_share", self.monitored_share, at_least=0.001, at_most=1)
        check_number("seed", self.seed, at_least=0, below=2**32, whole=True)
        self.limits()
        if self.productivity is not None:
            check_choice("productivity", self.productivity, ("hold", "wander"))
            if not self.fit.parts.walk:
                raise InputError(
                    f"productivity is {self.productivity!r}, but the fit has no random walk. Drop "
                    "it, or fit with productivity='random_walk' (--productivity random_walk)."
                )
        self._coming()

    @property
    def device(self) -> str | None:
        return self.fit.device

    @property
    def calendar(self) -> np.ndarray:
        """The projected years."""
        data = self.fit.data
        return data.years[-1] + data.year_step * np.arange(1, self.years + 1)

    @property
    def typical_run(self) -> float:
        """The median run of the fitted years, for the whole river."""
        return float(self.fit.posterior["run"].sum("stock").median()) / self.monitored_share

    @property
    def most_draws(self) -> int:
        """How many futures can be held at once."""
        stocks, lags = len(self.fit.stocks), self.fit.data.lags
        return min(_MOST_DRAWS, _MOST_VALUES // ((self.years + lags[-1]) * (stocks + len(lags))))

    def plan(self, rule: Rule) -> Plan:
        """Check a rule and trace it, which is slow. The plan holds for any of its parameters."""
        digest = check_rule(rule, len(self.fit.stocks))
        return Plan(rule.function, self.fit.data.lags, self.burn_in, digest=digest)

    def limits(self) -> Limits:
        """The stocks' limits as the kernels take them."""
        by_stock = self._limit_by_stock()
        for stock, limit in by_stock.items():
            check_choice("A stock named in limit", stock, self.fit.stocks)
            if isinstance(limit, str):
                check_choice("A limit that is not a number of fish", limit, _BENCHMARKS)
            else:
                check_number(f"The limit of {stock}", limit, at_least=0)
        fish = np.array([0 if isinstance(x, str) else x for x in by_stock.values()], float)
        s_gen, s_msy, s_crit = (
            np.array([x == name for x in by_stock.values()], float) for name in _BENCHMARKS
        )
        return Limits(fish, s_gen, s_msy, s_crit if s_crit.any() else None)

    def productivity_notes(self) -> list[str]:
        """What is assumed of the coming broods' productivity, if it changed in the fit."""
        parts, coming, notes = self.fit.parts, self._coming(), []
        if self.productivity == "wander":
            how = "goes on from" if self.process_error else "stays at"
            last = self.fit.data.brood_years[-1]
            notes.append(f"The random walk in productivity {how} its level in the brood of {last}.")
        elif parts.walk:
            notes.append(
                "Productivity is held at that of the fit's reference points, so risk leaves out "
                "any further change in it. Compare with productivity 'wander'."
            )
        return notes + (coming.notes(self.process_error) if coming else [])

    def describe_limit(self) -> str:
        """The limit in words that can follow "below"."""
        limit, *others = set(self._limit_by_stock().values())
        if others:
            return "its limit"
        return _BENCHMARKS[limit] if isinstance(limit, str) else f"{format_value(limit)} spawners"

    def draw(self, draws: int, stream: str = "projection") -> Future:
        """Futures along a first axis. Each stream has its own noise and posterior draws."""
        lags = self.fit.data.lags
        name = "draws" if stream == "projection" else f"{stream}_draws"
        check_number(name, draws, at_least=FEWEST_DRAWS, at_most=self.most_draws, whole=True)
        rows = self._rows(draws, stream)
        picked = self._pick(rows)
        rng = np.random.default_rng([self.seed, 1 + _STREAMS.index(stream)])
        broods = lags[0] + self.years
        seen = slice(picked.sizes["brood_year"] - (lags[-1] - lags[0]), None)
        maturity = brood_maturity(picked).to_numpy()[0, :, seen, None]
        values: dict[Any, Any] = {name: x.to_numpy()[0] for name, x in picked.items()}
        vulnerability: Any = np.tile(np.asarray(self.fit.data.vulnerability, float), (draws, 1))
        recruitment = recruitment_draws(picked, self.fit.parts.curve)
        parameters = FishedStocks(recruitment, values.get("phi", np.zeros(draws)), vulnerability)
        limit = self._limits_of(parameters)
        fields: dict[str, Any] = {
            "cohorts": values["recruits"][:, seen, :, None] * maturity,
            "residual": values["residual"][:, -1],
            "spawners": values["spawners"][:, -lags[0] :],
            "forecast_error": _lognormal(rng, self.forecast_cv, (draws, self.years)),
            "implementation_error": _lognormal(rng, self.implementation_cv, (draws, self.years)),
            "innovations": _correlated(rng, picked, "sigma", broods) * bool(self.process_error),
            "maturity": _maturity(rng if self.process_error else None, values, broods),
            "limit": limit,
            "monitored_share": np.full(draws, float(self.monitored_share)),
        }
        if self.fit.parts.varies:
            # Streams of their own, so that these choices leave the other noise as it was.
            stepping, measuring = rng.spawn(2)
            shift = np.zeros_like(fields["innovations"])
            coming = self._coming()
            if coming:
                shift += coming.shifts(measuring if self.process_error else None, rows)
            if self.productivity == "wander":
                level = trend_of(picked).to_numpy()[0, :, -1]
                if coming:
                    level = level + (values["covariate_effect"] * coming.reference(rows)).sum(-1)
                shift += (level - values["log_alpha"])[:, None]
                steps = _correlated(stepping, picked, "omega", broods) * bool(self.process_error)
                fields["wandering"] = steps.cumsum(axis=1)
            fields["productivity"] = shift
        return Future(parameters, **fields)

    def _coming(self) -> ComingCovariates | None:
        return ComingCovariates.of(self.fit, self.years, self.covariates)

    def _limits_of(self, stocks: FishedStocks) -> np.ndarray:
        limits = self.limits()
        found = in_blocks(_limits, [stocks], self.device, limits)
        if limits.s_crit is not None:
            some = (np.isfinite(found) & (found > 0)).any(axis=0)
            for stock in np.flatnonzero(np.greater(limits.s_crit, some)):
                raise InputError(
                    f"The limit is s_crit, but the {self.fit.parts.curve.title} curve of "
                    f"{self.fit.stocks[stock]} has no lower equilibrium. Choose another limit."
                )
        return found

    def _rows(self, draws: int, stream: str) -> tuple[np.ndarray, ...]:
        """Chains and draws of the posterior. The projection's are from the shuffle's other end."""
        posterior = self.fit.posterior
        shape = posterior.sizes["chain"], posterior.sizes["draw"]
        order = np.random.default_rng([self.seed, 0]).permutation(shape[0] * shape[1])
        order = order if stream == "projection" else order[::-1]
        return np.unravel_index(np.resize(order, draws), shape)

    def _pick(self, rows: tuple[np.ndarray, ...]) -> xr.Dataset:
        """These draws of the parameters and the last states, as one chain."""
        recent = slice(-self.fit.data.lags[-1], None)
        posterior = self.fit.posterior.isel(year=recent, brood_year=recent)
        variables = {name: (x.dims, x.to_numpy()[rows][None]) for name, x in posterior.items()}
        return xr.Dataset(variables, {"brood_year": posterior["brood_year"]})

    def _limit_by_stock(self) -> dict[str, str | float]:
        if isinstance(self.limit, Mapping):
            return {**dict.fromkeys(self.fit.stocks, "s_gen"), **self.limit}
        return dict.fromkeys(self.fit.stocks, self.limit)


def with_states(fit: Fit) -> StateSpaceFit:
    """The fit, if it has states to start from."""
    if not isinstance(fit, Fit):
        raise InputError(
            f"fit is a {type(fit).__name__}. Give the result of spawner_recruit.fit, or open a "
            "saved one with spawner_recruit.load."
        )
    if not isinstance(fit, StateSpaceFit):
        raise InputError(
            "This is a regression fit. It has no estimates of the fish still at sea or of age at "
            "return, so there are no states to project. Fit the state-space model, with "
            "spawner_recruit.fit or `salmonjax fit`."
        )
    if len(fit.data.years) < fit.data.lags[0]:
        raise InputError(
            f"The fit covers {len(fit.data.years)} years, so the parents of next year's youngest "
            f"fish (age {fit.data.ages[0]}) are not in it. Fit a longer series."
        )
    return fit


@kernel
def _limits(stocks: FishedStocks, limits: Limits) -> jax.Array:
    return jax.vmap(limits.of)(stocks)


def _lognormal(rng: np.random.Generator, cv: float, shape: tuple[int, int]) -> np.ndarray:
    variance = np.log1p(cv**2)
    return np.exp(np.sqrt(variance) * rng.standard_normal(shape) - variance / 2)


def _correlated(rng: np.random.Generator, picked: xr.Dataset, sd: str, broods: int) -> np.ndarray:
    root = np.linalg.cholesky(correlations(picked))
    normals = rng.standard_normal((len(root), broods, picked.sizes["stock"]))
    return (normals @ root.mT) * picked[sd].to_numpy().reshape(len(root), 1, -1)


def _maturity(
    rng: np.random.Generator | None, values: Mapping[str, np.ndarray], broods: int
) -> np.ndarray:
    mean = np.repeat(values["mean_maturity"][:, None], broods, axis=1)
    if rng is None or "dirichlet_precision" not in values:
        return mean
    gammas = rng.gamma(mean * values["dirichlet_precision"][:, None, None])
    return gammas / gammas.sum(axis=-1, keepdims=True)
