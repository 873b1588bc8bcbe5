"""Processes that share a command's work in Python, which one process can do on only one core.

They start with the command, and load their libraries while it loads JAX. Whatever they cannot do,
or can do only with a warning, the command does itself. So they change nothing but its speed.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from importlib import metadata, util
from typing import Any, Generic, TypeVar

from salmonjax._cores import available_cores, finished

_MOST = 3
_LAST_EAGER_XARRAY = (2026, 9)
_Result = TypeVar("_Result")
_offered: "queue.SimpleQueue[Job[Any] | None]" = queue.SimpleQueue()
_serving: set[Any] = set()


class Job(Generic[_Result]):
    """A task that a helper may take up at once. Otherwise it is done when its result is wanted."""

    def __init__(self, task: Callable[[], _Result], *, hand_over: bool = False) -> None:
        """To `hand_over` is to wait for a helper if there is one, so that other threads can run."""
        self._task, self._claim = task, threading.Lock()
        self._answer: Future[list[_Result]] = Future()
        self._handed_over = hand_over and bool(_serving)
        if _serving:
            _offered.put(self)

    def result(self) -> _Result:
        if not self._handed_over and self._claim.acquire(blocking=False):
            self._answer.set_result([])
        found = finished(self._answer)
        return found[0] if found else self._task()

    def ask(self, helper: Any) -> None:
        """The answer is a list of the result, which is empty if the helper failed."""
        import cloudpickle  # A figure holds closures.

        if self._claim.acquire(blocking=False):
            try:
                helper.stdin.write(pickle.dumps(cloudpickle.dumps(self._task)))
                helper.stdin.flush()
                self._answer.set_result(pickle.load(helper.stdout))
            except Exception:
                self._answer.set_result([])


@contextlib.contextmanager
def at_hand(*modules: str) -> Iterator[None]:
    """Have a helper for each spare core in this block, with these modules imported."""
    command = [sys.executable, "-P", "-m", __name__, *modules]
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    environment, started = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}, []

    def serve(helper: Any) -> None:
        if helper.stdout.read(1):
            _serving.add(helper)
            for job in iter(_offered.get, None):
                job.ask(helper)

    try:
        with contextlib.suppress(OSError):
            for _ in range(min(available_cores() - 1, _MOST)):
                started.append(subprocess.Popen(command, env=environment, **pipes))
                threading.Thread(target=serve, args=started[-1:], daemon=True).start()
        yield
    finally:
        for helper in started:
            helper.kill()
            helper.wait()
        while _serving:
            _serving.pop()
            _offered.put(None)


def without_dask() -> None:
    """Keep xarray from importing Dask, only to learn that none of our arrays is Dask's.

    Later releases look in `sys.modules` instead, and would take this entry for Dask itself.
    """
    with contextlib.suppress(ValueError, metadata.PackageNotFoundError):
        release = tuple(map(int, metadata.version("xarray").split(".")[:2]))
        if release <= _LAST_EAGER_XARRAY and util.find_spec("dask"):
            sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


def _help() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # It ends when the command closes its input.
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    without_dask()
    for module in sys.argv[1:]:
        __import__(module)
    answer = b"."
    while True:
        answers.write(answer)
        answers.flush()
        task, answer = pickle.load(sys.stdin.buffer), pickle.dumps([])
        with contextlib.suppress(Exception), warnings.catch_warnings(record=True) as raised:
            result = pickle.loads(task)()
            answer = pickle.dumps([] if raised else [result])


if __name__ == "__main__":
    _help()
