"""Several numbers after one flag: `--decline 0.25 0.5` is `--decline 0.25 --decline 0.5`."""

import inspect
import re
from collections.abc import Collection, Iterable
from typing import Any, get_args

from typer.core import TyperCommand

_LISTS_OF_NUMBERS = ((list[int] | None,), (list[float] | None,))
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


class Command(TyperCommand):
    """A command whose repeatable numeric flags also take several values at once."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        assert self.callback is not None
        declared = inspect.signature(self.callback).parameters
        types = {name: get_args(each.annotation)[:1] for name, each in declared.items()}
        lists = [each for each in self.params if types.get(each.name or "") in _LISTS_OF_NUMBERS]
        flags = {flag for each in lists for flag in each.opts}
        return super().parse_args(ctx, repeat_flags(args, flags))


def repeat_flags(arguments: Iterable[str], flags: Collection[str]) -> list[str]:
    """The arguments, with one of `flags` written again before each further number after it."""
    repeated: list[str] = []
    flag = None
    for argument in arguments:
        if flag and _NUMBER.fullmatch(argument):
            if repeated[-1] != flag:
                repeated.append(flag)
        else:
            name = argument.partition("=")[0]
            flag = name if name in flags else None
        repeated.append(argument)
    return repeated
