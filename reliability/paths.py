"""Where the shipped configuration lives, and how files reach the disk whole."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reliability.errors import InputError

_PACKAGE = Path(__file__).resolve().parent
# The wheel carries conf/ inside the package; a clone keeps it beside the package.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

_DEFAULT_ROOM = 64 * 1024  # bytes; enough to show that a disk is not already full
# Seconds. A virus scanner or OneDrive holds a new file for a moment; Excel is not waited for.
_WAITS_FOR_AN_OPEN_FILE = (0.02, 0.1, 0.3)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write to, which replaces `path` if the `with` block ends well.

    A reader of `path` thus finds the old file or the new one, and never half of one.
    """
    # A rename is one step only within a file system, so the scratch file lies beside `path`.
    # The process's id keeps two writers apart.
    scratch = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())  # the content must reach the disk before the new name does
        _replace(scratch, path)
    finally:
        with suppress(OSError):  # it must not hide the error that left the scratch file behind
            scratch.unlink(missing_ok=True)


def _replace(scratch: Path, path: Path) -> None:
    """Rename a file over another. Windows refuses that while either is open in any program."""
    for seconds in _WAITS_FOR_AN_OPEN_FILE:
        with suppress(PermissionError):
            os.replace(scratch, path)
            return
        time.sleep(seconds)
    os.replace(scratch, path)


def write_atomic(path: Path, content: str | bytes) -> None:
    """Write a file whole or not at all."""
    if isinstance(content, str):
        content = content.encode()
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def require_writable(folder: Path, room: int = _DEFAULT_ROOM) -> None:
    """Create `folder` and prove that `room` bytes can be written there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(room))
            probe.flush()
            os.fsync(probe.fileno())
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}. Free some space or choose another folder."
        ) from None
