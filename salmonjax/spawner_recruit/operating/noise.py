"""The errors of simulated observations, drawn as the state-space model predicts them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from salmonjax.spawner_recruit.operating.model import OperatingModel
from salmonjax.spawner_recruit.series import AGES, HARVEST, HARVESTS, Series, key_of
from salmonjax.spawner_recruit.state_space.observations import ages, counts


@dataclass
class Noise:
    """One simulation's errors. The model's own settings overrule any that were `fitted`."""

    rng: np.random.Generator
    model: OperatingModel
    fitted: Mapping[str, Any]
    _extra_sd: dict[str, float] = field(default_factory=dict)
    _effective_share: dict[str, float] = field(default_factory=dict)

    def sd(self, name: str, stock: str | None, cv: np.ndarray, label: str = "") -> np.ndarray:
        """Of a series' logarithm: that of its CVs, and what they leave out."""
        own, fitted = self.model.observation_sd or {}, self.fitted.get("observation_sd", {})
        key = label if label in fitted else key_of(stock, name)
        extra, weight = own.get(name, own.get(HARVEST) if name in HARVESTS else None), 1
        if extra is None:
            extra, weight = fitted.get(key, 0), self.fitted.get("cv_weight", {}).get(key, 1)
        if extra and np.isfinite(cv).any():
            self._extra_sd[key] = float(extra)
        return np.sqrt(weight * np.log1p(cv**2) + extra**2)

    def counted(self, fish: xr.DataArray | np.ndarray, sd: np.ndarray) -> np.ndarray:
        """Lognormal counts; NaN where `sd` is."""
        return counts.Expected(np.asarray(fish), sd).draw(self.rng)

    def observed(self, series: Series, truth: xr.Dataset) -> Series:
        """A planned series with its values."""
        fish = counts.state_of(truth, series) * counts.catchability_of(truth, series)
        sd = self.sd(series.name, series.stock, series.cv, series.label)
        return replace(series, value=self.counted(fish, sd))

    def aged(self, run: xr.DataArray, fish: np.ndarray, stocks: Sequence[str | None]) -> np.ndarray:
        """Samples of this many `fish` from the run by age of these stocks."""
        proportions = (run / run.sum("age")).to_numpy().reshape(len(fish), len(stocks), -1)
        sizes = fish.reshape(len(fish), -1)
        drawn = ages.Expected(proportions, None).draw(self.rng, sizes)
        for at, key in enumerate(key_of(stock, AGES) for stock in stocks):
            share = self.model.effective_share or self.fitted.get("effective_share", {}).get(key)
            if share and sizes[:, at].any():
                self._effective_share[key] = float(share)
                drawn[:, at] = ages.Expected(proportions[:, at], share).draw(self.rng, sizes[:, at])
        return drawn.reshape(run.shape).astype(float)

    def parameters(self) -> dict[str, xr.DataArray]:
        """Those that have been used, as a posterior names them."""
        used = {
            ("observation_sd", "error_series"): self._extra_sd,
            ("effective_share", "age_series"): self._effective_share,
        }
        return {
            name: xr.DataArray(list(values.values()), {dim: list(values)})
            for (name, dim), values in used.items()
            if values
        }
