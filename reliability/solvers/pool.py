"""Many solver calls: each made once, in parallel, and stored as soon as it ends."""

import json
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from reliability.runtime.progress import progress
from reliability.runtime.session import current
from reliability.solvers.store import Store, open_store
from reliability.solvers.worker import Outcome, call, stop_workers

_REMOTE_WINDOW = 1024  # calls in flight on an executor whose size is not ours to know


@dataclass(frozen=True)
class Pool:
    """How to call one model. `target` tells a worker what to load; `identity` keys the store."""

    target: str
    identity: str
    store: Path
    timeout: float
    workers: int | None = None
    retry_failed: bool = False
    executor: Executor | None = None

    def run(self, calls: Sequence[Mapping[str, Any]], fixed: Mapping[str, Any]) -> list[Outcome]:
        """The outcome for each set of keyword arguments. `fixed` ones are part of the identity."""
        texts = [json.dumps(arguments, sort_keys=True) for arguments in calls]
        with open_store(self.store, self.identity) as store:
            known = {text: store.get(text) for text in dict.fromkeys(texts)}
            outcomes = {text: o for text, o in known.items() if o and self._stands(o)}
            if pending := [text for text in known if text not in outcomes]:
                outcomes |= self._call(pending, fixed, store)
        return [outcomes[text] for text in texts]

    def _stands(self, stored: Outcome) -> bool:
        more_time = stored.timeout is not None and self.timeout > stored.timeout
        return not (stored.error and (self.retry_failed or more_time))

    def _call(
        self, pending: list[str], fixed: Mapping[str, Any], store: Store
    ) -> dict[str, Outcome]:
        outcomes: dict[str, Outcome] = {}
        running: dict[Future[Outcome], str] = {}
        waiting = iter(pending)
        with ExitStack() as stack:
            executor, window = self.executor or current().executor, _REMOTE_WINDOW
            if executor is None:
                # No call waits in a queue, so a kill can lose only those that are under way.
                window = self.workers or _cores()
                executor = stack.enter_context(ThreadPoolExecutor(window))
            advance = stack.enter_context(progress("Solver calls", len(pending)))
            try:
                while len(outcomes) < len(pending):
                    for text in islice(waiting, window - len(running)):
                        arguments = json.dumps({**json.loads(text), **fixed}) if fixed else text
                        running[executor.submit(call, self.target, arguments, self.timeout)] = text
                    done, _ = wait(running, return_when=FIRST_COMPLETED)
                    finished = {running.pop(f): f.result() for f in done if not f.exception()}
                    store.put(finished.items())
                    outcomes |= finished
                    advance(len(finished))
                    for future in done:
                        future.result()
            except BaseException:
                for future in running:
                    future.cancel()
                stop_workers()
                raise
        return outcomes


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, (cores or 1) // int(os.environ.get("LOCAL_WORLD_SIZE", 1)))
