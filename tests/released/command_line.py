"""Every command's arguments and flags."""

import typing

import typer

from tests.released.allowed import CHANGED_DEFAULTS

# Typer's names for its types differ between its releases.
_TYPES = {"integer": "int", "str": "text", "string": "text", "file": "path"}
_ALSO_TAKEN_BY = {"int": ("float", "text"), "float": ("text",), "path": ("text",)}


def record():
    from salmonjax.cli.app import app

    return describe(app)


def describe(app):
    return dict(_commands("salmonjax", typer.main.get_command(app)))


def _commands(name, command):
    flags = {}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        described = {"type": "switch" if getattr(each, "is_flag", False) else _type(each)}
        described |= {"required": True} if each.required else {"default": repr(each.default)}
        if each.multiple or each.nargs == -1:
            described["repeats"] = True
        if each in arguments:
            flags[f"argument {arguments.index(each) + 1}"] = described
        else:
            flags |= dict.fromkeys(each.opts, described)
            flags |= dict.fromkeys(each.secondary_opts, described | {"type": "off switch"})
    yield name, flags
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", subcommand)


def _type(parameter):
    if hasattr(parameter, "type_descriptor"):
        annotation = parameter.type_descriptor.annotation
        names = [each.__name__ for each in typing.get_args(annotation) or [annotation]]
    else:  # Older releases of Typer have Click's types.
        names = [each.name for each in getattr(parameter.type, "types", [parameter.type])]
    return " ".join(_TYPES.get(name.lower(), name.lower()) for name in names)


def breaks(command, released, current, allowed=CHANGED_DEFAULTS):
    """Each way in which a line that suited the `released` command would fail, or differ."""
    found = []
    for flag, was in released.items():
        label = f"{command} {flag}"
        if (now := current.get(flag)) is None:
            found.append(f"{label} is gone")
            continue
        if now["type"] not in (was["type"], *_ALSO_TAKEN_BY.get(was["type"], ())):
            found.append(f"{label} took {was['type']}, and now takes {now['type']}")
        if was.get("repeats") and not now.get("repeats"):
            found.append(f"{label} no longer repeats")
        if "default" in was and "default" not in now:
            found.append(f"{label} is now required")
        elif "default" in was and now["default"] not in (was["default"], allowed.get(label)):
            found.append(f"{label} had the default {was['default']}, and now has {now['default']}")
    added = (flag for flag, now in current.items() if flag not in released and "required" in now)
    return found + [f"{command} {flag} is new and required" for flag in added]
