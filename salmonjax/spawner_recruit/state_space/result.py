"""The result of a state-space fit."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from salmonjax.inference import Samples
from salmonjax.spawner_recruit.advice.long_run import LongRunStocks, with_gains
from salmonjax.spawner_recruit.advice.mixed_stock import AnyStocks
from salmonjax.spawner_recruit.advice.reference_points import pooled
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.state_space.observations import observation_groups
from salmonjax.spawner_recruit.state_space.priors import Priors, from_record, to_record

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
_NEAR_LIMIT = np.log(2)
_SHARE_NEAR_LIMIT = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class StateSpaceFit(Fit):
    """A `Fit` of the state-space model.

    The posterior holds `u_msy`, `s_msy`, `log_alpha`, `beta`, `phi`, `sigma` and `mean_maturity`;
    `rho` (shared covariance) or `correlation` (full); `maturity` and `dirichlet_precision` when
    maturity varies; `earlier_rate` or `first_recruits` for fished or free first broods; by brood
    year `recruits` and `residual`; and by year `run`, `spawners`, `harvest` and
    `exploitation_rate`.

    Attributes:
        data: The observations.
        covariance: "shared" or "full".
        maturity: "constant" or "varying".
        priors: The priors as they were applied to each stock.
    """

    data: Data
    covariance: str
    maturity: str
    priors: Priors

    _kind: ClassVar[str] = "state_space"

    @property
    def first_broods(self) -> str:
        """What was expected of the first broods: "fished", "unfished" or "free"."""
        return self.priors.first_broods

    @property
    def notes(self) -> tuple[str, ...]:
        return self.data.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.data.warnings, *self.samples.warnings, *self._capped_by_prior())

    def _capped_by_prior(self) -> list[str]:
        priors: Any = self.priors.log_s_msy
        draws = np.log(pooled(self.posterior["s_msy"])).T
        capped = [
            f"{stock} ({np.exp(prior.high):,.0f})"
            for (stock, prior), log_s_msy in zip(priors.items(), draws, strict=True)
            if np.mean(log_s_msy > prior.high - min(_NEAR_LIMIT, (prior.high - prior.low) / 10))
            > _SHARE_NEAR_LIMIT
        ]
        message = (
            f"S_MSY runs up against the upper limit of its prior for {', '.join(capped)}, so that "
            "limit, and not only the data, sets its upper range. Give `log_s_msy` a prior that "
            "suits the stock's size or habitat."
        )
        return [message] if capped else []

    def _title(self) -> str:
        years, count = self.data.years, len(self.stocks)
        stocks = f"{count} stocks, {self.covariance} covariance" if count > 1 else "1 stock"
        return (
            f"State-space fit: {stocks}, {self.maturity} maturity, {self.first_broods} first "
            f"broods, {years[0]}-{years[-1]}"
        )

    def _draws(self, basis: str = "median") -> AnyStocks:
        # With one age at return, the long-run means are exactly the median basis's equilibrium.
        mixing = basis == "stochastic" and len(self.data.ages) > 1
        return self._long_run if mixing else super()._draws(basis)

    @functools.cached_property
    def _long_run(self) -> LongRunStocks:
        posterior, stocks = self.posterior, super()._draws()
        varying = "dirichlet_precision" in posterior
        return with_gains(
            stocks,
            pooled(posterior["sigma"]).reshape(len(stocks.beta), -1),
            pooled(posterior["mean_maturity"]),
            pooled(posterior["dirichlet_precision"]) if varying else None,
            self.data.lags,
            self._device,
        )

    def _vulnerability(self) -> np.ndarray:
        return self.data.vulnerability

    def _observations(self, rng: np.random.Generator) -> dict[str, xr.Dataset]:
        return observation_groups(self.posterior, self.data, rng)

    def _stored(self) -> tuple[xr.Dataset, dict[str, Any]]:
        data = self.data
        arrays = xr.Dataset(
            {name: (dims, getattr(data, name)) for name, dims in _DATA_DIMS.items()},
            {"year": data.years, "stock": list(data.stocks), "age": list(data.ages)},
        )
        return arrays, {
            "covariance": self.covariance,
            "maturity": self.maturity,
            "priors": to_record(self.priors),
            "notes": data.notes,
            "data_warnings": data.warnings,
        }

    @classmethod
    def _restored(cls, samples: Samples, data: xr.Dataset, description: Mapping[str, Any]) -> Fit:
        observations = Data(
            stocks=tuple(map(str, data["stock"].to_numpy())),
            years=data["year"].to_numpy(),
            ages=tuple(map(int, data["age"])),
            notes=tuple(description["notes"]),
            warnings=tuple(description.get("data_warnings", ())),
            **{name: data[name].to_numpy() for name in _DATA_DIMS},
        )
        priors = from_record(description["priors"])
        return cls(
            samples, observations, description["covariance"], description["maturity"], priors
        )
