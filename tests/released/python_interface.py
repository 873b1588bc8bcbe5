"""The names that programs use, and the classes of the results that they get.

A class that is not exported may move or be renamed, so it is known by the way to it:
"salmonjax.spawner_recruit.Projection > frontier:Frontier" is the class in that method's annotation.
"""

import functools
import importlib
import inspect
import pkgutil
import re
import sys
import typing

import salmonjax
from tests.released import signatures

_PROTOCOLS = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")
_ATTRIBUTE = "attribute"
# Annotations lead to these, but they are the models' machinery: in no `__all__` and on no page.
_NOT_PROMISED = ("Errors", "FrozenCurve", "LongRunStocks", "Parts")
_LOSSES = {"caught_as": "is no longer caught as", "attributes": "no longer has the attribute"}


def record(checkout):
    """Every `__all__`, and a description of each object in one, in the docs or returned."""
    found = pkgutil.walk_packages(salmonjax.__path__, "salmonjax.")
    names = ["salmonjax", *(each.name for each in found if not each.name.endswith("__main__"))]
    modules = map(importlib.import_module, names)
    exports = {each.__name__: sorted(each.__all__) for each in modules if hasattr(each, "__all__")}
    exported = [f"{module}.{name}" for module, listed in exports.items() for name in listed]
    objects, first_path, waiting = {}, {}, []
    for path in dict.fromkeys([*exported, *_documented(checkout)]):
        value = resolve(path)
        if callable(value) and first_path.setdefault(id(value), path) != path:
            objects[path] = {"same_as": first_path[id(value)]}
        else:
            objects[path] = describe(value)
            waiting.append((path, value))
    while waiting:
        path, value = waiting.pop(0)
        for member in _members(value) if inspect.isclass(value) else [""]:
            for result in _results(value, member):
                route = f"{path} > {member}:{result.__name__}"
                if result.__name__ in _NOT_PROMISED:
                    continue
                if first_path.setdefault(id(result), route) == route:
                    objects[route] = describe(result)
                    objects[route].pop("call", None)  # Only the package makes these.
                    waiting.append((route, result))
    return {"exports": exports, "objects": objects}


def resolve(route):
    """The object at a dotted path, or the class at the end of a route."""
    path, *steps = route.split(" > ")
    try:
        value = importlib.import_module(path)
    except ModuleNotFoundError:
        parent, _, name = path.rpartition(".")
        value = getattr(resolve(parent), name)
    for step in steps:
        member, name = step.split(":")
        results = _results(value, member)
        results = [each for each in results if each.__name__ == name] or results
        if len(results) != 1:
            raise AttributeError(f"No annotation leads to {name} in {route}")
        (value,) = results
    return value


def describe(value):
    if not inspect.isclass(value):
        plain = inspect.ismodule(value) or typing.get_origin(value) or not callable(value)
        return {} if plain else {"call": signatures.describe(value)}
    described = {}
    if issubclass(value, BaseException):
        described["caught_as"] = [base.__name__ for base in value.__mro__[1:-1]]
    elif not getattr(value, "_is_protocol", False):
        described["call"] = signatures.describe(value)
    if issubclass(value, tuple):
        described["tuple"] = list(value._fields)
    members = _members(value)
    described["attributes"] = [name for name, kind in members.items() if kind == _ATTRIBUTE]
    described["methods"] = {name: kind for name, kind in members.items() if kind != _ATTRIBUTE}
    return {key: each for key, each in described.items() if each or key == "call"}


