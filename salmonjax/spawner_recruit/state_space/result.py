"""The result of a state-space fit."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax.dynamics import Drivers, FishedStocks, Population
from salmonjax.inference import Samples
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.future import Options
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.series import AGES, Series, key_of
from salmonjax.spawner_recruit.state_space import inputs
from salmonjax.spawner_recruit.state_space.observations import checks
from salmonjax.spawner_recruit.state_space.observations.errors import Errors
from salmonjax.spawner_recruit.state_space.observations.groups import observation_groups
from salmonjax.spawner_recruit.state_space.observations.priors import remarks
from salmonjax.spawner_recruit.state_space.priors import Priors
from salmonjax.spawner_recruit.state_space.problem import Problem

_DATA_DIMS = {
    "escapement": ("year", "stock"),
    "escapement_cv": ("year", "stock"),
    "infilled_escapement": ("year", "stock"),
    "harvest": ("year",),
    "harvest_cv": ("year",),
    "run": ("year",),
    "run_cv": ("year",),
    "age_counts": ("year", "stock", "age"),
    "aggregate_age_counts": ("year", "age"),
    "vulnerability": ("stock",),
}
_SERIES_LABELS = ("name", "stock", "state", "absolute", "period")


@dataclass(frozen=True, repr=False, eq=False)
class StateSpaceFit(Fit):
    """A `Fit` of the state-space model.

    Beside what every `Fit` has, the posterior holds `phi` (without a walk) and `mean_maturity`;
    `rho` (shared covariance) or `correlation` (full); `maturity` and `dirichlet_precision` when
    maturity varies; `earlier_rate` or `first_recruits` for fished or free first broods; by brood
    year `recruits` and `residual`; and by year `run`, `spawners`, `harvest` and
    `exploitation_rate`.

    The observation parts add `catchability`, `observation_sd`, `effective_share`, `mean_rate` and
    `rate_precision`, each by series; and with two fisheries `in_river_run`, `harvest_below`,
    `harvest_above`, `rate_below` and `rate_above`. A trend in maturity adds `maturity_trend`, per
    decade, and `mean_maturity_by_year`; `mean_maturity` is then the last brood's.

    Every count is lognormal about the fish X that it observes, with no bias correction:

        log I[t] ~ Normal(log q + log X[t], sqrt(log(1 + CV[t]^2) + tau^2))

    The catchability q is 1 for an absolute count, and tau (`observation_sd`) is 0 unless it is
    estimated. The periods of an index share one tau. Age counts are multinomial, and may be
    fractional. With an `effective_share` f they are Dirichlet-multinomial with precision
    n f / (1 - f), so n fish are worth f n + 1 - f independent ones.

    Of a run N, two fisheries take u1 N below the in-river count and u2 of what is left above it.
    The whole rate is U = u1 + (1 - u1) u2. A stock of vulnerability v has an in-river run of
    N (1 - u1 v) and an escapement of N (1 - U v).

    Attributes:
        data: The observations.
        covariance: "shared" or "full".
        maturity: "constant", "varying" or "trend".
        priors: The priors as they were applied to each stock.
        errors: The series whose error was estimated.
    """

    data: Data
    covariance: str
    maturity: str
    priors: Priors
    errors: Errors = field(default=Errors(), kw_only=True)

    _kind: ClassVar[str] = "state_space"
    _command = "fit"

    @property
    def first_broods(self) -> str:
        """What was expected of the first broods: "fished", "unfished", "free" or "separate"."""
        return self.priors.first_broods

    @property
    def title(self) -> str:
        years, count = self.data.years, len(self.stocks)
        stocks = f"{count} stocks, {self.covariance} covariance" if count > 1 else "1 stock"
        curve = [f"{self.parts.curve.title} curve"] * (self.curve != "ricker")
        maturity = (
            "a trend in maturity" if self.maturity == "trend" else f"{self.maturity} maturity"
        )
        choices = [stocks, *curve, *self.parts.describe(), maturity]
        return (
            f"State-space fit: {', '.join(choices)}, {self.first_broods} first broods, "
            f"{years[0]}-{years[-1]}"
        )

    def summary(self) -> pd.DataFrame:
        """As `Fit.summary`, with a last column `series` if any quantity is a series'."""
        table, labels = super().summary(), self.samples.summary().filter(regex="_series$")
        if labels.columns.empty:
            return table
        series = labels.astype(object).bfill(axis=1).iloc[:, 0].astype(table["stock"].dtype)
        owners = {
            x: each.stock for each in self.data.every_series() for x in (each.key, each.label)
        }
        owners |= {key_of(stock, AGES): stock for stock in self.stocks}
        stock = series.map(owners) if len(self.stocks) > 1 else self.stocks[0]
        return table.assign(stock=table["stock"].mask(series.notna(), stock), series=series)

    def checks(self) -> pd.DataFrame:
        """Posterior predictive checks of each series. Those not `passed` are among the warnings.

        Counts are checked for `scatter` beyond their errors, `bias`, `drift` over the years and
        an `outlier`; age samples for `age scatter`. A check fails at a `p_value` under 0.01, and
        `finding` gives the size of the departure. The statistics are, in that order: the sum of
        squared errors, the mean error of an absolute series, the errors' slope, the largest error,
        and the Freeman-Tukey distance of the samples from the run's ages.

        The published Kuskokwim model fails for every aged stock and for seven of the 13
        escapements. In a short run with `estimate_error="ages"`, 4% to 8% of its fish count as
        independent and every escapement passes. Each step then takes several times as long, and the
        sampler predicts about half an hour to converge; such a run has not been finished.
        """
        return self._checks.copy()

    def futures(
        self,
        *,
        years: int = 30,
        draws: int | None = None,
        process_error: bool = True,
        productivity: str | None = None,
        covariates: Mapping[str, float | Sequence[float] | Mapping[int, float]] | None = None,
        seed: int = 0,
    ) -> tuple[FishedStocks, Population, Drivers, np.ndarray]:
        """What `dynamics.simulate` needs to run each posterior draw on from the last year.

        The fit has not seen the broods of its last `min(ages)` escapements S. They get
        R = curve(S) exp(residual), with the draw's AR(1) residuals carried on. These are the
        futures of `project` with the same options, without its errors of management.

        Args:
            years: How many years to draw drivers for, in steps of the fit's calendar.
            draws: How many futures, at least 16. By default each posterior draw is used once.
                Their order is shuffled.
            process_error: If False, innovations are 0 and maturity is at its mean.
            productivity: "hold" (the default) or "wander", for a random walk, as in `project`.
            covariates: Their coming values by name, as in `project`.
            seed: The same seed gives the same futures.

        Returns:
            `stocks`, `start`, `drivers` and `productivity`, as NumPy arrays with draws first, for
                `jax.vmap`. `drivers.fishery` is a rate of 0 in every year, for you to replace.
                `productivity` is 0 unless the fit has a walk or covariates. Give `simulate` the
                `ages` in `fit.data.lags`, which are in steps of the calendar.
        """
        from salmonjax.spawner_recruit.projection.starting import futures_for_scan

        return futures_for_scan(self, years, draws, process_error, productivity, covariates, seed)

    def prior_table(self) -> pd.DataFrame:
        spread = ["covariance_scale", "covariance_extra_df"] * (self.covariance == "full")
        return self.priors.table([*self._problem().used_priors, *spread, "first_broods"])

    def leave_future_out(
        self, *, first: int = 10, last: int | None = None, seed: int = 0, progress: bool = False
    ) -> pd.DataFrame:
        from salmonjax.spawner_recruit.state_space import future

        return future.scores(self._problem(), Options(first, last, seed, self.device, progress))

    def observations(self, rng: np.random.Generator) -> dict[str, xr.Dataset]:
        return observation_groups(self.posterior, self.data, rng, self.errors)

    def _problem(self) -> Problem:
        form = self.covariance, self.maturity, self.priors
        return Problem(self.data, *form, self.parts, self.errors)

    @classmethod
    def _of(cls, problem: Problem, samples: Samples, device: str | None) -> "StateSpaceFit":
        """The inverse of `_problem`."""
        form = problem.covariance, problem.maturity, problem.priors
        choices: dict[str, Any] = {"parts": problem.parts, "errors": problem.errors}
        return cls(samples, problem.data, *form, **choices, device=device)

    @functools.cached_property
    def _checks(self) -> pd.DataFrame:
        seed = self.samples.sampling["seed"]
        return checks.check_table(self.posterior, self.data, self.errors, seed)

    def _own_doubts(self) -> list[str]:
        # Chains that have not settled miss the data for that reason alone.
        misfits = checks.failures(self._checks, self.data) if self.converged else []
        return [*remarks(self.data, self.priors)[1], *misfits]

    def _remarks(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        assumed = (*self.errors.notes(), *remarks(self.data, self.priors)[0])
        return (*self.data.notes, *assumed), self.data.warnings

    def _broods(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.data.brood_years, inputs.spawned(self.data), inputs.complete(self.data)

    def _lags(self) -> tuple[int, ...]:
        return self.data.lags

    def _vulnerability(self) -> np.ndarray:
        return self.data.vulnerability

    def _stored(self) -> tuple[xr.Dataset, dict[str, Any]]:
        data = self.data
        arrays = xr.Dataset(
            {name: (dims, getattr(data, name)) for name, dims in _DATA_DIMS.items()},
            {"year": data.years, "stock": list(data.stocks), "age": list(data.ages)},
        )
        for name in ("value", "cv") if data.series else ():
            by_series = [getattr(each, name) for each in data.series]
            arrays[f"series_{name}"] = ("year", "series"), np.column_stack(by_series)
        if data.escapement_method is not None:
            arrays["escapement_method"] = ("year", "stock"), data.escapement_method
        return arrays, {
            "series": [{x: getattr(each, x) for x in _SERIES_LABELS} for each in data.series],
            "errors": asdict(self.errors),
            "covariance": self.covariance,
            "maturity": self.maturity,
            "priors": self.priors.to_record(),
            "notes": data.notes,
            "data_warnings": data.warnings,
        }

    @classmethod
    def _restored(
        cls, samples: Samples, data: xr.Dataset, description: Mapping[str, Any], parts: Parts
    ) -> Fit:
        methods = data.get("escapement_method")
        observations = Data(
            stocks=tuple(map(str, data["stock"].to_numpy())),
            years=data["year"].to_numpy(),
            ages=tuple(map(int, data["age"])),
            notes=tuple(description["notes"]),
            warnings=tuple(description.get("data_warnings", ())),
            series=tuple(
                Series(
                    **each,
                    value=data["series_value"].values[:, at],
                    cv=data["series_cv"].values[:, at],
                )
                for at, each in enumerate(description.get("series", ()))
            ),
            escapement_method=None if methods is None else methods.to_numpy().astype(str),
            **{name: data[name].to_numpy() for name in _DATA_DIMS},
        )
        # Format 1 knew only unfished first broods, and did not say so.
        priors = Priors.from_record({"first_broods": "unfished", **description["priors"]})
        return cls(
            samples,
            observations,
            description["covariance"],
            description["maturity"],
            priors,
            parts=parts,
            errors=Errors.from_record(description.get("errors", {})),
        )
