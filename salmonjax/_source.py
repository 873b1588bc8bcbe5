"""What identifies the code that is running."""

import functools
import hashlib
import time
from pathlib import Path

_IMPORTED = time.time()


@functools.cache
def versions() -> tuple[str, ...]:
    """A digest of the package's source, and the versions of the libraries that compute for it."""
    from importlib.metadata import version

    # The source itself, since a checkout changes while its version number stands still.
    source = hashlib.sha256()
    for path in _files():
        source.update(path.read_bytes())
    return (source.hexdigest(), *map(version, ("jax", "jaxlib", "numpyro", "numpy", "optax")))


def is_as_imported() -> bool:
    """False once the source has been edited or upgraded under this process."""
    try:
        return all(max(x.st_ctime, x.st_mtime) < _IMPORTED for x in map(Path.stat, _files()))
    except OSError:
        return False


@functools.cache
def _files() -> list[Path]:
    return sorted(Path(__file__).parent.rglob("*.py"))
