"""The draws kept so far, thinned as a run grows so that memory stays bounded."""

import threading
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float

from salmonjax.inference.chains import Chains
from salmonjax.inference.nuts import Tuning


@dataclass(frozen=True)
class Trace:
    """Every iteration's statistics, and the position at every `thin`-th iteration.

    `discarded` counts the iterations that were dropped when sampling started again.
    """

    positions: Float[np.ndarray, "chain draw size"] = field(default_factory=lambda: np.empty(0))
    every_iteration: dict[str, np.ndarray] = field(default_factory=dict)
    thin: int = 1
    discarded: int = 0

    @property
    def iterations(self) -> int:
        return self.every_iteration["lp"].shape[1]

    @property
    def divergences(self) -> int:
        return int(self.every_iteration["diverging"].sum())

    def extended(
        self, chains: Chains, tuning: Tuning, iterations: int, stop: threading.Event
    ) -> "Trace":
        """Run the chains on, for a multiple of `thin` iterations, or fewer if told to `stop`."""
        new = chains.advance(iterations, tuning, thin=self.thin, stop=stop)._asdict()
        positions, _ = new.pop("position"), new.pop("gradient")
        if self.every_iteration:
            positions = np.hstack([self.positions, positions])
            new = {name: np.hstack([old, new[name]]) for name, old in self.every_iteration.items()}
        return replace(self, positions=positions, every_iteration=new)

    def halved(self) -> "Trace":
        """Keep every other draw, counting back from the last."""
        first = 1 + self.positions.shape[1] % 2
        return replace(self, positions=self.positions[:, first::2].copy(), thin=2 * self.thin)

    def statistics(self) -> xr.Dataset:
        """The statistics of the kept draws."""
        chains, draws, _ = self.positions.shape
        spans = {
            name: values[:, -draws * self.thin :].reshape(chains, draws, self.thin)
            for name, values in self.every_iteration.items()
        }
        kept: dict[str, Any] = {name: values[..., -1] for name, values in spans.items()}
        kept |= {"n_steps": spans["n_steps"].sum(-1), "diverging": spans["diverging"].any(-1)}
        variables = {name: (("chain", "draw"), values) for name, values in kept.items()}
        return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws)})
