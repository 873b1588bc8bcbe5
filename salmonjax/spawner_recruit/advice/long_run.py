"""Long-run means at a fixed exploitation rate, found by running the population scan.

In the long run log recruits neither rise nor fall. With D the curve's density dependence, averaging
its equation then gives

    -D(E[S]) = x + g,    x = log alpha + log(1 - U v),
    g = (E[log run] - E[log recruits]) + (E[D(S)] - D(E[S])).

The first part of the gain g comes from mixing broods in each run, and is 0 for one age at return.
The second is 0 for a Ricker curve. Only g is simulated, since it is far less noisy than S. It
depends on the stock and the rate through x alone, and smoothly, so a polynomial through a few
simulated rates serves for all of them.
"""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax._errors import InputError
from salmonjax._programs import kernel, kernel_with
from salmonjax._runtime import computing
from salmonjax.dynamics import Drivers, Population, simulate
from salmonjax.dynamics.curves.base import Recruitment, ScaledCurve
from salmonjax.dynamics.maturity import brood_slices
from salmonjax.dynamics.population import FishedStocks
from salmonjax.spawner_recruit.recruitment.productivity import in_blocks

_PLACES = np.cos(np.pi * (np.arange(7) + 0.5) / 7)  # Chebyshev's nodes, from -1 to 1.
_DEGREE = 4
_BURN_IN = 8  # In lifetimes of the oldest fish, as is the next.
_LIFETIMES = 40
_BLOCK = 100


class LongRunStocks(NamedTuple):
    """`FishedStocks` with the gain g, as a polynomial in x from `lowest` (-1) to `highest` (1)."""

    recruitment: Recruitment
    phi: Any
    vulnerability: Any
    lowest: Float[Array, " stock"]
    highest: Float[Array, " stock"]
    coefficients: Float[Array, "power stock"]

    def effective(self, taken: ArrayLike) -> Recruitment:
        """The curve whose equilibrium is the long-run mean when this share is `taken`."""
        growth = self.recruitment.log_alpha + jnp.log(jnp.maximum(jnp.subtract(1, taken), 1e-12))
        place = jnp.maximum(2 * (growth - self.lowest) / (self.highest - self.lowest) - 1, -1)
        gain = functools.reduce(lambda total, each: total * place + each, self.coefficients)
        return self.recruitment.raised(gain)


def with_gains(
    stocks: Any,
    sigma: Float[np.ndarray, "draw #stock"],
    maturity: Float[np.ndarray, "draw age"],
    precision: Float[np.ndarray, " draw"] | None,
    lags: tuple[int, ...],
    device: str | None,
) -> LongRunStocks:
    """Simulate each draw of `stocks`. Maturity is Dirichlet if there is a `precision`."""
    recruitment = stocks.recruitment
    log_alpha, neutral = recruitment.log_alpha, _neutral(recruitment, device)
    draws, count = log_alpha.shape
    sigma = np.broadcast_to(sigma, (draws, count))
    # Below this a stock dies out, and the gain stays as it is with no density dependence.
    lowest = np.minimum(log_alpha, neutral) - np.clip(sigma**2 / 2, 0.01, 2)
    places = (1 + _PLACES)[:, None] / 2
    growth = lowest[:, None] + places * (log_alpha - lowest)[:, None]
    rng, years = np.random.default_rng(0), (_BURN_IN + _LIFETIMES) * max(lags)
    gains = []
    with computing(device):
        for rows in np.arange(draws + -draws % _BLOCK).reshape(-1, _BLOCK) % draws:
            innovations = sigma[rows, None] * rng.standard_normal((_BLOCK, years, count))
            shares = np.broadcast_to(maturity[rows, None], (_BLOCK, years, len(lags)))
            if precision is not None:
                shares = rng.gamma(shares * precision[rows, None, None]) + 1e-300
                shares = shares / shares.sum(axis=-1, keepdims=True)
            given = (
                replace(recruitment.at(rows), log_alpha=growth[rows]),
                stocks.phi[rows],
                innovations,
                shares,
                maturity[rows],
            )
            gains.append(np.asarray(_gains(lags, *given)))
    fitting = np.linalg.pinv(np.vander(_PLACES, _DEGREE + 1))
    coefficients = fitting @ np.concatenate(gains)[:draws]
    return LongRunStocks(*stocks, lowest, log_alpha, coefficients)  # type: ignore[call-arg,arg-type]


def _neutral(recruitment: Recruitment, device: str | None) -> Any:
    """The log alpha at which a stock just replaces itself."""
    if isinstance(recruitment.curve, ScaledCurve):
        return 0.0
    growth, threshold = in_blocks(_growth_and_threshold, [recruitment], device)
    if threshold.any():
        raise InputError(
            f"The curve {recruitment.curve.name!r} has a lower equilibrium, so a stock whose "
            "recruitment varies dies out in the end and has no long-run mean. Use the median "
            "basis, and `project` for the risk over a number of years."
        )
    return recruitment.log_alpha - growth


@kernel
def _growth_and_threshold(recruitment: Recruitment) -> tuple[Array, Array]:
    return recruitment.growth(), recruitment.threshold()


def gain(
    lags: tuple[int, ...],
    recruitment: Recruitment,
    phi: ArrayLike,
    innovations: Float[Array, "year stock"],
    maturity: Float[Array, "year age"],
    mean_maturity: Float[Array, " age"],
) -> Float[Array, " stock"]:
    """g for each stock's x, which is its log alpha here, since fishing only lowers it to that."""
    growth = recruitment.growth()
    viable = FishedStocks(recruitment.raised(jnp.maximum(-growth, 0) + 0.05))
    start = Population.at_equilibrium(viable, maturity=mean_maturity, ages=lags)
    drivers = Drivers(innovations, maturity, jnp.zeros(len(innovations), growth.dtype))
    _, states = simulate(FishedStocks(recruitment, phi), start, drivers, ages=lags)
    spawners, residual = (x[_BURN_IN * max(lags) :] for x in (states.spawners, states.residual))
    log_run = jnp.log(spawners)
    per_spawner = recruitment.at(None).log_recruits_per_spawner(spawners)
    log_recruits = log_run + per_spawner + residual
    # Each run is set against its own broods, which cancels the slow swings that they share.
    broods = brood_slices(lags, len(spawners) - min(lags))
    parents = sum(share * log_recruits[b] for share, b in zip(mean_maturity, broods, strict=True))
    gains = log_run[max(lags) :] - parents
    alive = jnp.isfinite(gains)  # A wild draw can crash to less than a float holds.
    mixing = jnp.where(alive, gains, 0).sum(axis=0) / jnp.maximum(alive.sum(axis=0), 1)
    return (
        mixing
        + per_spawner.mean(axis=0)
        - recruitment.log_recruits_per_spawner(spawners.mean(axis=0))
    )


@kernel_with("lags", heavy=True)
def _gains(lags: tuple[int, ...], *draws: Any) -> Float[Array, "draw place stock"]:
    def one(draw: tuple[Any, ...]) -> Array:
        return jax.vmap(lambda x: gain(lags, replace(draw[0], log_alpha=x), *draw[1:]))(
            draw[0].log_alpha
        )

    return jax.lax.map(one, draws)
