"""One stock's risk as a function of the PRP, and the PRPs that meet a target."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from salmonjax._programs import kernel
from salmonjax._runtime import computing, key_from
from salmonjax.prp.kernels.estimation import Process
from salmonjax.prp.kernels.probability import (
    RunTable,
    independent_probability,
    look_up,
    simulate_runs,
    standard_level,
)
from salmonjax.prp.options import Settings

_CHUNK = 1024  # Every request is cut to this size, so that one compiled function serves all.
_SEARCH_LEVELS = np.sinh(np.linspace(-4, 4, 2 * _CHUNK))
GRID_POINTS = 200


@dataclass(frozen=True, eq=False)
class Curve:
    """The probability of action: exact if `table` is None, and otherwise read from it."""

    process: Process
    table: RunTable | None
    settings: Settings

    @classmethod
    def of(cls, process: Process, model: str, settings: Settings, noise: float = 0.0) -> "Curve":
        """The curve of a process whose log counts gain an error with standard deviation `noise`."""
        if model == "independent":
            # The paper adds the error's variance after widening s^2 by (n + 1) / n.
            added = noise**2 / (1 + np.divide(1, process.observations))
            return cls(process._replace(variance=float(process.variance + added)), None, settings)
        with computing(settings.device):
            table = simulate_runs(
                key_from(settings.seed),
                process.phi,
                process.df,
                noise / float(process.spread) if noise else None,
                years=settings.years,
                draws=settings.draws,
            )
        return cls(process, jax.device_get(table), settings)

    def action(self, prp: Any, decline: Any) -> np.ndarray:
        """The probability of action and its Monte Carlo error, with shape (2, k, ...)."""
        points = np.array(np.broadcast_arrays(prp, decline), float)
        flat, years = points.reshape(2, -1), np.array(self.settings.years)
        padded = np.pad(flat, ((0, 0), (0, -flat.shape[1] % _CHUNK)), mode="edge")
        with computing(self.settings.device):
            parts = [
                np.asarray(_action(self.process, self.table, years, *chunk))
                for chunk in np.split(padded, padded.shape[1] // _CHUNK, axis=1)
            ]
        joined = np.concatenate(parts, axis=-1)[..., : flat.shape[1]]
        return joined.reshape(2, len(years), *points.shape[1:]).clip(0, 1)

    def risks(self, prp: np.ndarray) -> pd.DataFrame:
        """The risk for each k, decline and PRP."""
        declines = np.array(self.settings.declines)[:, None]
        probability, error = self.action(prp, declines)
        risk = as_risk(probability, declines)
        return tidy(self.settings, prp, risk=risk, mc_error=error)

    def grid(self) -> np.ndarray:
        """Round PRPs from where action is almost impossible to where it is almost sure."""
        search = self._search_range()
        probability = self.action(search, 0.0)[0]
        low = _crossing(search, probability[0], 0.002) * (1 - self.settings.declines[-1])
        points = np.geomspace(low, _crossing(search, probability[-1], 0.99), GRID_POINTS)
        digits = max(3, int(np.ceil(1 - np.log10(points[1] / points[0] - 1))))
        return np.unique([float(f"{point:.{digits}g}") for point in points])

    def for_risk(self, risks: tuple[float, ...]) -> pd.DataFrame:
        """The PRP at which each curve passes through each of `risks`."""
        search, rows = self._search_range(), []
        for k, probability, error in zip(
            self.settings.years, *self.action(search, 0.0), strict=True
        ):
            for decline in self.settings.declines:
                for risk in risks:
                    found = _solve(search, probability, error, float(as_risk(risk, decline)))
                    rows.append((k, decline, risk, *(np.array(found) * (1 - decline))))
        return pd.DataFrame(rows, columns=["years", "decline", "risk", "prp", "mc_error"])

    def balanced(self, cost_ratio: float) -> pd.DataFrame:
        """The PRP at which unneeded action is `cost_ratio` times as likely as mistaken inaction."""
        search, rows = self._search_range(), []
        steady, steady_error = self.action(search, 0.0)
        for decline in self.settings.declines[1:]:
            declined, declined_error = self.action(search, decline)
            excess = steady - cost_ratio * (1 - declined)
            # The two errors come from the same draws, so their sum is the safe bound.
            error = steady_error + cost_ratio * declined_error
            for row, k in enumerate(self.settings.years):
                prp, prp_error = _solve(search, excess[row], error[row], 0.0)
                unneeded, needed = self.action(prp, [0.0, decline])[0, row]
                rows.append((k, decline, prp, unneeded, 1 - needed, prp_error))
        columns = ["years", "decline", "prp", "unneeded_action", "mistaken_inaction", "mc_error"]
        return pd.DataFrame(rows, columns=columns).sort_values(columns[:2], ignore_index=True)

    def _search_range(self) -> np.ndarray:
        with computing(self.settings.device):
            spread = float(self.process.spread)
        return np.exp(np.clip(self.process.mu + spread * _SEARCH_LEVELS, -300, 300))


def as_risk(probability: Any, decline: Any) -> np.ndarray:
    """Action is the error when there is no decline, and inaction is when there is one."""
    return np.where(np.equal(decline, 0), probability, 1 - probability)


def tidy(settings: Settings, prp: np.ndarray, **values: np.ndarray) -> pd.DataFrame:
    """Arrays of shape (k, decline, PRP) as a table."""
    axes = np.meshgrid(settings.years, settings.declines, prp, indexing="ij")
    columns = dict(zip(("years", "decline", "prp"), axes, strict=True)) | values
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()})


@kernel
def _action(
    process: Process, table: RunTable | None, years: Array, prp: Array, decline: Array
) -> Array:
    if table is not None:
        return jnp.stack(look_up(table, standard_level(process, prp, decline)))
    exact = independent_probability(process, prp[None], years=years[:, None], decline=decline[None])
    return jnp.stack([exact, jnp.zeros_like(exact)])


def _crossing(prp: np.ndarray, rising: np.ndarray, target: float) -> float:
    return float(np.exp(np.interp(target, rising, np.log(prp))))


def _solve(
    prp: np.ndarray, rising: np.ndarray, error: np.ndarray, target: float
) -> tuple[float, float]:
    """Where a curve reaches `target`, and how far its Monte Carlo error could move that."""
    root = _crossing(prp, rising, target)
    margin = np.interp(root, prp, error)
    low, high = (_crossing(prp, rising, target + sign * margin) for sign in (-1, 1))
    return root, (high - low) / 2