def breaks(name, released, current):
    """Each way in which a program that used the `released` object would fail with `current`."""
    found = []
    if "call" in released and "call" not in current:
        found.append(f"{name} can no longer be called")
    elif "call" in released and not _needs_private_parts(released["call"]):
        found += signatures.breaks(name, released["call"], current["call"])
    fields = released.get("tuple", [])
    if current.get("tuple", [])[: len(fields)] != fields:
        found.append(f"{name} is no longer a tuple that starts with {fields}")
    for key, loss in _LOSSES.items():
        lost = (each for each in released.get(key, ()) if each not in current.get(key, ()))
        found += [f"{name} {loss} {each}" for each in lost]
    for method, parameters in released.get("methods", {}).items():
        if method in current.get("methods", {}):
            found += signatures.breaks(f"{name}.{method}", parameters, current["methods"][method])
        else:
            found.append(f"{name} no longer has the method {method}")
    return found


def _needs_private_parts(parameters):
    """Only the package can make a result whose constructor requires a private argument."""
    return any(each.startswith("_") and "=" not in each for each in parameters)


def _own_bases(cls):
    package = cls.__module__.partition(".")[0]
    return [base for base in cls.__mro__ if base.__module__.partition(".")[0] == package]


def _members(cls):
    """Each public method's parameters. Fields and properties are alike to a program."""
    names = set()
    for base in _own_bases(cls):
        names |= {*vars(base), *inspect.get_annotations(base)}
        if code := getattr(vars(base).get("__init__"), "__code__", None):
            names |= set(re.findall(r"self\.(\w+)", _source(code)))
    members = {}
    for name in sorted(name for name in names if name in _PROTOCOLS or not name.startswith("_")):
        member = inspect.getattr_static(cls, name, None)
        if isinstance(member, classmethod | staticmethod):
            members[name] = signatures.describe(getattr(cls, name))
        elif callable(member) and name not in _fields(cls):
            members[name] = signatures.describe(functools.partial(member, None))
        else:
            members[name] = _ATTRIBUTE
    return members


def _source(code):
    # A dataclass's generated __init__ has no source, and its fields are annotated.
    return "" if code.co_filename.startswith("<") else inspect.getsource(code)


def _fields(cls):
    bases = reversed(_own_bases(cls))
    return {name: (x, base) for base in bases for name, x in inspect.get_annotations(base).items()}


def _results(owner, member):
    """The package's classes in the annotation of a field, or of what is returned."""
    if member and member in _fields(owner):
        annotation, home = _fields(owner)[member]
    else:
        home = getattr(owner, member, None) if member else owner
        home = getattr(home, "fget", None) or getattr(home, "func", home)
        annotation = getattr(home, "__annotations__", {}).get("return")
    module = sys.modules.get(getattr(home, "__module__", None))
    return list(dict.fromkeys(_classes(annotation, module)))


def _classes(annotation, module):
    annotation = getattr(annotation, "__forward_arg__", annotation)
    if isinstance(annotation, str):
        for name in re.findall(r"\w+", annotation):
            yield from _classes(getattr(module, name, None), None)
    elif isinstance(annotation, list) or typing.get_args(annotation):
        for each in typing.get_args(annotation) or annotation:
            yield from _classes(each, module)
    elif inspect.isclass(annotation) and annotation.__module__.startswith("salmonjax"):
        yield annotation


def _documented(checkout):
    """The dotted names in the README, the docs and the notebooks."""
    patterns = ("README.md", "docs/**/*.md", "examples/*.ipynb")
    pages = [page for pattern in patterns for page in checkout.glob(pattern)]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    text = re.sub(r"\bsr\.", "sj.spawner_recruit.", text)
    tails = re.findall(r"\b(?:sj|salmonjax)((?:\.\w+)+)", text)
    tails += [f".{tail}" for tail in re.findall(r"`(\w+(?:\.\w+)+)", text)]
    for module, names in re.findall(r"from salmonjax([\w.]*) import ([\w, ]+)", text):
        tails += [f"{module}.{name.split()[0]}" for name in names.split(",")]
    return [path for path in sorted({f"salmonjax{tail}" for tail in tails}) if _exists(path)]


def _exists(path):
    try:
        resolve(path)
    except AttributeError:  # Such as `tac.csv`.
        return False
    return True
