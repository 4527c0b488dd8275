"""Many solver calls: each made once, in parallel, and stored as soon as it ends.

A call is known throughout by its inputs as JSON text, which holds every float exactly.
"""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from reliability.runtime.progress import progress
from reliability.runtime.session import current
from reliability.solvers.model_identity import ModelIdentity
from reliability.solvers.outputs import with_outputs
from reliability.solvers.store import Store, open_store
from reliability.solvers.stored_answers import stored_answer
from reliability.solvers.worker import Outcome, call, stop_workers

# Calls handed at one time to an executor whose size we cannot know. It is meant to keep a large
# cluster busy, without queueing a whole analysis on it.
_CALLS_AT_A_TIME_ELSEWHERE = 1024
# On Windows, Ctrl-C does not break into a wait. It is seen only when the wait ends.
_WAKE_SECONDS = 0.5


@dataclass(frozen=True)
class Pool:
    """How to call one model.

    Attributes:
        target: JSON that tells a worker which function to load.
        identity: What the model's calls are stored under.
        store, timeout, workers, retry_failed, executor: As for `Solver`.
        outputs: If the model has named outputs, the key of each in the dict that it returns.
    """

    target: str
    identity: ModelIdentity
    store: Path
    timeout: float
    workers: int | None = None
    retry_failed: bool = False
    executor: Executor | None = None
    outputs: Mapping[str, str] | None = None

    def run(self, calls: Sequence[Mapping[str, Any]], fixed: Mapping[str, Any]) -> list[Outcome]:
        """The outcome of each call, from the store if it is there.

        Args:
            calls: The keyword arguments of each call. Equal calls are made once.
            fixed: Further arguments for every call. They are part of the identity, so they are
                not stored with each.
        """
        all_inputs = [json.dumps(arguments, sort_keys=True) for arguments in calls]
        outcomes = {}
        missing = []
        with open_store(self.store, self.identity.current, bool(self.outputs)) as store:
            for inputs in dict.fromkeys(all_inputs):
                stored = self._look_up(inputs, store)
                stored = None if stored is None else self._as_asked(stored)
                if stored is None or self._should_repeat(stored):
                    missing.append(inputs)
                else:
                    outcomes[inputs] = stored
            if missing:
                made = self._make_calls(missing, fixed, store)
                outcomes |= {inputs: self._as_asked(outcome) for inputs, outcome in made.items()}
        return [outcomes[inputs] for inputs in all_inputs]

    def _as_asked(self, outcome: Outcome) -> Outcome:
        """The store has all that a call returned. Only the named outputs count."""
        return with_outputs(outcome, self.outputs) if self.outputs else outcome

    def _look_up(self, inputs: str, store: Store) -> Outcome | None:
        """A stored call: under the model's identity, or else under that of the first release."""
        stored = store.get(inputs)
        if stored is None and not self.outputs and self.identity.released is not None:
            stored = store.get(inputs, self.identity.released)
        return stored

    def _should_repeat(self, stored: Outcome) -> bool:
        """A failed call is repeated on request, or if it ran out of time and now has more."""
        if not stored.error:
            return False
        has_more_time = stored.timeout is not None and self.timeout > stored.timeout
        return self.retry_failed or has_more_time

    def _make_calls(
        self, missing: list[str], fixed: Mapping[str, Any], store: Store
    ) -> dict[str, Outcome]:
        """Run the `missing` calls, starting a new one whenever another ends."""
        if terms := current().stored_only:
            return {inputs: stored_answer(inputs, store, terms) for inputs in missing}
        outcomes: dict[str, Outcome] = {}
        running: dict[Future[Outcome], str] = {}
        waiting = iter(missing)
        with (
            self._executor() as (executor, calls_at_a_time),
            progress("Solver calls", len(missing)) as advance,
        ):
            try:
                while len(outcomes) < len(missing):
                    for inputs in islice(waiting, calls_at_a_time - len(running)):
                        arguments = _with_fixed(inputs, fixed)
                        future = executor.submit(call, self.target, arguments, self.timeout)
                        running[future] = inputs

                    ended, _ = wait(running, _WAKE_SECONDS, return_when=FIRST_COMPLETED)
                    finished = {}
                    for future in ended:
                        if not future.exception():
                            finished[running.pop(future)] = future.result()
                    store.put(finished.items())
                    outcomes |= finished
                    advance(len(finished))

                    # A failure of the model is an outcome. An exception is something else, such as
                    # a model that cannot be loaded. It is raised now that the rest are stored.
                    for future in ended:
                        future.result()
            except BaseException:  # Ctrl-C too
                for future in running:
                    future.cancel()
                stop_workers()
                raise
        return outcomes

    @contextmanager
    def _executor(self) -> Iterator[tuple[Executor, int]]:
        """Where the calls run, and how many to hand over at a time."""
        given = self.executor or current().executor
        if given is not None:
            yield given, _CALLS_AT_A_TIME_ELSEWHERE
            return
        # Each thread only waits for its worker process. No call waits in a queue, so a kill can
        # lose only those that are under way.
        workers = self.workers or _cores_for_this_process()
        with ThreadPoolExecutor(workers) as threads:
            yield threads, workers


def _with_fixed(inputs: str, fixed: Mapping[str, Any]) -> str:
    """All the arguments of a call, as JSON."""
    if not fixed:
        return inputs
    return json.dumps({**json.loads(inputs), **fixed})


def _cores_for_this_process() -> int:
    """The cores that may be used, shared between the processes that torchrun started here."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    processes = int(os.environ.get("LOCAL_WORLD_SIZE", 1))
    return max(1, (cores or 1) // processes)
