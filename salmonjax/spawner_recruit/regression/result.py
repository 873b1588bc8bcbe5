"""The result of a regression."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax.inference import Samples
from salmonjax.spawner_recruit.advice.bases import STOCHASTIC_WITHOUT_AGES
from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.recruitment.doubts import (
    DOUBTFUL_SHARE,
    Finding,
    Findings,
    barely_narrowed,
    near_upper_limit,
)
from salmonjax.spawner_recruit.recruitment.future import Options
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.prior import by_stock
from salmonjax.spawner_recruit.recruitment.productivity import base_name, pooled
from salmonjax.spawner_recruit.regression import overview
from salmonjax.spawner_recruit.regression.inputs import gaps, year_step
from salmonjax.spawner_recruit.regression.priors import RegressionPriors
from salmonjax.spawner_recruit.regression.problem import Problem
from salmonjax.spawner_recruit.result import Fit
from salmonjax.tables.names import counted

_TABLE_TEXTS = ("left_out", "notes", "warnings")
_FAR_BEYOND_THE_DATA = 5
_LITTLE_DEPENDENCE = Finding(
    "little density dependence",
    "The pairs show little density dependence for {}, so the prior on beta sets the upper range of "
    "S_MSY. Give `beta` or `s_max` a prior that suits the habitat.",
)
_VAGUE_MEAN = Finding(
    "prior sways U_MSY", "The data barely narrow the prior on mean_log_alpha, so it sways U_MSY."
)
_TRY_NUTS = (
    "Each stock was drawn apart, so those that converged can be used. Fit any other by itself "
    "(--stock), which turns to NUTS if it must."
)
_EVERY_OTHER_YEAR = Finding(
    "sign of phi unknown",
    "The pairs of {} come from every other year, while phi is for one year. They show only phi "
    "squared, and not its sign. Fit such lines apart from the rest (--where), and phi will link "
    "broods two years apart.",
)


@dataclass(frozen=True, repr=False, eq=False)
class RegressionFit(Fit):
    """A `Fit` of a regression.

    With AR(1) the posterior adds `phi`; in the mixed model `mean_log_alpha` and `sd_log_alpha`;
    with a year effect `year_effect` and `sd_year_effect`; and for the Larkin curve `beta_by_lag`,
    of which `beta` is the sum.

    It warns if over 5% of a stock's draws have S_max above five times the largest spawners; alpha
    of 1 or less; or `log_alpha`, `mean_log_alpha`, `beta` or `sigma` in the top 5% of its prior.

    Attributes:
        brood_table: The pairs that were fitted.
        model: "independent" or "mixed".
        ar1: Whether the residuals are AR(1).
        priors: The priors as they were applied to each stock.
        vulnerability: Each stock's share of the exploitation rate.
        year_effect: Whether the stocks share one.
    """

    brood_table: BroodTable
    model: str
    ar1: bool
    priors: RegressionPriors
    vulnerability: np.ndarray
    year_effect: bool = field(default=False, kw_only=True)

    _kind: ClassVar[str] = "regression"
    _command = "regress"

    @property
    def title(self) -> str:
        table, curve = self.brood_table.table, self.parts.curve.title
        kind = {
            "independent": f"Independent {curve} regressions",
            "mixed": f"Mixed-effect {curve} regression",
        }
        name = (
            kind[self.model]
            if len(self.stocks) > 1
            else f"{curve[0].upper()}{curve[1:]} regression"
        )
        extras = (
            ["AR(1) residuals"] * self.ar1
            + self.parts.describe()
            + ["a year effect"] * self.year_effect
        )
        return (
            f"{name}{' with ' * bool(extras)}{', '.join(extras)}: "
            f"{counted(len(self.stocks), 'stock')}, {counted(len(table), 'pair')}, brood years "
            f"{table['brood_year'].min()}-{table['brood_year'].max()}"
        )

    def stock_summary(self, *, basis: str = "median") -> pd.DataFrame:
        """A row for each stock: its years, its medians, and whether to trust them.

        `r_hat`, `ess_bulk` and `ess_tail` are the worst of its leading quantities, `converged` is
        its own verdict, and `doubts` names the model's warnings about it. Those about the file
        are only in `warnings`.
        """
        return overview.stock_summary(self, basis)

    def productivity_by_species(self) -> pd.DataFrame:
        """By species and brood `year`, the stocks' departures from their own mean productivity.

        That is log alpha under a random walk, and otherwise log recruits per spawner less the
        curve's density dependence. The `mean` and quartiles are among the year's `stocks`.
        """
        return self._once("by species", lambda: overview.productivity_by_species(self)).copy()

    def prior_table(self) -> pd.DataFrame:
        return self.priors.table(
            self._problem().used_priors + ["among_stocks"] * (self.model == "mixed")
        )

    def leave_future_out(
        self, *, first: int = 10, last: int | None = None, seed: int = 0, progress: bool = False
    ) -> pd.DataFrame:
        from salmonjax.spawner_recruit.regression import future  # SciPy's statistics load slowly.

        return future.scores(self._problem(), Options(first, last, seed, self.device, progress))

    def basis_warnings(self, basis: str) -> tuple[str, ...]:
        return (STOCHASTIC_WITHOUT_AGES,) * (basis == "stochastic") + super().basis_warnings(basis)

    def residuals(self) -> np.ndarray:
        """Log recruits less the model's, by chain, draw and pair."""
        return self._problem().residuals(self.posterior, self.device)

    def observations(self, rng: np.random.Generator) -> dict[str, xr.Dataset]:
        """With AR(1), each pair is predicted from the one before it."""
        table = self.brood_table.table
        recruits = table["recruits"].to_numpy(float)
        errors, sd = self._problem().errors(self.posterior, self.device)
        log_likelihood = -0.5 * (errors / sd) ** 2 - np.log(recruits * sd * np.sqrt(2 * np.pi))
        dims = ("chain", "draw", "recruits_observation")
        labels = {
            f"recruits_{name}": (dims[2], table[name].tolist()) for name in ("stock", "brood_year")
        }
        coords = {"chain": self.posterior["chain"], "draw": self.posterior["draw"], **labels}
        predicted = rng.lognormal(np.log(recruits) - errors, sd)
        return {
            "observed_data": xr.Dataset({"recruits": (dims[2], recruits)}, labels),
            "log_likelihood": xr.Dataset({"recruits": (dims, log_likelihood)}, coords),
            "posterior_predictive": xr.Dataset({"recruits": (dims, predicted)}, coords),
        }

    def _problem(self) -> Problem:
        form = self.model == "mixed", self.ar1, self.year_effect
        return Problem(
            self.brood_table, *form, self.priors, self.parts, vulnerability=self.vulnerability
        )

    @classmethod
    def _of(cls, problem: Problem, samples: Samples, device: str | None) -> "RegressionFit":
        """The inverse of `_problem`."""
        assert problem.vulnerability is not None
        return cls(
            samples,
            problem.broods,
            "mixed" if problem.mixed else "independent",
            problem.ar1,
            problem.priors,
            problem.vulnerability,
            year_effect=problem.year_effect,
            parts=problem.parts,
            device=device,
        )

    def _remarks(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return self.brood_table.notes, self.brood_table.warnings

    def _broods(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        calendar = self._problem().calendar
        return calendar.years, calendar.fitted, calendar.fitted

    def _vulnerability(self) -> np.ndarray:
        return self.vulnerability

    def _log_alpha_priors(self) -> Mapping[str, Any]:
        return {} if self.model == "mixed" else super()._log_alpha_priors()

    def _own_doubts(self) -> list[str]:
        tried_longer = self.samples.sampling.get("thin", 1) > 1
        return [_TRY_NUTS] if tried_longer and self._apart and not self.converged else []

    @property
    def _apart(self) -> bool:
        """Whether each stock had chains of its own. NUTS moves them all together."""
        return self.samples.sampling.get("sampler") == "independence"

    def _own_findings(self) -> Findings:
        posterior, stocks, table = self.posterior, np.array(self.stocks), self.brood_table.table
        linear, found = self.parts.curve.linear, {}
        if linear:
            largest = table.groupby("stock", sort=False)["spawners"].max()
            beyond = pooled(posterior["beta"]) * _FAR_BEYOND_THE_DATA * largest.to_numpy() < 1
            found[_LITTLE_DEPENDENCE] = beyond.mean(axis=0) > DOUBTFUL_SHARE
        if self.ar1 and self.model != "mixed" and year_step(table) == 1:
            odd = pd.Series(gaps(table) % 2).groupby(table["stock"].to_numpy(), sort=False).max()
            found[_EVERY_OTHER_YEAR] = odd.to_numpy() == 0
        if self.model == "mixed":
            vague = barely_narrowed(pooled(posterior["mean_log_alpha"]), self.priors.mean_log_alpha)
            found[_VAGUE_MEAN] = np.full(len(stocks), vague)
        level = "mean_log_alpha" if self.model == "mixed" else "log_alpha" * linear
        for name in ("beta", "sigma", level):
            if name == "beta" or name in self._problem().used_priors:
                text = (
                    f"{name} runs up against the upper limit of its prior for {{}}. Check that "
                    "spawners and recruits are in the same unit, or widen the prior."
                )
                found[Finding(f"{name} at its prior's limit", text)] = self._near_upper_limit(name)
        return {finding: {x: x for x in stocks[own].tolist()} for finding, own in found.items()}

    def _near_upper_limit(self, name: str) -> np.ndarray:
        given = by_stock(getattr(self.priors, name), self.stocks)
        if not given:
            return np.zeros(len(self.stocks), dtype=bool)
        draws = pooled(self.posterior[base_name(self.posterior) if name == "log_alpha" else name])
        draws = np.broadcast_to(draws.reshape(len(draws), -1), (len(draws), len(self.stocks)))
        own = zip(self.stocks, draws.T, strict=True)
        return np.array([stock in given and near_upper_limit(x, given[stock]) for stock, x in own])

    def _stored(self) -> tuple[xr.Dataset, dict[str, Any]]:
        broods = self.brood_table
        columns = {name: ("pair", column.tolist()) for name, column in broods.table.items()}
        looks_back = self.parts.curve.lags and broods.spawners is not None
        return xr.Dataset(columns), {
            "model": self.model,
            "ar1": self.ar1,
            "year_effect": self.year_effect,
            "priors": self.priors.to_record(),
            "species": dict(broods.species),
            "vulnerability": self.vulnerability.tolist(),
            "spawners": broods.spawners.to_dict("list") if looks_back else None,  # type: ignore[union-attr]
            **{name: getattr(broods, name) for name in _TABLE_TEXTS},
        }

    @classmethod
    def _restored(
        cls, samples: Samples, data: xr.Dataset, description: Mapping[str, Any], parts: Parts
    ) -> Fit:
        table = data.to_dataframe().reset_index(drop=True)
        texts = {name: tuple(description[name]) for name in _TABLE_TEXTS}
        shares = dict(zip(table["stock"].unique(), description["vulnerability"], strict=True))
        series = description.get("spawners") and pd.DataFrame(description["spawners"])
        species = description.get("species", {})
        return cls(
            samples,
            BroodTable(table, **texts, vulnerability=shares, spawners=series, species=species),
            description["model"],
            description["ar1"],
            RegressionPriors.from_record(description["priors"]),
            np.array(description["vulnerability"]),
            year_effect=description.get("year_effect", False),
            parts=parts,
        )
