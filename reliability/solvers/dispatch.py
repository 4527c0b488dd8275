"""Handing calls out to workers, and collecting them as they end."""

import json
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from typing import Any

from reliability.solvers.worker import Outcome, call

# The longest wait before finished calls are collected. On Windows, Ctrl-C too is seen only then.
_WAKE_SECONDS = 0.1
# A worker goes on from one call to the next for this long, and then waits until they are stored.
# A write to the store waits some milliseconds for the disk, however few calls it holds.
_STINT_SECONDS = 0.04


@dataclass(frozen=True)
class Calls:
    """The calls of one model that are to be made.

    Attributes:
        target, timeout: As for `worker.call`.
        fixed: Further arguments for every call.
        waiting: The inputs of those that no worker has taken yet.
    """

    target: str
    timeout: float
    fixed: Mapping[str, Any]
    waiting: deque[str]

    def arguments(self, inputs: str) -> str:
        """All the arguments of a call, as JSON."""
        if not self.fixed:
            return inputs
        return json.dumps({**json.loads(inputs), **self.fixed})


class Dispatch(ABC):
    """Keeps up to `at_a_time` tasks under way on an executor."""

    def __init__(self, calls: Calls, executor: Executor, at_a_time: int) -> None:
        self._calls = calls
        self._executor = executor
        self._at_a_time = at_a_time
        self._running: set[Future[Any]] = set()
        self._ended: set[Future[Any]] = set()

    def next_finished(self) -> dict[str, Outcome]:
        """Start more tasks, wait a moment, and return the calls that have ended, by inputs."""
        for _ in range(min(self._at_a_time - len(self._running), len(self._calls.waiting))):
            self._running.add(self._start())
        self._ended, self._running = wait(self._running, _WAKE_SECONDS, FIRST_COMPLETED)
        return self._collect()

    def raise_any_fault(self) -> None:
        """A failed call is an outcome. A fault is something else: a model that cannot be loaded."""
        for task in self._ended:
            task.result()

    def cancel(self) -> None:
        """Start no further call."""
        self._calls.waiting.clear()
        for task in self._running:
            task.cancel()

    @abstractmethod
    def _start(self) -> Future[Any]:
        """Submit one task."""

    @abstractmethod
    def _collect(self) -> dict[str, Outcome]:
        """The calls that have ended since this was last asked."""


class ToExecutor(Dispatch):
    """A task is one call, in plain data, so the executor may be anywhere."""

    def __init__(self, calls: Calls, executor: Executor, at_a_time: int) -> None:
        super().__init__(calls, executor, at_a_time)
        self._inputs: dict[Future[Outcome], str] = {}

    def _start(self) -> Future[Outcome]:
        calls = self._calls
        inputs = calls.waiting.popleft()
        task = self._executor.submit(call, calls.target, calls.arguments(inputs), calls.timeout)
        self._inputs[task] = inputs
        return task

    def _collect(self) -> dict[str, Outcome]:
        answered = [task for task in self._ended if not task.exception()]
        return {self._inputs.pop(task): task.result() for task in answered}


class ToOwnWorkers(Dispatch):
    """A task is a stint on a thread of this process: one slow call, or many quick ones.

    A call is taken only when a worker is free, so none waits behind a slow one. A kill loses the
    calls that are under way, and at most a stint of quick ones for each worker.
    """

    def __init__(self, calls: Calls, executor: Executor, at_a_time: int) -> None:
        super().__init__(calls, executor, at_a_time)
        self._finished: deque[tuple[str, Outcome]] = deque()

    def _start(self) -> Future[None]:
        return self._executor.submit(self._stint)

    def _stint(self) -> None:
        calls = self._calls
        end = time.monotonic() + _STINT_SECONDS
        while True:
            try:
                inputs = calls.waiting.popleft()
            except IndexError:
                return
            outcome = call(calls.target, calls.arguments(inputs), calls.timeout)
            self._finished.append((inputs, outcome))
            if time.monotonic() > end:
                return

    def _collect(self) -> dict[str, Outcome]:
        return dict(self._finished.popleft() for _ in range(len(self._finished)))
