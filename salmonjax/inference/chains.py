"""Advancing several chains at once: a thread for each on a CPU, vectorised on a GPU."""

import collections
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import jax
import numpy as np

from salmonjax._cores import available_cores
from salmonjax._runtime import find_devices
from salmonjax._sampler import Settings, TreeDepths
from salmonjax.inference.compiling import compiled
from salmonjax.inference.form import Form
from salmonjax.inference.nuts import (
    CHUNK,
    FIRST_STEP_SIZE,
    Chain,
    Kernel,
    Noise,
    Point,
    Record,
    Tuning,
    first_tuning,
    run_chunks,
)

_LARGE = 500  # Parameters. Full optimisation then saves more than the second or two that it takes.
_WAIT_SECONDS = 0.1  # On Windows a wait without a timeout ignores Ctrl-C.


class Chains:
    """Chains split into groups, each group being one call of a compiled program on one device.

    Every chain has its own random numbers, so its draws do not depend on how many threads there
    are. Making one begins to compile, and `start` waits for that.

    Attributes:
        state: The chains' state, with chains first and any padding.
        gradients: Gradient evaluations so far.
        depths: The caps on a trajectory's length.
    """

    def __init__(
        self, form: Form, settings: Settings, count: int, report: Callable[[int], None]
    ) -> None:
        self._form, self._devices, self._report = form, find_devices(settings.device), report
        devices, size = self._devices, len(form.places)
        vectorise = settings.vectorise
        vectorise = devices[0].platform != "cpu" if vectorise is None else vectorise
        rows, each = np.zeros((count, form.layout.size)), np.zeros(count)
        self.state, self.gradients = Chain(Point(rows, each, rows), each), 0
        self.first_tuning = first_tuning(size, settings.target_accept)
        self.depths = TreeDepths.of(settings.max_tree_depth)
        self._rngs = np.random.default_rng([settings.seed, 1]).spawn(count)
        self._groups = np.array_split(
            np.arange(count), min(len(devices), count) if vectorise else count
        )
        self._threads = settings.threads or max(available_cores(), len(devices))
        self._programs = []
        how = {"one_kernel": form.one_kernel and not vectorise, "heavy": size > _LARGE}
        kernel = Kernel(form.layout, (self.depths.early, self.depths.highest))
        spare = np.random.default_rng(0)
        examples = {
            n: self._arguments(_rows(self.state, np.arange(n)), [spare] * n, self.first_tuning)
            for n in set(map(len, self._groups))
        }
        for number, group in enumerate(self._groups):
            device, example = devices[number % len(devices)], (*examples[len(group)], form.data)
            program = compiled(run_chunks, kernel, example, device, **how)
            self._programs.append((program, jax.device_put(form.data, device)))

    def start(self, points: np.ndarray) -> None:
        """Put a chain at each of `points`."""
        form = self._form
        potential, gradient = form.energies(self._devices[0])(points)
        point = Point(form.widened(points), potential, form.widened(gradient))
        self.state = Chain(point, np.full(len(points), np.log(FIRST_STEP_SIZE)))
        for program, _ in self._programs:
            program.ready()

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
        (program, data), group = self._programs[number], self._groups[number]
        rngs = [self._rngs[chain] for chain in group]
        given = self._arguments(state, rngs, tuning._replace(iterations=len(span)))
        with jax.enable_x64(True):  # The setting belongs to the thread.
            state, full = program(*given, data)
            record = Record(*(np.asarray(field)[:, : len(span)] for field in full))
        kept, places = np.flatnonzero((np.array(span) + 1) % thin == 0), self._form.places
        # Only warm-up needs the gradients, and they double the memory.
        gradient = record.gradient[:, kept if tuning.learning_rate else kept[:0]][..., places]
        self._report(len(span) * len(group))
        position = record.position[:, kept][..., places]
        return state, record._replace(position=position, gradient=gradient)

    def _arguments(
        self, state: Chain, rngs: list[np.random.Generator], tuning: Tuning
    ) -> tuple[Chain, Noise, Tuning]:
        form = self._form
        each = [Noise.draw(rng, len(form.places)) for rng in rngs]
        noise = Noise(*map(np.stack, zip(*each, strict=True)))
        noise = noise._replace(momentum=form.widened(noise.momentum))
        return state, noise, tuning._replace(scale=form.widened(tuning.scale))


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
    return jax.tree.map(lambda field: field[rows], state)


def _joined(parts: list[Any], axis: int) -> Any:
    return jax.tree.map(lambda *fields: np.concatenate(fields, axis), *parts)
