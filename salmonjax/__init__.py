"""JAX-accelerated, differentiable inference for Pacific salmon assessment."""

from typing import TYPE_CHECKING

from salmonjax import _source  # noqa: F401  It notes the time.
from salmonjax._errors import DoubtfulResultWarning, InputError
from salmonjax._lazy import on_first_use

if TYPE_CHECKING:
    from salmonjax import (
        datasets,
        dynamics,
        inference,
        inseason,
        plots,
        prp,
        spawner_recruit,
        status,
        studies,
        tables,
        tac,
    )

__version__ = "0.1.0"

__all__ = [
    "DoubtfulResultWarning",
    "InputError",
    "datasets",
    "dynamics",
    "inference",
    "inseason",
    "plots",
    "prp",
    "spawner_recruit",
    "status",
    "studies",
    "tables",
    "tac",
]

__getattr__, __dir__ = on_first_use(__name__)
