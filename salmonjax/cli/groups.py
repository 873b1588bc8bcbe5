"""Groups of flags, each declared once as a frozen dataclass with `Annotated` fields."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer a flag for each field of a dataclass argument, and give `command` the dataclass.

    If the argument has a default, that instance holds this command's defaults for the flags.
    """
    signature = inspect.signature(command)
    groups: dict[str, Any] = {}
    flags = []
    for own in signature.parameters.values():
        if not dataclasses.is_dataclass(own.annotation):
            flags.append(own.replace(kind=own.KEYWORD_ONLY))
            continue
        groups[own.name] = own.annotation
        defaults = groups[own.name]() if own.default is own.empty else own.default
        flags += [
            inspect.Parameter(
                x.name, own.KEYWORD_ONLY, default=getattr(defaults, x.name), annotation=x.type
            )
            for x in dataclasses.fields(defaults)
        ]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        grouped = {
            name: group(**{each.name: given.pop(each.name) for each in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**grouped, **given)

    run.__signature__ = signature.replace(parameters=flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


def changed(group: Any) -> dict[str, Any]:
    """The fields of a group that differ from their defaults."""
    return {
        each.name: getattr(group, each.name)
        for each in dataclasses.fields(group)
        if getattr(group, each.name) not in (each.default, [])
    }
