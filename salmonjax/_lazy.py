"""Names and libraries that load on first use, so that a command waits only for what it needs."""

import ast
import contextlib
import importlib
import importlib.util
import inspect
import sys
import threading
from collections.abc import Callable
from typing import Any


def on_first_use(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for the names that the package imports for type checkers."""
    module = sys.modules[package]
    homes = {
        alias.name: node.module
        for node in ast.walk(ast.parse(inspect.getsource(module)))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(f"{package}.")
        for alias in node.names
    }

    def get(name: str) -> Any:
        if home := homes.get(name):
            setattr(module, name, getattr(importlib.import_module(home), name))
            return getattr(module, name)
        if name.isidentifier() and name[0] != "_" and importlib.util.find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return get, lambda: list(module.__all__)


def deferred(name: str) -> Any:
    """A module that is imported when one of its names is first used."""
    return _Deferred(name)


def in_background(name: str) -> None:
    """Begin to import a module. Any error comes when it is really imported."""

    def load() -> None:
        with contextlib.suppress(Exception):
            importlib.import_module(name)

    threading.Thread(target=load).start()


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # Tools that search a module's globals must not load it.
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)
