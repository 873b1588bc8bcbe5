"""Opening a saved fit."""

import os
from dataclasses import replace

import numpy as np

from salmonjax._errors import InputError
from salmonjax.inference import storage
from salmonjax.spawner_recruit.recruitment.curves import Curve, probe
from salmonjax.spawner_recruit.recruitment.parts import Parts
from salmonjax.spawner_recruit.recruitment.productivity import recruitment_draws
from salmonjax.spawner_recruit.regression import RegressionFit
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit


def load(path: str | os.PathLike[str], *, curve: Curve | None = None) -> Fit:
    """Open a fit written by `Fit.save`, or the `posterior.nc` of a command.

    Args:
        path: The file.
        curve: The `Curve` of a fit that has one of its own, since a file holds no code. Without
            it such a fit gives only its draws and their summary.
    """
    samples, groups, description = storage.load(path)
    kinds = [
        kind for kind in (StateSpaceFit, RegressionFit) if kind._kind == description.get("kind")
    ]
    if not kinds:
        raise InputError(f"{path} does not hold a spawner-recruit fit. Give a fit's posterior.nc.")
    parts = Parts.from_record(description.get("parts"))
    if curve is not None:
        posterior, saved = samples.posterior, parts.curve
        same = (
            isinstance(curve, Curve)
            and not parts.built_in
            and {*curve.priors} == {*saved.parameters}
        )
        if same:
            parts = replace(parts, curve=curve.frozen())
            found = probe(recruitment_draws(posterior, parts.curve), posterior["s_msy"])
        if not same or not np.allclose(found, description["probe"], rtol=1e-6, atol=1e-9):
            raise InputError(
                f"{path} was fitted with the curve {saved.name!r}, and the one given differs from "
                "it. Give the same Curve, or none for a fit of a built-in one."
            )
    return kinds[0]._restored(samples, groups["data"], description, parts)
