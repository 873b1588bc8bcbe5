"""What Windows and a full disk do to a run's folder, simulated."""

import errno
import json
import shutil
import tempfile
from pathlib import Path

import pytest

import salmonjax as sj
from salmonjax.studies import scratch, store
from salmonjax.studies.folder_names import check_name
from salmonjax.studies.jobs import Record
from salmonjax.studies.store import Store

FIRST, SECOND = (Record("converged", text, {}, {"median": [1.0]}) for text in ("first", "second"))
FILES = {"posterior.nc": b"draws"}


@pytest.fixture
def root(tmp_path, monkeypatch):
    """A run's folder with the fit `bear` and a file of the user's."""
    monkeypatch.setattr(scratch, "_PAUSES", (0, 0, 0))
    monkeypatch.setattr(store, "_attended", lambda: False)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    earlier = Store(tmp_path / "out")
    earlier.prepare(["bear"])
    earlier.save("bear", "1", FIRST, FILES)
    (earlier.root / "bear" / "mine.txt").write_text("notes")
    return earlier.root


def hold_open(patch, name, times=10**6):
    """Refuse to rename the folder of this name, as Windows does while a file in it is open."""
    rename, refusals = Path.rename, iter(range(times))

    def refusing(path, target):
        if path.name == name and next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(path, target)

    patch.setattr(Path, "rename", refusing)


def fill(patch, disk, times=10**6, error=None):
    write, refusals = store._write_through, iter(range(times))

    def refusing(path, content):
        if path.is_relative_to(disk) and next(refusals, None) is not None:
            raise error or OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    patch.setattr(store, "_write_through", refusing)


def assert_resumes(root, fingerprint, record):
    later = Store(root)
    later.prepare(["bear"])
    assert later.find("bear", fingerprint) == record
    assert later.doubts() == []
    assert [path.name for path in root.iterdir()] == ["bear"]
    assert json.loads((root / "bear" / "outcome.json").read_text())["fingerprint"] == fingerprint
    assert (root / "bear" / "mine.txt").read_text() == "notes"


def test_a_file_that_is_open_for_a_moment_is_waited_for(root, monkeypatch):
    hold_open(monkeypatch, "bear", times=2)
    run = Store(root)
    run.save("bear", "2", SECOND, FILES)
    assert run.doubts() == []
    assert_resumes(root, "2", SECOND)


@pytest.mark.parametrize("held", ["bear", ".bear.part"])
def test_a_fit_that_cannot_take_its_place_is_kept_and_moved_in_later(root, monkeypatch, held):
    run = Store(root)
    with monkeypatch.context() as patch:
        hold_open(patch, held)
        run.save("bear", "2", SECOND, FILES)
    (doubt,) = run.doubts()
    assert str(root / ".bear.part") in doubt
    assert Store(root).find("bear", "1") == FIRST
    assert_resumes(root, "2", SECOND)


def test_a_run_killed_between_the_two_moves_keeps_the_users_files(root):
    shutil.copytree(root / "bear", root / ".bear.part")
    (root / "bear").rename(root / ".bear.old")
    run = Store(root)
    run.prepare(["bear"])
    run.save("bear", "2", SECOND, FILES)
    assert_resumes(root, "2", SECOND)


def test_failures_do_not_cost_the_fit_before_them(root):
    for _ in range(2):
        Store(root).save("bear", "", Record("failed", "The data's drive is unplugged."), {})
    assert not (root / "bear" / "posterior.nc").exists()
    assert_resumes(root, "1", FIRST)


def test_on_a_full_disk_the_fit_goes_to_another(root, monkeypatch):
    fill(monkeypatch, root)
    with pytest.raises(sj.InputError, match="No space left") as stopped:
        Store(root).save("bear", "2", SECOND, FILES)
    (spare,) = Path(tempfile.gettempdir()).glob("*/bear")
    assert f"is in {spare}" in str(stopped.value)
    assert Store(spare.parent).find("bear", "2") == SECOND
    assert_resumes(root, "1", FIRST)


def test_with_no_room_anywhere_a_script_is_told_and_a_person_is_waited_for(
    root, monkeypatch, capsys
):
    fill(monkeypatch, root.parent, times=6)
    with pytest.raises(sj.InputError, match="will be fitted again"):
        Store(root).save("bear", "2", SECOND, FILES)
    assert_resumes(root, "1", FIRST)
    monkeypatch.setattr(store, "_attended", lambda: True)
    monkeypatch.setattr(store, "_SECONDS_BETWEEN_TRIES", 0)
    Store(root).save("bear", "2", SECOND, FILES)
    assert capsys.readouterr().err.count("Waiting") == 1
    assert_resumes(root, "2", SECOND)


def test_ctrl_c_while_saving_keeps_the_fit(root, monkeypatch):
    fill(monkeypatch, root, times=1, error=KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        Store(root).save("bear", "2", SECOND, FILES)
    assert_resumes(root, "2", SECOND)


@pytest.mark.parametrize("name", ["CON", "nul", "Com1", "LPT9", "aux.x", "prn .a.b", "CONOUT$"])
def test_a_name_of_a_windows_device_is_refused(root, name):
    Store(root).prepare([f"fit-{name}", "Conuma", "com10"])
    with pytest.raises(sj.InputError, match="Windows keeps it for a device"):
        Store(root).prepare([name])


def test_such_a_folder_from_an_earlier_run_still_resumes(root):
    (root / "bear").rename(root / "aux")
    Store(root).prepare(["aux"])
    assert Store(root).find("aux", "1") == FIRST


def test_a_name_may_not_be_a_saved_one_in_another_case(root):
    with pytest.raises(sj.InputError, match="differs only by case"):
        Store(root).prepare(["Bear"])


@pytest.mark.parametrize("name", ["bear.", "bear ", "RIVI\u00c8RE", "rivie\u0300re"])
def test_names_that_another_system_would_merge_are_refused(name):
    taken = set()
    check_name("rivi\u00e8re", taken)
    with pytest.raises(sj.InputError, match=r"used twice|cannot be a fit's folder"):
        check_name(name, taken)
