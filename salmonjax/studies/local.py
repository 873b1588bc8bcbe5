"""Worker processes on this machine.

`ProcessPoolExecutor` will not do. JAX cannot be forked; spawning re-runs a script that has no
`__main__` guard; one crash breaks the whole pool; and its workers outlive a parent that is killed.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax

from salmonjax._cache import enable_cache
from salmonjax._errors import InputError

_ATTEMPTS = 2
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Should Ctrl-C reach a worker, it dies of it at once, with a status that tells the parent why.
_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_DFL); "
    f"from {__name__} import serve; serve()"
)
_DIED_OF_CTRL_C = (-signal.SIGINT, 0xC000013A)  # On POSIX and on Windows.


class LocalWorkers(ThreadPoolExecutor):
    """Each thread feeds a process of its own, and replaces it if it dies other than by Ctrl-C."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._own = threading.local()
        self._processes: list[Any] = []
        self._starting = threading.Lock()
        self._closed = self._interrupted = False
        self._environment = _environment()

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:  # type: ignore[override]
        return super().submit(self._call, function, arguments)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop at once: work that has not finished is abandoned."""
        with self._starting:
            self._closed = True
        for process in self._processes:
            process.kill()
        super().shutdown(cancel_futures=True)
        for process in self._processes:
            _close(process)

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        request = pickle.dumps((function, arguments))
        for _ in range(_ATTEMPTS):
            process = getattr(self._own, "process", None) or self._start()
            try:
                pickle.dump(request, process.stdin)
                process.stdin.flush()
                error, result = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                _close(process)
                self._own.process = None
                if process.returncode in _DIED_OF_CTRL_C:
                    self._interrupted = True
                    raise KeyboardInterrupt from None
                continue
            if error is not None:
                raise error
            return result
        raise ChildProcessError(
            f"The worker died on each of {_ATTEMPTS} attempts (status {process.returncode}). If it "
            "ran out of memory, use fewer workers or draws."
        )

    def _start(self) -> Any:
        with self._starting:
            if self._interrupted:
                raise KeyboardInterrupt
            if self._closed:
                raise ChildProcessError("The run was stopped.")
            self._own.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=self._environment,
                **_out_of_reach(),
            )
            self._processes.append(self._own.process)
        return self._own.process


def _out_of_reach() -> dict[str, Any]:
    """Options of `Popen` by which Ctrl-C goes to the parent alone, which stops the rest."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def _environment() -> dict[str, str]:
    """Workers import what the parent does, and share its compiled programs."""
    environment = {**_ONE_THREAD, **os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    if cache := jax.config.values["jax_compilation_cache_dir"]:
        environment["JAX_COMPILATION_CACHE_DIR"] = cache
        environment["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    # Otherwise the first worker on a GPU would claim most of its memory.
    return {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", **environment}


def _close(process: Any) -> None:
    process.kill()
    process.wait()
    for stream in (process.stdin, process.stdout):
        with contextlib.suppress(OSError):
            stream.close()


def serve() -> None:
    """A worker's life: answer requests until the parent goes, even in the middle of one."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A stray print must not corrupt a reply.
    # On Windows, loading a library can hang while another thread waits on standard input itself.
    incoming = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    if cache := os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        with contextlib.suppress(InputError):
            enable_cache(cache)  # JAX's own store would never replace a damaged entry.

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(incoming))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            function, arguments = pickle.loads(requests.get())
            replies.write(pickle.dumps((None, function(*arguments))))
        except Exception as error:
            replies.write(pickle.dumps((error, None)))
        replies.flush()
