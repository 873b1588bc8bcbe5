"""Ahead-of-time compilation: once for each model and shape, traced on one thread at a time.

A user's function can read globals and attributes, which are frozen into its program. So programs
are found by a `digest` of what the function computes now. Only a model that declares itself
`self_contained`, a frozen value that reads nothing but its data, is spared that trace.
"""

import functools
import hashlib
import os
import threading
import uuid
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Literal

from salmonjax import _xla
from salmonjax._cores import finished
from salmonjax._programs import entry, load_program, lower, save_program

# NumPyro keeps its effect handlers on one global stack, so two threads must never trace at once.
TRACING = threading.RLock()

# JAX remembers its traces of jitted helpers and of the bodies of loops, with the globals that they
# read. Inside `as_of(digest)` it uses only those made for that digest.
as_of = jax.make_user_context("")

_COMPILERS = ThreadPoolExecutor(3, "salmonjax-compile")  # Python waits for them before it exits.


class Program(NamedTuple):
    """A program that may still be compiling. It never traces, so any thread may call it."""

    executable: "Future[Callable[..., Any]]"

    def ready(self) -> Callable[..., Any]:
        return finished(self.executable)

    def __call__(self, *arguments: Any) -> Any:
        found = self.ready()(*arguments)
        return found.result if isinstance(found, _Checked) else found


def compiled(
    function: Callable[..., Any],
    static: Hashable,
    arguments: tuple[Any, ...],
    device: Any,
    *,
    one_kernel: bool = False,
    heavy: bool = False,
) -> Program:
    """Find `function(static, *arguments)` compiled for a device, or begin to compile it.

    Several compile or load side by side. With `one_kernel`, a CPU runs the whole function as one
    piece of machine code; use it only for programs that the tests cover. A `heavy` one will run
    for much longer than it compiles, and so is optimised in full.
    """
    tuned = _xla.is_tuned(device)
    with TRACING:
        return _compile(function, static, *shapes_of(arguments), device, tuned, one_kernel, heavy)


def shapes_of(arguments: Any) -> tuple[Any, tuple[Any, ...]]:
    """All that a program knows of its arguments."""
    leaves, structure = jax.tree.flatten(arguments)
    return structure, tuple((jnp.shape(leaf), jnp.result_type(leaf)) for leaf in leaves)


def digest(function: Callable[..., Any], *arguments: Any) -> str:
    """Differs whenever `function` computes something else for arguments of these shapes."""
    traced, lowered = _afresh(function, arguments)
    text = lowered.as_text()
    if "python_cpu_callback" in text or "python_gpu_callback" in text:
        return uuid.uuid4().hex  # The text does not say which Python function is called.
    found = hashlib.sha256(f"{lowered.out_tree}{text}".encode())
    for constant in _constants(traced.jaxpr):  # JAX 0.12 leaves large ones out of the text.
        is_key = jnp.issubdtype(jax.typeof(constant).dtype, jax.dtypes.prng_key)
        found.update(np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes())
    # Its programs may also share those arrays' memory, and so change when they do. An equal array
    # elsewhere then needs its own program, unless the function makes it anew on each call.
    if addresses := _shared_addresses(traced):
        again = _shared_addresses(_afresh(function, arguments)[0])
        found.update(str([each for each in addresses if each in again]).encode())
    return found.hexdigest()


def _afresh(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    """Trace and lower, using nothing that JAX remembers."""
    with TRACING, jax.enable_x64(True), as_of(uuid.uuid4().hex):
        traced = jax.jit(function).trace(*arguments)
        return traced, traced.lower()


def _shared_addresses(traced: Any) -> list[int]:
    """Where the NumPy arrays are that JAX passes to a program instead of copying them into it."""
    if not jax.config.values.get("jax_use_simplified_jaxpr_constants", True):
        return []
    copied = jax.config.values.get("jax_embedded_constants_max_bytes", 0)
    arrays = (np.asarray(x) for x in _constants(traced.jaxpr) if not isinstance(x, jax.Array))
    return [array.ctypes.data for array in arrays if array.ndim and array.nbytes > copied]


def _constants(part: Any) -> Iterator[Any]:
    """Every value that a jaxpr holds, also in the jaxprs of its loops and calls."""
    if isinstance(part, Literal):
        yield part.val
    elif isinstance(part, list | tuple):
        for each in part:
            yield from _constants(each)
    elif hasattr(part, "eqns"):
        yield from getattr(part, "consts", ())
        for equation in part.eqns:
            yield from _constants([*equation.invars, *equation.params.values()])
        yield from _constants(part.outvars)


def compilations() -> int:
    """How many programs this process has prepared so far."""
    return _compile.cache_info().misses


@functools.lru_cache(maxsize=48)
def _compile(
    function: Callable[..., Any],
    static: Hashable,
    structure: Any,
    shapes: tuple[Any, ...],
    device: Any,
    tuned: bool,
    one_kernel: bool,
    heavy: bool,
) -> Program:
    path = entry(function, static, structure, shapes, one_kernel, heavy)

    def lowered() -> Callable[[], Any]:
        """Trace it, and return the rest of the work."""
        sharding = jax.sharding.make_single_device_sharding(device)
        leaves = [jax.ShapeDtypeStruct(*each, sharding=sharding) for each in shapes]
        arguments, name = structure.unflatten(leaves), function.__name__
        program, as_one = jax.jit(functools.partial(function, static)), tuned and one_kernel
        with TRACING, jax.enable_x64(wide):
            found = lower(path, _as_one_kernel(program), name, *arguments) if as_one else None
            if found is None or "custom_call" in found.as_text():
                found, as_one = lower(path, program, name, *arguments), False
        options = _xla.options(device, light=not heavy, one_kernel=as_one)
        return lambda: save_program(path, found.compile(options))

    wide = jax.config.values["jax_enable_x64"]  # The setting belongs to the thread.
    if path is not None and os.path.isfile(path):  # noqa: PTH113  Path's own may raise.
        return Program(_COMPILERS.submit(lambda: load_program(path) or lowered()()))
    return Program(_COMPILERS.submit(lowered()))


class _Checked(NamedTuple):
    result: Any
    checksum: Any


def _as_one_kernel(program: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a call as XLA marks its own small loops, to spare the dispatch of each operation."""

    @jax.jit
    def using_every_argument(*arguments: Any) -> tuple[Any, Any]:
        # XLA aborts the process if such a call has an argument that the optimiser left unused.
        checksum = sum(jnp.sum(leaf, dtype=float) for leaf in jax.tree.leaves(arguments))
        return program(*arguments), checksum

    def marked(*arguments: Any) -> _Checked:
        result, checksum = using_every_argument(*arguments)
        mark = {"xla_cpu_small_call": "true", "inlineable": "false"}
        return _Checked(result, set_xla_metadata(checksum, **mark))

    return marked
