"""The processor's cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any


def available_cores() -> int:
    """The cores that this process may use, which on a cluster is fewer than the node has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_cores(work: Callable[[Any], Any], parts: Sequence[Any]) -> list[Any]:
    """`work` on each part, side by side. It gains only if NumPy or XLA does most of it.

    After an error or Ctrl-C no further part begins, and those under way are not waited for.
    """
    if len(parts) < 2 or available_cores() < 2:
        return list(map(work, parts))
    pool = ThreadPoolExecutor(available_cores())
    try:
        return [finished(each) for each in [pool.submit(work, part) for part in parts]]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def finished(future: Future[Any]) -> Any:
    """Its result. On Windows a wait without a timeout would ignore Ctrl-C."""
    while not future.done():
        wait([future], 0.1)
    return future.result()
