"""The samplers that come with the package. Each runs its chains one after another."""

import functools
import inspect
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from numpyro.infer import NUTS

from salmonjax._errors import InputError, check_number
from salmonjax._runtime import computing, key_from
from salmonjax.inference import Target, sample
from salmonjax.inference.chains import Chains
from salmonjax.inference.density import Layout, potential
from salmonjax.inference.sampling import Settings
from salmonjax.inference.warmup import warm_up
from salmonjax.spawner_recruit.state_space.fitting import fit
from salmonjax.spawner_recruit.state_space.model import StateSpaceModel
from salmonjax.studies.comparison.protocol import Draws, Sampler

_PARTICLES = 4
_FIRST_SCALE = 0.05


def salmonjax_nuts(
    target: Target,
    start: np.ndarray,
    *,
    warmup: int,
    draws: int,
    seed: int,
    target_accept: float | None = None,
    max_tree_depth: int | None = None,
) -> Draws:
    """The NUTS behind `fit`: pooled warm-up, and a share of shorter steps.

    The defaults are those of `spawner_recruit.fit` for the state-space model, and otherwise of
    `inference.sample`. With the same seed, warm-up and draws it gives the same draws as they do.
    """
    usual = inspect.signature(fit if isinstance(target.model, StateSpaceModel) else sample)
    given = {"target_accept": target_accept, "max_tree_depth": max_tree_depth}
    chosen: Any = {k: usual.parameters[k].default if x is None else x for k, x in given.items()}
    settings = Settings(warmup=warmup, draws=draws, seed=seed, vectorise=False, threads=1, **chosen)
    with computing():
        chains = Chains(target._form, settings, len(start), lambda done: None)
        chains.start(np.asarray(start, float))
        record = chains.advance(int(draws), warm_up(chains, chains.first_tuning, int(warmup)))
    return Draws(record.position, chains.gradients, int(record.diverging.sum()))


def numpyro_nuts(
    target: Target,
    start: np.ndarray,
    *,
    warmup: int,
    draws: int,
    seed: int,
    target_accept: float = 0.8,
) -> Draws:
    """NumPyro's NUTS with its own warm-up and defaults."""
    check_number("target_accept", target_accept, above=0, below=1)
    run = functools.partial(_numpyro_chain, target._layout, warmup, draws, float(target_accept))
    positions, steps, diverged = _each_chain(run, target, start, seed)
    return Draws(positions, int(steps.sum()), int(diverged.sum()))


def blackjax_nuts(
    target: Target,
    start: np.ndarray,
    *,
    warmup: int,
    draws: int,
    seed: int,
    target_accept: float = 0.8,
) -> Draws:
    """BlackJAX's NUTS with its window adaptation. Needs the `samplers` extra."""
    check_number("target_accept", target_accept, above=0, below=1)
    require_blackjax()
    run = functools.partial(_blackjax_chain, target._layout, warmup, draws, float(target_accept))
    positions, steps, diverged = _each_chain(run, target, start, seed)
    return Draws(positions, int(steps.sum()), int(diverged.sum()))


def variational(
    target: Target,
    start: np.ndarray,
    *,
    warmup: int,
    draws: int,
    seed: int,
    steps: int = 3000,
    learning_rate: float = 0.03,
) -> Draws:
    """An APPROXIMATE posterior: independent normals on the unconstrained scale.

    Adam maximises the evidence lower bound for `steps` steps (Kucukelbir et al. 2017); `warmup`
    is not used. Each start gets its own fit, so R-hat shows whether they found the same optimum.
    Correlated parameters come out too certain.
    """
    check_number("steps", steps, at_least=1, at_most=10**7, whole=True)
    check_number("learning_rate", learning_rate, above=0)
    run = functools.partial(_variational_fit, target._layout, steps, draws, float(learning_rate))
    (positions,) = _each_chain(run, target, start, seed)
    return Draws(positions, len(start) * steps * _PARTICLES, approximate=True)


