"""One stock's Ricker regression, drawn without NUTS. Pure JAX, and vmapped over the stocks.

Given the errors' parameters the regression is linear, and six sums of products stand for all the
pairs. Those parameters and the capacity are proposed from a grid, and log alpha given them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from salmonjax._programs import kernel_with
from salmonjax.dynamics.curves.ricker import benchmarks
from salmonjax.inference.independence import Grid, metropolis
from salmonjax.spawner_recruit.recruitment.prior import log_density
from salmonjax.spawner_recruit.recruitment.sites import Bounded

STEPS = 550

_CELLS = {2: 48, 3: 22}  # On each axis, by their number.
_LOGISTIC_SCALE = 0.6  # Of a normal sd. Its tails are then the heavier.
_LINEAR = ("phi", "walk_share")  # The other axes are logarithms.
# The sums of products would be lost in rounding below this sd, and no fit has mass there.
_LEAST_SD, _LEAST_CAPACITY = 1e-6, 1e-15
_PRODUCTS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))


class Stock(NamedTuple):
    """A row for each pair, and then rows of zeros.

    Attributes:
        columns: 1, the spawners, and the log recruits per spawner.
        gaps: The steps since the pair before; 0 for the first.
        priors: On `log_alpha`, the errors' parameters and the `capacity`.
        on_beta: Whether the capacity is beta. Otherwise it is S_max.
    """

    columns: Float[Any, "row 3"]
    gaps: Int[Any, " row"]
    priors: dict[str, Bounded]
    on_beta: Bool[Any, ""]

    @property
    def axes(self) -> list[str]:
        return [*sorted(set(self.priors) - {"log_alpha", "capacity"}), "capacity"]

    def reach(self) -> Any:
        """How far the loop must go: to the longest gap for AR(1), or else to the last pair."""
        return self.gaps.max(axis=-1) if "phi" in self.priors else (self.gaps > 0).sum(axis=-1) + 1

    def limits(self) -> tuple[Array, Array]:
        """The box of the priors."""
        found = []
        for name in self.axes:
            low, high, _ = self.priors[name]
            if name not in _LINEAR:
                least = _LEAST_CAPACITY * high if name == "capacity" else _LEAST_SD
                low, high = jnp.log(jnp.maximum(low, jnp.minimum(least, high / 1e3))), jnp.log(high)
            found.append(jnp.stack([low, high]))
        return tuple(jnp.stack(found, axis=1))  # type: ignore[return-value]


def weigh(
    stock: Stock, reach: Int[Array, ""], point: Sequence[Array], uniform: Array | None
) -> tuple[dict[str, Array], Array]:
    """The parameters at a point, with the log posterior `lp`; and that less log alpha's proposal.

    `uniform` draws log alpha. Without it, log alpha is roughly integrated out.
    """
    values, lp = {}, 0.0
    for name, x in zip(stock.axes, point, strict=True):
        values[name] = x if name in _LINEAR else jnp.exp(x)
        lp += log_density(stock.priors[name].terms, values[name], jnp) + x * (name not in _LINEAR)
    if "walk_share" in values:
        total, share = values.pop("total_sd"), values.pop("walk_share")
        values |= {"sigma": total * (1 - share), "omega": total * share}
    capacity = values.pop("capacity")
    beta = jnp.where(stock.on_beta, capacity, 1 / capacity)

    (ones, one_s, one_y, s_s, s_y, y_y), log_scale = _products(stock, reach, **values)
    line = (one_y + beta * one_s) / ones
    least_squares = jnp.maximum(y_y + beta * (2 * s_y + beta * s_s) - ones * line**2, 0)
    prior = stock.priors["log_alpha"]
    log_alpha, log_proposal = _log_alpha(line, ones, prior, uniform)
    lp += log_density(prior.terms, log_alpha, jnp) - log_scale
    lp -= (least_squares + ones * (log_alpha - line) ** 2) / 2
    return {**values, "log_alpha": log_alpha, "beta": beta, "lp": lp}, lp - log_proposal


def advance(
    key: Array, stock: Stock, reach: Array, last: dict[str, Array], chains: int
) -> dict[str, Float[Array, "step chain"]]:
    """`STEPS` more steps of each chain, from the `last` row of the steps before."""
    uniform = jax.random.uniform(key, (len(stock.axes) + 3, STEPS * chains))
    grid = Grid.of(
        lambda x: weigh(stock, reach, x, None)[1], *stock.limits(), _CELLS[len(stock.axes)]
    )
    points, log_proposal = grid.propose(uniform[2:])
    found, log_weight = weigh(stock, reach, list(points), uniform[0])
    found["log_weight"] = log_weight - log_proposal
    msy = benchmarks(found["log_alpha"], found["beta"])
    found |= {"u_msy": msy.u_msy, "s_msy": msy.s_msy}
    found = {name: x.reshape(STEPS, chains) for name, x in found.items()}
    held, chance = metropolis(
        last["log_weight"], found["log_weight"], uniform[1].reshape(STEPS, -1)
    )
    kept = {
        name: jnp.where(held < 0, last[name][None], jnp.take_along_axis(x, held, axis=0))
        for name, x in found.items()
    }
    return {**kept, "acceptance_rate": chance}


@kernel_with("chains")
def advance_all(
    keys: Array, stocks: Stock, reach: Array, last: dict[str, Array], chains: int
) -> dict[str, Float[Array, "stock step chain"]]:
    """`advance` for stocks along a first axis, each with the data of its own key."""

    def one(key: Array, stock: Stock, own: dict[str, Array]) -> dict[str, Array]:
        return advance(
            jax.random.wrap_key_data(key, impl="threefry2x32"), stock, reach, own, chains
        )

    return jax.vmap(one)(keys, stocks, last)


def _products(
    stock: Stock, reach: Array, sigma: Array, phi: Array | None = None, omega: Array | None = None
) -> tuple[list[Array], Array]:
    """The columns' sums of products once their errors are standard, and the log of the scaling."""
    unit, log_scaling = sigma**2, jnp.zeros(())
    if omega is not None:
        unit += omega**2
        sums, log_scaling = _under_a_walk(stock, reach, omega**2 / unit, sigma**2 / unit)
    elif phi is not None:
        sums, log_scaling = _under_ar1(stock, reach, phi)
    else:
        sums = [(stock.columns.T @ stock.columns)[place] for place in _PRODUCTS]
    return [x / unit for x in sums], (stock.columns[:, 0].sum() * jnp.log(unit) + log_scaling) / 2


