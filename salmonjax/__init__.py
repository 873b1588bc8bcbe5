"""JAX-accelerated, differentiable inference for Pacific salmon assessment."""

import importlib
from typing import TYPE_CHECKING, Any

from salmonjax._errors import DoubtfulResultWarning, InputError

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


def __getattr__(name: str) -> Any:
    # Packages load on first use, so that the command line's help never waits for JAX.
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
