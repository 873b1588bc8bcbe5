"""A NumPyro model and its data, seen as a density over one flat, unconstrained vector."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import optax
import xarray as xr
from jaxtyping import Array, Float
from numpyro import handlers
from numpyro.distributions.transforms import biject_to
from numpyro.infer import init_to_feasible
from numpyro.infer.util import constrain_fn, potential_energy

from salmonjax._errors import InputError, check_number
from salmonjax._runtime import computing, find_devices, key_from
from salmonjax.inference.compiling import TRACING, compiled

_CLIMB_STEPS = 300
_JITTERS = 20
_JITTER_SD = 0.1
_START_ATTEMPTS = 10
_BATCH = 250


class Layout(NamedTuple):
    """Where each of a model's sample sites lies in the flat vector. Hashable, so static."""

    model: Callable[[Any], None]
    sites: tuple[tuple[str, tuple[int, ...]], ...]

    @property
    def size(self) -> int:
        return sum(math.prod(shape) for _, shape in self.sites)

    def unflatten(self, position: Float[Array, " size"]) -> dict[str, Array]:
        ends = np.cumsum([math.prod(shape) for _, shape in self.sites])
        parts = jnp.split(position, ends[:-1])
        return {name: x.reshape(shape) for (name, shape), x in zip(self.sites, parts, strict=True)}


def potential(layout: Layout, position: Float[Array, " size"], data: Any) -> Float[Array, ""]:
    """The negative log density of a position, Jacobians included."""
    with TRACING, numpyro.validation_enabled(False):
        return potential_energy(layout.model, (data,), {}, layout.unflatten(position))


@dataclass(frozen=True, repr=False, eq=False)
class Target:
    """A posterior in the form that any sampler can take.

    Attributes:
        model: A NumPyro model, called as `model(data)`. Programs are compiled once for each
            model and shape of data, so define it at module level and close over no data. Sites
            whose names start with an underscore are left out of results.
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

    @functools.cached_property
    def _layout(self) -> Layout:
        with TRACING, jax.enable_x64(True):
            shapes = jax.eval_shape(_free_values(self.model), self.data)
        if not shapes:
            raise InputError("The model has nothing to estimate. Give it an unobserved site.")
        return Layout(self.model, tuple((name, x.shape) for name, x in shapes.items()))

    @property
    def size(self) -> int:
        """The length of a position."""
        return self._layout.size

    def log_density(self, position: Float[Array, " size"]) -> Float[Array, ""]:
        """The log posterior, up to a constant. Call it inside `jax.enable_x64(True)`."""
        return -potential(self._layout, position, self.data)

    def starting_points(
        self, chains: int = 4, *, seed: int = 0, device: str | None = None
    ) -> Float[np.ndarray, "chain size"]:
        """Random positions, each moved towards high density by a short run of Adam."""
        check_number("chains", chains, at_least=1, whole=True)
        with computing(device):
            rng = np.random.default_rng(np.asarray(jax.random.key_data(key_from(seed))))
            example = (np.zeros(self.size), np.zeros((_JITTERS, self.size)), self.data)
            climb = compiled(_climb, self._layout, example, find_devices(device)[0])
            return np.stack([self._start(climb, rng) for _ in range(chains)])

    def _start(self, climb: Callable[..., Any], rng: np.random.Generator) -> np.ndarray:
        for attempt in range(_START_ATTEMPTS):
            start = rng.uniform(-1, 1, self.size) / 2**attempt
            jitter = rng.normal(0, _JITTER_SD, (_JITTERS, self.size)) / 2**attempt
            position, energy = climb(start, jitter, self.data)
            if np.isfinite(float(energy)):
                return np.asarray(position)
        raise InputError(
            "The model gives these data zero or undefined probability wherever it was started. "
            "Check the data for impossible values, and that the priors allow their scale."
        )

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


@functools.lru_cache(maxsize=48)  # One function for each model lets JAX reuse its trace.
def _free_values(model: Callable[[Any], None]) -> Callable[[Any], dict[str, Array]]:
    def free_values(data: Any) -> dict[str, Array]:
        feasible = handlers.substitute(handlers.seed(model, 0), substitute_fn=init_to_feasible)
        with numpyro.validation_enabled(False):
            trace = handlers.trace(feasible).get_trace(data)
        return {
            name: biject_to(site["fn"].support).inv(site["value"])
            for name, site in trace.items()
            if site["type"] == "sample" and not site["is_observed"]
        }

    return free_values


def _climb(layout: Layout, position: Array, jitter: Array, data: Any) -> tuple[Array, Array]:
    """Where a short climb ends, and the energy there.

    Each gradient is taken a little way off, which blurs the density. The mode itself can lie in
    the neck of a funnel, where every residual is zero, and the blur keeps the climb out of it.
    """
    optimiser = optax.adam(optax.cosine_decay_schedule(0.1, _CLIMB_STEPS, alpha=0.1), b2=0.9)

    def step(number: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        position, memory, *last = state
        probe = position + jitter[number % len(jitter)]
        energy, gradient = jax.value_and_grad(potential, argnums=1)(layout, probe, data)
        finite = jnp.isfinite(energy) & jnp.isfinite(gradient).all()
        update, memory = optimiser.update(jnp.where(finite, gradient, 0), memory)
        last = [jnp.where(finite, new, old) for new, old in zip((probe, energy), last, strict=True)]
        return position + update, memory, *last

    start = (position, optimiser.init(position), position, jnp.inf)
    return jax.lax.fori_loop(0, _CLIMB_STEPS, step, start)[2:]


def _constrain(layout: Layout, positions: Array, data: Any) -> dict[str, Array]:
    def constrain(position: Array) -> dict[str, Array]:
        free = layout.unflatten(position)
        sites = constrain_fn(layout.model, (data,), {}, free, return_deterministic=True)
        return {name: value for name, value in sites.items() if not name.startswith("_")}

    with numpyro.validation_enabled(False):
        return jax.vmap(constrain)(positions)
