import functools
import io
import multiprocessing
import os
import queue
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pandas as pd
import psutil
import pytest

import salmonjax as sj
from salmonjax.studies import batch, executors, local
from salmonjax.studies.local import LocalWorkers
from tests.studies.cases import SHORT, die_once, fits, hang_once

pytestmark = pytest.mark.filterwarnings("ignore::salmonjax.DoubtfulResultWarning")


@pytest.fixture(scope="module")
def same_as_serial():
    serial = batch(fits(), workers=1, **SHORT).estimates
    assert serial["name"].nunique() == 3
    return lambda other: pd.testing.assert_frame_equal(other.estimates, serial, check_exact=True)


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_any_executor_gives_the_same_results_and_is_left_open(same_as_serial, tmp_path):
    with ThreadPoolExecutor(3) as pool:
        same_as_serial(batch(fits(), executor=pool, out=tmp_path, **SHORT))
        assert pool.submit(abs, -1).result() == 1


def test_a_broken_executor_fails_each_fit():
    pool = ThreadPoolExecutor()
    pool.shutdown()
    assert batch(fits(), executor=pool, **SHORT).outcomes["outcome"].tolist() == ["failed"] * 3


@pytest.mark.slow
def test_local_workers_give_the_same_results_though_one_is_killed(same_as_serial, tmp_path):
    writer = functools.partial(die_once, marker=str(tmp_path / "died"))
    same_as_serial(batch(fits(), workers=2, out=tmp_path / "out", writer=writer, **SHORT))
    assert int((tmp_path / "died").read_text()) != os.getpid()


def test_a_pool_that_forks_is_refused():
    for method in ("spawn", "forkserver"):
        with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
            executors.check_executor(None, pool)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        wrapper = Executor()
        wrapper.inner = pool
        for executor in (pool, wrapper):
            with pytest.raises(sj.InputError, match=r'get_context\("spawn"\)'):
                batch(fits(), executor=executor)


@pytest.mark.slow
def test_saving_a_fit_takes_no_lock_from_a_cluster(small_fit, tmp_path, monkeypatch):
    import dask.distributed

    monkeypatch.setattr(dask.distributed, "Lock", mock.Mock(side_effect=AssertionError))
    with dask.distributed.Client(processes=False, n_workers=1, dashboard_address=None):
        small_fit.save(tmp_path / "fit.nc")
    assert sj.spawner_recruit.load(tmp_path / "fit.nc").stocks == small_fit.stocks


def test_a_dask_cluster_that_forks_is_refused():
    import dask
    from distributed import LocalCluster

    cluster = mock.Mock(spec=LocalCluster, processes=True)
    client = SimpleNamespace(cluster=cluster, get_executor=None)
    executors.check_executor(None, client)
    forking = dask.config.set({"distributed.worker.multiprocessing-method": "fork"})
    with forking, pytest.raises(sj.InputError, match="multiprocessing-method"):
        executors.check_executor(None, client)


def test_ctrl_c_is_noticed_where_it_cannot_break_into_a_wait(monkeypatch):
    class WindowsQueue(queue.Queue):
        waits = 0

        def get(self, timeout=None):
            assert timeout is not None, "This wait would never end."
            self.waits += 1
            raise queue.Empty if self.waits < 3 else KeyboardInterrupt

    monkeypatch.setattr(
        executors, "queue", SimpleNamespace(SimpleQueue=WindowsQueue, Empty=queue.Empty)
    )
    pool, future = Executor(), Future()
    pool.submit = lambda *_: future
    with pytest.raises(KeyboardInterrupt):
        batch(fits(1), executor=pool, **SHORT)
    assert future.cancelled()


def test_on_windows_a_worker_has_its_own_group_and_is_not_restarted_after_ctrl_c(monkeypatch):
    killed = mock.Mock(stdout=io.BytesIO(), returncode=0xC000013A)
    windows = mock.Mock(CREATE_NEW_PROCESS_GROUP=0x200, **{"Popen.return_value": killed})
    monkeypatch.setattr(local, "subprocess", windows)
    monkeypatch.setattr(local, "sys", SimpleNamespace(platform="win32", path=[], executable=""))
    with LocalWorkers(1) as pool:
        ends = [pool.submit(abs, n).exception() for n in range(2)]
    assert [type(end) for end in ends] == [KeyboardInterrupt] * 2
    (start,) = windows.Popen.call_args_list
    assert start.kwargs["creationflags"] == 0x200


@pytest.mark.slow
def test_a_worker_that_gets_ctrl_c_is_not_restarted():
    with LocalWorkers(1) as pool:
        assert isinstance(pool.submit(signal.raise_signal, 2).exception(), KeyboardInterrupt)
        assert len(pool._processes) == 1


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(sj.InputError, match="No Dask scheduler answers"):
            batch(fits(1), executor=f"tcp://127.0.0.1:{silent.getsockname()[1]}", **SHORT)


@pytest.mark.slow
def test_a_job_that_always_kills_its_worker_fails_alone():
    with LocalWorkers(1) as pool:
        fatal, wrong, fine = (
            pool.submit(os._exit, 9),
            pool.submit(int, "x"),
            pool.submit(print, "x"),
        )
        with pytest.raises(ChildProcessError, match="died on each of 2 attempts"):
            fatal.result()
        assert isinstance(wrong.exception(), ValueError)
        assert fine.result() is None


@pytest.mark.slow
def test_a_dask_cluster_survives_a_killed_worker(same_as_serial, tmp_path):
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    writer = functools.partial(die_once, marker=str(tmp_path / "died"))
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        with Client(cluster) as client:
            workers = client.run(os.getpid).values()
            result = batch(fits(), executor=client, out=tmp_path / "out", writer=writer, **SHORT)
        same_as_serial(result)
        assert int((tmp_path / "died").read_text()) in workers
        same_as_serial(batch(fits(), executor=cluster.scheduler_address, **SHORT))


@pytest.mark.slow
def test_a_killed_run_leaves_no_workers_and_resumes(same_as_serial, tmp_path):
    out, marker = tmp_path / "out", tmp_path / "hanging"
    script = tmp_path / "unguarded.py"
    script.write_text(
        "import functools, salmonjax as sj\n"
        "from tests.studies.cases import SHORT, fits, hang_once\n"
        f"writer = functools.partial(hang_once, marker={str(marker)!r})\n"
        "sj.inference.enable_cache()\n"
        f"sj.studies.batch(fits(), workers=2, out={str(out)!r}, writer=writer, **SHORT)\n"
    )
    environment = {
        **os.environ,
        "PYTHONPATH": str(Path(__file__).parents[2]),
        "TMPDIR": str(tmp_path),
    }
    with subprocess.Popen([sys.executable, script], env=environment) as run:
        try:
            wait_for(lambda: marker.exists() and len(list(out.glob("river*"))) == 2)
            workers = psutil.Process(run.pid).children()
        finally:
            run.kill()

    def gone(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(workers) == 2
    wait_for(lambda: all(map(gone, workers)), seconds=30)
    assert not (out / "river 2").exists()
    writer = functools.partial(hang_once, marker=str(marker))
    resumed = batch(fits(), workers=1, out=out, writer=writer, **SHORT)
    assert resumed.outcomes["reused"].tolist() == [True, True, False]
    same_as_serial(resumed)
