"""Writing files so that they appear whole or not at all, and never in place of an input."""

import contextlib
import errno
import hashlib
import os
import re
import shutil
import sys
import uuid
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from salmonjax._errors import InputError

_FULL = (errno.ENOSPC, errno.EDQUOT)
WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\..*)?", re.I)


class Unwritable(InputError):
    """A result cannot go where it was sent, though it might go elsewhere."""


def write_whole(path: str | os.PathLike[str], content: bytes | memoryview) -> None:
    """Write to a scratch file, which replaces `path` once it is complete."""
    target = Path(path)
    _refuse_devices(target)
    scratch = target.parent / _scratch_name()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.write_bytes(content)
        scratch.replace(target)
    except OSError as error:
        fix = "Choose another place, or close the program that has the file open."
        raise _unwritable(target, error, fix) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def check_writable(folder: Path, size: float) -> None:
    """Refuse a folder that cannot be made, or cannot take `size` bytes. Leaves nothing behind."""
    _refuse_devices(folder)
    fix = "Give --out a folder that you can write to."
    try:
        whole = Path(os.path.realpath(folder))
        nearest = next((each for each in (whole, *whole.parents) if each.exists()), None)
        if nearest is None:
            raise Unwritable(f"Cannot write to {folder}: there is no drive {whole.anchor}. {fix}")
        _try_writing(nearest, whole.relative_to(nearest))
    except OSError as error:
        raise _unwritable(folder, error, fix) from error
    with contextlib.suppress(OSError):
        disk = shutil.disk_usage(nearest)
        if disk.total and disk.free < size:  # Some network drives report no size at all.
            raise Unwritable(
                f"Cannot write to {folder}: the disk is full. It has {disk.free / 1e6:,.1f} MB "
                f"free, and the results need about {size / 1e6:,.0f} MB. Free some space, or give "
                "--out a folder on another disk."
            )


def named_files(values: Iterable[Any]) -> list[Path]:
    """The existing files among the values of options, where `book.xlsx#Sheet` names the book."""
    files = []
    for value in values:
        if isinstance(value, list | tuple):
            files += named_files(value)
        elif isinstance(value, str | os.PathLike):
            text = os.path.expanduser(value)  # noqa: PTH111
            names = [text, *(text[:at] for at, mark in enumerate(text) if mark == "#")]
            # Unlike `Path.is_file`, this takes text that is no path at all without raising.
            files += [Path(name) for name in names if os.path.isfile(name)][:1]  # noqa: PTH113
    return files


def replaced_input(outputs: Iterable[Path], inputs: Collection[Path]) -> Path | None:
    """An input that is one of `outputs`, by whatever link, or in whatever case, it is named."""
    known = {_identity(each): each for each in inputs}
    return next((known[key] for key in map(_identity, outputs) if key and key in known), None)


def digest_of(path: Path) -> str:
    """A file's SHA-256, which tells whether it has been changed."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def protect_inputs(outputs: Iterable[Path], inputs: Collection[Path]) -> None:
    """Refuse to go on if writing `outputs` would replace one of `inputs`."""
    if found := replaced_input(outputs, inputs):
        raise Unwritable(
            f"The results would replace the input file {found}. Choose another folder for them "
            "(--out), or move or rename that file."
        )


def _identity(path: Path) -> tuple[int, int] | str | None:
    real = Path(os.path.realpath(path))  # `new/../file` is `file` as soon as `new` is made.
    try:
        status = real.stat()
    except OSError:
        return None
    # Some network drives number every file 0.
    return (status.st_dev, status.st_ino) if status.st_ino else str(real).casefold()


def _try_writing(existing: Path, missing: Path) -> None:
    # Not `tempfile`: in a denied folder on Windows it tries two billion names before it gives up.
    probe = existing / _scratch_name()
    try:
        if missing.parts:
            (probe / missing).mkdir(parents=True)
        (probe / missing / "probe" if missing.parts else probe).write_bytes(b"probe")
    finally:
        shutil.rmtree(probe, ignore_errors=True)
        with contextlib.suppress(OSError):
            probe.unlink()


def _refuse_devices(path: Path) -> None:
    for part in path.parts if sys.platform == "win32" else ():
        if WINDOWS_DEVICE.fullmatch(part):
            raise Unwritable(
                f"Cannot write to {path}: Windows keeps the name {part} for a device. Choose "
                "another name."
            )


def _scratch_name() -> str:
    return f".{uuid.uuid4().hex[:8]}.part"


def _unwritable(path: Path, error: OSError, fix: str) -> Unwritable:
    cause = error.strerror or error
    if error.errno in _FULL:
        cause, fix = "the disk is full", "Free some space, or choose a place on another disk."
    elif error.errno == errno.EFBIG:
        fix = "Choose a place that allows larger files."
    return Unwritable(f"Cannot write to {path}: {cause}. {fix}")
