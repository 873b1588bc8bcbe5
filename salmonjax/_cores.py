"""The processor's cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def available_cores() -> int:
    """The cores that this process may use, which on a cluster is fewer than the node has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_cores(work: Callable[[Any], Any], parts: Sequence[Any]) -> list[Any]:
    """`work` on each part, side by side. It gains only if NumPy or XLA does most of it."""
    if len(parts) < 2 or available_cores() < 2:
        return list(map(work, parts))
    with ThreadPoolExecutor(available_cores()) as pool:
        return list(pool.map(work, parts))
