"""Empty years after the data, so that rivers of different lengths share one compiled program.

Nothing is observed in them. Their broods are held at the typical size, `Inputs.real` takes them out
of the process, and none returns in a real year. So the density is that of the data alone.
"""

from typing import Any

import jax
import numpy as np

from salmonjax.spawner_recruit.recruitment.sites import Bounded
from salmonjax.spawner_recruit.state_space.inputs import Inputs
from salmonjax.spawner_recruit.state_space.observations.fisheries import FisheryInputs

_FEW_STOCKS = 4


def padded_years(years: int, stocks: int) -> int:
    """The more stocks, the more an empty year costs beside the compilation that it may spare.

    >>> [padded_years(42, stocks) for stocks in (1, 3, 13)], padded_years(57, 1)
    ([56, 48, 44], 84)
    """
    if stocks == 1:
        return max(56, years + -years % 28)
    return years + -years % (16 if stocks <= _FEW_STOCKS else 4)


def padded(inputs: Inputs) -> Inputs:
    """The inputs with empty years at the end."""
    years, stocks = inputs.escapement.log_value.shape
    extra = padded_years(years, stocks) - years

    def longer(part: Any, mode: Any = "constant") -> Any:
        return jax.tree.map(
            lambda x: np.pad(x, [(0, extra)] + [(0, 0)] * (x.ndim - 1), mode) if x.ndim else x, part
        )

    def only(part: Any, zero: str, repeated: str = "") -> Any:
        return part and part._replace(
            **{name: longer(getattr(part, name)) for name in zero.split()},
            **{name: longer(getattr(part, name), "edge") for name in repeated.split()},
        )

    def fishery(own: FisheryInputs) -> FisheryInputs:
        prior: Bounded = longer(own.prior, "edge")
        return FisheryInputs(prior, longer(own.fished), longer(own.pooled))

    empty = "escapement harvest run ages aggregate_ages counts_by_brood_and_age real"
    return only(inputs, empty, "maturity_information decades")._replace(
        counts=only(inputs.counts, "log_value seen", "variance"),
        clustered_ages=only(inputs.clustered_ages, "counts"),
        age_samples=None,
        covariates=only(inputs.covariates, "scores"),
        fisheries={name: fishery(own) for name, own in inputs.fisheries.items()},
    )
