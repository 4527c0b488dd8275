"""One solver call in a process of its own, under a time limit.

A worker process runs `worker_main.py`. It loads one model, and is kept for that model's next call.
One that crashes or runs out of time is ended, and the next call starts another.
"""

import atexit
import contextlib
import json
import math
import os
import queue
import subprocess
import sys
import tempfile
import threading
from dataclasses import dataclass, field
from pathlib import Path

from reliability.errors import InputError
from reliability.solvers import process_tree

MAX_WORKERS = 4096  # more than one machine can run; it only refuses a slip of the keyboard

_WORKER_MAIN = Path(__file__).with_name("worker_main.py")
_START_SECONDS = 300.0  # for loading a model, whose imports may be slow; apart from `timeout`
_EXIT_SECONDS = 1.0  # for a dying worker to end by itself, so that its own exit status is seen
_QUOTED_BYTES = 300  # of what a dead worker printed last, so that the message stays short

# There is a worker for each core, so each gets one thread, unless the user has set these.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Outcome:
    """What became of one call.

    Attributes:
        value: The answer, or NaN if the call failed.
        error: Why it failed. It is empty if it did not.
        timeout: The time limit that it ran into, in seconds, if it did.
        outputs: In place of `value`, the answers of a model that has named outputs.
    """

    value: float = math.nan
    error: str = ""
    timeout: float | None = None
    outputs: dict[str, float | None] = field(default_factory=dict, hash=False)


class Interrupted(Exception):
    """The call was ended on purpose, so it says nothing about the model."""


class _Worker:
    """A worker process, and the pipes to it. `target` says which model it is for."""

    def __init__(self, target: str) -> None:
        self.target = target
        self.interrupted = False
        self._printed = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115 (see `close`)
        self._replies: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            # -P keeps this folder off the worker's import path.
            [sys.executable, "-P", str(_WORKER_MAIN), str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._printed,
            text=True,
            env=_ONE_THREAD | dict(os.environ),
            **process_tree.options_of_a_new_group(),
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        """Pass replies on to a queue, which unlike a pipe can be read with a time limit."""
        assert self._process.stdout is not None
        with self._process.stdout as replies:
            for line in replies:
                self._replies.put(line)
        self._replies.put("")  # the process has ended

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: str, seconds: float) -> Outcome:
        """Send one line of JSON, and wait at most `seconds` for the reply."""
        assert self._process.stdin is not None
        self._printed.seek(0)  # on Windows the worker writes at this position, and not at the end
        self._printed.truncate(0)
        with contextlib.suppress(OSError):  # a dead worker shows in its reply
            self._process.stdin.write(f"{request}\n")
            self._process.stdin.flush()
        try:
            reply = self._replies.get(timeout=min(seconds, threading.TIMEOUT_MAX))
        except queue.Empty:
            self.kill()
            error = f"no answer within the time limit of {seconds:g} s"
            return Outcome(error=error, timeout=seconds)
        if reply:
            return Outcome(**json.loads(reply))

        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        self.kill()
        if self.interrupted:
            raise Interrupted
        return Outcome(error=self._how_it_ended())

    def _how_it_ended(self) -> str:
        """The exit status or signal of the dead process, and the last that it printed."""
        status = self._process.returncode
        if status < 0:
            message = f"its process was ended by signal {-status}"
        else:
            message = f"its process exited with status {status}"
        size = self._printed.seek(0, os.SEEK_END)
        self._printed.seek(max(0, size - _QUOTED_BYTES))
        last_words = self._printed.read().decode(errors="replace").split()
        if last_words:
            message += f", after printing: {' '.join(last_words)}"
        return message

    def kill(self) -> None:
        """End the process, and whatever it started."""
        if self.alive:
            process_tree.end_tree(self._process.pid)
        process_tree.end_group(self._process.pid)
        self._process.wait()

    def close(self) -> None:
        """End the process, and release its files."""
        self.kill()
        with contextlib.suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
        self._printed.close()


# The workers of this process. Several threads make calls at once, so the lock guards both.
_lock = threading.Lock()
_idle: list[_Worker] = []
_busy: set[_Worker] = set()


def call(target: str, arguments: str, timeout: float) -> Outcome:
    """Make one call in a worker process. It takes plain data, so any executor can run it.

    Args:
        target: JSON that tells a worker which function to load.
        arguments: The function's keyword arguments, as JSON.
        timeout: The seconds that the call may take.
    """
    worker, is_new = _take_worker(target)
    try:
        if is_new:
            loading = worker.ask(target, _START_SECONDS)
            if loading.error:
                worker.kill()
                raise InputError(f"the solver could not be loaded in a worker: {loading.error}")
        return worker.ask(arguments, timeout)
    finally:
        _give_back(worker)


def _take_worker(target: str) -> tuple[_Worker, bool]:
    """An idle worker that has loaded `target`, or else a new one; and whether it is new."""
    with _lock:
        for worker in _idle:
            if worker.target == target and worker.alive:
                _idle.remove(worker)
                _busy.add(worker)
                return worker, False
        if _idle:  # a worker of another model makes room
            _idle.pop(0).close()
        worker = _Worker(target)
        _busy.add(worker)
        return worker, True


def _give_back(worker: _Worker) -> None:
    with _lock:
        _busy.discard(worker)
        if worker.alive:
            _idle.append(worker)
        else:
            worker.close()


@atexit.register
def stop_workers() -> None:
    """End every worker of this process. A call that is under way raises `Interrupted`."""
    with _lock:
        for worker in _busy:
            worker.interrupted = True
            worker.kill()
        while _idle:
            _idle.pop().close()
