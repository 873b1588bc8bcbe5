"""Finished fits on disk: a folder for each, which appears whole or not at all.

A fit is written to `.NAME.part`, which then takes the place of `NAME`. If it cannot, it stays
there. A fit that gives way to a failure stays in `.NAME.old`. A later run looks in both.

A folder's record lists its `files`, which must be whole for the fit to be reused, and any that
were `derived` from them later, which need not be, and which go when the fit is replaced.
"""

import contextlib
import json
import os
import shutil
import sys
import time
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from salmonjax._errors import InputError
from salmonjax._files import WINDOWS_DEVICE, digest_of, protect_inputs, write_whole
from salmonjax.studies.folder_names import composed, folded
from salmonjax.studies.jobs import FAILED, WRITING, Files, Record
from salmonjax.studies.scratch import discard, move, temporary_folder

_RECORD = "outcome.json"
_SECONDS_BETWEEN_TRIES = 5


@dataclass(frozen=True)
class Store:
    """The folder of a run. Only the process that started the run writes to it.

    Attributes:
        aside: Where the results are that could not take their folders' places, by name.
    """

    root: Path
    aside: dict[str, Path] = field(default_factory=dict)

    def prepare(self, names: Iterable[str]) -> None:
        """Make the folder, and refuse to go on if a result would replace somebody's files."""
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            present = {composed(path.name) for path in self.root.iterdir()}
            alike = {folded(name): name for name in present}
            for name in names:
                if composed(name) in present:
                    self._check_ours(self.root / name)
                else:
                    self._check_new(name, alike.get(folded(name)))
        except OSError as error:
            raise InputError(f"{self._trouble(error)}, then run again.") from error

    def protect(self, names: Iterable[str], inputs: Collection[Path]) -> None:
        """Refuse to go on if one of `inputs` is an earlier result that would be replaced."""
        folders = (self.root / name for name in names)
        protect_inputs((each / file for each in folders for file in _own_files(each)), inputs)

    def find(self, name: str, fingerprint: str) -> Record | None:
        """The saved record, if it is of this very job, did not fail, and still has its files."""
        folder, new, old = self._places(name)
        if record := _intact(folder, fingerprint):
            return record
        if record := _intact(new, fingerprint):
            self._install(name)
        elif record := _intact(old, fingerprint):
            try:
                discard(new)
                move(old, new)
            except OSError:
                self.aside[name] = old
            else:
                self._install(name)
        return record

    def save(self, name: str, fingerprint: str, record: Record, files: Files) -> None:
        """Replace the name's folder. Files that the user added to it are kept."""
        try:
            self._stage(name, fingerprint, record, files)
        except KeyboardInterrupt:  # Writing takes a moment, and the fit may have taken hours.
            with contextlib.suppress(OSError, InputError):
                _write(self._places(name)[1], fingerprint, record, files)
            raise
        self._install(name)

    def folder(self, name: str) -> Path:
        """Where the name's result is."""
        return self.aside.get(name, self.root / name)

    def holds(self, name: str, fingerprint: str) -> bool:
        """Whether that folder has this very job's result. Unlike `find`, this moves nothing."""
        return _intact(self.folder(name), fingerprint) is not None

    def copy(self, name: str, other: "Store") -> None:
        """Save a result in another store, where a later run can reuse it too."""
        folder = self.folder(name)
        saved = _read(folder)
        files = {file: (folder / file).read_bytes() for file in saved["files"]}
        other.save(name, saved["fingerprint"], Record(**saved["record"]), files)

    def note_derived(self, name: str, files: Iterable[str]) -> None:
        """Record files that were made from a saved fit, so that they do not outlast it."""
        folder = self.folder(name)
        saved, digests = _read(folder), {file: digest_of(folder / file) for file in files}
        saved["derived"] = saved.get("derived", {}) | digests
        saved["files"] = {file: x for file, x in saved["files"].items() if file not in digests}
        write_whole(folder / _RECORD, json.dumps(saved).encode())

    def doubts(self) -> list[str]:
        """A warning for each result that is not in its own folder."""
        return [
            f"The result of {name!r} is in {path}, because {self.root / name} could not be "
            "replaced. Close any file that is open there and run again to move it into place."
            for name, path in self.aside.items()
        ]

    def _places(self, name: str) -> tuple[Path, Path, Path]:
        return self.root / name, self.root / f".{name}.part", self.root / f".{name}.old"

    def _check_ours(self, folder: Path) -> None:
        ours = folder.is_dir() and ((folder / _RECORD).exists() or not any(folder.iterdir()))
        if folder.is_symlink() or (folder.exists() and not ours):
            raise InputError(
                f"{folder} is in the way, and is not the result of an earlier run. Move it, "
                "or choose another folder for the results."
            )

    def _check_new(self, name: str, twin: str | None) -> None:
        """Only new folders are held to these rules, so that every saved run can be resumed."""
        if WINDOWS_DEVICE.fullmatch(name):
            raise InputError(
                f"The name {name!r} cannot be a fit's folder, because Windows keeps it for a "
                f"device. Use another, such as 'fit-{name}'."
            )
        if twin is not None:
            raise InputError(
                f"The name {name!r} differs only by case from {self.root / twin}, and on Windows "
                "and macOS would replace it. Spell the two alike, or use another name."
            )
        folder, new, old = self._places(name)
        if new.exists() and _read(old):  # A run was stopped between the two moves of `_install`.
            move(old, folder)

    def _stage(self, name: str, fingerprint: str, record: Record, files: Files) -> None:
        """Write the fit beside its folder. Failing that, keep it somewhere and stop the run."""
        folder, new, old = self._places(name)
        told = False
        while True:
            try:
                if record.outcome == FAILED and _worth(new) > bool(files):
                    discard(old)
                    move(new, old)
                _write(new, fingerprint, record, files)
                return
            except (OSError, InputError) as error:
                trouble = self._trouble(error)
            if record.outcome == FAILED and not files:
                raise InputError(f"{trouble}, then run again.")
            if spare := _written_elsewhere(name, fingerprint, record, files):
                raise InputError(
                    f"{trouble}. The finished fit {name!r} is in {spare}: move it to {folder}, "
                    "then run again."
                )
            if not _attended():
                raise InputError(
                    f"{trouble}, then run again. The temporary folder could not take the fit "
                    f"{name!r} either, so it will be fitted again. Those saved before it are kept."
                )
            if not told:
                advice = "Waiting until it can be saved; Ctrl-C gives it up."
                print(f"{trouble}. The fit {name!r} has finished. {advice}", file=sys.stderr)
                told = True
            time.sleep(_SECONDS_BETWEEN_TRIES)

    def _install(self, name: str) -> None:
        folder, new, old = self._places(name)
        worth = _worth(new)
        try:
            if folder.exists():
                _copy_added_files(folder, new)
                if _worth(old) > max(worth, _worth(folder)):
                    old = old.with_suffix(".gone")  # A second failure must not push it out.
                discard(old)
                move(folder, old)
                try:
                    move(new, folder)
                except OSError:
                    move(old, folder)
                    raise
            else:
                move(new, folder)
        except OSError:
            self.aside[name] = new
            return
        # Data on a drive that is unplugged today must not cost the fit made from them.
        if _worth(old) <= worth:
            discard(old)

    def _trouble(self, error: Exception) -> str:
        cause = error.__cause__ if isinstance(error, InputError) and error.__cause__ else error
        reason = getattr(cause, "strerror", None) or cause
        return f"Cannot write to {self.root}: {reason}. Free some space or choose another folder"


