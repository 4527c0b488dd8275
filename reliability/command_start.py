"""A quiet end for Ctrl-C while one of our commands is importing its libraries.

Python imports a command's modules before it reaches `main`. So both packages import this module
first, and it acts as it is imported. In any program but our commands it does nothing.
"""

import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType
from typing import NoReturn

INTERRUPTED = 130  # the exit status, as a shell reports Ctrl-C

_STDERR = 2  # the operating system's number for it
_INSTALLED_COMMANDS = ("betagrad-simulate", "betagrad-train")
_CLONE = Path(__file__).resolve().parents[1]
_SCRIPTS = (_CLONE / "simulate.py", _CLONE / "train.py")


def started() -> None:
    """From here on Ctrl-C raises `KeyboardInterrupt`, so that the command can tidy up."""
    if signal.getsignal(signal.SIGINT) is _end_at_once:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def loading() -> Iterator[None]:
    """For a `with` block in which a command that has started imports torch.

    Ctrl-C ends the process at once there. The collector of garbage waits too, and afterwards leaves
    the libraries' objects alone: going over them again and again takes a third of a second.
    """
    if "torch" in sys.modules or not _is_our_command():
        yield
        return
    like_ctrl_c = [x for x in signal.Signals if signal.getsignal(x) is signal.default_int_handler]
    for number in like_ctrl_c:
        signal.signal(number, _end_at_once)
    gc.disable()
    try:
        yield
    except KeyboardInterrupt:
        _end_at_once()
    finally:
        gc.freeze()
        gc.enable()
        for number in like_ctrl_c:
            signal.signal(number, signal.default_int_handler)


def _is_our_command() -> bool:
    if "--multiprocessing-fork" in sys.orig_argv:  # a worker of Dask has its parent's `argv`
        return False
    program = Path(sys.argv[0] if sys.argv else "")
    return program.stem in _INSTALLED_COMMANDS or Path(os.path.realpath(program)) in _SCRIPTS


def _end_at_once(*_: object) -> NoReturn:
    """An exception would not do: compiled modules may abort on one, or turn it into another."""
    try:
        os.write(_STDERR, b"error: interrupted.\n")
    finally:
        os._exit(INTERRUPTED)


def _show_uncaught(
    kind: type[BaseException], error: BaseException, traceback: TracebackType | None
) -> None:
    """Covers the moments in which the command has started, but is not ready to catch Ctrl-C."""
    if issubclass(kind, KeyboardInterrupt):
        _end_at_once()
    sys.__excepthook__(kind, error, traceback)


if _is_our_command():
    sys.excepthook = _show_uncaught
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a background job ignores it
        signal.signal(signal.SIGINT, _end_at_once)
