import _thread
import os
import signal
import threading
import warnings
from pathlib import Path
from typing import NamedTuple

import jax
import pytest
from hypothesis import settings

import salmonjax as sj
from salmonjax._cache import enable_cache
from salmonjax.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Tests share compiled programs with each other, and leave the user's cache alone."""
    if "SALMONJAX_CACHE_DIR" not in os.environ:
        os.environ["SALMONJAX_CACHE_DIR"] = str(tmp_path_factory.mktemp("compiled"))
    enable_cache()


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_is_heard():
    """A shell's background job ignores Ctrl-C, and the tests that press it would wait for ever."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and published answers, which is not part of the project."""
    default = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("SALMONJAX_REFERENCE_DATA", default))
    if not (folder / "reference").is_dir():
        reason = f"no reference data in {folder}; set SALMONJAX_REFERENCE_DATA"
        if os.environ.get("SALMONJAX_REQUIRE_REFERENCE_DATA"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture
def x64():
    """Float64 and strict rank promotion, for tests that call kernels directly."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        yield


def _short_fit(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sj.DoubtfulResultWarning)
        return sj.spawner_recruit.fit(data, chains=2, warmup=150, draws=300, progress=False)


@pytest.fixture(scope="session")
def small_fit():
    """A short run of the full model on three simulated stocks; it need not have converged."""
    system = sj.spawner_recruit.OperatingModel(stocks=3, years=25)
    return _short_fit(sj.spawner_recruit.simulate(system).data)


@pytest.fixture(scope="session")
def single_fit():
    """The default fit of the bundled single-stock example."""
    data = sj.spawner_recruit.read(**sj.datasets.example("single_stock"))
    return sj.spawner_recruit.fit(data, progress=False)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: `cli("prp", "--example", "--out", tmp_path)`."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def ctrl_c(monkeypatch):
    """`ctrl_c("Sampling", 400)` presses Ctrl-C once a stage has run so many iterations in all."""
    from salmonjax.inference import progress

    def arrange(stage, iterations):
        advance, handled = progress.Watch.advance, threading.Event()
        set_handler, once = signal.signal, threading.Lock()

        def watched(number, handler):
            def handle(*details):
                try:
                    handler(*details)
                finally:
                    handled.set()

            usual = handler is signal.default_int_handler
            return set_handler(number, handler if usual else handle)

        def counting(watch, count):
            advance(watch, count)
            if watch._stage == stage and watch._done - watch._done_before >= iterations:
                if once.acquire(blocking=False):
                    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                        handled.set()
                    _thread.interrupt_main()
                handled.wait()  # So that the result does not depend on which thread is quicker.

        monkeypatch.setattr(signal, "signal", watched)
        monkeypatch.setattr(progress.Watch, "advance", counting)

    return arrange
