"""Programs and scripts written for a release still find their names, arguments and flags."""

import importlib

import pytest

from tests.released import command_line, python_interface, snapshots


def test_each_release_is_recorded():
    assert {"dfe0885", "125e8a4"} <= set(snapshots.RELEASES)


@pytest.mark.parametrize("release", snapshots.RELEASES)
def test_exported_names_are_still_exported(release):
    lost = [
        f"{module}.{name}"
        for module, names in snapshots.read(release, "python")["exports"].items()
        for name in names
        if name not in importlib.import_module(module).__all__
    ]
    assert lost == []


@pytest.mark.parametrize("release", snapshots.RELEASES)
def test_released_calls_still_bind_and_results_keep_their_members(release):
    objects, found = snapshots.read(release, "python")["objects"], []
    for route, released in objects.items():
        name = released.get("same_as", route)
        try:
            current = python_interface.describe(python_interface.resolve(route))
        except AttributeError as error:
            found.append(f"{route} is gone: {error}")
        else:
            found += python_interface.breaks(name, objects[name], current)
    assert not found, "\n".join(dict.fromkeys(found))


@pytest.mark.parametrize("release", snapshots.RELEASES)
def test_released_commands_keep_their_flags(release):
    current, found = command_line.record(), []
    for command, flags in snapshots.read(release, "command_line").items():
        if command in current:
            found += command_line.breaks(command, flags, current[command])
        else:
            found.append(f"{command} is gone")
    assert not found, "\n".join(found)
