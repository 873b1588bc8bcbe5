"""The processor's cores."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from typing import Any

_MOST_THREADS = 8  # Each holds its part in memory.
_threads = ContextVar("threads", default=_MOST_THREADS)


def available_cores() -> int:
    """The cores that this process may use, which on a cluster is fewer than the node has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def at_most(threads: int | None) -> Iterator[None]:
    """Limit `on_cores` in this block."""
    before = _threads.set(min(threads or _MOST_THREADS, _MOST_THREADS))
    try:
        yield
    finally:
        _threads.reset(before)


def on_cores(work: Callable[[Any], Any], parts: Sequence[Any]) -> list[Any]:
    """`work` on each part, side by side. It gains only if NumPy or XLA does most of it.

    After an error or Ctrl-C no further part begins, and those under way are not waited for.
    """
    threads = min(len(parts), available_cores(), _threads.get())
    if threads < 2:
        return list(map(work, parts))
    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(copy_context().run, work, part) for part in parts]
        return list(map(finished, futures))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def finished(future: Future[Any]) -> Any:
    """Its result. On Windows a wait without a timeout would ignore Ctrl-C."""
    while not future.done():
        wait([future], 0.1)
    return future.result()
