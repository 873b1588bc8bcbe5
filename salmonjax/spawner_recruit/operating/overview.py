"""An operating model in words."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from salmonjax.spawner_recruit.data import Data

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.operating.model import OperatingModel


def describe(model: "OperatingModel") -> tuple[list[str], pd.DataFrame]:
    """A few sentences, and a table of the stocks."""
    years, found = model.calendar, model.parameters()
    schedule = "copied" if isinstance(model.schedule, Data) else model.schedule
    lines = [
        f"Operating model: {model.size} stock{'s' * (model.size > 1)}, {years[0]}-{years[-1]}, "
        f"ages {', '.join(map(str, model.ages))}",
        f"A {model.policy.replace('_', '-')} policy, {model.maturity} maturity and a {schedule} "
        "sampling schedule.",
    ]
    parts = [f"a {model.form.title} curve"] * (model.curve != "ricker")
    parts += ["a random walk in productivity from the values below"] * model.walk
    parts += [f"the covariate {name}" for name in model.covariate_names]
    if parts:
        lines.append(f"Recruitment has {', '.join(parts)}.")
    if model.catchability:
        lines.append(f"Each stock has the indices {', '.join(model.catchability)}.")
    if model.posterior is not None:
        lines.append(f"True parameters are one of {len(found.phi):,} posterior draws.")
    shown = {name: found.curve[name] for name in sorted(found.curve, reverse=True)}
    shown |= {"sigma": found.sigma, **({"omega": found.omega} if model.walk else {})}
    medians = {name: np.median(values, axis=0) for name, values in shown.items()}
    return lines, pd.DataFrame({"stock": model.names, **medians})
