"""The random numbers of one replicate, drawn apart from the scenario so that all can share them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

INITIAL_YEARS = 7
OLDEST_AGE = INITIAL_YEARS  # The first year's run must come from the initial broods.
_SHARED = OLDEST_AGE  # Places in each year's sequence for the numbers that all streams share.
_BITS = 21  # Enough for normals out to 4.9 standard deviations.
_NEIGHBOUR = 2**31 - 1  # Folded into the key as a row that no replicate reaches.


class Noise(NamedTuple):
    """Standard normals, but for `harvest`, `monitoring` and `age_sampling`: uniform on (0, 1).

    `brood` counts the initial years as well as the assessed ones, and `age` runs from 1 to 7. The
    normals reach 4.9 standard deviations. Only a scenario that samples ages, or that has a
    neighbour, needs the last three fields.
    """

    productivity: Float[Array, " stream"]
    recruitment: Float[Array, "brood stream"]
    maturity: Float[Array, "brood age"]
    harvest: Float[Array, " year"]
    monitoring: Float[Array, "year stream"]
    counts: Float[Array, "year stream"]
    catch: Float[Array, " year"]
    ages: Float[Array, " age"]
    age_sampling: Float[Array, " year"] | None = None
    age_samples: Float[Array, "year age"] | None = None
    neighbour: "Noise | None" = None


def draw_noise(key: Array, years: int, streams: int) -> Noise:
    """Draw one replicate's noise.

    Each year has its own key, and each stream its own place in that key's sequence. Asking for
    more years or streams therefore leaves the numbers of the earlier ones as they were.
    """
    neighbour = _draw_unit(jax.random.fold_in(key, _NEIGHBOUR), years, streams)
    return _draw_unit(key, years, streams)._replace(neighbour=neighbour)


def _draw_unit(key: Array, years: int, streams: int) -> Noise:
    def draw(row: Array) -> Array:
        return jax.random.key_data(
            jax.random.split(jax.random.fold_in(key, row), _SHARED + streams)
        )

    # Random bits are the dearest part of a replicate. A split key holds all 64 bits of one hash,
    # where `bits` keeps 32, and these are cut into three numbers.
    words = jax.vmap(draw)(jnp.arange(1 + INITIAL_YEARS + years))
    high, low = words[..., 0], words[..., 1]
    pieces = high >> 11, low >> 11, (high & 0x7FF) << 10 | (low & 0x3FF)
    first, second, third = ((piece.astype(jnp.float32) + 0.5) / 2**_BITS for piece in pieces)

    assessed, by_stream = slice(1 + INITIAL_YEARS, None), slice(_SHARED, None)
    spare = jnp.concatenate([second[assessed, 2:_SHARED], third[assessed, 1:_SHARED]], axis=1)
    noise = Noise(
        productivity=_normal(first[0, by_stream]),
        recruitment=_normal(first[1:, by_stream]),
        maturity=_normal(first[1:, :OLDEST_AGE]),
        harvest=second[assessed, 0],
        monitoring=second[assessed, by_stream],
        counts=_normal(third[assessed, by_stream]),
        catch=_normal(third[assessed, 0]),
        ages=_normal(first[0, :OLDEST_AGE]),
        age_sampling=second[assessed, 1],
        age_samples=_normal(spare[:, :OLDEST_AGE]),
    )
    return jax.tree.map(lambda numbers: numbers.astype(float), noise)


def _normal(uniform: Array) -> Array:
    return 2**0.5 * jax.lax.erf_inv(2 * uniform - 1)
