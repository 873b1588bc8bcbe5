"""What a sampler is given, and what it returns."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Float

from salmonjax._errors import InputError
from salmonjax.inference.target import Target

_FEWEST_DRAWS = 10


class Draws(NamedTuple):
    """A sampler's output.

    Attributes:
        positions: Draws after warm-up, on the target's flat, unconstrained scale.
        gradients: Gradient evaluations in all chains, warm-up included; None if not counted.
        divergences: Divergent iterations after warm-up; None if the method has no such thing.
        approximate: True if more draws would not converge to the posterior.
    """

    positions: Float[ArrayLike, "chain draw size"]
    gradients: int | None = None
    divergences: int | None = None
    approximate: bool = False


class Sampler(Protocol):
    """Any function of this form, for `sampler=` or `compare_samplers`.

    It is called in float64, on the chosen device, and may return bare positions for `Draws`.

    It samples `target.log_density`, with one chain from each row of `start`. That density works
    under `jit`, `vmap` and `grad`.
    """

    def __call__(
        self,
        target: Target,
        start: Float[np.ndarray, "chain size"],
        *,
        warmup: int,
        draws: int,
        seed: int,
    ) -> Draws: ...


def checked_draws(given: Any, size: int, source: str) -> Draws:
    """`Draws` or bare positions, as `Draws` with a NumPy array. `source` names who gave them."""
    draws = given if isinstance(given, Draws) else Draws(given)
    wanted = f"Give Draws(positions) of shape (chains, draws, {size}), with at least 10 draws."
    try:
        positions = np.asarray(draws.positions, float)
    except (TypeError, ValueError):
        positions = np.zeros(())
    if positions.ndim == 0:
        raise InputError(f"{source} gave a {type(draws.positions).__name__}. {wanted}")
    if positions.ndim != 3 or not len(positions) or positions.shape[1] < _FEWEST_DRAWS:
        raise InputError(f"{source} gave positions of shape {positions.shape}. {wanted}")
    if positions.shape[2] != size:
        raise InputError(
            f"{source} gave {positions.shape[2]:,} values for each draw, and the target has "
            f"{size:,}. {wanted}"
        )
    return draws._replace(positions=positions)
