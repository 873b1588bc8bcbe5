"""What follows from a fit is computed on its device. Two CPU devices stand in for any two."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest

import salmonjax as sj
from salmonjax._programs import _Kernel
from salmonjax.spawner_recruit import estimates
from salmonjax.spawner_recruit.advice import goals, long_run, reference_points
from salmonjax.spawner_recruit.projection import forecasting, futures, performance
from salmonjax.spawner_recruit.recruitment import productivity
from tests.spawner_recruit.projection.oracle import known_fit
from tests.studies.cases import SHORT, broods

sr = sj.spawner_recruit


@pytest.mark.slow
def test_results_are_computed_on_the_device_that_was_asked_for():
    code = f"from {__name__} import use_the_second_device; use_the_second_device()"
    environment = {**os.environ, "XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-Wignore", "-c", code], env=environment, cwd=root, check=True)


def use_the_second_device():
    sj.inference.enable_cache()
    used = {}

    def watch(module, name, kernel):
        def watched(*arguments):
            found = kernel(*arguments)
            devices = {each.id for leaf in jax.tree.leaves(found) for each in leaf.devices()}
            used.setdefault(f"{module.__name__.rpartition('.')[2]}.{name}", set()).update(devices)
            return found

        setattr(module, name, watched)

    advice = [goals, reference_points, long_run]
    for module in [estimates, productivity, *advice, futures, performance, forecasting]:
        for name, kernel in list(vars(module).items()):
            if isinstance(kernel, _Kernel):
                watch(module, name, kernel)

    fit = sr.regress(broods(0), device="cpu:1", **SHORT)
    fit.tradeoffs()
    sr.escapement_goal(fit)
    sj.plots.recruitment(fit)
    sj.plots.benchmarks(fit)
    sj.studies.batch({"a": {"brood_table": broods(0)}}, device="cpu:1", **SHORT)
    loaded = known_fit()
    sr.project(loaded, years=2, draws=16, device="cpu:1")
    sr.forecast_run(loaded.on("cpu:1"), draws=16)
    loaded.on("cpu:1").stock_draws("stochastic")

    expected = {"goals._windows_by_share", "long_run._gains", "reference_points._mixed_points"}
    assert expected < set(used)
    assert {name: devices for name, devices in used.items() if devices != {1}} == {}
