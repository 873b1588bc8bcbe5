"""100 single-stock fits of one shape: compilations, speed on two cores, and memory.

Run from the root, on Linux: `python -m benchmarks.batch [FITS [DRAWS]]`. The fits are short (two
chains of 100 + 100 iterations), which makes the fixed costs of a batch count for more.
"""

import contextlib
import json
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import pandas as pd

import salmonjax as sj
from salmonjax.spawner_recruit.operating import OperatingModel, simulate
from salmonjax.spawner_recruit.result import Fit
from salmonjax.studies.local import LocalWorkers

MODEL = OperatingModel(stocks=1, years=40, schedule="complete", rate_precision=10)
_compiled: list[float] = []


def _count(event: str, duration_secs: float, **_: Any) -> None:
    if event.endswith("backend_compile_duration"):  # Also sent for a program found on disk.
        _compiled.append(duration_secs)


jax.monitoring.register_event_duration_secs_listener(_count)


def resident_mb(process: int) -> float:
    pages = int(Path(f"/proc/{process}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def probe(fit: Fit, folder: Path, **_: Any) -> None:
    """Save the fit, with the state of the worker that made it."""
    fit.save(folder / "posterior.nc")
    state = {
        "worker": os.getpid(),
        "time": time.time(),
        "programs": len(_compiled),
        "worker_mb": resident_mb(os.getpid()),
        "caller_mb": resident_mb(os.getppid()),
    }
    (folder / "probe.json").write_text(json.dumps(state))


@contextlib.contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Workers started inside this block inherit its cores."""
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < count:
        sys.exit(f"This benchmark needs {count} cores.")
    os.sched_setaffinity(0, cores[:count])
    yield
    os.sched_setaffinity(0, cores)


def run(fits: dict[str, Any], cores: int, draws: int) -> tuple[float, pd.DataFrame, pd.DataFrame]:
    """Wall time with the workers' start, each fit's probe in order of finishing, and estimates."""
    from benchmarks.batch import probe  # Under the name by which a worker can import it.

    short: dict[str, Any] = {"chains": 2, "warmup": 100, "draws": draws, "progress": False}
    with tempfile.TemporaryDirectory() as out, on_cores(cores), LocalWorkers(cores) as pool:
        began = time.perf_counter()
        result = sj.studies.batch(fits, out=out, executor=pool, writer=probe, **short)
        seconds = time.perf_counter() - began
        probes = [json.loads(path.read_text()) for path in Path(out).glob("*/probe.json")]
    if len(probes) < len(fits):
        sys.exit(result.warnings[0])
    return seconds, pd.DataFrame(probes).sort_values("time"), result.estimates


def main(count: int = 100, draws: int = 100) -> None:
    warnings.simplefilter("ignore", sj.DoubtfulResultWarning)
    sj.inference.enable_cache()
    fits = {f"fit {seed}": simulate(MODEL, seed=seed).data for seed in range(count)}
    run({"first": fits["fit 0"]}, 1, draws)  # So that both timed runs find the same disk cache.
    (one, alone, expected), (two, paired, found) = (run(fits, cores, draws) for cores in (1, 2))
    for label, probes in (("one core", alone), ("two cores", paired)):
        for _, own in probes.groupby("worker"):
            first, last = own["programs"].iloc[[0, -1]]
            print(
                f"A worker on {label}: {first} programs for its first fit, {last - first} more for "
                f"its other {len(own) - 1} (target 0)"
            )
    print(f"{count} fits: {one:.1f} s on one core, {two:.1f} s on two")
    print(f"Ratio {one / two:.2f} (target 1.7); identical results: {found.equals(expected)}")
    for name in ("worker", "caller"):
        tenth, last = alone[f"{name}_mb"].iloc[[min(10, count) - 1, -1]]
        print(
            f"Memory of the {name}: {tenth:.0f} MB at the 10th fit, {last:.0f} MB at the last, "
            f"ratio {last / tenth:.3f} (target 1)"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
