"""Processes that share a command's work in Python, which one process can do on only one core.

They start with the command, and load their libraries while it loads JAX. Whatever they cannot do,
or can do only with a warning, the command does itself. So they change nothing but its speed.
"""

import collections
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

from salmonjax._cores import available_cores

_MOST = 3
_Result = TypeVar("_Result")
_idle: collections.deque[Any] = collections.deque()


@contextlib.contextmanager
def at_hand(*modules: str) -> Iterator[None]:
    """Have a helper for each spare core in this block, with these modules imported."""
    command = [sys.executable, "-P", "-m", __name__, *modules]
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    environment, started = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}, []

    def enlist(helper: Any) -> None:
        if helper.stdout.read(1):
            _idle.append(helper)

    try:
        with contextlib.suppress(OSError):
            for _ in range(min(available_cores() - 1, _MOST)):
                started.append(subprocess.Popen(command, env=environment, **pipes))
                threading.Thread(target=enlist, args=started[-1:], daemon=True).start()
        yield
    finally:
        for helper in started:
            helper.kill()
            helper.wait()
        _idle.clear()


def shared(tasks: Sequence[Callable[[], _Result]]) -> list[_Result]:
    """The result of each task. This process and its helpers take them in order."""
    waiting = collections.deque(range(len(tasks)))
    results: list[Future[list[_Result]]] = [Future() for _ in tasks]

    def serve(helper: Any) -> None:
        for place in _taken(waiting):
            results[place].set_result(found := _asked(helper, tasks[place]))
            if not found:
                break
        _idle.append(helper)

    for helper in list(_taken(_idle)):
        threading.Thread(target=serve, args=(helper,), daemon=True).start()
    for place in _taken(waiting):
        results[place].set_result([tasks[place]()])
    return [(x.result() or [task()])[0] for x, task in zip(results, tasks, strict=True)]


def elsewhere(task: Callable[[], _Result]) -> _Result:
    """A task's result, from a helper if one is idle, so that our other threads can run."""
    helper = next(_taken(_idle), None)
    if helper is None:
        return task()
    found = _asked(helper, task)
    _idle.append(helper)
    return found[0] if found else task()


def without_dask() -> None:
    """Keep xarray from importing Dask, only to learn that none of our arrays is Dask's."""
    sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


def _taken(queue: collections.deque[Any]) -> Iterator[Any]:
    with contextlib.suppress(IndexError):
        while True:
            yield queue.popleft()


def _asked(helper: Any, task: Callable[[], _Result]) -> list[_Result]:
    """The result in a list, which is empty if the helper failed."""
    import cloudpickle  # A figure holds closures.

    try:
        helper.stdin.write(pickle.dumps(cloudpickle.dumps(task)))
        helper.stdin.flush()
        return pickle.load(helper.stdout)
    except Exception:
        return []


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
