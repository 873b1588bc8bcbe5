"""Plots of every result. Each takes a result and returns a matplotlib Figure."""

import importlib
import pkgutil
from typing import Any


def __getattr__(name: str) -> Any:
    for found in pkgutil.iter_modules(__path__):
        source = f"{__path__[0]}/{found.name}.py"
        with open(source) as file:  # noqa: PTH123
            if f"\ndef {name}(" in file.read():
                return getattr(importlib.import_module(f"{__name__}.{found.name}"), name)
    raise AttributeError(name)