SAMPLERS: dict[str, Sampler] = {
    "salmonjax": salmonjax_nuts,
    "numpyro": numpyro_nuts,
    "blackjax": blackjax_nuts,
    "variational": variational,
}


def has_blackjax() -> bool:
    return find_spec("blackjax") is not None


def require_blackjax() -> None:
    if not has_blackjax():
        raise InputError("BlackJAX is not installed. Install the 'samplers' extra.")


def _each_chain(
    run: Callable[..., tuple[Array, ...]], target: Target, start: np.ndarray, seed: int
) -> list[np.ndarray]:
    with computing():
        keys = jax.random.split(key_from(seed), len(start))
        chains = [jax.device_get(run(*each, target.data)) for each in zip(keys, start, strict=True)]
    return [np.stack(field) for field in zip(*chains, strict=True)]


@functools.partial(jax.jit, static_argnums=(0, 1, 2, 3))
def _numpyro_chain(
    layout: Layout, warmup: int, draws: int, accept: float, key: Array, start: Array, data: Any
) -> tuple[Array, ...]:
    kernel = NUTS(potential_fn=lambda x: potential(layout, x, data), target_accept_prob=accept)

    def step(state: Any, _: None) -> tuple[Any, Any]:
        state = kernel.sample(state, (), {})
        return state, (state.z, state.num_steps, state.diverging)

    first = kernel.init(key, warmup, start, (), {})
    positions, steps, diverged = jax.lax.scan(step, first, length=warmup + draws)[1]
    return positions[warmup:], steps, diverged[warmup:]


@functools.partial(jax.jit, static_argnums=(0, 1, 2, 3))
def _blackjax_chain(
    layout: Layout, warmup: int, draws: int, accept: float, key: Array, start: Array, data: Any
) -> tuple[Array, ...]:
    import blackjax

    def log_density(position: Array) -> Array:
        return -potential(layout, position, data)

    adaptation = blackjax.window_adaptation(
        blackjax.nuts,
        log_density,
        target_acceptance_rate=accept,
        adaptation_info_fn=lambda state, info, adapted: info.num_integration_steps,
    )
    warmup_key, key = jax.random.split(key)
    (first, tuned), warmup_steps = adaptation.run(warmup_key, start, warmup)  # type: ignore[call-arg]
    kernel = blackjax.nuts(log_density, **tuned)

    def step(state: Any, key: Array) -> tuple[Any, Any]:
        state, info = kernel.step(key, state)
        return state, (state.position, info.num_integration_steps, info.is_divergent)

    positions, steps, diverged = jax.lax.scan(step, first, jax.random.split(key, draws))[1]
    return positions, steps.sum() + warmup_steps.sum(), diverged


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _variational_fit(
    layout: Layout, steps: int, draws: int, rate: float, key: Array, start: Array, data: Any
) -> tuple[Array]:
    def draw(normal: Array, key: Array, count: int) -> Array:
        noise = jax.random.normal(key, (count, len(start)), start.dtype)
        return normal[:1] + jnp.exp(normal[1:]) * noise

    def negative_bound(normal: Array, key: Array) -> Array:
        energies = jax.vmap(lambda x: potential(layout, x, data))(draw(normal, key, _PARTICLES))
        return energies.mean() - normal[1].sum()

    adam = optax.adam(optax.cosine_decay_schedule(rate, steps), b2=0.99)

    def step(state: tuple[Array, Any], key: Array) -> tuple[Any, None]:
        normal, memory = state
        gradient = jax.grad(negative_bound)(normal, key)
        # One particle in an impossible place must not end the fit.
        update, memory = adam.update(jnp.where(jnp.isfinite(gradient).all(), gradient, 0), memory)
        return (normal + update, memory), None

    keys = jax.random.split(key, steps + 1)
    first = jnp.stack([start, jnp.full_like(start, np.log(_FIRST_SCALE))])  # Means, log sds.
    (normal, _), _ = jax.lax.scan(step, (first, adam.init(first)), keys[1:])
    return (draw(normal, keys[0], draws),)
