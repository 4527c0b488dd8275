"""Ending a process with all that it started. A worker loads this file alone, without betagrad.

A solver that outlives its worker holds a core, its files and often a licence. Two things stop that:

- The process's descendants are looked up and ended, which works on every system.
- One whose own parent has gone is no descendant any more. Linux and macOS still count it to the
  worker's process group, and Windows to the worker's job object.
"""

import ctypes
import os
import signal
import sys
from contextlib import suppress
from typing import Any

import psutil

# Source: "Process Creation Flags" and "Job Objects" in Microsoft's reference for Win32.
_CREATE_NEW_PROCESS_GROUP = 0x200
_CREATE_NO_WINDOW = 0x8000000
_EXTENDED_LIMIT_INFORMATION = 9
_KILL_ON_JOB_CLOSE = 0x2000


class _JobLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION of 64-bit Windows, of which only the flags are set."""

    _fields_ = (
        ("time_limits", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("other_limits", ctypes.c_uint64 * 15),
    )


def options_of_a_new_group() -> dict[str, Any]:
    """The options of `Popen` that keep a process, and all that it starts, apart from ours.

    Ctrl-C in the terminal then does not reach them. If it did, a solver's end would be stored as a
    failure of the model.
    """
    if sys.platform == "win32":
        return {"creationflags": _CREATE_NEW_PROCESS_GROUP | _CREATE_NO_WINDOW}
    return {"start_new_session": True}


def tie_descendants_to_this_process() -> None:
    """Have Windows end all that this process starts as soon as it ends itself, however it does.

    The job's only handle is left open, and the system closes it with the process. If Windows
    refuses the job, `end_descendants` is still there.
    """
    if sys.platform != "win32":
        return
    kernel = ctypes.WinDLL("kernel32")
    kernel.CreateJobObjectW.restype = ctypes.c_void_p  # a handle is wider than the default, an int
    kernel.GetCurrentProcess.restype = ctypes.c_void_p
    job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
    limits = _JobLimits(flags=_KILL_ON_JOB_CLOSE)
    size = ctypes.sizeof(limits)
    if kernel.SetInformationJobObject(job, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), size):
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))


def end_tree(pid: int) -> None:
    """End a process and its descendants. It must not have been waited for, as ids are reused."""
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        try:
            root.suspend()  # or it might take its solver's end for a failure, and report that
            end_descendants(pid)
        finally:
            root.kill()


def end_descendants(pid: int) -> None:
    """End all that a process started, and all that those started."""
    root = psutil.Process(pid)
    found: set[psutil.Process] = set()
    try:
        # Each is suspended before any is ended, so that a script cannot go on to its next program.
        while new := set(root.children(recursive=True)) - found:
            found |= new
            for process in new:
                with suppress(psutil.Error):
                    process.suspend()
    finally:
        for process in found:
            with suppress(psutil.Error):
                process.kill()


def end_group(pid: int) -> None:
    """End the process group that `pid` leads, on a system that has such groups."""
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
