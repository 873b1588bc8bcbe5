"""Speed of the status simulation against per-replicate NumPy, and its memory at scale.

Run from the root: `python -m benchmarks.status [REPLICATES]`. The default is a million.
"""

import resource
import sys
import time
from collections.abc import Callable

import numpy as np

import salmonjax as sj
from tests.status import oracle

ROUNDS = 5


def seconds(work: Callable[[], object]) -> np.ndarray:
    """Wall time, and CPU time summed over all threads."""
    start = np.array([time.perf_counter(), time.process_time()])
    work()
    return np.array([time.perf_counter(), time.process_time()]) - start


def numpy_replicates(replicates: int) -> None:
    scenario, generator = sj.status.Scenario(), np.random.default_rng(0)
    for _ in range(replicates):
        oracle.replicate(oracle.draw_noise(generator, scenario.years, scenario.streams), scenario)


def compare_speed() -> None:
    first = seconds(lambda: sj.status.simulate(replicates=256))
    print(f"First call, with compilation: {first[0]:.1f} s")
    # Alternate the two, so that a busy spell slows both.
    rounds = [
        (
            seconds(lambda: numpy_replicates(200)) / 200,
            seconds(lambda: sj.status.simulate(replicates=4096)) / 4096,
        )
        for _ in range(ROUNDS)
    ]
    plain, ours = np.median(rounds, axis=0) * 1e6
    for index, clock in enumerate(("Wall", "CPU")):
        print(
            f"{clock} time a replicate: NumPy {plain[index]:,.0f} us, salmonjax "
            f"{ours[index]:,.0f} us, ratio {plain[index] / ours[index]:.1f} (target 10)"
        )


def measure_memory(replicates: int) -> None:
    def study() -> None:
        result = sj.status.simulate(replicates=replicates)
        result.status_codes()
        result.benchmark_errors()

    wall, _ = seconds(study)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(f"{replicates:,} replicates: {wall:.0f} s, peak memory {peak:.2f} GB (target 2)")


if __name__ == "__main__":
    compare_speed()
    measure_memory(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
