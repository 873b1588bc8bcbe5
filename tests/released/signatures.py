"""Signatures as lists of text, such as ["data", "*", "seed=0"], and whether old calls bind."""

import dataclasses
import hashlib
import inspect
from typing import NamedTuple

from tests.released.allowed import CHANGED_DEFAULTS

_LONGEST_DEFAULT = 120


class _Parameter(NamedTuple):
    position: int | None
    by_keyword: bool
    default: str | None


def describe(function):
    """The parameters as they would be written, without annotations."""
    parameters = inspect.signature(function).parameters.values()
    written = {kind: [] for kind in type(inspect.Parameter.KEYWORD_ONLY)}
    for each in parameters:
        default = "" if each.default is each.empty else f"={default_text(each.default)}"
        written[each.kind].append(each.name + default)
    only_position, either, rest, only_keyword, options = written.values()
    return [
        *only_position,
        *(["/"] if only_position else []),
        *either,
        *([f"*{name}" for name in rest] or (["*"] if only_keyword else [])),
        *only_keyword,
        *(f"**{name}" for name in options),
    ]


def default_text(value):
    """Text that is the same in every process, and after a class gains an optional field."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = ((each, getattr(value, each.name)) for each in dataclasses.fields(value))
        given = (f"{each.name}={default_text(x)}" for each, x in fields if x != each.default)
        return f"{type(value).__name__}({', '.join(given)})"
    text = getattr(value, "__name__", None) or repr(value)
    if len(text) > _LONGEST_DEFAULT:
        return f"{text[:30]}... sha256 {hashlib.sha256(text.encode()).hexdigest()[:12]}"
    return text


def breaks(name, released, current, allowed=CHANGED_DEFAULTS):
    """Each way in which a call that suited `released` would fail, or mean something else."""
    (old, old_stars), (new, new_stars) = _parse(released), _parse(current)
    found = [f"{name} no longer takes {stars}arguments" for stars in old_stars - new_stars]
    at_position = {each.position: key for key, each in new.items()}
    matched = set()
    for key, was in old.items():
        label = f"{name}({key})"
        new_key = key if was.by_keyword else at_position.get(was.position)
        if new_key not in new:
            found.append(f"{label} is gone")
            continue
        matched.add(new_key)
        now = new[new_key]
        if was.position is not None and now.position != was.position:
            found.append(f"{label} is no longer at position {was.position}")
        if was.by_keyword and not now.by_keyword:
            found.append(f"{label} can no longer be given by keyword")
        if was.default is not None and now.default is None:
            found.append(f"{label} is now required")
        elif was.default is not None and now.default not in (was.default, allowed.get(label)):
            found.append(f"{label} had the default {was.default}, and now has {now.default}")
    for key, now in new.items():
        if key not in matched and now.default is None:
            found.append(f"{name}({key}) is new and required")
        elif key not in matched and now.position is not None and "*" in old_stars:
            found.append(f"{name}({key}) takes a value that went to *arguments")
    return found


def _parse(written):
    parameters, stars, positional = {}, set(), True
    for index, text in enumerate(written):
        if text.startswith("*"):
            positional = False
            if text != "*":
                stars.add("*" * text.count("*"))
        elif text != "/":
            name, _, default = text.partition("=")
            position = len(parameters) if positional else None
            parameters[name] = _Parameter(position, "/" not in written[index:], default or None)
    return parameters, stars
