"""What every spawner-recruit fit offers, whichever model made it."""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax._display import Displayed, warning_lines
from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax.inference import Samples, storage
from salmonjax.inference.diagnostics import STATISTICS
from salmonjax.spawner_recruit.advice import reference_points
from salmonjax.spawner_recruit.advice.bases import BASES, MEAN_AT_A_RATE
from salmonjax.spawner_recruit.advice.mixed_stock import AnyStocks

_RATES = tuple(percent / 100 for percent in range(101))


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Displayed):
    """A fitted spawner-recruit model. `fit`, `regress` and `load` return one.

    Reference points take a `basis`. "median" uses alpha as estimated, as Staton et al. (2020)
    do, and describes the median year. "mean" corrects it for lognormal, autocorrelated
    residuals, log alpha + sigma^2 / (2 (1 - phi^2)), and describes the average at a fixed
    escapement; it overstates rates and their catch, and warns so. "stochastic" gives the long-run
    averages at a fixed rate.

    Whatever is computed from a fit uses the `device` that it was fitted on; after `load`, JAX's
    default.

    Attributes:
        samples: The draws, the sampler's statistics and the settings of the run.
    """

    samples: Samples
    _device: str | None = field(default=None, kw_only=True)

    _kind: ClassVar[str]

    @property
    def posterior(self) -> xr.Dataset:
        """The draws of every parameter and state."""
        return self.samples.posterior

    @property
    def stocks(self) -> tuple[str, ...]:
        """The stocks' names."""
        return tuple(map(str, self.posterior["stock"].to_numpy()))

    @property
    def converged(self) -> bool:
        """Every leading parameter has R-hat <= 1.01 and ESS >= 400, and under 1% diverged."""
        return self.samples.converged

    @property
    def divergences(self) -> int:
        """How many iterations diverged after warm-up."""
        return self.samples.divergences

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons to doubt the fit, with what to do about each."""
        return self.samples.warnings

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read and what was assumed."""
        return ()

    def summary(self) -> pd.DataFrame:
        """Every quantity's mean, sd, quantiles, R-hat and effective sample sizes.

        `year` is the brood year for recruits, residuals and maturity.
        """
        labels = ["quantity", "stock", "year", "brood_year", "age", "other_stock"]
        table = self.samples.summary().reindex(columns=[*labels, *STATISTICS])
        table = table.astype(dict.fromkeys(("year", "brood_year", "age"), "Int64"))
        table["year"] = table["year"].fillna(table.pop("brood_year"))
        return table[["quantity", "stock", "year", *STATISTICS, "age", "other_stock"]]

    def reference_points(
        self, *, overfished: Sequence[float] = (0.1, 0.3, 0.5), basis: str = "median"
    ) -> pd.DataFrame:
        """Reference points of all the stocks fished at one rate, with 95% intervals.

        `u_star_p` is the largest rate that overfishes at most a share p of the stocks, for each
        p in `overfished`, and `s_star_p` the total escapement there. `u_msy` is the rate with the
        largest total catch, `msy` that catch and `s_msy` that escapement.
        """
        draws = self._warned_draws(basis)
        return reference_points.mixed_table(draws, overfished, self._device).assign(basis=basis)

    def stock_reference_points(self, *, basis: str = "median") -> pd.DataFrame:
        """Each stock's S_MSY, U_MSY, S_gen, S_max and S_eq, and `p_viable`, P(alpha > 1)."""
        draws = self._warned_draws(basis)
        return reference_points.stock_table(draws, self.stocks, self._device).assign(basis=basis)

    def tradeoffs(self, *, rates: Sequence[float] = _RATES, basis: str = "median") -> pd.DataFrame:
        """Equilibrium spawners, harvest and shares of stocks overfished and extirpated, by rate."""
        draws = self._warned_draws(basis)
        return reference_points.tradeoff_table(draws, rates, self._device).assign(basis=basis)

    def to_arviz(self, *, seed: int = 0) -> Any:
        """The fit with its pointwise log-likelihood and posterior predictive draws.

        Returns an `InferenceData` under ArviZ 0.x and an `xarray.DataTree` under ArviZ 1.
        """
        check_number("seed", seed, at_least=0, whole=True)
        try:
            import arviz
        except ImportError as error:
            raise InputError("ArviZ is not installed. Install the 'arviz' extra.") from error
        groups = {
            "posterior": self.posterior,
            "sample_stats": self.samples.sample_stats,
            **self._observations(np.random.default_rng(seed)),
        }
        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(**groups)  # type: ignore[arg-type]
        return xr.DataTree.from_dict(groups)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the draws, the data and the settings to one netCDF file, which `load` reads."""
        data, description = self._stored()
        storage.save(path, self.samples, {"data": data}, {"kind": self._kind, **description})

    def _on(self, device: str | None) -> Self:
        """This fit, computing on `device` if one is named."""
        if device in (None, self._device):
            return self
        moved = copy.copy(self)  # Unlike `replace`, this keeps what has been cached.
        object.__setattr__(moved, "_device", device)
        return moved

    def _draws(self, basis: str = "median") -> AnyStocks:
        check_choice("basis", basis, BASES)
        return reference_points.stock_draws(self.posterior, self._vulnerability(), basis)

    def _basis_doubts(self, basis: str) -> tuple[str, ...]:
        """The reasons to doubt exploitation rates, and their catch, on this basis."""
        return (MEAN_AT_A_RATE,) if basis == "mean" else ()

    def _warned_draws(self, basis: str) -> AnyStocks:
        """`_draws` for a result that holds rates."""
        for doubt in self._basis_doubts(basis):
            warn_doubtful(doubt)
        return self._draws(basis)

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        doubts = warning_lines(self.warnings)
        lines = [self._title(), *self.notes, self.samples._status(), *doubts]
        if len(self.stocks) == 1:
            return lines, self.stock_reference_points().drop(columns=["stock", "p_viable"])
        return lines, self.reference_points()

    # Each model supplies the rest.

    def _title(self) -> str:
        raise NotImplementedError

    def _vulnerability(self) -> np.ndarray:
        raise NotImplementedError

    def _observations(self, rng: np.random.Generator) -> dict[str, xr.Dataset]:
        """ArviZ's groups `observed_data`, `log_likelihood` and `posterior_predictive`."""
        raise NotImplementedError

    def _stored(self) -> tuple[xr.Dataset, dict[str, Any]]:
        """The data, and a description of the model that JSON can hold."""
        raise NotImplementedError

    @classmethod
    def _restored(cls, samples: Samples, data: xr.Dataset, description: Mapping[str, Any]) -> "Fit":
        """The inverse of `_stored`."""
        raise NotImplementedError