def _write(folder: Path, fingerprint: str, record: Record, files: Files) -> None:
    """Write the record last, since it vouches for the rest. On failure leave nothing."""
    discard(folder)
    folder.mkdir()
    try:
        for file, content in files.items():
            if isinstance(content, bytes):
                _write_through(folder / file, content)
            else:
                with WRITING:
                    content.save(folder / file)
        sizes = {file: (folder / file).stat().st_size for file in files}
        text = json.dumps({"fingerprint": fingerprint, "files": sizes, "record": asdict(record)})
        _write_through(folder / _RECORD, text.encode())
    except (OSError, InputError):
        discard(folder)
        raise


def _write_through(path: Path, content: bytes) -> None:
    with path.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def _written_elsewhere(name: str, fingerprint: str, record: Record, files: Files) -> Path | None:
    with contextlib.suppress(OSError):
        spare = temporary_folder()
        with contextlib.suppress(OSError, InputError):
            _write(spare / name, fingerprint, record, files)
            return spare / name
        discard(spare)
    return None


def _attended() -> bool:
    """Whether somebody is at a terminal or a notebook, and so could make room."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def _own_files(folder: Path) -> list[str]:
    """Those that the record lists. A derived file that has been edited since is the user's."""
    saved = _read(folder)
    own = list(saved.get("files", ()))
    for file, digest in saved.get("derived", {}).items():
        with contextlib.suppress(OSError):
            own += [file] * (digest_of(folder / file) == digest)
    return own


def _copy_added_files(folder: Path, new: Path) -> None:
    written = {*_own_files(folder), *_read(new).get("files", ()), _RECORD}
    for path in folder.iterdir():
        if path.name in written:
            continue
        if path.is_dir():
            shutil.copytree(path, new / path.name, dirs_exist_ok=True)
        else:
            shutil.copy2(path, new / path.name)


def _intact(folder: Path, fingerprint: str) -> Record | None:
    saved = _read(folder)
    try:
        record = Record(**saved["record"])
        sizes = {file: (folder / file).stat().st_size for file in saved["files"]}
    except (OSError, KeyError, TypeError):
        return None
    intact = saved.get("fingerprint") == fingerprint and sizes == saved["files"]
    return record if intact and record.outcome != FAILED else None


def _worth(folder: Path) -> int:
    """2 for a finished fit; 1 for the draws of one that was stopped or not written; else 0."""
    saved = _read(folder)
    return 2 if _intact(folder, saved.get("fingerprint", "")) else int(bool(saved.get("files")))


def _read(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / _RECORD).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
