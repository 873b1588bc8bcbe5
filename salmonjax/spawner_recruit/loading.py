"""Opening a saved fit."""

import os

from salmonjax._errors import InputError
from salmonjax.inference import storage
from salmonjax.spawner_recruit.regression import RegressionFit
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit written by `Fit.save`, or the `posterior.nc` of a command."""
    samples, groups, description = storage.load(path)
    for kind in (StateSpaceFit, RegressionFit):
        if kind._kind == description.get("kind"):
            return kind._restored(samples, groups["data"], description)
    raise InputError(f"{path} does not hold a spawner-recruit fit. Give a fit's posterior.nc.")
