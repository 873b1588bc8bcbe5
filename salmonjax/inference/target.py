"""A NumPyro model and its data, seen as a density over one flat, unconstrained vector."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr
from jaxtyping import Array, Float

from salmonjax._errors import InputError, check_number
from salmonjax._runtime import computing, find_devices
from salmonjax.inference import density, starts
from salmonjax.inference.compiling import Program, compiled
from salmonjax.inference.density import Layout, potential

_POINTS_AT_ONCE = 16
_BATCH = 250
_MOST_POINTS = 100_000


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
        block = np.zeros((_BATCH, self.layout.size))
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


@dataclass(frozen=True, repr=False, eq=False)
class Target:
    """A posterior in the form that any sampler can take.

    Attributes:
        model: A NumPyro model, called as `model(data)`. Programs are compiled once for each
            model and shape of data, and again when a value that it reads from elsewhere has
            changed. Sites whose names start with an underscore are left out of results.
        data: A pytree of arrays.
        leading: The quantities whose convergence decides when to stop; by default all.
        dims: The dimensions of each quantity that is not a scalar.
        coords: The labels along each dimension.
    """

    model: Callable[[Any], None]
    data: Any
    leading: Sequence[str] | None = field(default=None, kw_only=True)
    dims: Mapping[str, Sequence[str]] | None = field(default=None, kw_only=True)
    coords: Mapping[str, Any] | None = field(default=None, kw_only=True)
    _padded: Any = field(default=None, init=False)
    _held: Form | None = field(default=None, init=False)

    @property
    def _layout(self) -> Layout:
        """The model as it is now, for use as the key of a compiled program."""
        return Layout.of(self.model, self.data).as_it_is_now(self.data)

    @property
    def _form(self) -> Form:
        if self._held is not None:
            return self._held
        if self._padded is None:
            layout = self._layout
            return Form(layout, self.data, np.arange(layout.size))
        layout, in_use = Layout.of(self.model, self._padded), []
        for name, shape in layout.sites:
            in_use.append(np.zeros(shape, bool))
            in_use[-1][self._labelled(name)] = True
        return Form(layout, self._padded, np.flatnonzero(np.hstack([x.ravel() for x in in_use])))

    def _with(self, **fields: Any) -> "Target":
        changed = copy.copy(self)
        vars(changed).update(fields)
        return changed

    def _for_one_run(self) -> "Target":
        """A copy that looks at the model once, for a caller during whose work it cannot change."""
        return self._with(_held=self._form)

    def _labelled(self, name: str) -> tuple[slice, ...]:
        """The part of a site or quantity that is not padding."""
        dims = (self.dims or {}).get(name, ()) if self._padded is not None else ()
        return tuple(slice(len((self.coords or {})[dim])) for dim in dims)

    @property
    def size(self) -> int:
        """The length of a position."""
        if self._held is None and self._padded is None:
            return Layout.of(self.model, self.data).size
        return len(self._form.places)

    def log_density(self, position: Float[Array, " size"]) -> Float[Array, ""]:
        """The log posterior, up to a constant. Call it inside `jax.enable_x64(True)`."""
        return -potential(Layout.of(self.model, self.data), position, self.data)

    def starting_points(
        self, chains: int = 4, *, seed: int = 0, device: str | None = None
    ) -> Float[np.ndarray, "chain size"]:
        """Positions in every mode that a wide search finds, more spread than the posterior."""
        check_number("chains", chains, at_least=1, at_most=_MOST_POINTS, whole=True)
        check_number("seed", seed, at_least=0, below=2**32, whole=True)
        form, place = self._form, find_devices(device)[0]
        rng, size = np.random.default_rng([0, seed]), len(form.places)
        with computing(device):
            energies, count = form.energies(place), starts.candidate_count(size, chains)
            from_prior = np.full((count, size), np.nan)
            if not form.layout.self_contained:  # Ours are centred on zero.
                draw = compiled(density.prior_draw, form.layout, (0, form.data), place)
                data, seeds = jax.device_put(form.data, place), rng.integers(2**31, size=count)
                from_prior = np.stack([draw(int(x), data) for x in seeds])
            return starts.dispersed(energies, from_prior, chains, rng)

    def constrain(
        self,
        positions: Float[np.ndarray, "chain draw size"],
        *,
        names: Sequence[str] | None = None,
        device: str | None = None,
    ) -> xr.Dataset:
        """The model's quantities at each position, or only those in `names`, labelled."""
        chains, draws, size = np.shape(positions)
        rows = np.reshape(positions, (-1, size))
        values: dict[str, np.ndarray] = {}
        with computing(device):
            form = self._form
            constrain = form.labelling_program(find_devices(device)[0])
            for first in range(0, len(rows), _BATCH):
                batch = form.widened(rows[first : first + _BATCH])
                found = constrain(np.resize(batch, (_BATCH, batch.shape[1])), form.data)
                if unknown := set(names or ()) - set(found):
                    raise InputError(f"The model has no {min(unknown)!r}. It has: {list(found)}.")
                for name in names or found:
                    value = np.asarray(found[name])[: len(batch), *self._labelled(name)]
                    if name not in values:
                        values[name] = np.empty((len(rows), *value.shape[1:]), value.dtype)
                    values[name][first : first + _BATCH] = value
        variables = {
            name: (self._dims(name, value), value.reshape(chains, draws, *value.shape[1:]))
            for name, value in values.items()
        }
        coords = {"chain": np.arange(chains), "draw": np.arange(draws), **(self.coords or {})}
        return xr.Dataset(variables, coords)

    def _dims(self, name: str, value: np.ndarray) -> tuple[str, ...]:
        unnamed = [f"{name}_dim_{axis}" for axis in range(value.ndim - 1)]
        return ("chain", "draw", *(self.dims or {}).get(name, unnamed))

    def __repr__(self) -> str:
        return f"Target with {self.size:,} free parameters"


def with_padding(target: Target, data: Any) -> Target:
    """A target whose programs take these longer `data`, and so serve data of other lengths too.

    The model must be `self_contained`, and its density the same with the padding at zero. Padding
    is whatever lies beyond the labels of a dimension, so `dims` must name the hidden sites too.
    """
    return target._with(_padded=data)
