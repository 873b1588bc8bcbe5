"""Commands still write a release's files, and results still hold its columns."""

import shlex

import pytest

from tests.released import outputs, snapshots

pytestmark = pytest.mark.slow


def files_of(entry):
    return entry["files"] | {entry["command"]: {}}


def not_implied(kind, promised=dict):
    """The entries to run. One is left out if another release promised all that it does."""
    kept = snapshots.entries(kind)
    for release, name in snapshots.entries(kind):
        own = promised(snapshots.read(release, kind)[name])
        others = [each for each, key in kept if key == name and each != release]
        if any(not outputs.breaks(own, promised(snapshots.read(x, kind)[name])) for x in others):
            kept.remove((release, name))
    return kept


@pytest.mark.parametrize(("release", "name"), not_implied("outputs", files_of))
def test_a_command_writes_the_released_files_columns_and_keys(release, name, files):
    released = snapshots.read(release, "outputs")[name]
    outputs.run([*shlex.split(released["command"]), "--out", "out"])
    found = outputs.breaks(released["files"], outputs.describe_folder(files / "out"))
    assert not found, "\n".join(found)


@pytest.mark.parametrize(("release", "name"), not_implied("tables"))
def test_results_hold_the_released_columns(release, name, files):
    released = snapshots.read(release, "tables")[name]
    current = outputs.describe_results(outputs.RESULTS[name](), only=released)
    found = outputs.breaks(released, current)
    assert not found, "\n".join(found)
