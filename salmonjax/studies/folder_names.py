"""Which names can be folders of their own on Linux, macOS and Windows alike."""

import re
import unicodedata
from typing import Any

from salmonjax._errors import InputError

_FOLDER_NAME = re.compile(r'[^\x00-\x1f./\\:*?"<>|][^\x00-\x1f/\\:*?"<>|]*(?<![. ])')
_LONGEST_NAME = 200  # bytes
_RESERVED = ("batch.csv", "estimates.csv", "report.html", "run.json")


def check_name(name: Any, taken: set[str]) -> None:
    """Refuse a name that is not a folder of its own on every system; add it to `taken`."""
    if not (
        isinstance(name, str)
        and _FOLDER_NAME.fullmatch(name)
        and len(name.encode()) <= _LONGEST_NAME
        and name.casefold() not in _RESERVED
    ):
        raise InputError(
            f"The name {name!r} cannot be a fit's folder. Use short text without "
            '/ \\ : * ? " < > or |, with no point at either end and no space at the end.'
        )
    if folded(name) in taken:
        raise InputError(f"The name {name!r} is used twice. Make names differ by more than case.")
    taken.add(folded(name))


def composed(name: str) -> str:
    """One spelling for accents, which macOS may store apart from their letters."""
    return unicodedata.normalize("NFC", name)


def folded(name: str) -> str:
    """The same for any two names that Windows or macOS would take for one folder."""
    return composed(name.upper().casefold())
