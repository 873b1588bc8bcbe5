"""Advancing several chains at once: a thread for each on a CPU, vectorised on a GPU."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from salmonjax._runtime import available_cores
from salmonjax.inference.compiling import compiled
from salmonjax.inference.nuts import CHUNK, Chain, Record, Tuning, run_chunks
from salmonjax.inference.target import Target


class Chains:
    """Chains split into groups, each group being one call of a compiled program on one device.

    Every chain has its own key, so its draws do not depend on how many threads there are.

    Attributes:
        state: The chains' state, with chains first.
        gradients: Gradient evaluations so far.
    """

    def __init__(
        self,
        target: Target,
        state: Chain,
        tuning: Tuning,
        *,
        devices: Sequence[Any],
        vectorise: bool,
        threads: int | None,
        report: Callable[[int], None],
    ) -> None:
        count = len(state.position)
        self.state = state
        self.gradients = 0
        self._report = report
        self._stop = threading.Event()
        self._groups = np.array_split(
            np.arange(count), min(len(devices), count) if vectorise else count
        )
        self._threads = threads or max(available_cores(), len(devices))
        self._programs = []
        one_kernel = getattr(target.model, "one_kernel", False) and not vectorise
        for number, group in enumerate(self._groups):
            device = devices[number % len(devices)]
            example = (_rows(state, group), tuning, target.data)
            program = compiled(run_chunks, target._layout, example, device, one_kernel=one_kernel)
            self._programs.append((program, jax.device_put(target.data, device)))

    def advance(self, iterations: int, tuning: Tuning, *, thin: int = 1) -> Record:
        """Run every chain. Returns each iteration's statistics and every `thin`-th position."""

        def run(number: int) -> tuple[Chain, Record]:
            return self._advance_group(number, iterations, tuning, thin)

        with ThreadPoolExecutor(self._threads) as pool:
            try:
                results = list(pool.map(run, range(len(self._groups))))
            except BaseException:
                self._stop.set()  # So that Ctrl-C waits for one chunk, not for the whole run.
                raise
        self.state, record = _joined(results, axis=0)
        self.gradients += int(record.n_steps.sum())
        return record

    def _advance_group(
        self, number: int, iterations: int, tuning: Tuning, thin: int
    ) -> tuple[Chain, Record]:
        program, data = self._programs[number]
        state = _rows(self.state, self._groups[number])
        records = []
        with jax.enable_x64(True):  # The setting belongs to the thread.
            for done in range(0, iterations, CHUNK):
                if self._stop.is_set():
                    raise KeyboardInterrupt
                count = min(CHUNK, iterations - done)
                state, full = program(state, tuning._replace(iterations=count), data)
                record = Record(*(np.asarray(field)[:, :count] for field in full))
                kept = np.flatnonzero((done + 1 + np.arange(count)) % thin == 0)
                # Only warm-up needs the gradients, and they double the memory.
                gradient = record.gradient[:, kept if tuning.learning_rate else kept[:0]]
                records.append(
                    record._replace(position=record.position[:, kept], gradient=gradient)
                )
                self._report(count * len(state.position))
            return jax.device_get(state), _joined(records, axis=1)


def _rows(state: Chain, rows: np.ndarray) -> Chain:
    return Chain(*(field[rows] for field in state))


def _joined(parts: list[Any], axis: int) -> Any:
    return jax.tree.map(lambda *fields: np.concatenate(fields, axis), *parts)
