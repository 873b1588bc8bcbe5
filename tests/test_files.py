import errno
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

import salmonjax as sj
from salmonjax import _files


def test_files_are_found_among_any_options(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    book, odd = tmp_path / "book.xlsx", tmp_path / "run #2.csv"
    book.touch(), odd.touch()
    values = [f"{book}#Sheet #1", [odd], "~/book.xlsx", tmp_path, "1,2" * 999, "\0", 3, None]
    assert _files.named_files(values) == [book, odd, book]


def test_case_is_ignored_on_a_drive_that_does_not_number_its_files(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "stat", lambda *_, **__: SimpleNamespace(st_dev=1, st_ino=0))
    inputs = [tmp_path / "Risk.CSV"]
    found = [_files.replaced_input([tmp_path / name], inputs) for name in ("risk.csv", "tac.csv")]
    monkeypatch.undo()
    assert found == [inputs[0], None]


def test_a_write_that_fills_the_disk_leaves_the_earlier_file(tmp_path, monkeypatch):
    def fill(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    _files.write_whole(tmp_path / "a.csv", b"earlier")
    monkeypatch.setattr(Path, "write_bytes", fill)
    with pytest.raises(sj.InputError, match=r"a\.csv: the disk is full"):
        _files.write_whole(tmp_path / "a.csv", b"later")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_denied_folder_is_tried_once(tmp_path, monkeypatch):
    tried = []

    def deny(path, content):
        tried.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "write_bytes", deny)
    with pytest.raises(sj.InputError, match="Access is denied"):
        _files.check_writable(tmp_path / "a" / "b", 0)
    assert len(tried) == 1 and not list(tmp_path.iterdir())


def test_a_missing_drive_is_named(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(sj.InputError, match="there is no drive"):
        patch.setattr(Path, "exists", lambda _: False)
        _files.check_writable(tmp_path, 0)


@pytest.mark.parametrize("name", ["CON", "nul", "aux.d/out", "out/LPT1"])
def test_names_of_devices_are_refused_only_on_windows(tmp_path, monkeypatch, name):
    monkeypatch.setattr(_files, "sys", SimpleNamespace(platform="linux"))
    _files.check_writable(tmp_path / name, 0)
    monkeypatch.setattr(_files, "sys", SimpleNamespace(platform="win32"))
    _files.check_writable(tmp_path / "console", 0)
    with pytest.raises(sj.InputError, match="for a device"):
        _files.check_writable(tmp_path / name, 0)
