"""The private folder in which compiled programs outlive the process."""

import os
import sys
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache

from salmonjax._errors import InputError


def enable_cache(folder: str | os.PathLike[str] | None = None) -> Path:
    """Keep compiled programs on disk, so that a later process skips compilation.

    This sets JAX's own persistent cache for the whole process. The command line turns it on.

    Args:
        folder: Where to keep them. By default `SALMONJAX_CACHE_DIR`, or else `salmonjax` in the
            user's cache folder. Cached programs are run, so nobody else may write to it.

    Returns:
        The folder, which is safe to delete at any time.
    """
    path = Path(folder or os.environ.get("SALMONJAX_CACHE_DIR") or _user_cache() / "salmonjax")
    fix = "Set SALMONJAX_CACHE_DIR to a folder that only you can write to."
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except OSError as error:
        raise InputError(f"Cannot make the cache {path}: {error.strerror}. {fix}") from error
    if sys.platform != "win32" and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise InputError(f"Other users can write to the cache {path}. {fix}")
    if jax.config.values["jax_compilation_cache_dir"] != str(path):
        compilation_cache.reset_cache()
        jax.config.update("jax_compilation_cache_dir", str(path))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    return path


def _user_cache() -> Path:
    chosen = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(
        chosen or Path("~", "Library/Caches" if sys.platform == "darwin" else ".cache")
    ).expanduser()
