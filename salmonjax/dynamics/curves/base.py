"""What every curve offers. A curve need give only its density dependence.

    log(R / S) = log alpha + dependence(S)

Productivity that changes, a residual and a fishery all act through log alpha.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from salmonjax.dynamics.curves import roots

Shape = Mapping[str, Any]


class Benchmarks(NamedTuple):
    """Benchmarks of a curve, each with the broadcast shape of its parameters.

    Attributes:
        s_msy: Spawners at maximum sustained yield.
        u_msy: The exploitation rate at maximum sustained yield.
        s_gen: Spawners that rebuild to `s_msy` in one generation without fishing.
        s_max: Spawners that give the most recruits; infinite if recruits never fall.
        s_eq: Spawners at the unfished equilibrium.
        viable: False where the stock cannot replace itself at any escapement. Every benchmark
            but `s_max` is then zero, as is its gradient.
    """

    s_msy: Array
    u_msy: Array
    s_gen: Array
    s_max: Array
    s_eq: Array
    viable: Array


@dataclass(frozen=True)
class Curve:
    """A form of curve. Its parameters but log alpha come as a `shape`, a mapping of arrays.

    Every method but `dependence` is found here by a root finder, and may be replaced by a closed
    form. All their arrays have one shape, which `Recruitment` sees to.

    Attributes:
        name: As an option gives it.
        title: As a sentence does.
        parameters: The names in a shape.
        overcompensates: Whether many spawners may give few recruits.
        smooth: Whether the equilibrium falls to zero without a jump as fishing grows.
        lags: How many earlier escapements also lower a brood's productivity.
        linear: Whether log(R / S) falls in a straight line, as beta S.
        capacity: The measure of size that suits its default prior, if it has one.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    overcompensates: ClassVar[bool] = True
    smooth: ClassVar[bool] = False
    lags: ClassVar[int] = 0
    linear: ClassVar[bool] = False
    capacity: ClassVar[str | None] = None

    def dependence(self, spawners: ArrayLike, shape: Shape) -> Array:
        """log(R / S) less log alpha."""
        raise NotImplementedError

    def highest(self, shape: Shape) -> Array:
        """The largest dependence at any escapement."""
        return self._on_logs(shape)(self._best(shape))

    def spawners_at(self, growth: Array, shape: Shape) -> Array:
        """The most spawners at which the dependence is `-growth`; 0 if it is always lower."""
        dependence = self._on_logs(shape)
        root, exists = roots.last_root(lambda x: dependence(x) + growth, self._best(shape))
        return jnp.where(exists, jnp.exp(root), 0)

    def threshold(self, growth: Array, shape: Shape) -> Array:
        """The lower equilibrium, below which the stock shrinks; 0 if it has none."""
        dependence = self._on_logs(shape)
        root, exists = roots.first_root(lambda x: dependence(x) + growth, self._best(shape))
        return jnp.where(exists, jnp.exp(root), 0)

    def spawners_for(self, recruits: Array, log_alpha: Array, shape: Shape) -> Array:
        """The fewest spawners that give these recruits."""
        dependence, some = self._on_logs(shape), recruits > 0
        wanted = jnp.log(jnp.where(some, recruits, 1)) - log_alpha
        root, exists = roots.first_root(lambda x: x + dependence(x) - wanted, self._fullest(shape))
        return jnp.where(some & exists, jnp.exp(root), 0)

    def most_recruits(self, log_alpha: Array, shape: Shape) -> Array:
        """The curve's peak, or its asymptote."""
        fullest = self._fullest(shape)
        return jnp.exp(log_alpha + fullest + self._on_logs(shape)(fullest))

    def benchmarks(self, log_alpha: Array, shape: Shape) -> Benchmarks:
        """S_MSY and the rest."""
        dependence, best = self._on_logs(shape), self._best(shape)
        viable = log_alpha + dependence(best) > 0
        # A stand-in that can replace itself keeps the gradients finite.
        growth = jnp.where(viable, log_alpha, 1 - dependence(best))
        s_eq = self.spawners_at(growth, shape)

        def surplus(x: Array) -> Array:
            return jnp.exp(x) * jnp.expm1(growth + dependence(x)) / jax.lax.stop_gradient(s_eq)

        log_s_msy = roots.peak(surplus, best, start=best)
        s_msy, u_msy = jnp.exp(log_s_msy), -jnp.expm1(-growth - dependence(log_s_msy))
        fullest = self._fullest(shape)
        return Benchmarks(
            s_msy=jnp.where(viable, s_msy, 0),
            u_msy=jnp.where(viable, u_msy, 0),
            s_gen=jnp.where(viable, self.spawners_for(s_msy, growth, shape), 0),
            s_max=jnp.where(fullest < roots.GRID[-1] - 1, jnp.exp(fullest), jnp.inf),
            s_eq=jnp.where(viable, s_eq, 0),
            viable=viable,
        )

    def _on_logs(self, shape: Shape) -> roots.Function:
        return lambda log_spawners: self.dependence(jnp.exp(log_spawners), shape)

    def _best(self, shape: Shape) -> Array:
        """The log spawners with the most recruits each."""
        return roots.peak(self._on_logs(shape), shape[self.parameters[0]])

    def _fullest(self, shape: Shape) -> Array:
        """The log spawners with the most recruits in all."""
        dependence = self._on_logs(shape)
        return roots.peak(lambda x: x + dependence(x), shape[self.parameters[0]])


