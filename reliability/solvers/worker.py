"""One solver call in a process of its own, under a time limit."""

import atexit
import contextlib
import json
import math
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path

from reliability.errors import InputError

_START_SECONDS = 300.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Outcome:
    """A call's value, or NaN and the cause. `timeout` is the limit that it ran into, if it did."""

    value: float = math.nan
    error: str = ""
    timeout: float | None = None


class Interrupted(Exception):
    """The call was ended on purpose, so it says nothing about the model."""


class _Worker:
    def __init__(self, target: str) -> None:
        self.target, self.interrupted = target, False
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._replies: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker_main.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            env=_ONE_THREAD | dict(os.environ),
            start_new_session=True,  # so that its children can be ended with it
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as replies:
            for line in replies:
                self._replies.put(line)
        self._replies.put("")

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, line: str, seconds: float) -> Outcome:
        assert self._process.stdin is not None
        self._log.truncate(0)
        with contextlib.suppress(OSError):  # a dead worker shows in its reply
            print(line, file=self._process.stdin, flush=True)
        try:
            reply = self._replies.get(timeout=seconds)
        except queue.Empty:
            self.kill()
            return Outcome(
                error=f"no answer within the time limit of {seconds:g} s", timeout=seconds
            )
        if reply:
            return Outcome(**json.loads(reply))
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self.kill()
        if self.interrupted:
            raise Interrupted
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        said = " ".join(self._log.read().decode(errors="replace").split())
        code = self._process.returncode
        how = f"was ended by signal {-code}" if code < 0 else f"exited with status {code}"
        return Outcome(error=f"its process {how}" + (f", after printing: {said}" if said else ""))

    def kill(self) -> None:
        with contextlib.suppress(OSError):
            if hasattr(os, "killpg"):
                os.killpg(self._process.pid, signal.SIGKILL)
            else:
                self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
        self._log.close()


_lock = threading.Lock()
_idle: list[_Worker] = []
_busy: set[_Worker] = set()


def call(target: str, arguments: str, timeout: float) -> Outcome:
    """Run the function that `target` describes on JSON `arguments`. Any executor can run this."""
    with _lock:
        found = next((w for w in _idle if w.target == target and w.alive), None)
        if found or _idle:  # a worker of another model makes room
            _idle.remove(spare := found or _idle[0])
            if not found:
                spare.close()
        _busy.add(worker := found or _Worker(target))
    try:
        if not found and (start := worker.ask(target, _START_SECONDS)).error:
            worker.kill()
            raise InputError(f"the solver could not be loaded in a worker: {start.error}")
        return worker.ask(arguments, timeout)
    finally:
        with _lock:
            _busy.discard(worker)
            if worker.alive:
                _idle.append(worker)
            else:
                worker.close()


@atexit.register
def stop_workers() -> None:
    """End every worker of this process."""
    with _lock:
        for worker in _busy:
            worker.interrupted = True
            worker.kill()
        while _idle:
            _idle.pop().close()
