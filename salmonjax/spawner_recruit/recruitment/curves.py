"""Choosing a curve by name, and a curve that a user writes."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import jaxpr_as_fun
from jax.typing import ArrayLike

from salmonjax._errors import InputError, check_choice
from salmonjax._runtime import computing
from salmonjax.dynamics.curves import CURVES, base
from salmonjax.dynamics.curves.function import above_zero
from salmonjax.inference.compiling import as_of, digest
from salmonjax.spawner_recruit.recruitment.prior import Prior

# The posterior has these already, or may have.
_TAKEN = (
    "u_msy s_msy s_max s_eq s_gen s_crit r_max phi sigma omega rho recruits run harvest residual "
    "spawners maturity stock year age chain draw catchability observation_sd effective_share"
)


@dataclass(frozen=True, eq=False)
class Curve:
    """A recruitment curve of your own, to give as `curve=` wherever a curve's name is taken.

    Its equilibria and benchmarks come from a root finder, with implicit gradients. The search
    covers 1e-9 to 1e12 spawners in steps of a fifth, and can miss a narrower feature. The function
    is fixed when it is fitted, so later changes to a global that it reads do not alter the fit.

    A depensatory curve has a lower equilibrium, `s_crit`. Fishing raises it until it meets the
    upper one, and there the catch falls to zero at once, where a Ricker stock's would dwindle. Such
    a stock dies out in the end if its recruitment varies, so it has no stochastic basis.

    Args:
        function: `function(spawners, log_alpha, ...)` gives log(R / S) in JAX, for one value of
            each argument. It must be `log_alpha` plus terms that are free of it, because changes
            of productivity and the fishery act through that.
        priors: For each of its other parameters, a `Prior` with limits, or one for each stock by
            name. `log_alpha` takes the model's own prior.
        name: For titles. By default the function's.

    Examples:
        >>> def depensatory(spawners, log_alpha, beta, half):
        ...     return log_alpha - beta * spawners + jnp.log(spawners / (spawners + half))
        >>> Curve(depensatory, {"beta": Prior(0, 1e-3), "half": Prior(0, 5000)}).name
        'depensatory'
    """

    function: Callable[..., ArrayLike]
    priors: Mapping[str, Prior | Mapping[str, Prior]]
    name: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        if not callable(self.function) or not isinstance(self.priors, Mapping):
            raise InputError("A Curve takes a function and its priors, as {'beta': Prior(0, 1)}.")
        arguments = list(inspect.signature(self.function).parameters)[1:]
        if not self.priors or sorted(arguments) != sorted(["log_alpha", *self.priors]):
            raise InputError(
                f"After spawners the curve takes {arguments}, and its priors are for "
                f"{list(self.priors)}. It must take log_alpha and at least one other parameter, "
                "with a prior for each of those others."
            )
        for name, given in self.priors.items():
            if name in _TAKEN.split():
                raise InputError(f"A fit has its own {name!r}. Rename the curve's parameter.")
            for prior in given.values() if isinstance(given, Mapping) else [given]:
                if not isinstance(prior, Prior):
                    raise InputError(f"The prior for {name} is {prior!r}. Give a Prior(low, high).")
        label = getattr(self.function, "__name__", "custom").replace("<lambda>", "custom")
        object.__setattr__(self, "name", self.name or label)

    def frozen(self) -> "FrozenCurve":
        """The function as it is now. Later changes to the globals that it reads have no effect."""
        return FrozenCurve(self.function, tuple(self.priors), self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        build = functools.partial(Curve, name=self.name)
        return build, (Portable(self.function), self.priors)


class Portable:
    """Unpickles as the function, even a notebook's or a lambda, which a worker cannot import."""

    def __init__(self, function: Callable[..., Any], role: str = "curve") -> None:
        self.function, self.role = function, role

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return cloudpickle.loads, (cloudpickle.dumps(self.function),)
        except Exception as error:
            raise InputError(
                f"The {self.role} cannot be sent to another process ({error}). Use workers=1."
            ) from error


