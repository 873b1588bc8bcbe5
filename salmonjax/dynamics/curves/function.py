"""A curve from its name, or from a JAX function for log(R / S)."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from salmonjax._errors import InputError
from salmonjax.dynamics.curves import CURVES
from salmonjax.dynamics.curves.base import Curve, Shape

_USABLE = ", ".join(name for name, curve in CURVES.items() if not curve.lags)


@dataclass(frozen=True)
class FunctionCurve(Curve):
    """`function(spawners, log_alpha, ...)`, traced anew by each caller, in the caller's dtype."""

    function: Callable[..., ArrayLike]
    names: tuple[str, ...]

    name = "custom"
    title = "custom"

    @property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.names

    def at_one_point(self, log_alpha: ArrayLike, spawners: ArrayLike, *values: ArrayLike) -> Array:
        """log(R / S) for one value of each argument, with `values` in the order of `names`."""
        named = dict(zip(self.names, values, strict=True))
        return jnp.reshape(self.function(spawners, log_alpha=log_alpha, **named), ())

    def dependence(self, spawners: ArrayLike, shape: Shape) -> Array:
        given = [spawners, *(shape[name] for name in self.names)]
        dtype = jnp.result_type(float, *given)
        spawners, *values = jnp.broadcast_arrays(*(jnp.asarray(x, dtype) for x in given))
        everywhere = jnp.vectorize(functools.partial(self.at_one_point, 0.0))
        return everywhere(above_zero(spawners), *values)


def above_zero(spawners: ArrayLike) -> Array:
    """Spawners for a user's function, which may not be finite at 0. None still give no recruits."""
    # The floor's square must not underflow, because the derivative of a ratio divides by it.
    return jnp.maximum(spawners, 1e-100 if jnp.result_type(float, spawners) == "float64" else 1e-15)


def check_runs_in_scan(curve: Curve) -> None:
    """Refuse a curve whose recruits depend on more than their own parents."""
    if curve.lags:
        raise InputError(
            f"The population scan cannot run the {curve.title} curve, in which earlier escapements "
            f"also lower a brood's productivity. Use one of: {_USABLE}."
        )


def curve_for_scan(curve: str | Callable[..., ArrayLike], parameters: tuple[str, ...]) -> Curve:
    """The curve of this name or function, if the scan can run it with these parameters."""
    if callable(curve):
        return _from_function(curve, parameters)
    if not isinstance(curve, str) or curve not in CURVES:
        raise InputError(
            f"curve is {curve!r}. Give one of {_USABLE}, or a function for log(R / S). "
            "For a spawner_recruit.Curve, give its `function`."
        )
    form = CURVES[curve]
    check_runs_in_scan(form)
    if set(parameters) != set(form.parameters):
        raise InputError(
            f"Besides log_alpha, the {form.title} curve takes {list(form.parameters)}, but it was "
            f"given {list(parameters)}. Give each of its parameters by name, and no other."
        )
    return form


def _from_function(function: Callable[..., ArrayLike], parameters: tuple[str, ...]) -> Curve:
    if not parameters:
        raise InputError(
            "The curve was given no parameter but log_alpha. Give at least one other by name, "
            "such as beta=1e-4."
        )
    signature = inspect.signature(function)
    try:
        signature.bind(1.0, log_alpha=0.0, **dict.fromkeys(parameters, 1.0))
    except TypeError as error:
        raise InputError(
            f"The curve takes {signature}, but it was given {list(parameters)} ({error}). It must "
            "take spawners first, then log_alpha and those parameters by name."
        ) from None
    curve = FunctionCurve(function, tuple(sorted(parameters)))
    _check_formula(curve)
    return curve


def _check_formula(curve: FunctionCurve) -> None:
    """Refuse a function that JAX cannot trace, or in which log alpha is not a term of its own."""
    # The true parameters may be traced, so the function is tried at arbitrary ones.
    point = [0.7, *[0.3] * len(curve.names)]
    try:
        jax.eval_shape(curve.at_one_point, 0.0, *point)
    except (TypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            f"JAX cannot run the curve: {str(error).splitlines()[0]} Write it with jax.numpy, for "
            "one value of each argument, and with jnp.where in place of if."
        ) from error
    with jax.ensure_compile_time_eval():
        low, high = (curve.at_one_point(x, *map(jnp.asarray, point)) for x in (0.0, 2.0))
    # A function that closes over a traced value, or is not finite here, cannot be judged.
    if isinstance(high, jax.core.Tracer) or not np.isfinite([low, high]).all():
        return
    if not np.isclose(float(high), float(low) + 2, rtol=1e-4, atol=1e-4):
        raise InputError(
            "The curve is not log_alpha plus terms that are free of it. Return log(R / S), and "
            "write it so: a Beverton-Holt curve is log_alpha - log(1 + beta S)."
        )
