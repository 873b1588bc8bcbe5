"""Draws of the benchmarks, from which the probability of each status follows."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax.status.kernels.rating import (
    RickerFit,
    Rules,
    fit_ricker,
    percentile_benchmarks,
    stock_recruit_benchmarks,
)


def draw_ricker(key: Array, fit: RickerFit, draws: int) -> RickerFit:
    """Exact posterior draws under a prior that is flat in log alpha, beta and log sigma.

    sigma^2 = (n - 2) s^2 / chi^2_(n-2). Given sigma, the line's height at the mean spawners and
    its slope are independent normals.
    """
    scale_key, line_key = jax.random.split(key)
    dtype = fit.beta.dtype
    freedom = jnp.maximum(fit.pairs - 2, 1).astype(dtype)
    chi_square = jax.random.chisquare(scale_key, freedom, (draws,), dtype)
    sigma = fit.sigma * jnp.sqrt(freedom / chi_square)
    height, slope = jax.random.normal(line_key, (2, draws), dtype)
    shift = sigma * slope / jnp.sqrt(fit.spawner_sum_of_squares)
    log_alpha = fit.log_alpha + sigma * height / jnp.sqrt(fit.pairs) + shift * fit.mean_spawners
    return fit._replace(log_alpha=log_alpha, beta=fit.beta + shift, sigma=sigma)


def resample_blocks(key: Array, series: Float[Array, " year"], block: ArrayLike) -> Array:
    """A circular block bootstrap of the known values (Politis and Romano 1992), NaN-padded."""
    order = jnp.arange(len(series))
    known = jnp.maximum((~jnp.isnan(series)).sum(), 1)
    # One block as long as the series would only rotate it, and show no uncertainty at all.
    length = jnp.clip(known // 4, 1, block)
    packed = series[jnp.argsort(jnp.isnan(series), stable=True)]
    starts = jax.random.randint(key, order.shape, 0, known)
    picked = packed[(starts[order // length] + order % length) % known]
    return jnp.where(order < known, picked, jnp.nan)


def draw_benchmarks(
    key: Array,
    spawners: Float[Array, " year"],
    recruits: Float[Array, " year"],
    rules: Rules,
    draws: int,
) -> Float[Array, "draw metric 2"]:
    """Draws of both metrics' benchmarks; NaN for a Ricker curve that has none.

    Spawners are autocorrelated, so the percentiles are bootstrapped a generation at a time.
    """
    ricker_key, bootstrap_key = jax.random.split(key)
    curves = draw_ricker(ricker_key, fit_ricker(spawners, recruits), draws)

    def percentiles(key: Array) -> Array:
        return percentile_benchmarks(resample_blocks(key, spawners, rules.generation), rules)

    keys = jax.random.split(bootstrap_key, draws)
    resampled = jax.lax.map(percentiles, keys, batch_size=min(draws, 500))
    return jnp.stack([stock_recruit_benchmarks(curves, rules), resampled], axis=1)
