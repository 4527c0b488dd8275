"""Standard output and error, made so that nothing about them can end a run."""

import codecs
import errno
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

_SPELL_OUT = "betagrad.spell_out"  # the name under which Python's codecs know `_spell_out`
_IN_ASCII = {
    "✓": "+",
    "✗": "x",
    "≥": ">=",
    "≤": "<=",
    "≈": "~",
    "−": "-",
    "–": "-",
    "×": "x",
    "·": "*",
    "±": "+/-",
    "→": "->",
    "∂": "d",
    "∞": "inf",
}
_READER_HAS_GONE = (errno.EPIPE, errno.EINVAL)  # Windows gives the second for a closed pipe


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Within the `with` block, neither a narrow encoding nor a closed pipe makes `print` raise."""
    codecs.register_error(_SPELL_OUT, _spell_out)
    streams = []
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_SPELL_OUT)
        streams.append(stream and cast(TextIO, _Unbreakable(stream)))  # pythonw has None for both
    with redirect_stdout(streams[0]), redirect_stderr(streams[1]):
        try:
            yield
        finally:
            for stream in filter(None, streams):
                stream.flush()  # left to the interpreter's exit, a closed pipe would be an error


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """ASCII for what an encoding lacks. Windows writes to a file or a pipe in one without β."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    """Such as "beta" for β, "Phi" for Φ and "2" for ². It is "?" where there is nothing better."""
    if character in _IN_ASCII:
        return _IN_ASCII[character]
    words = unicodedata.name(character, "").partition(" WITH ")[0].split()
    if "GREEK" in words and "LETTER" in words:
        return words[-1].capitalize() if "CAPITAL" in words else words[-1].lower()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "?"


class _Unbreakable:
    """A stream that discards its text once the reader has gone, as `head` does after ten lines."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with self._unless_reader_has_gone():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._unless_reader_has_gone():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _unless_reader_has_gone(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not isinstance(error, BrokenPipeError) and error.errno not in _READER_HAS_GONE:
                raise
            # What is still in the stream's buffer needs somewhere to go.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
