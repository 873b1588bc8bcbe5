"""Many replicates of many scenarios, in pieces of one fixed shape that compile once."""

import itertools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from salmonjax import _runtime
from salmonjax._cores import available_cores
from salmonjax._display import progress_bar
from salmonjax._programs import kernel_with
from salmonjax.status.kernels import Outcome, Parameters, draw_noise, replicate
from salmonjax.status.kernels.parameters import AgeSampling, Drift, Neighbour
from salmonjax.status.simulating.scenario import Scenario
from salmonjax.tables.limits import MOST_YEARS

_SCENARIOS_A_PIECE = 3
_BATCHES_A_PIECE = 8
# Stream-years simulated at once. On a CPU the batch should stay in the cache.
_CPU_CELLS, _ACCELERATOR_CELLS = 2**16, 2**21
_MOST_THREADS = 16


class Shape(NamedTuple):
    """All that the compiled code depends on, besides the scenarios in a piece and their parts."""

    years: int
    streams: int
    ages: tuple[int, ...]
    batch: int


class Results(NamedTuple):
    """Every replicate. `truth` is true then assessed; `side` is lower then upper."""

    current: Float[np.ndarray, "scenario replicate truth"]
    benchmarks: Float[np.ndarray, "scenario replicate truth metric side"]
    status: Int[np.ndarray, "scenario replicate truth metric"]
    code: Int[np.ndarray, "scenario replicate metric"]


@kernel_with("shape", heavy=True)
def run_piece(key: jax.Array, start: Any, parameters: Parameters, shape: Shape) -> Outcome:
    """Replicates from number `start` on, by stacked scenarios that share each replicate's noise."""

    def run_replicate(number: jax.Array) -> Outcome:
        noise = draw_noise(jax.random.fold_in(key, number), shape.years, shape.streams)
        return jax.vmap(lambda scenario: replicate(noise, scenario, shape.ages))(parameters)

    numbers = start + jnp.arange(_BATCHES_A_PIECE * shape.batch)
    return jax.lax.map(run_replicate, numbers, batch_size=shape.batch)


def run(
    scenarios: Sequence[Scenario], replicates: int, seed: int, device: str | None, progress: bool
) -> Results:
    """Run every scenario on the same random numbers. Replicate i is the same in any study."""
    on_cpu = _runtime.on_a_cpu(device)
    shape = _shape(scenarios, _CPU_CELLS if on_cpu else _ACCELERATOR_CELLS)
    width, length = 1 if len(scenarios) == 1 else _SCENARIOS_A_PIECE, _BATCHES_A_PIECE * shape.batch
    every = _with_the_same_parts([scenario.parameters(shape.ages) for scenario in scenarios])
    every += every[-1:] * (-len(every) % width)
    stacked = {
        first: jax.tree.map(lambda *values: np.array(values), *every[first : first + width])
        for first in range(0, len(every), width)
    }
    size = (len(scenarios), replicates, 2)
    results = Results(
        np.empty(size), np.empty((*size, 2, 2)), np.empty((*size, 2), "i1"), np.empty(size, "i1")
    )

    def fill(piece: tuple[int, int]) -> int:
        first, start = piece
        with _runtime.computing(device):  # Precision and device are set for each thread.
            outcome = run_piece(_runtime.key_from(seed), start, stacked[first], shape)
            true, assessed, code = jax.device_get(outcome)
        found = [*(np.stack(pair, axis=2) for pair in zip(true, assessed, strict=True)), code]
        for whole, part in zip(results, found, strict=True):
            target = whole[first : first + width, start : start + length]
            target[...] = part.swapaxes(0, 1)[: target.shape[0], : target.shape[1]]
        return target.shape[0] * target.shape[1]

    pieces = itertools.product(stacked, range(0, replicates, length))
    threads = min(available_cores(), _MOST_THREADS) if on_cpu else 1
    with progress_bar("Replicates", len(scenarios) * replicates, show=progress) as update:
        update(advance=fill(next(pieces)))  # Compile once, before the threads start.
        pool = ThreadPoolExecutor(threads)
        try:
            for done in pool.map(fill, pieces):
                update(advance=done)
        finally:
            pool.shutdown(cancel_futures=True)
    return results


def _with_the_same_parts(every: list[Parameters]) -> list[Parameters]:
    """Where any scenario has an optional part, give the others one that changes nothing."""
    idle: dict[str, Any] = {
        "drift": Drift(*np.zeros((len(Drift._fields), MOST_YEARS))),
        "age_sampling": AgeSampling(),
        "neighbour": Neighbour(),
    }
    used = [part for part in idle if any(getattr(each, part) is not None for each in every)]
    return [
        each._replace(**{part: idle[part] for part in used if getattr(each, part) is None})
        for each in every
    ]


def _shape(scenarios: Sequence[Scenario], cells: int) -> Shape:
    """The size of the largest scenario, and no less than the base case's, which most then share."""
    every = [*scenarios, Scenario()]
    years, streams = max(each.years for each in every), max(each.streams for each in every)
    ages = tuple(sorted({age for each in every for age in each.ages}))
    batch = 2 ** int(np.log2(max(cells / (years * streams), 1)))
    return Shape(int(years), int(streams), ages, batch)
