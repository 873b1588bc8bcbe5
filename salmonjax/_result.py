"""What every result offers, whichever method made it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import pandas as pd

from salmonjax._display import Displayed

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

        An earlier run's files are replaced. Any other file in the way raises `InputError`.

        Returns:
            The folder.
        """
        return self._write(folder)

    def _write(self, folder: Place, **options: Any) -> Path:
        from salmonjax.report.writing import write  # The one import that points up.

        return write(self, Path(folder), options)
