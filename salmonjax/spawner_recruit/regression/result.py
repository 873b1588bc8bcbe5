"""The result of a Ricker regression."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from salmonjax.inference import Samples
from salmonjax.spawner_recruit.advice.bases import STOCHASTIC_WITHOUT_AGES
from salmonjax.spawner_recruit.advice.reference_points import pooled
from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.regression.inputs import gaps
from salmonjax.spawner_recruit.regression.priors import RegressionPriors, from_record
from salmonjax.spawner_recruit.result import Fit
from salmonjax.tables.names import counted, listed

_TABLE_TEXTS = ("left_out", "notes", "warnings")
_DOUBTFUL_SHARE = 0.05
_FAR_BEYOND_THE_DATA = 5
_TOP_OF_RANGE = 0.95


@dataclass(frozen=True, repr=False, eq=False)
class RegressionFit(Fit):
    """A `Fit` of a Ricker regression.

    The posterior holds `u_msy`, `s_msy`, `log_alpha`, `beta` and `sigma`, and with AR(1) `phi`.
    In the mixed model the stocks share those last two, and it adds `mean_log_alpha` and
    `sd_log_alpha`.

    Attributes:
        brood_table: The pairs that were fitted.
        model: "independent" or "mixed".
        ar1: Whether the residuals are AR(1).
        priors: The priors as they were applied to each stock.
        vulnerability: Each stock's share of the exploitation rate.
    """

    brood_table: BroodTable
    model: str
    ar1: bool
    priors: RegressionPriors
    vulnerability: np.ndarray

    _kind: ClassVar[str] = "regression"

    @property
    def notes(self) -> tuple[str, ...]:
        return self.brood_table.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.samples.warnings, *self.brood_table.warnings, *self._doubts())

    def _doubts(self) -> list[str]:
        largest = self.brood_table.table.groupby("stock", sort=False)["spawners"].max().to_numpy()
        s_max = 1 / pooled(self.posterior["beta"])
        findings = {
            "The pairs show little density dependence for {}, so the prior on beta sets the upper "
            "range of S_MSY. Give `beta` a prior that suits the habitat.": (
                s_max > _FAR_BEYOND_THE_DATA * largest
            ),
            "There is over a 5% chance that alpha is under 1 for {}. Such a stock cannot replace "
            "itself, and its S_MSY and U_MSY count as 0 in those draws.": (
                pooled(self.posterior["log_alpha"]) <= 0
            ),
        }
        for name in (
            "beta",
            "sigma",
            "log_alpha" if self.model == "independent" else "mean_log_alpha",
        ):
            message = (
                f"{name} runs up against the upper limit of its prior for {{}}. Check that "
                "spawners and recruits are in the same unit, or widen the prior."
            )
            findings[message] = np.broadcast_to(self._near_upper_limit(name), s_max.shape)
        stocks = np.array(self.stocks)
        return [
            message.format(listed(stocks[affected]))
            for message, found in findings.items()
            if (affected := found.mean(axis=0) > _DOUBTFUL_SHARE).any()
        ]

    def _basis_doubts(self, basis: str) -> tuple[str, ...]:
        return (STOCHASTIC_WITHOUT_AGES,) if basis == "stochastic" else super()._basis_doubts(basis)

    def _near_upper_limit(self, name: str) -> np.ndarray:
        given = getattr(self.priors, name)
        priors = given.values() if isinstance(given, Mapping) else [given]
        limits = np.array([p.low + _TOP_OF_RANGE * (p.high - p.low) for p in priors])
        draws = pooled(self.posterior[name])
        return draws.reshape(len(draws), -1) > limits

    def _title(self) -> str:
        table = self.brood_table.table
        kind = {
            "independent": "Independent Ricker regressions",
            "mixed": "Mixed-effect Ricker regression",
        }
        name = kind[self.model] if len(self.stocks) > 1 else "Ricker regression"
        return (
            f"{name}{' with AR(1) residuals' * self.ar1}: {counted(len(self.stocks), 'stock')}, "
            f"{counted(len(table), 'pair')}, brood years {table['brood_year'].min()}-"
            f"{table['brood_year'].max()}"
        )

    def _vulnerability(self) -> np.ndarray:
        return self.vulnerability

    def _by_pair(self, name: str) -> np.ndarray:
        """A parameter's draws by chain, draw and pair."""
        variable = self.posterior[name]
        if "stock" not in variable.dims:
            return variable.to_numpy()[..., None]
        return variable.sel(stock=self.brood_table.table["stock"].to_numpy()).to_numpy()

    def _residuals(self) -> np.ndarray:
        """Log recruits less the curve's, by chain, draw and pair."""
        spawners, recruits = self.brood_table.table[["spawners", "recruits"]].to_numpy(float).T
        expected = self._by_pair("log_alpha") - self._by_pair("beta") * spawners
        return np.log(recruits / spawners) - expected

    def _observations(self, rng: np.random.Generator) -> dict[str, xr.Dataset]:
        """With AR(1), each pair is predicted from the one before it."""
        table = self.brood_table.table
        recruits, gap = table["recruits"].to_numpy(float), gaps(table)
        residuals = self._residuals()
        phi = self._by_pair("phi") if self.ar1 else np.zeros(1)
        carried = np.where(gap > 0, phi**gap, 0)
        errors = residuals - carried * np.roll(residuals, 1, axis=-1)
        sd = self._by_pair("sigma") * np.sqrt((1 - carried**2) / (1 - phi**2))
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

    def _stored(self) -> tuple[xr.Dataset, dict[str, Any]]:
        broods = self.brood_table
        columns = {name: ("pair", column.tolist()) for name, column in broods.table.items()}
        return xr.Dataset(columns), {
            "model": self.model,
            "ar1": self.ar1,
            "priors": asdict(self.priors),
            "vulnerability": self.vulnerability.tolist(),
            **{name: getattr(broods, name) for name in _TABLE_TEXTS},
        }

    @classmethod
    def _restored(cls, samples: Samples, data: xr.Dataset, description: Mapping[str, Any]) -> Fit:
        table = data.to_dataframe().reset_index(drop=True)
        texts = {name: tuple(description[name]) for name in _TABLE_TEXTS}
        shares = dict(zip(table["stock"].unique(), description["vulnerability"], strict=True))
        return cls(
            samples,
            BroodTable(table, **texts, vulnerability=shares),
            description["model"],
            description["ar1"],
            from_record(description["priors"]),
            np.array(description["vulnerability"]),
        )
