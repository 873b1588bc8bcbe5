"""Timing any JAX code, with its compilation counted apart."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import jax

_Result = TypeVar("_Result")


def timed(work: Callable[[], _Result]) -> tuple[_Result, float, float]:
    """The finished result, the seconds spent running, and those spent tracing and compiling."""
    spans: list[tuple[float, float]] = []

    def listen(event: str, start_time: float, end_time: float, **_: Any) -> None:
        if event.startswith("/jax/core/compile/"):
            spans.append((start_time, end_time))

    jax.monitoring.register_event_time_span_listener(listen)
    try:
        began = time.perf_counter()
        result = jax.block_until_ready(work())
        seconds = time.perf_counter() - began
    finally:
        jax.monitoring.unregister_event_time_span_listener(listen)
    compiling = _covered(spans)
    return result, max(seconds - compiling, 1e-9), compiling


def _covered(spans: list[tuple[float, float]]) -> float:
    """The length of the spans' union: a trace holds the traces of the functions that it calls."""
    total, reached = 0.0, 0.0
    for start, end in sorted(spans):
        total += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return total
