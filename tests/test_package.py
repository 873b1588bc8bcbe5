"""Promises that the package makes as a whole."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import salmonjax as sj

ROOT = Path(__file__).parents[1]
PACKAGES = [name for name in sj.__all__ if name.islower()]


def python(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()[-1]


def test_help_does_not_import_jax():
    code = """
import atexit, sys
atexit.register(lambda: print(sorted({"jax", "pandas", "matplotlib"} & set(sys.modules))))
from salmonjax.cli import main
main(["--help"])
"""
    assert python(code) == "[]"


def test_importing_changes_no_setting_and_starts_no_device():
    code = """
import jax, matplotlib, numpyro, salmonjax as sj
from jax._src import xla_bridge
def settings():
    return dict(jax.config.values), dict(dict.items(matplotlib.rcParams))
before = settings()
for name in sj.__all__:
    getattr(sj, name)
changed = [key for old, new in zip(before, settings()) for key in old if old[key] != new[key]]
print(changed, xla_bridge.backends_are_initialized())
"""
    assert python(code) == "[] False"


@pytest.mark.parametrize("package", PACKAGES)
def test_every_exported_name_is_documented(package):
    module = getattr(sj, package)
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


@pytest.mark.parametrize("name", sj.datasets.names())
def test_every_example_says_that_it_is_simulated_or_whose_it_is(name):
    assert sj.datasets.example(name)
    assert sj.datasets.describe(name).startswith("Simulated") or "Bernard" in sj.datasets.describe(
        name
    )


@pytest.mark.slow
def test_the_wheel_fits_an_example_outside_the_checkout(tmp_path):
    site = tmp_path / "site"
    install = ["pip", "install", "--quiet", "--no-deps", "--target", site, ROOT]
    subprocess.run([sys.executable, "-m", *install], check=True)
    assert (site / "salmonjax/py.typed").exists()
    code = f"""
import salmonjax.cli
assert salmonjax.__file__.startswith({str(site)!r})
salmonjax.cli.main(["fit", "--single-stock-example", "--out", "out"])
"""
    environment = {**os.environ, "PYTHONPATH": str(site)}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True)
    assert json.loads((tmp_path / "out/run.json").read_text())["converged"]
