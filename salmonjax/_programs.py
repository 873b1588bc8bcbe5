"""The package's own compiled programs, found on disk without tracing them.

JAX's cache knows a program by its text, so it traces and lowers each one again in every process.
Here a program is known by the source that made it and the shapes of its arguments. That is sound
only for code that reads nothing else, so whatever involves a user's function is left to JAX.
"""

import contextlib
import functools
import hashlib
import inspect
import io
import operator
import os
import pickle
import platform
import re
import sys
import threading
import types
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import jax
from jax.experimental import serialize_executable

from salmonjax import _xla
from salmonjax._files import Unwritable, write_whole
from salmonjax._interrupts import compilation
from salmonjax._source import is_as_imported, versions

KEPT_APART = "_kept_apart_"

_VERSIONED = ("salmonjax", "jax", "jaxlib", "numpy", "builtins", "functools", "copyreg")
_SETTINGS = sorted(name for name in jax.config.values if not re.search("cache|log", name))
_Function = Callable[..., Any]
_Value = TypeVar("_Value")


def kernel(function: _Function, static: str = "", *, heavy: bool = False) -> _Function:
    """`jax.jit` for a function that Python code calls.

    `static` names its static arguments. A `heavy` one may run for longer than it compiles, and so
    is optimised in full.
    """
    return _Kernel(function, tuple(static.split()), heavy)


def kernel_with(static: str = "", *, heavy: bool = False) -> Callable[[_Function], _Function]:
    """`kernel` as a decorator, with these options."""
    return functools.partial(kernel, static=static, heavy=heavy)


class _Kernel:
    def __init__(self, function: Callable[..., Any], static: tuple[str, ...], heavy: bool) -> None:
        functools.update_wrapper(self, function)
        self._jitted: Any = jax.jit(function, static_argnames=static)
        self._function, self._static, self._heavy = function, static, heavy
        self._signature = inspect.signature(function)
        # The line that declares it tells apart two transformations of one function.
        caller = sys._getframe(2)
        self._name = caller.f_globals["__name__"], caller.f_lineno, function.__qualname__
        self._programs: dict[Path, Callable[..., Any]] = {}
        self._preparing = threading.Lock()

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        given = self._signature.bind(*args, **kwargs).arguments
        static = {name: given.pop(name) for name in self._static if name in given}
        leaves, structure = jax.tree.flatten(given)
        if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return self._jitted(*args, **kwargs)
        shapes = [(x.shape, str(x.dtype), x.weak_type) for x in map(jax.typeof, leaves)]
        if (path := entry(self._name, static, structure, shapes)) is None:
            with compilation():
                return self._jitted(*args, **kwargs)
        with compilation(), self._preparing:
            if path not in self._programs:
                self._programs[path] = load_program(path) or self._compile(path, static, given)
        return self._programs[path](given)

    def __getattr__(self, name: str) -> Any:
        """Whatever else a jitted function has, such as `lower`."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._jitted, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.getitem, ([self._jitted], 0)

    @property
    def prepared(self) -> int:
        """How many programs it has compiled or loaded."""
        return len(self._programs) + self._jitted._cache_size()

    def _compile(self, path: Path, static: dict[str, Any], given: Any) -> Callable[..., Any]:
        def by_name(arguments: dict[str, Any]) -> Any:
            bound = inspect.BoundArguments(self._signature, arguments | static)  # type: ignore[arg-type]
            return self._function(*bound.args, **bound.kwargs)

        lowered = lower(path, by_name, self._function.__name__, given)
        options = _xla.options(jax.devices()[0], light=not self._heavy)
        return save_program(path, lowered.compile(options))


def entry(*key: Any) -> Path | None:
    """The file for whatever `key` decides, or None if that is not to be kept."""
    folder, devices = jax.config.values["jax_compilation_cache_dir"], jax.devices()
    if folder != _Store.folder or not folder or [x.platform for x in devices] != ["cpu"]:
        return None
    settings = jax.config.values
    if settings["jax_disable_jit"] or settings["jax_compilation_cache_max_size"] >= 0:
        return None
    chosen = [str(settings[name]) for name in _SETTINGS], os.environ.get("XLA_FLAGS")
    try:
        text = _OwnPickler.dumps((key, chosen, _xla.is_tuned(devices[0]), _surroundings()))
    except Exception:  # Pickling fails in many ways, and each means that the key is not ours.
        return None
    return Path(folder, f"{hashlib.sha256(text).hexdigest()}-program")


def use(folder: Path) -> None:
    """Keep programs in this folder for as long as JAX does. Nobody else may write to it."""
    _Store.folder = str(folder)


def remembered(path: Path | None, compute: Callable[[], _Value]) -> _Value:
    """A plain value that takes a trace to find."""
    return _read(path) or _write(path, compute())


def lower(path: Path | None, function: Callable[..., Any], name: str, *arguments: Any) -> Any:
    """Lower a function that `save_program` is to keep at `path`.

    A program that came out of JAX's cache is saved without its machine code, and fails only when it
    is called. A name that was never used before keeps it from coming from there.
    """

    def program(*given: Any) -> Any:
        return function(*given)

    program.__name__ = name if path is None else f"{name}{KEPT_APART}{uuid.uuid4().hex}"
    return jax.jit(program).lower(*arguments)


def load_program(path: Path | None) -> Any:
    """The program in this file, or None if there is none that will load."""
    if parts := _read(path):
        with contextlib.suppress(Exception):
            return serialize_executable.deserialize_and_load(*parts)
    return None


def save_program(path: Path | None, program: jax.stages.Compiled) -> jax.stages.Compiled:
    """This program, after keeping it if it can be kept."""
    if path is not None:
        with contextlib.suppress(Exception):
            _write(path, serialize_executable.serialize(program))
    return program


class _Store:
    folder: str | None = None


class _OwnPickler(pickle.Pickler):
    """Refuses a class or function whose source is not covered by `versions`."""

    @classmethod
    def dumps(cls, value: Any) -> bytes:
        pickler = cls(text := io.BytesIO())
        pickler.fast = True  # Or equal values would differ with the identity of their parts.
        pickler.dump(value)
        return text.getvalue()

    def reducer_override(self, value: Any) -> Any:
        # A built-in function counts, since `pickle.loads` can hide any other in its bytes.
        is_code = isinstance(value, type | types.FunctionType | types.BuiltinFunctionType)
        if is_code and str(value.__module__).partition(".")[0] not in _VERSIONED:
            raise pickle.PicklingError(value)
        return NotImplemented


@functools.cache
def _surroundings() -> str:
    """The code and the processor. A cluster's unlike nodes may share one home folder."""
    processor = platform.machine(), platform.processor() if sys.platform == "win32" else ""
    flags = None
    with contextlib.suppress(OSError):
        flags = re.search(r"^(flags|Features)\s*:.*", Path("/proc/cpuinfo").read_text(), re.M)
    return repr((versions(), is_as_imported(), sys.version, processor, flags and flags[0]))


def _read(path: Path | None) -> Any:
    try:
        return path and pickle.loads(zlib.decompress(path.read_bytes()))
    except Exception:  # The checksum finds a damaged entry, which is then replaced.
        return None


def _write(path: Path | None, value: _Value) -> _Value:
    if path is not None and is_as_imported():
        with contextlib.suppress(Unwritable):
            write_whole(path, zlib.compress(pickle.dumps(value), 1))
    return value
