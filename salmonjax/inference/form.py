"""A model and its data as the compiled programs take them, and those programs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from salmonjax._runtime import find_devices
from salmonjax.inference import density, starts
from salmonjax.inference.compiling import Program, compiled
from salmonjax.inference.density import Layout

BATCH = 250
_POINTS_AT_ONCE = 16


class Form(NamedTuple):
    """A model as its programs take it: any padding is held at zero, around the `places` in use."""

    layout: Layout
    data: Any
    places: np.ndarray

    @property
    def one_kernel(self) -> bool:
        return getattr(self.layout.model, "one_kernel", False)

    def widened(self, values: Float[np.ndarray, "... size"]) -> Float[np.ndarray, "... padded"]:
        if len(self.places) == self.layout.size:
            return values
        wide = np.zeros((*values.shape[:-1], self.layout.size))
        wide[..., self.places] = values
        return wide

    def energy_program(self, device: Any) -> Program:
        block = np.zeros((_POINTS_AT_ONCE, self.layout.size))
        example = (block, 0, self.data)
        return compiled(density.energies, self.layout, example, device, one_kernel=self.one_kernel)

    def labelling_program(self, device: Any) -> Program:
        block = np.zeros((BATCH, self.layout.size))
        return compiled(density.constrained, self.layout, (block, self.data), device)

    def energies(self, device: Any) -> starts.Energies:
        """A function that gives the potential at each of any number of points, and its gradient."""
        program, data = self.energy_program(device), jax.device_put(self.data, device)

        def energies(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            found, shape = [], (_POINTS_AT_ONCE, self.layout.size)
            for first in range(0, len(points), _POINTS_AT_ONCE):
                part = self.widened(points[first : first + _POINTS_AT_ONCE])
                rows = program(np.resize(part, shape), len(part), data)
                found.append(np.asarray(rows)[: len(part)])
            both = np.concatenate(found)
            return both[:, 0], both[:, 1 + self.places]

        return energies


def in_batches(
    function: Callable[..., Any], layout: Layout, rows: Any, data: Any, device: str | None
) -> Any:
    """`function(layout, rows, data)` in batches of one size, so that one program serves all."""
    count = len(jax.tree.leaves(rows)[0])
    found, program = [], None
    for chosen in np.arange(count + -count % BATCH).reshape(-1, BATCH) % count:
        batch = jax.tree.map(lambda values, chosen=chosen: values[chosen], rows)
        program = program or compiled(function, layout, (batch, data), find_devices(device)[0])
        found.append(jax.device_get(program(batch, data)))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *found)
