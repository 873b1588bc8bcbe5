"""Spawner-recruit analysis of one stock or many."""

import importlib
from pathlib import Path
from typing import Any


def __getattr__(name: str) -> Any:
    root = Path(__file__).parent
    if name == "load":
        for kind in ("state_space_fit", "regression"):
            if list(root.glob(f"{kind}*")):
                importlib.import_module(f"{__name__}.{kind}")
    if not name.startswith("_") and not (root / f"{name}.py").exists():
        for path in sorted(root.rglob("*.py")):
            text = path.read_text()
            if any(f"\n{word} {name}{end}" in text for word in ("def", "class") for end in "(:"):
                module = ".".join(path.relative_to(root).with_suffix("").parts)
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(name)
