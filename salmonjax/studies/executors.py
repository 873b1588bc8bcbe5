"""Where jobs run: in this process, on local workers, or on the caller's executor or cluster."""

import contextlib
import queue
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future
from multiprocessing.context import BaseContext
from typing import Any

from salmonjax._cores import available_cores
from salmonjax._errors import InputError, check_number
from salmonjax._runtime import find_devices
from salmonjax.studies.jobs import Files, Job, Record, StoppedWithDraws, run_job
from salmonjax.studies.local import LocalWorkers

Finished = tuple[str, Record, Files]

_MOST_WORKERS = 512
_CONNECT_SECONDS = 10
_WAIT_SECONDS = 0.2  # On Windows, Ctrl-C is not noticed until a wait ends.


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
    if fix := _fix_for_forking(executor):
        raise InputError(
            "This executor forks its workers, and JAX can hang in a forked process. Leave "
            f"executor out to use the local cores, or {fix}."
        )


def _fix_for_forking(executor: Any) -> str | None:
    """What to do if the executor's workers are forks of this process."""
    # The standard pool, loky's and their kin keep their context, each under a name of its own.
    held = list(getattr(executor, "__dict__", {}).values())
    held += [part for x in held if isinstance(x, Executor) for part in vars(x).values()]
    if any(isinstance(x, BaseContext) and x.get_start_method() == "fork" for x in held):
        return 'make it with mp_context=multiprocessing.get_context("spawn")'
    if dask := sys.modules.get("distributed"):
        cluster = getattr(getattr(executor, "_client", executor), "cluster", None)
        setting = "distributed.worker.multiprocessing-method"
        local = isinstance(cluster, dask.LocalCluster) and cluster.processes
        if local and sys.modules["dask"].config.get(setting) == "fork":
            return f"set Dask's {setting} to 'spawn'"
    return None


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
            try:
                record, files = run_job(job, threads)
            except StoppedWithDraws as stopped:
                yield name, stopped.args[0], stopped.args[1]
                raise KeyboardInterrupt from None
            yield name, record, files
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
            try:
                future = done.get(timeout=_WAIT_SECONDS)
            except queue.Empty:
                continue
            try:
                record, files = future.result()
            except StoppedWithDraws as stopped:
                yield names.pop(future), stopped.args[0], stopped.args[1]
                raise KeyboardInterrupt from None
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
