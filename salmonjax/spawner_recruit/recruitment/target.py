"""The target of a spawner-recruit model, which knows the problem that it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import xarray as xr

from salmonjax._errors import InputError
from salmonjax.inference import Target
from salmonjax.tables.names import listed


@dataclass(frozen=True, repr=False, eq=False)
class ProblemTarget(Target):
    """A `Target` whose draws can become a fit, and which can take a fit's draws.

    Attributes:
        problem: The `Problem` of the state-space model or of a regression.
    """

    problem: Any = field(kw_only=True)

    def is_same_posterior(self, other: Target) -> bool:
        """Whether the other has this model, these priors and these data."""
        own, theirs = (dict(jax.tree.leaves_with_path(x.data)) for x in (self, other))
        return (self.model, own.keys()) == (other.model, theirs.keys()) and all(
            np.shape(values) == np.shape(theirs[path])
            and np.allclose(values, theirs[path], rtol=1e-9, atol=0, equal_nan=True)
            for path, values in own.items()
        )

    def _site_values(self, draws: Any, device: str | None) -> dict[str, np.ndarray]:
        if not isinstance(draws, xr.Dataset):
            return super()._site_values(draws, device)
        if not {"chain", "draw"} <= set(draws.dims):
            raise InputError(
                "The draws have no chain or no draw dimension. Select with lists, as in "
                "posterior.isel(draw=[-1]), which keeps both."
            )
        _check_labels(draws, self.coords or {})
        draws = draws.transpose("chain", "draw", ...)
        try:
            values = self.problem.values(draws, device)
        except KeyError as missing:
            raise InputError(
                f"The draws lack what this model needs ({missing}). Give the whole posterior of a "
                "fit of the same form of model."
            ) from None
        by_chain = draws.sizes["chain"], draws.sizes["draw"]
        return {name: x.reshape(*by_chain, *x.shape[1:]) for name, x in values.items()}


def _check_labels(draws: xr.Dataset, coords: Mapping[str, Any]) -> None:
    for dim, labels in coords.items():
        if dim in draws.coords and draws[dim].to_numpy().tolist() != list(labels):
            raise InputError(
                f"The draws' {dim} is {listed(draws[dim].to_numpy())}, and the target's is "
                f"{listed(labels)}. Give a fit of the same stocks and years."
            )
