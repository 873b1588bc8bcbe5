"""A NumPyro model as pure functions of one flat, unconstrained vector."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from salmonjax._errors import InputError
from salmonjax._lazy import deferred
from salmonjax._programs import entry, remembered
from salmonjax.inference.compiling import TRACING, as_of, digest, shapes_of

numpyro = deferred("numpyro")

_SAME_MODEL = "Give draws of the same form of model, for the same data."


class Layout(NamedTuple):
    """Where each of a model's sample sites lies in the flat vector. Hashable, so static.

    `digest` tells apart the things that one `model` has computed, as the globals it reads change.
    A `self_contained` model reads none, and has no digest.
    """

    model: Callable[[Any], None]
    sites: tuple[tuple[str, tuple[int, ...]], ...]
    digest: str = ""
    self_contained: bool = False

    @classmethod
    def of(cls, model: Callable[[Any], None], data: Any) -> "Layout":
        """Without a digest, which only uses that compile need."""
        lasting = getattr(model, "self_contained", False)

        def sites() -> tuple[Any, ...]:
            shapes = jax.eval_shape((_lasting if lasting else _free_values)(model), data)
            return tuple((name, x.shape) for name, x in shapes.items())

        with TRACING, jax.enable_x64(True):
            found = remembered(entry("sites", model, shapes_of(data)) if lasting else None, sites)
        if not found:
            raise InputError("The model has nothing to estimate. Give it an unobserved site.")
        return cls(model, found, self_contained=lasting)

    def as_it_is_now(self, data: Any) -> "Layout":
        """For use as the key of a compiled program."""
        if self.self_contained or self.digest:
            return self
        example = jax.ShapeDtypeStruct((self.size,), np.float64)
        return self._replace(digest=digest(functools.partial(_everything, self), example, data))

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
    return _potential(layout, layout.unflatten(position), data)


def energy_and_gradient(layout: Layout, position: Array, data: Any) -> tuple[Array, Array]:
    """The potential and its gradient. The programs of one of our models share one trace of them."""
    return (_traced_once if layout.self_contained else _both)(layout, position, data)


def energies(layout: Layout, positions: Array, count: Array, data: Any) -> Array:
    """For the first `count` positions, a row with the potential and then its gradient."""

    def fill(row: Array, rows: Array) -> Array:
        return rows.at[row].set(jnp.append(*energy_and_gradient(layout, positions[row], data)))

    return jax.lax.fori_loop(0, count, fill, jnp.zeros((len(positions), 1 + layout.size)))


def constrained(layout: Layout, positions: Array, data: Any) -> dict[str, Array]:
    """The quantities that the model records, at each position."""

    def constrain(position: Array) -> dict[str, Array]:
        sites = numpyro.infer.util.constrain_fn(
            layout.call, (data,), {}, layout.unflatten(position), return_deterministic=True
        )
        return {name: value for name, value in sites.items() if not name.startswith("_")}

    with numpyro.validation_enabled(False):
        return jax.vmap(constrain)(positions)


def positions_of(layout: Layout, values: dict[str, Array], data: Any) -> Array:
    """The inverse of `constrained`, for values with draws first.

    A site takes the value of its name. A model whose sites are only a change of variables gives
    each an `inverse` in its `infer`, which finds it from the values and the sites before it.
    """

    def position(draw: dict[str, Array]) -> Array:
        def value_of(site: dict[str, Any]) -> Array | None:
            if site["type"] != "sample" or site["is_observed"]:
                return None
            name, inverse = site["name"], site["infer"].get("inverse")
            try:
                value = inverse(draw) if inverse and name not in draw else draw[name]
            except KeyError as missing:
                raise InputError(f"The draws have no {missing}. {_SAME_MODEL}") from None
            if value.shape != site["fn"].shape():
                raise InputError(
                    f"A draw of {name.lstrip('_')!r} has the shape {value.shape}, and the target's "
                    f"has {site['fn'].shape()}. {_SAME_MODEL}"
                )
            return value

        free = _unconstrained(
            numpyro.handlers.substitute(layout.call, substitute_fn=value_of), data
        )
        return jnp.concatenate([free[name].ravel() for name, _ in layout.sites])

    return jax.vmap(position)(values)


def site_values(layout: Layout, positions: Array, data: Any) -> dict[str, Array]:
    """Each sample site's value at each position, hidden ones too."""

    def values(position: Array) -> dict[str, Array]:
        free = layout.unflatten(position)
        return numpyro.infer.util.constrain_fn(layout.call, (data,), {}, free)

    with numpyro.validation_enabled(False):
        return jax.vmap(values)(positions)


def prior_draw(layout: Layout, seed: Array, data: Any) -> Float[Array, " size"]:
    """A position drawn from the priors, with NaN where they are improper."""
    improper = set()

    def draw(site: dict[str, Any]) -> Array | None:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        try:
            return site["fn"](**site["kwargs"])
        except NotImplementedError:
            improper.add(site["name"])
            return numpyro.infer.init_to_feasible(site)

    seeded = numpyro.handlers.seed(layout.call, jax.random.key(seed))
    values = _unconstrained(numpyro.handlers.substitute(seeded, substitute_fn=draw), data)
    parts = [jnp.where(name in improper, jnp.nan, values[name]) for name, _ in layout.sites]
    return jnp.concatenate([part.ravel() for part in parts])


def _free_values(model: Callable[[Any], None]) -> Callable[[Any], dict[str, Array]]:
    def free_values(data: Any) -> dict[str, Array]:
        seeded, feasible = numpyro.handlers.seed(model, 0), numpyro.infer.init_to_feasible
        return _unconstrained(numpyro.handlers.substitute(seeded, substitute_fn=feasible), data)

    return free_values


def _unconstrained(model: Callable[[Any], None], data: Any) -> dict[str, Array]:
    with numpyro.validation_enabled(False):
        trace = numpyro.handlers.trace(model).get_trace(data)
    return {
        name: numpyro.distributions.biject_to(site["fn"].support).inv(site["value"])
        for name, site in trace.items()
        if site["type"] == "sample" and not site["is_observed"]
    }


def _potential(layout: Layout, free: dict[str, Array], data: Any) -> Float[Array, ""]:
    with TRACING, numpyro.validation_enabled(False):
        return numpyro.infer.util.potential_energy(layout.call, (data,), {}, free)


def _both(layout: Layout, position: Array, data: Any) -> tuple[Array, Array]:
    energy, by_site = jax.value_and_grad(_potential, 1)(layout, layout.unflatten(position), data)
    # XLA would fuse a concatenation and all that feeds it into one loop, and not vectorise that.
    gradient, filled = jnp.zeros_like(position), 0
    for name, shape in layout.sites:
        gradient = jax.lax.dynamic_update_slice(gradient, by_site[name].ravel(), (filled,))
        filled += math.prod(shape)
    return energy, gradient


def _everything(layout: Layout, position: Array, data: Any) -> Any:
    """All that the programs take from a model: its density, gradient and recorded quantities."""
    return _both(layout, position, data), constrained(layout, position[None], data)


_lasting = functools.lru_cache(maxsize=48)(_free_values)  # The same function is traced only once.
_traced_once = jax.jit(_both, static_argnums=0, inline=True)
