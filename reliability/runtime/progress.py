"""Progress bars on standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

log = logging.getLogger("betagrad")

_SECONDS_BETWEEN_LINES = 30.0  # often enough to show life, without flooding a log file
# Work that is reported this soon says nothing of the pace: it may have come from a checkpoint.
_SETTLING_SECONDS = 1.0

_notice: ContextVar[str] = ContextVar("notice", default="")


@contextmanager
def with_notice(line: str) -> Iterator[None]:
    """Log a line when work starts in this block. A refusal of the input is then the only line."""
    token = _notice.set(line)
    try:
        yield
    finally:
        _notice.reset(token)


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Show the progress of the work in a `with` block, and the time that is left.

    On a terminal this draws a bar, and elsewhere it logs a line every half minute. Both follow
    the `betagrad` logger: they show at level INFO, which the commands set.

    Args:
        label: What the work is called.
        total: How much work there is, in any unit.

    Yields:
        A function to call with each amount of work done, in that unit.
    """
    if notice := _notice.get():
        log.info("%s", notice)
        _notice.set("")
    pace = _Pace(total)
    if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
        from rich.markup import escape
        from rich.progress import BarColumn, Progress, TaskProgressColumn

        columns = ("{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[left]}")
        with Progress(*columns, console=_console(), transient=True) as bar:
            task = bar.add_task(escape(label), total=total, left="")

            def advance_bar(amount: float) -> None:
                pace.advance(amount)
                bar.update(task, advance=amount, left=pace.time_left())

            yield advance_bar
        return

    last_logged = time.monotonic()

    def advance(amount: float) -> None:
        nonlocal last_logged
        pace.advance(amount)
        if time.monotonic() - last_logged > _SECONDS_BETWEEN_LINES:
            last_logged = time.monotonic()
            share = f"{pace.done / total:.0%}"
            log.info("%s: %s", label, ", ".join(filter(None, [share, pace.time_left()])))

    yield advance


class _Pace:
    """How fast some work goes, on average since its start.

    Rich's own estimate looks back half a minute, so it has none for steps that take longer.
    """

    def __init__(self, total: float) -> None:
        self.done = 0.0
        self._total = total
        self._started = time.monotonic()
        self._timed = 0.0  # the part of `done` that counts for the pace
        self._last_step = self._started

    def advance(self, amount: float) -> None:
        self.done += amount
        now = time.monotonic()
        if amount and now - self._started > _SETTLING_SECONDS:
            self._timed += amount
            self._last_step = now

    def time_left(self) -> str:
        """Such as "about 3 min left". It is empty while there is nothing to go by."""
        if not self._timed or self.done >= self._total:
            return ""
        seconds_each = (self._last_step - self._started) / self._timed
        seconds = seconds_each * (self._total - self.done)
        # A step that is under way counts for no more than a whole one of the usual length.
        seconds -= min(time.monotonic() - self._last_step, seconds_each)
        return f"about {_in_words(max(seconds, 1))} left"


def _in_words(seconds: float) -> str:
    """A duration, as roughly as it is known."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


@cache
def _console() -> Any:
    """The console that all bars share, so that they nest."""
    from rich.console import Console

    return Console(stderr=True)
