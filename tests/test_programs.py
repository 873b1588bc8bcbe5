"""Programs that are found on disk without a trace."""

import pickle
import subprocess
import sys

import cloudpickle
import jax
import numpy as np
import pytest

import salmonjax as sj
from salmonjax import _programs, _source
from salmonjax.dynamics.curves.ricker import RICKER
from salmonjax.prp.kernels.probability import simulate_runs
from salmonjax.spawner_recruit import Prior
from tests.curves import depensatory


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
    curve = sj.spawner_recruit.Curve(depensatory, dict.fromkeys(("beta", "half"), Prior(0, 1)))
    assert _programs.entry(curve.frozen()) is None and _programs.entry(RICKER) is not None


def test_nothing_is_kept_once_the_source_has_changed_under_the_process(folder, fresh, monkeypatch):
    monkeypatch.setattr(_source, "_IMPORTED", 0)
    assert fresh()(3.0)["power"] == 9 and not list(folder.glob("*-program"))


def test_a_public_kernel_still_travels_and_lowers():
    given = jax.random.key(0), 0.6, 35.0
    sent = pickle.loads(cloudpickle.dumps(simulate_runs))
    options = {"years": (1,), "draws": 10}
    compiled = simulate_runs.lower(*given, **options).compile()
    jax.tree.map(np.testing.assert_allclose, sent(*given, **options), compiled(*given))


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
jax.monitoring.register_event_duration_secs_listener(lambda *_, **more: events.append(more))
try:
    main()
finally:
    print(str(events).count(sj._programs.KEPT_APART), "numpyro" in sys.modules)
"""


@pytest.mark.slow
@pytest.mark.parametrize("command", ["fit", "regress"])
def test_a_river_with_other_years_traces_and_compiles_no_program(tmp_path, monkeypatch, command):
    def run(*flags):
        arguments = [command, "--single-stock-example", *flags, "--out", tmp_path / "out"]
        said = subprocess.check_output([sys.executable, "-c", RIVERS, *arguments], text=True)
        return said.splitlines()[-1]

    (tmp_path / "cache").mkdir(mode=0o700)
    monkeypatch.setenv("SALMONJAX_CACHE_DIR", str(tmp_path / "cache"))
    assert int(run().split()[0]) > 0
    assert run("--first-year", "1989", "--draws", "700") == "0 False"
