"""The draws that were made before Ctrl-C.

Ctrl-C always raises `KeyboardInterrupt`, so that a loop over many fits stops. The draws ride on it.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from salmonjax.inference.samples import Samples

_MESSAGE = "The draws so far are kept. Get them with salmonjax.inference.last_interrupted()."
_last: Any = None


def last_interrupted() -> Any:
    """What the latest `sample`, `fit` or `regress` to be stopped while sampling had drawn.

    It is the kind of result that the call would have returned, or None if there has been no such
    call. Ctrl-C during compiling or warm-up leaves no draws, and does not change it.
    """
    return _last


def interrupt_with(result: Any) -> KeyboardInterrupt:
    """The exception to raise for Ctrl-C once `result` is safe."""
    global _last
    # Not a subclass, for which Python would exit with 1 and let a shell's loop carry on.
    stop = KeyboardInterrupt(_MESSAGE)
    _last = vars(stop)["result"] = result
    return stop


def kept_by(stop: KeyboardInterrupt) -> Any:
    """The result that this Ctrl-C left, or None."""
    return vars(stop).get("result")


@contextlib.contextmanager
def kept_as(build: Callable[[Samples], Any]) -> Iterator[None]:
    """Turn the samples that Ctrl-C leaves in this block into a method's own result."""
    try:
        yield
    except KeyboardInterrupt as stop:
        if (samples := kept_by(stop)) is None:
            raise
        raise interrupt_with(build(samples)) from None
