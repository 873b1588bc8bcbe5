"""Commands still write a release's files, and results still hold its columns."""

import shlex

import pytest

from tests.released import outputs, snapshots

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("release", "name"), snapshots.entries("outputs"))
def test_a_command_writes_the_released_files_columns_and_keys(release, name, files):
    released = snapshots.read(release, "outputs")[name]
    outputs.run([*shlex.split(released["command"]), "--out", "out"])
    found = outputs.breaks(released["files"], outputs.describe_folder(files / "out"))
    assert not found, "\n".join(found)


@pytest.mark.parametrize(("release", "name"), snapshots.entries("tables"))
def test_results_hold_the_released_columns(release, name, files):
    released = snapshots.read(release, "tables")[name]
    current = outputs.describe_results(outputs.RESULTS[name](), only=released)
    found = outputs.breaks(released, current)
    assert not found, "\n".join(found)
