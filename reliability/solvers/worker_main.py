"""A worker process: load one function, then answer calls, one JSON line each way.

It is run as a script and imports nothing of betagrad, so it starts without torch.
"""

import base64
import importlib
import importlib.util
import json
import math
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any


def _load(target: dict[str, Any]) -> Callable[..., Any]:
    sys.path[:] = target["path"]
    if "pickle" in target:  # sent by the parent through a private pipe; never stored
        return pickle.loads(base64.b64decode(target["pickle"]))
    if "module" in target:
        return getattr(importlib.import_module(target["module"]), target["name"])
    spec = importlib.util.spec_from_file_location("_betagrad_solver", target["file"])
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    with open(target["file"], "rb") as source:
        exec(compile(source.read(), target["file"], "exec"), vars(module))
    return getattr(module, target["name"])


def _end_with(parent: int) -> None:
    """If the parent is killed, end this process and whatever it started."""
    while os.getppid() == parent:
        time.sleep(0.2)
    if hasattr(os, "killpg"):
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def _explain(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    own = os.path.dirname(frame.filename) == os.path.dirname(__file__)
    place = "" if own else f" ({os.path.basename(frame.filename)}, line {frame.lineno})"
    return f"{type(error).__name__}: {error}"[:500] + place


def _answer(function: Callable[..., Any], arguments: dict[str, Any]) -> dict[str, Any]:
    try:
        value = function(**arguments)
        if isinstance(value, str | bool) or not hasattr(value, "__float__"):
            return {"error": f"it returned {value!r:.60}, not a number"}
        value = float(value)
        return {"value": value} if math.isfinite(value) else {"error": f"it returned {value}"}
    except (Exception, SystemExit) as error:
        return {"error": _explain(error)}


def main() -> None:
    """Serve until the parent closes the pipe."""
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the solver prints goes to the log, not among the replies
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    try:
        function = _load(json.loads(requests.readline()))
    except (Exception, SystemExit) as error:
        print(json.dumps({"error": _explain(error)}), file=replies, flush=True)
        return
    print("{}", file=replies, flush=True)
    for line in requests:
        print(json.dumps(_answer(function, json.loads(line))), file=replies, flush=True)


if __name__ == "__main__":
    main()
