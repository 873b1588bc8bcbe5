"""Finished fits on disk: a folder for each, which appears whole or not at all."""

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from salmonjax._errors import InputError
from salmonjax.studies.jobs import FAILED, Record

_RECORD = "outcome.json"


@dataclass(frozen=True)
class Store:
    """The folder of a run. Only the process that started the run writes to it."""

    root: Path

    def prepare(self, names: Iterable[str]) -> None:
        """Make the folder, and refuse to go on if a result would replace somebody's files."""
        try:
            self.root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._unwritable(error) from error
        for name in names:
            folder = self.root / name
            ours = folder.is_dir() and ((folder / _RECORD).exists() or not any(folder.iterdir()))
            if folder.is_symlink() or (folder.exists() and not ours):
                raise InputError(
                    f"{folder} is in the way, and is not the result of an earlier run. Move it, "
                    "or choose another folder for the results."
                )

    def find(self, name: str, fingerprint: str) -> Record | None:
        """The saved record, if it is of this very job, did not fail, and still has its files."""
        saved = _read(self.root / name)
        try:
            record = Record(**saved["record"])
            sizes = {file: (self.root / name / file).stat().st_size for file in saved["files"]}
        except (OSError, KeyError, TypeError):
            return None
        intact = saved.get("fingerprint") == fingerprint and sizes == saved["files"]
        return record if intact and record.outcome != FAILED else None

    def save(self, name: str, fingerprint: str, record: Record, files: Mapping[str, bytes]) -> None:
        """Replace the name's folder. Files that the user added to it are kept."""
        folder = self.root / name
        new, old = (self.root / f".{name}.{suffix}" for suffix in ("part", "old"))
        sizes = {file: len(content) for file, content in files.items()}
        text = json.dumps({"fingerprint": fingerprint, "files": sizes, "record": asdict(record)})
        try:
            for leftover in (new, old):
                shutil.rmtree(leftover, ignore_errors=True)
            new.mkdir()
            for file, content in {**files, _RECORD: text.encode()}.items():
                with (new / file).open("wb") as stream:
                    stream.write(content)
                    stream.flush()
                    os.fsync(stream.fileno())
            if folder.exists():
                written = {*_read(folder).get("files", ()), *files, _RECORD}
                for path in folder.iterdir():
                    if path.name not in written:
                        (shutil.copytree if path.is_dir() else shutil.copy2)(path, new / path.name)
                folder.rename(old)
            new.rename(folder)
            shutil.rmtree(old, ignore_errors=True)
        except OSError as error:
            raise self._unwritable(error) from error

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"Cannot write to {self.root}: {error.strerror or error}. Free some space or choose "
            "another folder, then run again."
        )


def _read(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / _RECORD).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
