"""Advancing several chains at once: a thread for each on a CPU, vectorised on a GPU."""

import collections
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import jax
import numpy as np

from salmonjax._runtime import available_cores
from salmonjax.inference.compiling import compiled
from salmonjax.inference.nuts import CHUNK, Chain, Record, Tuning, run_chunks
from salmonjax.inference.target import Target

_WAIT_SECONDS = 0.1  # On Windows a wait without a timeout ignores Ctrl-C.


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

    def advance(
        self, iterations: int, tuning: Tuning, *, thin: int = 1, stop: threading.Event | None = None
    ) -> Record:
        """Run every chain. Returns each iteration's statistics and every `thin`-th position.

        Once `stop` is set it returns what all the chains have done, which is at least one chunk,
        cut to a multiple of `thin`. They cannot then be advanced again.
        """
        states = [_rows(self.state, group) for group in self._groups]
        chunks: list[list[Record]] = [[] for _ in states]
        # The groups take turns, so that with few threads none is left far behind at a stop.
        turns = collections.deque(range(len(states)))
        abandoned = threading.Event()

        def work() -> None:
            while not abandoned.is_set():
                try:
                    number = turns.popleft()
                except IndexError:
                    return
                done = CHUNK * len(chunks[number])
                if done == 0 or (done < iterations and not (stop and stop.is_set())):
                    span = range(done, min(done + CHUNK, iterations))
                    states[number], record = self._chunk(number, states[number], span, tuning, thin)
                    chunks[number].append(record)
                    turns.append(number)

        _on_threads(work, min(self._threads, len(states)), abandoned)
        self.state = _joined(jax.device_get(states), axis=0)
        self.gradients += sum(int(each.n_steps.sum()) for group in chunks for each in group)
        shared = min(map(len, chunks))
        record = _joined([_joined(group[:shared], axis=1) for group in chunks], axis=0)
        return Record(*(field[:, : record.lp.shape[1] // thin * thin] for field in record))

    def _chunk(
        self, number: int, state: Chain, span: range, tuning: Tuning, thin: int
    ) -> tuple[Chain, Record]:
        program, data = self._programs[number]
        with jax.enable_x64(True):  # The setting belongs to the thread.
            state, full = program(state, tuning._replace(iterations=len(span)), data)
            record = Record(*(np.asarray(field)[:, : len(span)] for field in full))
        kept = np.flatnonzero((np.array(span) + 1) % thin == 0)
        # Only warm-up needs the gradients, and they double the memory.
        gradient = record.gradient[:, kept if tuning.learning_rate else kept[:0]]
        self._report(len(span) * len(state.position))
        return state, record._replace(position=record.position[:, kept], gradient=gradient)


def _on_threads(work: Callable[[], None], threads: int, abandoned: threading.Event) -> None:
    """Call `work` on each thread. After an error or Ctrl-C they are told, and not waited for."""
    pool = ThreadPoolExecutor(threads)
    try:
        running = {pool.submit(work) for _ in range(threads)}
        while running:
            ended, running = wait(running, _WAIT_SECONDS, FIRST_EXCEPTION)
            for future in ended:
                future.result()
    finally:
        abandoned.set()
        pool.shutdown(wait=False)


def _rows(state: Chain, rows: np.ndarray) -> Chain:
    return Chain(*(field[rows] for field in state))


def _joined(parts: list[Any], axis: int) -> Any:
    return jax.tree.map(lambda *fields: np.concatenate(fields, axis), *parts)
