"""A NumPyro model and its data, seen as a density over one flat, unconstrained vector."""

import copy
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import jax
import numpy as np
import xarray as xr
from jaxtyping import Array, Bool, Float

from salmonjax._errors import InputError, check_number
from salmonjax._runtime import computing, find_devices
from salmonjax.inference import density, starts
from salmonjax.inference.compiling import compiled
from salmonjax.inference.density import Layout, potential
from salmonjax.inference.form import BATCH, Form, in_batches

_MOST_POINTS = 100_000
_Target = TypeVar("_Target", bound="Target")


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
    _quick: Callable[[Any], None] | None = field(default=None, init=False)
    _padded: Any = field(default=None, init=False)
    _held: Form | None = field(default=None, init=False)

    @property
    def _sampled(self) -> Callable[[Any], None]:
        """The model that samplers run."""
        return self._quick or self.model

    @property
    def _layout(self) -> Layout:
        """The model as it is now, for use as the key of a compiled program."""
        return Layout.of(self._sampled, self.data).as_it_is_now(self.data)

    @property
    def _form(self) -> Form:
        if self._held is not None:
            return self._held
        if self._padded is None:
            layout = self._layout
            return Form(layout, self.data, np.arange(layout.size))
        layout, in_use = Layout.of(self._sampled, self._padded), []
        for name, shape in layout.sites:
            in_use.append(np.zeros(shape, bool))
            in_use[-1][self._labelled(name)] = True
        return Form(layout, self._padded, np.flatnonzero(np.hstack([x.ravel() for x in in_use])))

    def _with(self, **fields: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(fields)
        return changed

    def _for_one_run(self) -> Self:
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
            return Layout.of(self._sampled, self.data).size
        return len(self._form.places)

    @property
    def names(self) -> tuple[str, ...]:
        """What each place in a position stands for, on its unconstrained scale.

        Each is a site of the model, with any labels, as in "log_recruits[1980, Aniak]".
        """
        names = []
        for site, shape in Layout.of(self._sampled, self.data).sites:
            dims, coords = (self.dims or {}).get(site, ()), self.coords or {}
            axes = [
                coords.get(dim, range(length)) if dim else range(length)
                for length, dim in itertools.zip_longest(shape, dims[: len(shape)])
            ]
            for labels in itertools.product(*axes):
                inside = ", ".join(map(str, labels))
                names.append(site.lstrip("_") + (f"[{inside}]" if inside else ""))
        return tuple(names)

    def _along(self, *dims: str) -> Bool[np.ndarray, " size"]:
        """The places of the sites that have any of these dimensions."""
        form = self._form
        sites = form.layout.sites
        own = [bool({*dims} & {*(self.dims or {}).get(site, ())}) for site, _ in sites]
        return np.repeat(own, [math.prod(shape) for _, shape in sites])[form.places]

    def log_density(self, position: Float[Array, " size"]) -> Float[Array, ""]:
        """The log posterior, up to a constant. Call it inside `jax.enable_x64(True)`."""
        return -potential(Layout.of(self._sampled, self.data), position, self.data)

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
            for first in range(0, len(rows), BATCH):
                batch = form.widened(rows[first : first + BATCH])
                found = constrain(np.resize(batch, (BATCH, batch.shape[1])), form.data)
                if unknown := set(names or ()) - set(found):
                    raise InputError(f"The model has no {min(unknown)!r}. It has: {list(found)}.")
                for name in names or found:
                    value = np.asarray(found[name])[: len(batch), *self._labelled(name)]
                    if name not in values:
                        values[name] = np.empty((len(rows), *value.shape[1:]), value.dtype)
                    values[name][first : first + BATCH] = value
        variables = {
            name: (self._dims(name, value), value.reshape(chains, draws, *value.shape[1:]))
            for name, value in values.items()
        }
        coords = {"chain": np.arange(chains), "draw": np.arange(draws), **(self.coords or {})}
        return xr.Dataset(variables, coords)

    def unconstrain(
        self, draws: Any, *, device: str | None = None
    ) -> Float[np.ndarray, "chain draw size"]:
        """The positions of some draws: the inverse of `constrain`.

        Args:
            draws: A fit, `Samples`, or a posterior by chain and draw; or NumPyro's
                `mcmc.get_samples(group_by_chain=True)` for this target's `model`.
            device: "cpu", "gpu" or "gpu:N".

        Returns:
            Positions by chain and draw. `positions[:, -1]` starts each chain where it ended.
        """
        draws = getattr(draws, "posterior", draws)
        draws = draws.to_dataset() if isinstance(draws, xr.DataTree) else draws
        values = self._site_values(draws, device)
        chains, count = next(iter(values.values())).shape[:2]
        rows = {name: x.reshape(chains * count, *x.shape[2:]) for name, x in values.items()}
        with computing(device):
            form = self._form
            rows = self._as_long_as(form.layout, rows)
            found = in_batches(density.positions_of, form.layout, rows, form.data, device)
        positions = found[:, form.places]
        if outside := int((~np.isfinite(positions).all(axis=1)).sum()):
            raise InputError(
                f"{outside:,} of the {len(positions):,} draws are not numbers, or lie outside this "
                "target's priors. Give draws that its priors allow."
            )
        return positions.reshape(chains, count, -1)

    def by_site(self, draws: Any, *, device: str | None = None) -> dict[str, np.ndarray]:
        """Draws as NumPyro's `Predictive` and `log_likelihood` take them, with this `model`.

        Args:
            draws: Positions, or anything that `unconstrain` takes.
            device: "cpu", "gpu" or "gpu:N".

        Returns:
            The value of each of the model's sample sites, with the chains end to end.
        """
        is_array = isinstance(draws, np.ndarray | jax.Array)
        positions = np.asarray(draws, float) if is_array else self.unconstrain(draws, device=device)
        if positions.shape[-1:] != (self.size,):
            raise InputError(
                f"The positions have the shape {positions.shape}. Give {self.size:,} values for "
                "each draw, along the last axis."
            )
        with computing(device):
            rows = positions.reshape(-1, self.size)
            return in_batches(density.site_values, self._layout, rows, self.data, device)

    def _site_values(self, draws: Any, device: str | None) -> dict[str, np.ndarray]:
        """By chain and draw, the values from which the sites are found."""
        if not isinstance(draws, Mapping):
            raise InputError(
                f"draws is a {type(draws).__name__}. Give a fit, its posterior, or NumPyro's "
                "samples by site."
            )
        shapes = dict(Layout.of(self._sampled, self.data).sites)
        sites = list(shapes)
        if missing := [name for name in sites if name not in draws]:
            raise InputError(f"The draws have no {missing[0]!r}. Give draws of this model.")
        values = {name: np.asarray(draws[name], float) for name in sites}
        for name, value in values.items():
            if value.ndim < 2 + len(shapes[name]) or value.shape[:2] != values[sites[0]].shape[:2]:
                raise InputError(
                    f"The draws of {name!r} have the shape {value.shape}. Give them by chain and "
                    "draw, as NumPyro's get_samples(group_by_chain=True) does."
                )
        return values

    def _as_long_as(self, layout: Layout, rows: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Values with draws first, with their last year repeated over any padding."""
        dims, lengths = self.dims or {}, dict[str, int]()
        for site, shape in layout.sites if self._padded is not None else ():
            lengths |= dict(zip(dims.get(site, ()), shape, strict=False))
        longer = dict(rows)
        for name, values in rows.items():
            dim = next(iter(dims.get(name, ())), None)
            if dim in lengths and values.ndim > 1:
                extra = lengths[dim] - len((self.coords or {})[dim])
                room = [(0, 0), (0, extra)] + [(0, 0)] * (values.ndim - 2)
                longer[name] = np.pad(values, room, "edge")
        return longer

    def _dims(self, name: str, value: np.ndarray) -> tuple[str, ...]:
        unnamed = [f"{name}_dim_{axis}" for axis in range(value.ndim - 1)]
        return ("chain", "draw", *(self.dims or {}).get(name, unnamed))

    def __repr__(self) -> str:
        return f"Target with {self.size:,} free parameters"


def sampled_as(target: _Target, model: Callable[[Any], None], padded: Any = None) -> _Target:
    """A target whose samplers run a quicker `model`, with the same sites and posterior.

    Args:
        target: Its own model is then only for the user.
        model: It must be `self_contained`.
        padded: Longer data for our programs, which then serve data of other lengths too. The
            density must be the same with the padding at zero. Padding is whatever lies beyond the
            labels of a dimension, so the target's `dims` must name the hidden sites too.
    """
    return target._with(_quick=model, _padded=padded)