class FrozenCurve(base.Curve):
    """A user's function, traced once. Two are equal if they compute the same."""

    digest: str

    def __init__(
        self, function: Callable[..., Any], parameters: tuple[str, ...], name: str
    ) -> None:
        def scalar(spawners: Array, log_alpha: Array, *values: Array) -> Array:
            given = dict(zip(parameters, values, strict=True))
            return jnp.asarray(function(spawners, log_alpha=log_alpha, **given), float).reshape(())

        example = [np.float64(1)] * (2 + len(parameters))
        try:
            key = digest(scalar, *example)
            with jax.enable_x64(True), as_of(key):
                traced = jaxpr_as_fun(jax.make_jaxpr(scalar)(*example))
        except (TypeError, jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                f"JAX cannot run the curve {name!r}: {str(error).splitlines()[0]}. Write it with "
                "jax.numpy, for one value of each argument, and with jnp.where in place of if."
            ) from error
        own = {"name": name, "title": name, "parameters": parameters, "digest": key}
        vars(self).update(own, _function=function, _traced=jnp.vectorize(lambda *x: traced(*x)[0]))

    def log_recruits_per_spawner(self, spawners: Any, log_alpha: Any, shape: base.Shape) -> Array:
        """The function as it was written."""
        given = jnp.broadcast_arrays(spawners, log_alpha, *(shape[x] for x in self.parameters))
        return vars(self)["_traced"](*(each.astype(float) for each in given))

    def dependence(self, spawners: ArrayLike, shape: base.Shape) -> Array:
        return self.log_recruits_per_spawner(above_zero(spawners), 0.0, shape)

    def with_priors(self, priors: Mapping[str, Any]) -> Curve:
        """The `Curve` that this was made from, to simulate or fit again."""
        own = {name: priors[name] for name in self.parameters}
        curve = Curve(vars(self)["_function"], own, name=self.name)
        if curve.frozen() != self:
            raise InputError(
                f"The curve {self.name!r} reads a value that has changed since the fit. Restore it."
            )
        return curve

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FrozenCurve) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenCurve, (Portable(vars(self)["_function"]), self.parameters, self.name)

    def _key(self) -> tuple[Any, ...]:
        return vars(self)["digest"], self.parameters, self.name


class LostCurve(base.Curve):
    """Stands for a user's curve in a fit that was opened without it."""

    def __init__(self, name: str, parameters: tuple[str, ...]) -> None:
        vars(self).update(name=name, title=name, parameters=parameters)

    def dependence(self, spawners: ArrayLike, shape: base.Shape) -> Array:
        raise InputError(
            f"This fit has a curve of its own, {self.name!r}, and a file cannot hold a function. "
            "Open it in Python with spawner_recruit.load(path, curve=...)."
        )


def choose_curve(curve: str | Curve) -> base.Curve:
    """The curve that an option names."""
    if isinstance(curve, Curve):
        return curve.frozen()
    if callable(curve):
        raise InputError(
            "curve is a function. Give it with its priors, as Curve(function, priors)."
        )
    check_choice("curve", curve, CURVES)
    return CURVES[curve]


def probe(draws: base.Recruitment, s_msy: Any) -> list[float]:
    """A few values of the first draw's curves, by which to know the same function again."""
    spawners = np.outer([0.1, 1, 3], np.asarray(s_msy).max(axis=(0, 1)) + 1e-6)
    with computing("cpu"):
        return np.ravel(draws.at(slice(1)).log_recruits_per_spawner(spawners)).tolist()


def check_user_curve(
    curve: FrozenCurve,
    spawners: np.ndarray,
    shape: base.Shape,
    at: str = "the middle of its priors",
) -> None:
    """Refuse a function that is no curve at each stock's usual spawners and typical parameters."""
    with computing("cpu"):
        low, high, far = (
            np.asarray(curve.log_recruits_per_spawner(many, log_alpha, shape))
            for many, log_alpha in ((spawners, 0.5), (spawners, 1.5), (1e6 * spawners, 1.5))
        )
    if not np.isfinite([low, high]).all():
        problem = "is not finite. Narrow the priors to where it is"
    elif not np.allclose(high - low, 1):
        problem = (
            "is not log_alpha plus terms that are free of it. Return log(R / S), and write it so: "
            "a Beverton-Holt curve is log_alpha - log(1 + beta S)"
        )
    elif (far > high - 1).any():
        problem = "hardly falls with more spawners, so it has no equilibrium. Return log(R / S)"
    else:
        return
    raise InputError(f"At {at}, the curve {curve.name!r} {problem}.")
