"""A worker process: load one function, then answer calls, one JSON line each way.

The first request says which function to load, and is answered by {}. Each later one holds the
keyword arguments of a call, and is answered by {"value": ...}, or by {"outputs": {...}} if the
model has named outputs. Either may get {"error": ...}.

It is run as a script, with the id of its parent process as the argument. It does not import
betagrad, so it starts without torch.
"""

import base64
import importlib
import importlib.util
import json
import math
import os
import pickle
import runpy
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, TextIO

import psutil

_STDIN, _STDOUT, _STDERR = 0, 1, 2  # the operating system's numbers for them
_WATCH_SECONDS = 0.2  # between looks at whether the parent still lives
_LONGEST_MESSAGE = 500  # characters of an exception; it is stored with every failed call

# Set once the parent has died. The main thread wakes as soon as its program is killed, and must not
# leave while the rest of that program's processes are still to be killed.
_ENDING = threading.Event()


def _load(target: dict[str, Any]) -> Callable[..., Any]:
    """The function at an address that `function_address.locate_function` made."""
    sys.path[:] = target["path"]
    if "pickle" in target:  # sent by the parent through a private pipe; never stored
        return pickle.loads(base64.b64decode(target["pickle"]))
    if "module" in target:
        return getattr(importlib.import_module(target["module"]), target["name"])
    spec = importlib.util.spec_from_file_location("_betagrad_solver", target["file"])
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module
    # From source: cached bytecode misses an edit of equal length made within a second.
    with open(target["file"], "rb") as source:
        exec(compile(source.read(), target["file"], "exec"), vars(module))
    return getattr(module, target["name"])


def _end_with(parent: int, process_tree: SimpleNamespace) -> None:
    """If the parent is killed, end this process and whatever it started."""
    # Linux and macOS give an orphan a new parent. Windows goes on naming the dead one, which in a
    # virtual environment is only a launcher that stands between the two.
    started_by = os.getppid()
    while os.getppid() == started_by and psutil.pid_exists(parent):
        time.sleep(_WATCH_SECONDS)
    _ENDING.set()
    try:
        process_tree.end_descendants(os.getpid())
        process_tree.end_group(os.getpid())
    finally:
        os._exit(1)


def _explain(error: BaseException) -> str:
    """An exception as text, with the place that raised it unless that is in this folder."""
    message = f"{type(error).__name__}: {error}"[:_LONGEST_MESSAGE]
    frame = traceback.extract_tb(error.__traceback__)[-1]
    if os.path.dirname(frame.filename) == os.path.dirname(__file__):
        return message
    return f"{message} ({os.path.basename(frame.filename)}, line {frame.lineno})"


def _answer(
    function: Callable[..., Any], arguments: dict[str, Any], has_outputs: bool
) -> dict[str, Any]:
    """The reply to one call."""
    try:
        returned = function(**arguments)
        return _several(returned) if has_outputs else _one(returned)
    except (Exception, SystemExit) as error:
        return {"error": _explain(error)}


def _one(value: Any) -> dict[str, Any]:
    """Anything but a finite number is an error."""
    if isinstance(value, Mapping):
        return {"error": f"it returned {value!r:.60}, not a number. List its keys under 'outputs'"}
    if isinstance(value, str | bool) or not hasattr(value, "__float__"):
        return {"error": f"it returned {value!r:.60}, not a number"}
    value = float(value)
    if not math.isfinite(value):
        return {"error": f"it returned {value}"}
    return {"value": value}


def _several(returned: Any) -> dict[str, Any]:
    """Every entry of a dict, with None for one that is no finite number.

    Those that the problem does not name are kept too, so that naming one later costs no call.
    """
    if not isinstance(returned, Mapping):
        return {"error": f"it returned {returned!r:.60}, not a dict of its outputs"}
    outputs = {}
    for key, value in returned.items():
        try:
            outputs[str(key)] = _one(value).get("value")
        except (TypeError, ValueError, RuntimeError, OverflowError):  # such as an array of numbers
            outputs[str(key)] = None
    return {"outputs": outputs}


def _take_over_pipes() -> tuple[TextIO, TextIO]:
    """The pipes for requests and replies, moved out of the solver's reach.

    From here on the solver reads nothing from standard input, and what it prints goes to standard
    error. That holds for compiled code too, which would pass by a change to `sys.stdout`.
    """
    requests = os.fdopen(os.dup(_STDIN))
    replies = os.fdopen(os.dup(_STDOUT), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
    os.dup2(_STDERR, _STDOUT)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # in the code page of Windows, printing β would raise
            stream.reconfigure(encoding="utf-8", errors="replace")
    return requests, replies


def main() -> None:
    """Serve until the parent closes the pipe."""
    requests, replies = _take_over_pipes()
    tree_file = os.path.join(os.path.dirname(__file__), "process_tree.py")
    process_tree = SimpleNamespace(**runpy.run_path(tree_file))
    process_tree.tie_descendants_to_this_process()
    parent = int(sys.argv.pop())
    threading.Thread(target=_end_with, args=(parent, process_tree), daemon=True).start()

    def reply(content: dict[str, Any]) -> None:
        print(json.dumps(content), file=replies, flush=True)

    try:
        target = json.loads(requests.readline())
        function = _load(target)
    except (Exception, SystemExit) as error:
        reply({"error": _explain(error)})
        return
    reply({})
    for request in requests:
        reply(_answer(function, json.loads(request), target.get("has_outputs", False)))


if __name__ == "__main__":
    try:
        main()
    finally:
        while _ENDING.is_set():  # until `_end_with` ends this process
            time.sleep(_WATCH_SECONDS)
