"""What a sampler is given, and what it returns."""

from typing import NamedTuple, Protocol

import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Float

from salmonjax.inference import Target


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
    """Any function of this form. `compare_samplers` calls it in float64, on the chosen device.

    It samples `target.log_density`, with one chain from each row of `start`. That
    density works under `jit`, `vmap` and `grad`.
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
