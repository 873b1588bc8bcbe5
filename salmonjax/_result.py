"""What every result offers, whichever method made it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, TypeAlias

import pandas as pd

from salmonjax._display import Displayed
from salmonjax._errors import InputError

Place: TypeAlias = str | os.PathLike[str]


class Result(Displayed):
    """An answer: `summary()` is its main table, `warnings` its reasons for doubt."""

    # The command whose folder this result makes, which `report.contents` must then know.
    _command: ClassVar[str | None] = None

    if TYPE_CHECKING:  # A field of some results, and a property of others.

        @property
        def warnings(self) -> tuple[str, ...]: ...

    def summary(self) -> pd.DataFrame:
        """The main table."""
        raise NotImplementedError

    def write(self, folder: Place) -> Path:
        """Write the tables, `report.html` and `run.json`, as the command's `--out` does.

        What the same kind of result left there is replaced. A folder of another kind, or a file
        in the way that you made or changed, raises `InputError`.

        Returns:
            The folder.
        """
        return self._write(folder)

    def _write(self, folder: Place, **options: Any) -> Path:
        from salmonjax.report.writing import write  # The one import that points up.

        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"folder is {folder!r}. Give a path, such as 'results'.")
        return write(self, Path(folder).expanduser(), options)


def check_part(name: str, part: Any, kind: type, maker: str) -> None:
    """Refuse an argument of `write` that is neither None nor what `maker` returns."""
    if part is not None and not isinstance(part, kind):
        raise InputError(f"{name} is a {type(part).__name__}. Give what `{maker}` returns.")


def refuse_stranger(name: str, maker: str) -> NoReturn:
    """Refuse an argument of `write` that belongs to another result."""
    raise InputError(f"{name} was not made from this result. Call `{maker}` again with this one.")
