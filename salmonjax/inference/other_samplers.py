"""The samplers that come with the package beside its default. Each runs its chains in turn."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from numpyro.infer import MCMC, NUTS

from salmonjax._errors import check_number
from salmonjax._runtime import computing, key_from
from salmonjax._sampler import MAX_DEPTH, require_blackjax
from salmonjax.inference.density import Layout, potential
from salmonjax.inference.protocol import Draws, Sampler
from salmonjax.inference.target import Target

_PARTICLES = 4
_FIRST_SCALE = 0.05


def numpyro_nuts(
    target: Target,
    start: np.ndarray,
    *,
    warmup: int,
    draws: int,
    seed: int,
    target_accept: float = 0.8,
    max_tree_depth: int = MAX_DEPTH,
) -> Draws:
    """Plain `numpyro.infer.MCMC` with the NUTS kernel, its own warm-up and its own defaults."""
    return _nuts(_numpyro_chain, target, start, seed, warmup, draws, target_accept, max_tree_depth)


def blackjax_nuts(
    target: Target,
    start: np.ndarray,
    *,
    warmup: int,
    draws: int,
    seed: int,
    target_accept: float = 0.8,
    max_tree_depth: int = MAX_DEPTH,
) -> Draws:
    """BlackJAX's NUTS with its window adaptation. Needs the `samplers` extra."""
    require_blackjax()
    return _nuts(_blackjax_chain, target, start, seed, warmup, draws, target_accept, max_tree_depth)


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


OTHER_SAMPLERS: dict[str, Sampler] = {
    "numpyro": numpyro_nuts,
    "blackjax": blackjax_nuts,
    "variational": variational,
}


def _nuts(
    chain: Callable[..., tuple[Array, ...]],
    target: Target,
    start: np.ndarray,
    seed: int,
    warmup: int,
    draws: int,
    target_accept: float,
    depth: int,
) -> Draws:
    check_number("target_accept", target_accept, above=0, below=1)
    check_number("max_tree_depth", depth, above=0, at_most=MAX_DEPTH, whole=True)
    run = functools.partial(chain, target._layout, warmup, draws, float(target_accept), int(depth))
    positions, steps, diverged = _each_chain(run, target, start, seed)
    return Draws(positions, int(steps.sum()), int(diverged.sum()))


def _each_chain(
    run: Callable[..., tuple[Array, ...]], target: Target, start: np.ndarray, seed: int
) -> list[np.ndarray]:
    with computing():
        keys = jax.random.split(key_from(seed), len(start))
        chains = [jax.device_get(run(*each, target.data)) for each in zip(keys, start, strict=True)]
    return [np.stack(field) for field in zip(*chains, strict=True)]


@functools.partial(jax.jit, static_argnums=(0, 1, 2, 3, 4))
def _numpyro_chain(
    layout: Layout,
    warmup: int,
    draws: int,
    accept: float,
    depth: int,
    key: Array,
    start: Array,
    data: Any,
) -> tuple[Array, ...]:
    kernel = NUTS(
        potential_fn=lambda position: potential(layout, position, data),
        target_accept_prob=accept,
        max_tree_depth=depth,
    )
    mcmc = MCMC(kernel, num_warmup=warmup, num_samples=draws, progress_bar=False)
    # Warm-up is a call of its own only so that its gradients can be counted.
    mcmc.warmup(key, init_params=start, collect_warmup=True, extra_fields=("num_steps",))
    warmup_steps = mcmc.get_extra_fields()["num_steps"].sum()
    mcmc.run(mcmc.post_warmup_state.rng_key, extra_fields=("num_steps", "diverging"))
    fields = mcmc.get_extra_fields()
    return mcmc.get_samples(), warmup_steps + fields["num_steps"].sum(), fields["diverging"]


@functools.partial(jax.jit, static_argnums=(0, 1, 2, 3, 4))
def _blackjax_chain(
    layout: Layout,
    warmup: int,
    draws: int,
    accept: float,
    depth: int,
    key: Array,
    start: Array,
    data: Any,
) -> tuple[Array, ...]:
    import blackjax

    def log_density(position: Array) -> Array:
        return -potential(layout, position, data)

    adaptation = blackjax.window_adaptation(
        blackjax.nuts,
        log_density,
        target_acceptance_rate=accept,
        max_num_doublings=depth,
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
