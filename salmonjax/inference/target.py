"""A NumPyro model and its data, seen as a density over one flat, unconstrained vector."""

import copy
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import xarray as xr
from jaxtyping import Array, Float
from numpyro import handlers
from numpyro.distributions.transforms import biject_to
from numpyro.infer import init_to_feasible
from numpyro.infer.util import constrain_fn, potential_energy

from salmonjax._errors import InputError, check_number
from salmonjax._runtime import computing, find_devices, key_from
from salmonjax.inference import starts
from salmonjax.inference.compiling import TRACING, as_of, compiled, digest

_POINTS_AT_ONCE = 16
_BATCH = 250
_MOST_POINTS = 100_000


class Layout(NamedTuple):
    """Where each of a model's sample sites lies in the flat vector. Hashable, so static.

    `digest` tells apart the things that one `model` has computed, as the globals it reads change.
    A `self_contained` model reads none, and has no digest.
    """

    model: Callable[[Any], None]
    sites: tuple[tuple[str, tuple[int, ...]], ...]
    digest: str = ""
    self_contained: bool = False

    @property
    def size(self) -> int:
        return sum(math.prod(shape) for _, shape in self.sites)

    def call(self, data: Any) -> None:
        """The model, using none of the traces that JAX kept from before it last changed."""
        with as_of(self.digest or as_of.value):
            self.model(data)

    def unflatten(self, position: Float[Array, " size"]) -> dict[str, Array]:
        ends = np.cumsum([math.prod(shape) for _, shape in self.sites])
        parts = jnp.split(position, ends[:-1])
        return {name: x.reshape(shape) for (name, shape), x in zip(self.sites, parts, strict=True)}


