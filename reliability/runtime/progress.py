"""Progress bars on standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

log = logging.getLogger("betagrad")

_LOG_EVERY = 30.0


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar. Off a terminal it logs a line every half minute.

    Both follow the `betagrad` logger: they show at level INFO, which the commands set.
    """
    if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=_console(), transient=True) as bar:
            task = bar.add_task(escape(label), total=total)
            yield lambda amount: bar.advance(task, amount)
        return
    done, shown = 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, shown
        done += amount
        if time.monotonic() - shown > _LOG_EVERY:
            shown = time.monotonic()
            log.info("%s: %.0f%%", label, 100 * done / total)

    yield advance


@cache
def _console() -> Any:
    """One for all bars, so that they nest."""
    from rich.console import Console

    return Console(stderr=True)
