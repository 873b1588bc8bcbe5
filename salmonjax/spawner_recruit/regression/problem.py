"""One regression with its pairs and priors: from options to a posterior."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float

from salmonjax._cores import at_most, on_cores
from salmonjax._runtime import computing
from salmonjax._sampler import DEFAULT_SAMPLER, UsualCap
from salmonjax.dynamics.curves.ricker import RICKER
from salmonjax.inference import Samples
from salmonjax.inference.sampling import Settings, run
from salmonjax.inference.target import sampled_as
from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.recruitment import productivity
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.productivity import pooled
from salmonjax.spawner_recruit.recruitment.target import ProblemTarget
from salmonjax.spawner_recruit.recruitment.values import Values, as_recorded, recruitment_values
from salmonjax.spawner_recruit.regression import direct, inputs
from salmonjax.spawner_recruit.regression.inputs import Calendar
from salmonjax.spawner_recruit.regression.model import ExplicitRegressionModel, RegressionModel
from salmonjax.spawner_recruit.regression.priors import RegressionPriors, used

SAMPLER: dict[str, Any] = {"target_accept": 0.9, "max_tree_depth": UsualCap(10)}

_FIRST = ("phi", "sigma", "mean_log_alpha", "sd_log_alpha", "sd_year_effect")
_WALKS_AT_ONCE = 100

ByPair = Float[np.ndarray, "chain draw pair"]


@dataclass(frozen=True, eq=False)
class Problem:
    """What decides a regression's posterior. The priors are resolved, and the parts centred.

    Attributes:
        hidden: The pairs that the density leaves out. Their years stay in the calendar.
        vulnerability: Each stock's share of the exploitation rate, for the fit's reference points.
        step: The years in a step, if the pairs are from a larger table that set it.
    """

    broods: BroodTable
    mixed: bool
    ar1: bool
    year_effect: bool
    priors: RegressionPriors
    parts: Parts
    hidden: Bool[np.ndarray, " pair"] | bool = False
    step: int | None = None
    vulnerability: np.ndarray | None = None

    @property
    def model(self) -> RegressionModel:
        parts, lognormal = self.parts, self.mixed and self.priors.among_stocks == "lognormal"
        return RegressionModel(
            self.mixed, self.ar1, parts.curve, parts.walk, parts.moved, lognormal
        )

    @property
    def used_priors(self) -> list[str]:
        return used(self.priors, self.mixed, self.ar1, self.year_effect)

    @functools.cached_property
    def calendar(self) -> Calendar:
        return Calendar.of(self.broods.table)

    @property
    def seen(self) -> Bool[np.ndarray, " pair"]:
        return ~np.broadcast_to(self.hidden, len(self.broods.table))

    def inputs(self) -> inputs.Inputs:
        return inputs.prepare(
            self.broods, self.priors, self.used_priors, self.parts, self.seen, self.step
        )

    def target(self) -> ProblemTarget:
        """The posterior as the sampler takes it."""
        parts, (dims, coords) = self.parts, productivity.labels(self.parts)
        own = ["phi"] * (self.ar1 and not self.mixed) + ["sigma", "omega"] * (
            self.year_effect or not self.mixed
        )
        sites = [*own, "total_sd", "walk_share"]
        sites += [f"beta_{lag + 1}" for lag in range(parts.curve.lags)]
        sites += [f"covariate_effect_{at}" for at in range(len(coords.get("covariate", ())))]
        dims |= dict.fromkeys([*own, *(f"_{name}" for name in sites)], ("stock",))
        dims |= dict.fromkeys(("year_effect", "_year_effect"), ("brood_year",))
        dims["beta_by_lag"] = ("stock", "lag")
        if parts.varies or self.year_effect:
            coords["brood_year"] = self.calendar.years
        if parts.curve.lags:
            coords["lag"] = np.arange(parts.curve.lags + 1)
        estimated = {
            "phi": self.ar1,
            "sigma": True,
            **dict.fromkeys(("mean_log_alpha", "sd_log_alpha"), self.mixed),
            "sd_year_effect": self.year_effect,
            "beta_by_lag": parts.curve.lags,
        }
        leading = ["u_msy", "s_msy"] * self.model.records_benchmarks + productivity.leading(parts)
        target = ProblemTarget(
            ExplicitRegressionModel(**vars(self.model)),
            self.inputs(),
            problem=self,
            leading=[*leading, *(name for name, is_there in estimated.items() if is_there)],
            dims=dims,
            coords={"stock": list(self.broods.stocks), **coords},
        )
        return sampled_as(target, self.model)

    def sample(self, settings: Settings) -> Samples:
        """The draws, with any walk drawn too. NUTS makes them only if it must, or is tuned."""
        complete = functools.partial(self.completed, settings)
        target, parts = self.target(), self.parts
        tuned = settings.warmup or any(getattr(settings, x) != y for x, y in SAMPLER.items())
        tuned = tuned or settings.sampler != DEFAULT_SAMPLER
        linear = parts.curve == RICKER and not (self.mixed or parts.covariates)
        if linear and not tuned and (stocks := direct.stocks_of(target.data)) is not None:
            with at_most(settings.threads):
                samples = direct.sample(stocks, target, settings, complete)
            if not direct.calls_for_nuts(samples, settings):
                return samples
        return run(target, settings, complete)

    def completed(self, settings: Settings, posterior: xr.Dataset) -> xr.Dataset:
        """The model's quantities with any walk, and the reference points."""
        seed, device, walk = settings.seed, settings.device, None
        if self.parts.walk:
            walk = self._walk(posterior, np.random.default_rng([seed, 3]), device)
        posterior = productivity.with_years(posterior, self.parts, walk)
        fitted = self.calendar.fitted
        posterior = productivity.with_reference(posterior, self.parts, fitted, seed, device)
        return productivity.in_order(posterior, self.parts, _FIRST)

    def values(self, posterior: xr.Dataset, device: str | None) -> Values:
        """Each draw's values, by the name of their prior or of the site that stands for them."""
        among_stocks = ("mean_log_alpha", "sd_log_alpha", "year_effect", "sd_year_effect")
        values = recruitment_values(posterior, self.parts) | as_recorded(posterior, among_stocks)
        if self.parts.curve.lags:
            values["beta"], *earlier = np.moveaxis(pooled(posterior["beta_by_lag"]), -1, 0)
            values |= {f"beta_{lag}": beta for lag, beta in enumerate(earlier, 1)}
        if "covariate_effect" in values:
            effects = np.moveaxis(values["covariate_effect"], -1, 0)
            values |= {f"covariate_effect_{at}": effect for at, effect in enumerate(effects)}
        return values

    def of_stock(self, stock: str) -> "Problem":
        """One stock's own problem, which is all that bears on it if the stocks are independent."""
        table, place = self.broods.table, [self.broods.stocks.index(stock)]
        parts = self.parts
        if parts.centre is not None and parts.spread is not None:
            parts = replace(parts, centre=parts.centre[place], spread=parts.spread[place])
        broods = replace(self.broods, table=table[table["stock"] == stock].reset_index(drop=True))
        return replace(
            self,
            broods=broods,
            priors=self.priors.of_stock(stock),
            parts=parts,
            step=inputs.year_step(table),
        )

    def residuals(self, posterior: xr.Dataset, device: str | None) -> ByPair:
        """Log recruits less all that the model expects of them, but for autocorrelation."""
        spawners, recruits = self.broods.table[["spawners", "recruits"]].to_numpy(float).T
        curve = self.parts.curve
        names = (
            ["log_alpha_by_year"]
            if "log_alpha_by_year" in posterior
            else [productivity.base_name(posterior), "covariate_shift"]
        )
        expected = sum(
            self.by_pair(posterior, x) for x in (*names, "year_effect") if x in posterior
        )
        if curve.lags:
            lagged = np.vstack([spawners, inputs.earlier_spawners(self.broods, curve.lags)])
            by_lag = posterior["beta_by_lag"].to_numpy()[:, :, self.calendar.stock]
            dependence = -np.einsum("cdpl,lp->cdp", by_lag, lagged)
        else:
            shape = {name: self.by_pair(posterior, name) for name in curve.parameters}
            with computing(device):
                dependence = np.asarray(curve.dependence(spawners[None, None], shape))
        return np.log(recruits / spawners) - expected - dependence

    def errors(self, posterior: xr.Dataset, device: str | None) -> tuple[ByPair, ByPair]:
        """Each pair's error and its sd. With AR(1), it is predicted from the pair before it."""
        residuals, carried = self.residuals(posterior, device), self.carried(posterior)
        phi = self.by_pair(posterior, "phi") if self.ar1 else np.zeros(1)
        sd = self.by_pair(posterior, "sigma") * np.sqrt((1 - carried**2) / (1 - phi**2))
        return residuals - carried * np.roll(residuals, 1, axis=-1), sd

    def carried(self, posterior: xr.Dataset) -> ByPair:
        """The share of the previous pair's residual that each pair is expected to keep."""
        gap = inputs.gaps(self.broods.table, self.step)
        phi = self.by_pair(posterior, "phi") if self.ar1 else np.zeros(1)
        return np.where(gap > 0, phi**gap, 0)

    def by_pair(self, posterior: xr.Dataset, name: str) -> ByPair:
        """A quantity's draws for each pair's stock and year."""
        variable, calendar = posterior[name], self.calendar
        places = {"brood_year": calendar.year, "stock": calendar.stock}
        index = tuple(places[str(dim)] for dim in variable.dims[2:]) or (None,)
        return variable.to_numpy()[(slice(None), slice(None), *index)]

    def _walk(
        self, posterior: xr.Dataset, rng: np.random.Generator, device: str | None
    ) -> np.ndarray:
        """In blocks of draws, since the whole coast's would take gigabytes at once."""
        calendar, count = self.calendar, posterior.sizes["chain"] * posterior.sizes["draw"]
        fitted = calendar.fitted
        # Odd and even lines of pink salmon share a calendar, on which each steps every other year.
        spacing = np.diff(calendar.years[:2]).sum() / (
            self.step or inputs.year_step(self.broods.table)
        )
        seen = calendar.grid(self.seen.astype(float))[None]
        begun = np.cumsum(seen[0], axis=0) - seen[0] > 0
        in_a_row = xr.Dataset({x: (y.dims, pooled(y)[None]) for x, y in posterior.items()})
        precision = productivity.precision_for(count * fitted.size)
        walks: np.ndarray = np.empty((count, *fitted.shape), precision)

        def draw(given: tuple[int, np.random.Generator]) -> None:
            rows = slice(given[0], given[0] + _WALKS_AT_ONCE)
            some = in_a_row.isel(draw=rows)
            values = calendar.grid(self.residuals(some, device)[0])
            sigma, omega = (pooled(some[x]).reshape(len(values), 1, -1) for x in ("sigma", "omega"))
            normals = given[1].standard_normal(values.shape)
            steps = omega**2 * spacing * begun
            walks[rows] = productivity.draw_walk(values, steps, sigma**2, seen, normals, device)

        firsts = range(0, count, _WALKS_AT_ONCE)
        on_cores(draw, list(zip(firsts, rng.spawn(len(firsts)), strict=True)))
        return walks
