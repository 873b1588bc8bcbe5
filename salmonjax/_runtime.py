"""Where and how entry points compute: precision, device and random keys."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import jax
import numpy as np

from salmonjax._errors import InputError, check_number


def find_devices(device: str | None) -> list[Any]:
    """The JAX devices named by `device`: None for the default, "cpu", "gpu" or "gpu:1"."""
    if device is None:
        chosen = jax.config.values["jax_default_device"]
        if chosen is None:
            return jax.local_devices()
        return jax.local_devices(backend=chosen) if isinstance(chosen, str) else [chosen]
    platform, _, index = str(device).lower().partition(":")
    try:
        devices = jax.local_devices(backend=platform)
        return [devices[int(index)]] if index else devices
    except (RuntimeError, ValueError, IndexError):
        found = ", ".join(f"{each.platform}:{each.id}" for each in jax.local_devices())
        raise InputError(
            f"The device {device!r} is not available; this machine offers {found}. Leave the "
            "device out or choose one of those. An NVIDIA GPU needs the 'cuda' extra."
        ) from None


def on_a_cpu(device: str | None) -> bool:
    """Whether work for `device` is better split among threads than vectorised."""
    return find_devices(device)[0].platform == "cpu"


@contextmanager
def computing(device: str | None = None) -> Iterator[None]:
    """Compute in float64 on `device`, for this thread and this block only."""
    # Naming a default device when none was asked for would hide the others from the chains.
    placed = nullcontext() if device is None else jax.default_device(find_devices(device)[0])
    with jax.enable_x64(True), placed:
        yield


def key_from(seed: int) -> jax.Array:
    """The random key for a user's seed."""
    check_number("seed", seed, at_least=0, below=2**32, whole=True)
    # The same as `jax.random.key`, which would compile a program.
    return jax.random.wrap_key_data(
        jax.device_put(np.array([0, seed], np.uint32)), impl="threefry2x32"
    )