@dataclass(frozen=True)
class ScaledCurve(Curve):
    """A curve whose dependence is `-loss(beta S)`, a loss that starts at 0 and never falls.

    Attributes:
        plateau: Whether the loss stays at 0 for a while, so that `scaled_for` takes any number.
    """

    parameters: ClassVar[tuple[str, ...]] = ("beta",)
    plateau: ClassVar[bool] = False
    capacity: ClassVar[str | None] = "r_max"

    def loss(self, scaled: Array) -> Array:
        """The fall in log recruits per spawner at beta S."""
        raise NotImplementedError

    def scaled_for(self, loss: Array) -> Array:
        """The inverse of `loss`."""
        raise NotImplementedError

    def loss_for(self, scaled: Array) -> Array:
        """The inverse of `scaled_for`. That is `loss`, except on a plateau."""
        return self.loss(scaled)

    def from_msy(self, u_msy: ArrayLike, s_msy: ArrayLike) -> tuple[Array, Array]:
        """Log alpha and beta."""
        raise NotImplementedError

    def dependence(self, spawners: ArrayLike, shape: Shape) -> Array:
        return -self.loss(jnp.multiply(shape["beta"], spawners))

    def highest(self, shape: Shape) -> Array:
        return jnp.zeros_like(shape["beta"])

    def spawners_at(self, growth: Array, shape: Shape) -> Array:
        # Rounding must not tip a stock that is fished at exactly the most that it can bear.
        alive = growth > -64 * jnp.finfo(growth.dtype).eps
        return jnp.where(alive, self.scaled_for(jnp.maximum(growth, 0)), 0) / shape["beta"]

    def threshold(self, growth: Array, shape: Shape) -> Array:
        return jnp.zeros_like(growth)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Recruitment:
    """A curve with values for its parameters: a pytree, so it passes through `jit` and `vmap`."""

    curve: Curve = field(metadata={"static": True})
    log_alpha: Any
    shape: Shape

    def at(self, index: Any) -> Self:
        """Every parameter indexed alike, as in `at(None)` for a new first axis."""
        return jax.tree.map(lambda values: values[index], self)

    def raised(self, shift: ArrayLike) -> Self:
        """The curve with this added to log alpha."""
        return dataclasses.replace(self, log_alpha=self.log_alpha + shift)

    def log_recruits_per_spawner(self, spawners: ArrayLike) -> Array:
        """In the median year."""
        return self.log_alpha + self.curve.dependence(spawners, self.shape)

    def recruits(self, spawners: ArrayLike, residual: ArrayLike = 0.0) -> Array:
        """The curve, times the exponential of a residual."""
        return jnp.exp(self.log_recruits_per_spawner(spawners) + residual) * spawners

    def growth(self) -> Array:
        """The largest log(R / S), which is log alpha unless there is depensation."""
        log_alpha, shape = self._alike()
        return log_alpha + self.curve.highest(shape)

    def equilibrium(self, taken: ArrayLike = 0.0) -> tuple[Array, Array]:
        """Spawners and catch when this share of the run is taken for ever."""
        survivors = jnp.less(taken, 1)
        escaping = jnp.where(survivors, jnp.subtract(1, taken), 1.0)
        spawners = self.curve.spawners_at(*self.raised(jnp.log(escaping))._alike())
        spawners = jnp.where(survivors, spawners, 0)
        return spawners, spawners * taken / escaping

    def threshold(self) -> Array:
        """The lower equilibrium, below which an unfished stock shrinks; 0 if it has none."""
        return self.curve.threshold(*self._alike())

    def spawners_for(self, recruits: ArrayLike) -> Array:
        """The fewest spawners that give these recruits."""
        log_alpha, shape = self.raised(jnp.zeros_like(recruits))._alike()
        return self.curve.spawners_for(
            jnp.broadcast_to(recruits, log_alpha.shape), log_alpha, shape
        )

    def most_recruits(self) -> Array:
        """R_max: the curve's peak, or its asymptote."""
        return self.curve.most_recruits(*self._alike())

    def benchmarks(self) -> Benchmarks:
        """S_MSY, U_MSY, S_gen, S_max and S_eq."""
        return self.curve.benchmarks(*self._alike())

    def _alike(self) -> tuple[Array, Shape]:
        given = [self.log_alpha, *self.shape.values()]
        kind = jnp.result_type(float, *given)
        log_alpha, *rest = (x.astype(kind) for x in jnp.broadcast_arrays(*given))
        return log_alpha, dict(zip(self.shape, rest, strict=True))
