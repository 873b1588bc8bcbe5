"""Printing that cannot cost a result: no encoding, closed pipe or full disk makes it raise."""

import contextlib
import errno
import io
import os
from typing import Any

_READER_GONE = (errno.EPIPE, errno.EINVAL)  # Windows reports a closed pipe as the second.


class Notice(UserWarning):
    """Something is amiss with how a result is shown, and not with the result."""


def printable(text: str, stream: Any) -> str:
    """The text, with escapes such as \\u77f3 for what the stream cannot encode."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


class Forgiving:
    """Stands in for standard output or error.

    Attributes:
        failure: Why text was lost, unless its reader had left, as `head` does.
    """

    def __init__(self, stream: Any) -> None:
        self._stream = stream or io.StringIO()
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        if not isinstance(text, str):  # Typer tells a text stream from a binary one by this.
            raise TypeError("write() takes text")
        try:
            self._stream.write(printable(text, self._stream))
            self._stream.flush()
        except OSError as error:
            self.failure = self.failure if error.errno in _READER_GONE else error
            # Python would try the unwritten text again as it exits, and then exit with 120.
            with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
        return len(text)

    def flush(self) -> None:
        """Every write is flushed."""

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # Typer would write to it directly.
            raise AttributeError(name)
        return getattr(self._stream, name)
