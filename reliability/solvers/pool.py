"""Many solver calls: each made once, in parallel, and stored as soon as it ends.

A call is known throughout by its inputs as JSON text, which holds every float exactly.
"""

import json
import os
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reliability.runtime.cores import usable_cores
from reliability.runtime.progress import progress
from reliability.runtime.session import current
from reliability.solvers.dispatch import Calls, Dispatch, ToExecutor, ToOwnWorkers
from reliability.solvers.model_identity import ModelIdentity
from reliability.solvers.outputs import with_outputs
from reliability.solvers.store import Store, open_store
from reliability.solvers.stored_answers import stored_answer
from reliability.solvers.worker import Outcome, stop_workers

# Calls handed at one time to an executor whose size we cannot know. It is meant to keep a large
# cluster busy, without queueing a whole analysis on it.
_CALLS_AT_A_TIME_ELSEWHERE = 1024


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
        """Run the `missing` calls, and store them as they end."""
        if terms := current().stored_only:
            return {inputs: stored_answer(inputs, store, terms) for inputs in missing}
        outcomes: dict[str, Outcome] = {}
        with (
            self._dispatch(missing, fixed) as dispatch,
            progress("Solver calls", len(missing)) as advance,
        ):
            try:
                while len(outcomes) < len(missing):
                    finished = dispatch.next_finished()
                    store.put(finished.items())
                    outcomes |= finished
                    advance(len(finished))
                    dispatch.raise_any_fault()  # now that the rest are stored
            except BaseException:  # Ctrl-C too
                dispatch.cancel()
                stop_workers()
                raise
        return outcomes

    @contextmanager
    def _dispatch(self, missing: list[str], fixed: Mapping[str, Any]) -> Iterator[Dispatch]:
        """Where the calls run."""
        calls = Calls(self.target, self.timeout, fixed, deque(missing))
        given = self.executor or current().executor
        if given is not None:
            yield ToExecutor(calls, given, _CALLS_AT_A_TIME_ELSEWHERE)
            return
        workers = self.workers or _cores_for_this_process()
        with ThreadPoolExecutor(workers) as threads:  # each only waits for its worker process
            yield ToOwnWorkers(calls, threads, workers)


def _cores_for_this_process() -> int:
    """The cores that may be used, shared between the processes that torchrun started here."""
    processes = int(os.environ.get("LOCAL_WORLD_SIZE", 1))
    return max(1, usable_cores() // processes)
