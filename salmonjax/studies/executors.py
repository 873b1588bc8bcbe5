"""Where jobs run: in this process, on local workers, or on the caller's executor or cluster."""

import contextlib
import queue
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future
from typing import Any

from salmonjax._errors import InputError, check_number
from salmonjax._runtime import available_cores, find_devices
from salmonjax.studies.jobs import Job, Record, run_job
from salmonjax.studies.local import LocalWorkers

Finished = tuple[str, Record, dict[str, bytes]]

_MOST_WORKERS = 512
_CONNECT_SECONDS = 10


def check_executor(workers: int | None, executor: Any) -> None:
    """Refuse a choice of workers that cannot be used."""
    if workers is not None:
        check_number("workers", workers, at_least=1, at_most=_MOST_WORKERS, whole=True)
    if executor is None:
        return
    if workers is not None:
        raise InputError("Both workers and an executor or scheduler were given. Drop one.")
    if not (isinstance(executor, Executor | str) or hasattr(executor, "get_executor")):
        raise InputError(
            f"executor is a {type(executor).__name__}. Give a concurrent.futures executor, a Dask "
            "client or the address of a Dask scheduler."
        )


def finish(jobs: Mapping[str, Job], workers: int | None, executor: Any) -> Iterator[Finished]:
    """Run the jobs, and yield each as it finishes. Closing the iterator cancels the rest."""
    if not jobs:
        return
    if executor is not None:
        with _borrowed(executor) as pool:
            yield from _as_finished(pool, jobs, threads=1)
        return
    cores = workers or available_cores()
    on_gpu = find_devices(None)[0].platform != "cpu" and any(
        job.settings.get("device") != "cpu" for job in jobs.values()
    )
    processes = 1 if on_gpu and workers is None else min(cores, len(jobs))
    threads = cores // processes  # Spare cores run chains side by side.
    if processes == 1:
        for name, job in jobs.items():
            yield name, *run_job(job, threads)
        return
    with LocalWorkers(processes) as pool:
        yield from _as_finished(pool, jobs, threads)


def _as_finished(pool: Executor, jobs: Mapping[str, Job], threads: int) -> Iterator[Finished]:
    # Unlike `as_completed`, callbacks also report a future that its executor cancelled.
    done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    names: dict[Future[Any], str] = {}
    try:
        for name, job in jobs.items():
            try:
                future = pool.submit(run_job, job, threads)
            except RuntimeError as error:  # The executor is broken, or was shut down.
                yield name, Record.failure(error), {}
                continue
            names[future] = name
            future.add_done_callback(done.put)
        while names:
            future = done.get()
            try:
                record, files = future.result()
            except (Exception, CancelledError) as error:
                record, files = Record.failure(error), {}
            yield names.pop(future), record, files
    finally:
        for future in names:
            future.cancel()


@contextlib.contextmanager
def _borrowed(executor: Any) -> Iterator[Executor]:
    """The caller's executor or cluster, which is left running."""
    if isinstance(executor, Executor):
        yield executor
    elif isinstance(executor, str):
        with _connect(executor) as client:
            yield client.get_executor(pure=False)
    else:
        yield executor.get_executor(pure=False)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("Dask is not installed. Install the 'dask' extra.") from error
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Give the address that "
            "`dask scheduler` printed, as in tcp://HOST:8786."
        ) from error