def potential(layout: Layout, position: Float[Array, " size"], data: Any) -> Float[Array, ""]:
    """The negative log density of a position, Jacobians included."""
    with TRACING, numpyro.validation_enabled(False):
        return potential_energy(layout.call, (data,), {}, layout.unflatten(position))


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
    _held: Layout | None = field(default=None, init=False)

    @property
    def _layout(self) -> Layout:
        """The model as it is now, for use as the key of a compiled program."""
        layout = self._sites
        if layout.self_contained or layout.digest:
            return layout
        example = jax.ShapeDtypeStruct((layout.size,), np.float64)
        computed = digest(functools.partial(_everything, layout), example, self.data)
        return layout._replace(digest=computed)

    @property
    def _sites(self) -> Layout:
        """`_layout`, for uses that compile nothing and so need no digest."""
        if self._held is not None:
            return self._held
        lasting = getattr(self.model, "self_contained", False)
        with TRACING, jax.enable_x64(True):
            shapes = jax.eval_shape((_lasting if lasting else _free_values)(self.model), self.data)
        if not shapes:
            raise InputError("The model has nothing to estimate. Give it an unobserved site.")
        sites = tuple((name, x.shape) for name, x in shapes.items())
        return Layout(self.model, sites, self_contained=lasting)

    def _for_one_run(self) -> "Target":
        """A copy that looks at the model once, for a caller during whose work it cannot change."""
        held = copy.copy(self)
        object.__setattr__(held, "_held", self._layout)
        return held

    @property
    def size(self) -> int:
        """The length of a position."""
        return self._sites.size

    def log_density(self, position: Float[Array, " size"]) -> Float[Array, ""]:
        """The log posterior, up to a constant. Call it inside `jax.enable_x64(True)`."""
        return -potential(self._sites, position, self.data)

    def starting_points(
        self, chains: int = 4, *, seed: int = 0, device: str | None = None
    ) -> Float[np.ndarray, "chain size"]:
        """Positions in every mode that a wide search finds, more spread than the posterior."""
        check_number("chains", chains, at_least=1, at_most=_MOST_POINTS, whole=True)
        layout, place = self._layout, find_devices(device)[0]
        with computing(device):
            rng = np.random.default_rng(np.asarray(jax.random.key_data(key_from(seed))))
            block, data = np.zeros((_POINTS_AT_ONCE, layout.size)), jax.device_put(self.data, place)
            program = compiled(_energies, layout, (block, 0, self.data), place)

            def energies(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
                found = []
                for first in range(0, len(points), len(block)):
                    part = points[first : first + len(block)]
                    rows = program(np.resize(part, block.shape), len(part), data)
                    found.append(np.asarray(rows)[: len(part)])
                both = np.concatenate(found)
                return both[:, 0], both[:, 1:]

            count = starts.candidate_count(layout.size, chains)
            from_prior = np.full((count, layout.size), np.nan)
            if not layout.self_contained:  # Ours are centred on zero.
                draw = compiled(_prior_draw, layout, (0, self.data), place)
                from_prior = np.stack([draw(int(x), data) for x in rng.integers(2**31, size=count)])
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
            example = (np.zeros((_BATCH, size)), self.data)
            constrain = compiled(_constrain, self._layout, example, find_devices(device)[0])
            for first in range(0, len(rows), _BATCH):
                batch = rows[first : first + _BATCH]
                found = constrain(np.resize(batch, (_BATCH, size)), self.data)
                if unknown := set(names or ()) - set(found):
                    raise InputError(f"The model has no {min(unknown)!r}. It has: {list(found)}.")
                for name in names or found:
                    value = np.asarray(found[name])[: len(batch)]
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


def _free_values(model: Callable[[Any], None]) -> Callable[[Any], dict[str, Array]]:
    def free_values(data: Any) -> dict[str, Array]:
        feasible = handlers.substitute(handlers.seed(model, 0), substitute_fn=init_to_feasible)
        return _unconstrained(feasible, data)

    return free_values


_lasting = functools.lru_cache(maxsize=48)(_free_values)  # The same function is traced only once.


def _unconstrained(model: Callable[[Any], None], data: Any) -> dict[str, Array]:
    with numpyro.validation_enabled(False):
        trace = handlers.trace(model).get_trace(data)
    return {
        name: biject_to(site["fn"].support).inv(site["value"])
        for name, site in trace.items()
        if site["type"] == "sample" and not site["is_observed"]
    }


def _prior_draw(layout: Layout, seed: Array, data: Any) -> Float[Array, " size"]:
    """A position drawn from the priors, with NaN where they are improper."""
    improper = set()

    def draw(site: dict[str, Any]) -> Array | None:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        try:
            return site["fn"](**site["kwargs"])
        except NotImplementedError:
            improper.add(site["name"])
            return init_to_feasible(site)

    seeded = handlers.seed(layout.call, jax.random.key(seed))
    values = _unconstrained(handlers.substitute(seeded, substitute_fn=draw), data)
    parts = [jnp.where(name in improper, jnp.nan, values[name]) for name, _ in layout.sites]
    return jnp.concatenate([part.ravel() for part in parts])


def _energies(layout: Layout, positions: Array, count: Array, data: Any) -> Array:
    """For the first `count` positions, a row with the potential and then its gradient."""

    def fill(row: Array, rows: Array) -> Array:
        energy, gradient = jax.value_and_grad(potential, argnums=1)(layout, positions[row], data)
        return rows.at[row].set(jnp.append(energy, gradient))

    return jax.lax.fori_loop(0, count, fill, jnp.zeros((len(positions), 1 + layout.size)))


def _everything(layout: Layout, position: Array, data: Any) -> Any:
    """All that the programs take from a model: its density, gradient and recorded quantities."""
    density = jax.value_and_grad(potential, argnums=1)(layout, position, data)
    return density, _constrain(layout, position[None], data)


def _constrain(layout: Layout, positions: Array, data: Any) -> dict[str, Array]:
    def constrain(position: Array) -> dict[str, Array]:
        free = layout.unflatten(position)
        sites = constrain_fn(layout.call, (data,), {}, free, return_deterministic=True)
        return {name: value for name, value in sites.items() if not name.startswith("_")}

    with numpyro.validation_enabled(False):
        return jax.vmap(constrain)(positions)
