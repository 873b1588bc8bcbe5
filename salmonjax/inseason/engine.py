"""Runs the update's kernel over any number of days and scenarios, in bounded memory."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from salmonjax._cores import on_cores
from salmonjax._errors import check_choice, check_number
from salmonjax._programs import kernel_with
from salmonjax._runtime import computing, find_devices, key_from
from salmonjax.inseason.kernels.distribution import BATCHES, RunDistribution
from salmonjax.inseason.kernels.importance import IndexModel, RunUpdate, importance_update
from salmonjax.inseason.kernels.metropolis import metropolis_update
from salmonjax.inseason.prior import Prior, as_distribution

_SAMPLERS: dict[str, tuple[Callable[..., RunUpdate], int]] = {
    "importance": (importance_update, 2**14),
    "metropolis": (metropolis_update, 2**20),
}
_MOST_DRAWS = 2**22
_ROWS_A_CALL = 8
_CALLS_AT_ONCE = 8


def draws_for(sampler: str, draws: int | None) -> int:
    """The draws to make for each day: the sampler's default, or `draws` raised to a power of 2."""
    check_choice("sampler", sampler, _SAMPLERS)
    if draws is None:
        return _SAMPLERS[sampler][1]
    check_number("draws", draws, at_least=1000, at_most=_MOST_DRAWS, whole=True)
    return 1 << (int(draws) - 1).bit_length()


@kernel_with("sampler draws width", heavy=True)
def update_rows(key: jax.Array, rows: Any, *, sampler: str, draws: int, width: int) -> RunUpdate:
    """The update of each row of (priors, models), `width` rows to a `vmap`."""
    kernel = _SAMPLERS[sampler][0]
    return jax.lax.map(lambda row: kernel(key, *row, draws), rows, batch_size=width)


def stack(trees: Sequence[Any]) -> Any:
    """Pytrees stacked along a new first axis, on the host."""
    return jax.tree.map(lambda *leaves: np.array(leaves, dtype=float), *trees)


def row_of(tree: Any, rows: Any) -> Any:
    """Some rows of every leaf."""
    return jax.tree.map(lambda leaf: leaf[rows], tree)


def update_each(
    cases: Sequence[tuple[Prior, IndexModel | str]],
    *,
    sampler: str,
    draws: int,
    seed: int,
    device: str | None,
) -> Iterator[RunUpdate]:
    """The update for each case, in order. Where the index says nothing, the prior stands."""
    rows = [(prior.density, model) for prior, model in cases if not isinstance(model, str)]
    with computing(device):
        key = key_from(seed)
    updates = _computed(key, rows, sampler, draws, device)
    for prior, model in cases:
        yield _unchanged(prior, draws) if isinstance(model, str) else next(updates)


def _computed(
    key: jax.Array, rows: list[Any], sampler: str, draws: int, device: str | None
) -> Iterator[RunUpdate]:
    # Calls are padded to one size, so a day, a season and a retrospective share one compilation.
    # On a CPU a narrow vmap is the faster, because its draws stay in the cache.
    on_cpu = find_devices(device)[0].platform == "cpu"
    size = int(np.clip(2**19 // draws, 1, _ROWS_A_CALL)) if sampler == "importance" else 1
    width = min(size, 2) if on_cpu else size

    def call(chunk: list[Any]) -> list[RunUpdate]:
        padded = stack(chunk + chunk[-1:] * (size - len(chunk)))
        with computing(device):
            done = update_rows(key, padded, sampler=sampler, draws=draws, width=width)
        done = jax.device_get(done)
        return [row_of(done, row) for row in range(len(chunk))]

    chunks = [rows[start : start + size] for start in range(0, len(rows), size)]
    together = _CALLS_AT_ONCE if on_cpu and size == _ROWS_A_CALL else 1
    yield from call(chunks[0])  # Only the first may compile.
    for start in range(1, len(chunks), together):
        yield from itertools.chain(*on_cores(call, chunks[start : start + together]))


def _unchanged(prior: Prior, draws: int) -> RunUpdate:
    table: RunDistribution = as_distribution(prior)
    rest: Any = (np.full(BATCHES, prior.mean), np.float64(draws))
    return RunUpdate(table, table, *rest)