def _under_ar1(stock: Stock, longest: Array, phi: Array) -> tuple[list[Array], Array]:
    """The pairs that follow a gap of one length share their weights, and so are summed first."""
    columns, earlier = stock.columns, jnp.roll(stock.columns, 1, axis=0)

    def take(gap: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        carried, sums, log_scaling = state
        own = columns[:, :1] * (stock.gaps == gap)[:, None]
        now, across = (own * columns).T @ columns, (own * columns).T @ earlier
        both, before = across + across.T, (own * earlier).T @ earlier
        weight = (1 - phi**2) / (1 - carried**2)
        sums = [
            total + weight * (now[x] - carried * (both[x] - carried * before[x]))
            for total, x in zip(sums, _PRODUCTS, strict=True)
        ]
        return phi * jnp.where(gap > 0, carried, 1), sums, log_scaling - own.sum() * jnp.log(weight)

    zero = jnp.zeros_like(phi)
    return jax.lax.fori_loop(0, longest + 1, take, (zero, [zero] * 6, zero))[1:]


def _under_a_walk(
    stock: Stock, rows: Array, step: Array, noise: Array
) -> tuple[list[Array], Array]:
    """A Kalman filter. The two variances sum to 1, so that a product of them stays in range."""

    def take(row: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        levels, variance, sums, scaling = state
        seen, variance = stock.columns[row, 0], variance + stock.gaps[row] * step
        misses = [stock.columns[row, place] - level for place, level in enumerate(levels)]
        weight = seen / (variance + noise)
        sums = [
            x + weight * misses[i] * misses[j] for x, (i, j) in zip(sums, _PRODUCTS, strict=True)
        ]
        gain = weight * variance
        levels = [level + gain * miss for level, miss in zip(levels, misses, strict=True)]
        scaling *= jnp.where(seen > 0, variance + noise, 1)
        return levels, variance * (1 - gain), sums, scaling

    zero = jnp.zeros_like(step)
    *_, sums, scaling = jax.lax.fori_loop(0, rows, take, ([zero] * 3, zero, [zero] * 6, zero + 1))
    return sums, jnp.log(scaling)


def _log_alpha(line: Array, precision: Array, prior: Bounded, uniform: Any) -> tuple[Array, Array]:
    """A draw from a truncated logistic like log alpha's conditional posterior, and its density."""
    own, mean = prior.terms.get("precision", 0.0), prior.terms.get("mean", 0.0)
    line, precision = (precision * line + own * mean) / (precision + own), precision + own
    centre = jnp.clip(line, prior.low, prior.high)
    if uniform is None:
        return centre, jnp.log(precision) / 2
    # Far beyond a bound, what is left of a normal falls away exponentially.
    sharpness = jnp.maximum(jnp.sqrt(precision) / _LOGISTIC_SCALE, precision * abs(line - centre))
    below, above = (jax.nn.sigmoid((end - centre) * sharpness) for end in (prior.low, prior.high))
    share = below + uniform * (above - below)
    draw = centre + jnp.log(share / (1 - share)) / sharpness
    return draw, jnp.log(sharpness * share * (1 - share) / (above - below))
