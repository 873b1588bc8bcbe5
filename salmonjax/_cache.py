"""The private folder in which compiled programs outlive the process."""

import contextlib
import importlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

from salmonjax import _programs
from salmonjax._errors import InputError
from salmonjax._files import Unwritable, write_whole


def enable_cache(folder: str | os.PathLike[str] | None = None) -> Path:
    """Keep compiled programs on disk, so that a later process skips tracing and compilation.

    This sets JAX's own persistent cache for the whole process. The command line turns it on.
    A damaged entry is replaced, and one for which there is no room is not kept.

    Args:
        folder: Where to keep them. By default `SALMONJAX_CACHE_DIR`, or else `salmonjax` in the
            user's cache folder. Cached programs are run, so nobody else may write to it.

    Returns:
        The folder, which is safe to delete at any time.
    """
    chosen = folder or os.environ.get("SALMONJAX_CACHE_DIR")
    path = Path(chosen or platformdirs.user_cache_dir("salmonjax", appauthor=False))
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
    _keep_entries_whole(path)
    _programs.use(path)
    return path


class _Entries:
    """JAX's files, under its names. Its own store writes in place and never replaces an entry."""

    def __init__(self, path: Path, decompress: Callable[[bytes], bytes]) -> None:
        self._path, self._decompress = path, decompress

    def get(self, key: str) -> bytes | None:
        try:
            content = (self._path / f"{key}-cache").read_bytes()
            return content if self._decompress(content) else None
        except Exception:  # Each compression library has its own error for a damaged entry.
            return None

    def put(self, key: str, value: bytes) -> None:
        if _programs.KEPT_APART in key:
            return
        with contextlib.suppress(Unwritable):
            write_whole(self._path / f"{key}-cache", value)


def _keep_entries_whole(path: Path) -> None:
    # JAX has no public way to choose the store. If its private one changes, its own store serves.
    with contextlib.suppress(ImportError, AttributeError):
        private: Any = importlib.import_module("jax._src.compilation_cache")
        private._initialize_cache()
        if not private._cache.eviction_enabled:  # A user's limit on the size needs JAX's store.
            private._cache = _Entries(path, private.decompress_executable)
