"""Making, moving and removing folders in ways that also work on Windows."""

import shutil
import tempfile
import time
import uuid
from collections.abc import Callable
from pathlib import Path

# Windows cannot move or remove a folder while a file in it is open, as a virus scanner or a
# synchronised drive has each new file for a moment.
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)


def temporary_folder() -> Path:
    """A new private folder. Where Windows denies one, `mkdtemp` tries two billion names."""
    folder = Path(tempfile.gettempdir(), f"salmonjax-{uuid.uuid4().hex[:12]}")
    folder.mkdir(mode=0o700)
    return folder


def move(folder: Path, target: Path) -> None:
    """Rename a folder, waiting briefly for its files to be closed."""
    _patiently(lambda: folder.rename(target))


def discard(folder: Path) -> None:
    """Remove a folder if it is there. What is still held open is left."""
    try:
        _patiently(lambda: shutil.rmtree(folder))
    except OSError:
        shutil.rmtree(folder, ignore_errors=True)


def _patiently(action: Callable[[], object]) -> None:
    for pause in _PAUSES:
        try:
            action()
            return
        except PermissionError:
            time.sleep(pause)
    action()
