"""What identifies the code that is running."""

import functools
import hashlib
from importlib.metadata import version
from pathlib import Path


@functools.cache
def versions() -> tuple[str, ...]:
    """A digest of the package's source, and the versions of the libraries that compute for it."""
    # The source itself, since a checkout changes while its version number stands still.
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source.update(path.read_bytes())
    return (source.hexdigest(), *map(version, ("jax", "jaxlib", "numpyro", "numpy", "optax")))
