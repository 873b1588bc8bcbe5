"""Programs that are found on disk without a trace."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import salmonjax as sj
from salmonjax import _programs
from salmonjax.dynamics.curves.ricker import RICKER


@pytest.fixture
def folder(tmp_path):
    yield sj.inference.enable_cache(tmp_path / "cache")
    sj.inference.enable_cache()


@pytest.fixture
def fresh():
    """Makes the same kernel again, as a new process would, and counts the traces."""

    def power(x, exponent=2, curve=None):
        make.traces += 1
        return {"power": x**exponent}

    def make():
        return _programs.kernel(power, "exponent curve")

    make.traces = 0
    return make


def test_a_program_is_traced_once_for_each_thing_that_decides_it(folder, fresh):
    for _ in range(2):
        assert fresh()(3.0)["power"] == 9
        assert fresh()(3.0, 3, RICKER)["power"] == 27
        assert fresh()(np.full(2, 2, "int32"), exponent=3)["power"].tolist() == [8, 8]
        with jax.enable_x64(True):
            assert fresh()(3.0)["power"].dtype == np.float64
        assert fresh.traces == 4
    assert jax.grad(lambda x: fresh()(x)["power"])(3.0) == 6


def test_other_source_or_a_users_code_is_never_taken_from_disk(folder, fresh, monkeypatch):
    fresh()(3.0)
    monkeypatch.setattr(_programs, "_surroundings", lambda: "another release")
    fresh()(3.0)
    assert fresh.traces == 2
    for own in (lambda: 1, test_other_source_or_a_users_code_is_never_taken_from_disk, pytest.Item):
        assert _programs.entry((RICKER, {"nested": [own]})) is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_damaged_program_is_replaced_by_one_that_runs(folder, fresh, share):
    """Not by one from JAX's own cache, which would be saved without its machine code."""
    fresh()(np.ones(3))
    (entry,) = folder.glob("*-program")
    entry.write_bytes(entry.read_bytes()[: int(share * entry.stat().st_size)])
    for _ in range(2):
        assert fresh()(np.full(3, 2.0))["power"].sum() == 12
    assert fresh.traces == 2


RIVERS = """
import sys, jax, salmonjax as sj
from salmonjax.cli import main
events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
try:
    main()
finally:
    print(sum("/jax/core/compile" in name for name in events), "numpyro" in sys.modules)
"""


@pytest.mark.slow
@pytest.mark.parametrize("command", ["fit", "regress"])
def test_a_river_with_other_years_traces_and_compiles_nothing(tmp_path, command):
    def run(*flags):
        arguments = [command, "--single-stock-example", *flags, "--out", tmp_path / "out"]
        said = subprocess.check_output([sys.executable, "-c", RIVERS, *arguments], text=True)
        return said.splitlines()[-1]

    assert os.environ["SALMONJAX_CACHE_DIR"]
    run()
    assert run("--first-year", "1989", "--draws", "700") == "0 False"
