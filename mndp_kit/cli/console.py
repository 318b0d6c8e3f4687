"""Standard streams that never end a run, whatever their encoding and whoever stops reading."""

import codecs
import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

_LOOKALIKES = {"×": "x", "−": "-", "’": "'", "→": "->", "…": "...", "€": "EUR"}
_READER_LEFT = (errno.EPIPE, errno.EINVAL)  # Windows gives the second.


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Escapes rather than question marks, so that different names stay different."""
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_LOOKALIKES.get(sign, ascii(sign)[1:-1]) for sign in signs), error.end


codecs.register_error("mndp-spell-out", _spell_out)


class ForgivingStream:
    """A text stream whose writes cannot raise. `failure` says why output was lost, if it was."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self.failure = ""

    def write(self, text: str) -> int:
        if self._stream is not None:
            encoding = getattr(self._stream, "encoding", None) or "utf-8"
            with self._forgiving(self._stream):
                self._stream.write(text.encode(encoding, "mndp-spell-out").decode(encoding))
        return len(text)

    def flush(self) -> None:
        if self._stream is not None:
            with self._forgiving(self._stream):
                self._stream.flush()

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _forgiving(self, stream: TextIO) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in _READER_LEFT:  # A reader such as `head` may have seen enough.
                self.failure = error.strerror or str(error)
            # Python flushes the stream once more as it exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


@contextmanager
def forgiving_console() -> Iterator[ForgivingStream]:
    """Put forgiving streams in place of stdout and stderr, and give the first."""
    output, messages = ForgivingStream(sys.stdout), ForgivingStream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(messages):
        try:
            yield output
        finally:
            output.flush()
            messages.flush()
