"""Ctrl-C: holding it back while work is made safe, and ending the process without a crash."""

import _thread
import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

INTERRUPTED = 130

_SAME_PRESS_SECONDS = 1.0  # A held key repeats, and launchers pass on a signal that we also got.
_ends_abruptly = False


@contextlib.contextmanager
def held() -> Iterator[threading.Event]:
    """In this block Ctrl-C only sets the event, which the caller must act on. A second one raises.

    Other threads never get Ctrl-C, and a program with its own handler keeps it.
    """
    pressed, first = threading.Event(), 0.0

    def note(*_: Any) -> None:
        nonlocal first
        if not first:
            first = time.monotonic()
            pressed.set()
        elif time.monotonic() - first > _SAME_PRESS_SECONDS:
            raise KeyboardInterrupt

    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield pressed
        return
    signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextlib.contextmanager
def compilation() -> Iterator[None]:
    """Let a block that compiles finish before Ctrl-C takes effect.

    XLA goes on compiling in the background after Ctrl-C, and crashes if Python shuts down under it.
    """
    with contextlib.nullcontext(threading.Event()) if _ends_abruptly else held() as pressed:
        yield
    if pressed.is_set():
        raise KeyboardInterrupt


def owns_process() -> bool:
    """Whether this process is our command, and not a program that has called it."""
    return _ends_abruptly


@contextlib.contextmanager
def whole_process() -> Iterator[None]:
    """For a program's `main`: the status `INTERRUPTED` skips Python's shutdown, and that wait."""
    global _ends_abruptly
    report = sys.unraisablehook

    def press_again(failure: Any) -> None:
        # Python discards a Ctrl-C that lands in JAX's callback from the garbage collector.
        if isinstance(failure.exc_value, KeyboardInterrupt):
            threading.Timer(0.05, _thread.interrupt_main).start()
        else:
            report(failure)

    _ends_abruptly, sys.unraisablehook = True, press_again
    try:
        yield
    except SystemExit as leaving:
        if leaving.code == INTERRUPTED:
            os._exit(INTERRUPTED)
        raise
    finally:
        _ends_abruptly, sys.unraisablehook = False, report


def is_interrupt(error: BaseException | None) -> bool:
    """Whether Ctrl-C lies behind an error, as it does when it lands in an extension's import."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None
