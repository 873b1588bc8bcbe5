"""AR(1) risk curves against NumPy and SciPy. Run as `python -m benchmarks.prp`.

The task is 200 PRPs, 4 declines and a million simulated years, for the chum salmon example.
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats

from salmonjax.prp.kernels import Process, ar1_probability

CHUM = Process(mu=11.341, phi=0.634, variance=0.271, observations=37.0, df=35.0)
PRPS = np.geomspace(10_000, 400_000, 200)
DECLINES = np.array([0.0, 0.25, 0.5, 0.75])
YEARS, DRAWS, REPEATS = 5, 1_000_000, 5


def simulate_largest() -> np.ndarray:
    """The largest of each five years, simulated once and shared by all the declines."""
    innovations = stats.t.rvs(35, scale=np.sqrt(0.271 * 38 / 37), size=DRAWS, random_state=0)
    series = 11.341 + signal.lfilter([1.0], [1.0, -0.634], innovations)
    return sliding_window_view(series, YEARS).max(axis=1)


def numpy_direct() -> np.ndarray:
    """Equation 11 as written: flag each year at each PRP, and average the flags."""
    largest = simulate_largest()
    levels = np.log(PRPS / (1 - DECLINES[:, None]))
    return np.array([(largest[:, None] <= row).mean(axis=0) for row in levels])


def numpy_sorted() -> np.ndarray:
    """A tuned version, which sorts once. It keeps every year and gives no Monte Carlo error."""
    largest = np.sort(simulate_largest())
    levels = np.log(PRPS / (1 - DECLINES[:, None]))
    return np.searchsorted(largest, levels, side="right") / len(largest)


def ours() -> np.ndarray:
    """The kernel behind `salmonjax.prp.risk`, Monte Carlo error included."""
    probability, _ = ar1_probability(
        jax.random.key(0), CHUM, PRPS[None, :], years=YEARS, decline=DECLINES[:, None], draws=DRAWS
    )
    return np.asarray(probability)


def measure(task: Callable[[], np.ndarray], repeats: int = REPEATS) -> tuple[float, float]:
    """The median wall and CPU seconds."""
    times = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        task()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    wall, cpu = np.median(times, axis=0)
    return wall, cpu


def numpy_megabytes(task: Callable[[], np.ndarray]) -> float:
    """The peak of NumPy's allocations."""
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def our_megabytes(draws: int, prps: int) -> float:
    """All the buffers that the compiled kernel asks for."""
    kernel = jax.jit(partial(ar1_probability, years=YEARS, draws=draws))
    arguments = jax.random.key(0), CHUM, np.ones((1, prps))
    memory = kernel.lower(*arguments, decline=DECLINES[:, None]).compile().memory_analysis()
    assert memory is not None
    parts = memory.temp_size_in_bytes, memory.argument_size_in_bytes, memory.output_size_in_bytes
    return sum(parts) / 1e6


def main() -> None:
    """Print times, ratios and memory."""
    print(f"{len(PRPS)} PRPs, {len(DECLINES)} declines, {DRAWS:,} years, float64")
    print(f"salmonjax, first call with compilation: {measure(ours, 1)[0]:.2f} s")
    our_wall, our_cpu = measure(ours)
    print(f"salmonjax: {our_wall:.3f} s wall, {our_cpu:.3f} s CPU")
    for name, task in (("NumPy, direct", numpy_direct), ("NumPy, sorted", numpy_sorted)):
        wall, cpu = measure(task)
        print(
            f"{name}: {wall:.3f} s wall ({wall / our_wall:.1f} times ours), {cpu:.3f} s CPU "
            f"({cpu / our_cpu:.1f} times ours), {numpy_megabytes(task):.0f} MB; "
            f"largest difference in risk {np.abs(task() - ours()).max():.4f}"
        )
    print("Target: NumPy, direct takes at least 5 times as long.")
    for draws, prps in ((DRAWS, 200), (10 * DRAWS, 200), (DRAWS, 2_000)):
        print(f"salmonjax, {draws:,} years and {prps:,} PRPs: {our_megabytes(draws, prps):.1f} MB")


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
