"""One form of the state-space model with its data and priors: from options to a posterior."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from salmonjax._sampler import UsualCap
from salmonjax.inference import Samples
from salmonjax.inference.sampling import Settings, run
from salmonjax.inference.target import sampled_as
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment import productivity
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.productivity import pooled
from salmonjax.spawner_recruit.recruitment.target import ProblemTarget
from salmonjax.spawner_recruit.recruitment.values import Values, measure_draws, recruitment_values
from salmonjax.spawner_recruit.state_space import padding
from salmonjax.spawner_recruit.state_space.explicit import ExplicitStateSpaceModel
from salmonjax.spawner_recruit.state_space.innovations import correlations, draw_covariance
from salmonjax.spawner_recruit.state_space.inputs import Inputs, complete, prepare
from salmonjax.spawner_recruit.state_space.model import StateSpaceModel
from salmonjax.spawner_recruit.state_space.observations.errors import Errors
from salmonjax.spawner_recruit.state_space.observations.fisheries import RATES
from salmonjax.spawner_recruit.state_space.observations.priors import fisheries
from salmonjax.spawner_recruit.state_space.priors import Priors, used
from salmonjax.spawner_recruit.state_space.values import state_space_values

# The tree depth is lower than is usual, because poorly observed stocks mix through changes of
# energy, and many short trajectories bring more of those than a few long ones.
SAMPLER: dict[str, Any] = {"max_tree_depth": UsualCap(7)}

_DIMS = {
    "first_recruits": ("stock",),
    **dict.fromkeys(("recruits", "residual", "innovations"), ("brood_year", "stock")),
    **dict.fromkeys(("run", "in_river_run", "spawners"), ("year", "stock")),
    **dict.fromkeys((*RATES, *RATES.values()), ("year",)),
    **dict.fromkeys(("mean_maturity", "maturity_trend"), ("age",)),
    **dict.fromkeys(("maturity", "mean_maturity_by_year"), ("brood_year", "age")),
    "catchability": ("index_series",),
    "observation_sd": ("error_series",),
    "effective_share": ("age_series",),
    **dict.fromkeys(("mean_rate", "rate_precision"), ("pooled_series",)),
}
# The hidden sites, and the values that they are found from. Padding relies on those by year.
_SITE_DIMS = {
    **dict.fromkeys(("_log_recruits", "log_recruits"), ("brood_year", "stock")),
    "_maturity_log_ratios": ("brood_year",),
    **{f"_{name}": ("year",) for name in RATES.values()},
    **{f"_{name}": _DIMS[name] for name in ("first_recruits", "observation_sd", "effective_share")},
    **dict.fromkeys(("_mean_rate", "_rate_dispersion"), ("pooled_series",)),
    "_log_catchability": ("index_series",),
}
_FIRST = (
    *("phi", "sigma", "rho", "dirichlet_precision", "mean_maturity", "earlier_rate"),
    *("maturity_trend", "catchability", "observation_sd", "effective_share"),
    *("mean_rate", "rate_precision"),
)


@dataclass(frozen=True, eq=False)
class Problem:
    """What decides a state-space posterior. The priors are resolved, and the parts centred."""

    data: Data
    covariance: str
    maturity: str
    priors: Priors
    parts: Parts
    errors: Errors = Errors()

    @property
    def model(self) -> StateSpaceModel:
        parts, form = self.parts, (self.covariance, self.maturity, self.priors.first_broods)
        return StateSpaceModel(self.data.lags, *form, parts.curve, parts.walk, parts.moved)

    @property
    def used_priors(self) -> list[str]:
        return used(self.priors, self.data, self.covariance, self.maturity, self.parts, self.errors)

    @functools.cached_property
    def inputs(self) -> Inputs:
        return prepare(self.data, self.priors, self.used_priors, self.parts, self.errors)

    def target(self) -> ProblemTarget:
        """The posterior as the sampler takes it."""
        data, parts, shared = self.data, self.parts, self.covariance == "shared"
        leading = productivity.leading(parts)
        if self.priors.u_msy and not parts.moved:
            leading[:2] = ["u_msy", "s_msy"]
        if parts.walk and not shared:
            leading[leading.index("omega")] = "walk_share"
        series = {
            "index_series": [each.label for each in data.indices],
            "error_series": list(self.errors.counts),
            "age_series": list(self.errors.ages),
            "pooled_series": [x for x, y in fisheries(data, self.priors).items() if y.pooled.any()],
        }
        series = {dim: labels for dim, labels in series.items() if labels}
        estimated = {
            "phi": not parts.walk,
            "sigma": shared,
            "rho": shared and len(data.stocks) > 1,
            "mean_maturity": len(data.ages) > 1,
            "dirichlet_precision": self.maturity != "constant",
            "earlier_rate": self.priors.first_broods == "fished",
            "maturity_trend": self.maturity == "trend",
            **{name: True for name, dims in _DIMS.items() if dims[0] in series},
        }
        dims, coords = productivity.labels(parts)
        calendar = {"year": data.years, "brood_year": data.brood_years, **series}
        target = ProblemTarget(
            ExplicitStateSpaceModel(**vars(self.model)),
            self.inputs,
            problem=self,
            leading=[*leading, *(name for name, is_there in estimated.items() if is_there)],
            dims=dims | _DIMS | _SITE_DIMS,
            coords={"stock": list(data.stocks), **calendar, "age": list(data.ages), **coords},
        )
        if len(data.brood_years) <= max(data.lags):  # Padding would be among the first broods.
            return sampled_as(target, self.model)
        return sampled_as(target, self.model, padding.padded(self.inputs))

    def sample(self, settings: Settings) -> Samples:
        """The draws, with what was integrated out drawn too."""
        return run(self.target(), settings, functools.partial(self.completed, settings))

    def completed(self, settings: Settings, posterior: xr.Dataset) -> xr.Dataset:
        """The model's quantities with the covariance, any walk and the reference points."""
        seed, device = settings.seed, settings.device
        if self.covariance == "full":
            posterior = self._with_covariance(posterior, np.random.default_rng([seed, 2]))
        walk = None
        if self.parts.walk:
            walk = self._walk(posterior, np.random.default_rng([seed, 3]), device)
            residual = posterior["residual"]
            posterior["residual"] = residual - walk.reshape(residual.shape)
        posterior = productivity.with_years(posterior, self.parts, walk)
        whole = complete(self.data)
        posterior = productivity.with_reference(posterior, self.parts, whole, seed, device)
        return productivity.in_order(posterior, self.parts, _FIRST)

    def values(self, posterior: xr.Dataset, device: str | None) -> Values:
        """Each draw's values, by the name of their prior or of the site that stands for them."""
        values = recruitment_values(posterior, self.parts)
        if self.priors.u_msy:
            values["u_msy"] = measure_draws(posterior, self.parts, "u_msy", device)
        return values | state_space_values(posterior, self.inputs)

    def _with_covariance(self, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        if "innovations" in posterior:
            innovations = posterior["innovations"][:, :, self.model.first_in_process :]
            posterior = posterior.drop_vars("innovations")
        else:
            residual = posterior["residual"]
            innovations = residual - posterior["phi"] * residual.shift(brood_year=1, fill_value=0)
        scale, extra_df = self.priors.covariance_scale, self.priors.covariance_extra_df
        covariance = np.stack(
            [draw_covariance(rng, chain, scale, extra_df) for chain in innovations.to_numpy()]
        )
        sigma = np.sqrt(covariance.diagonal(axis1=2, axis2=3))
        correlation = covariance / sigma[..., None] / sigma[..., None, :]
        correlation[..., *np.diag_indices(sigma.shape[-1])] = 1  # Not 1 plus rounding noise.
        posterior = posterior.assign_coords(other_stock=posterior["stock"].to_numpy()).assign(
            sigma=(("chain", "draw", "stock"), sigma),
            correlation=(("chain", "draw", "stock", "other_stock"), correlation),
        )
        if self.parts.walk:
            share = posterior["walk_share"]
            posterior["omega"] = posterior["sigma"] * share / (1 - share)
        return posterior

    def _walk(
        self, posterior: xr.Dataset, rng: np.random.Generator, device: str | None
    ) -> np.ndarray:
        residuals = pooled(posterior["residual"])
        sigma, omega = (
            pooled(posterior[x]).reshape(len(residuals), 1, -1) for x in ("sigma", "omega")
        )
        root = np.linalg.cholesky(correlations(posterior))
        normals = rng.standard_normal(residuals.shape) @ root.mT
        within = (np.arange(residuals.shape[1]) >= self.model.first_in_process)[None, :, None]
        return productivity.draw_walk(
            residuals, omega**2 * within, sigma**2, 1.0 * within, normals, device
        )
