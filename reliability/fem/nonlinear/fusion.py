"""Compiling the work on fibres into one loop, once a program has done enough of it.

Uncompiled, a concrete fibre costs some twenty passes over memory. Compiled, it costs about a sixth
of that, but compiling takes a C++ compiler and about 20 seconds. So it is done when the uncompiled
work has taken nearly as long, which at worst doubles the cost of that work.
"""

import logging
import threading
from collections.abc import Callable
from typing import Any

import torch

log = logging.getLogger(__name__)

_UPDATES_THAT_REPAY = 1e9  # of one fibre; about 15 seconds
_FEWEST_UPDATES = 20_000  # in one call; a compiled call takes as long to start as these take
_FEWEST_SAMPLES = 4  # they fill the processor's vectors, and a single one would be compiled apart
_MOST_KERNELS = 64
_LONGEST_CAUSE = 200
# These keep all of a fibre's numbers in registers, where the compiler would store some.
_OPTIONS = {
    "realize_opcount_threshold": 400,
    "realize_reads_threshold": 64,
    "realize_acc_reads_threshold": 64,
}


class Fusion:
    """The compiled functions of a process.

    Attributes:
        updates_left: How many fibres are still to be updated before compiling starts.
    """

    def __init__(self) -> None:
        self.updates_left: float = _UPDATES_THAT_REPAY
        self._compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
        self._lock = threading.Lock()

    def run(self, function: Callable[..., Any], updates: int, samples: int, *inputs: Any) -> Any:
        """The result of the compiled `function`; None if the caller should do without it."""
        if torch.is_grad_enabled() or updates < _FEWEST_UPDATES or samples < _FEWEST_SAMPLES:
            return None
        self.updates_left -= updates
        if self.updates_left > 0:
            return None
        try:
            compiled = self._compiled_form(function)
            with _any_sizes():
                return compiled(*inputs)
        except torch.OutOfMemoryError:
            raise
        except Exception as error:  # the compiler's errors have no common class
            self.updates_left = float("inf")
            cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:_LONGEST_CAUSE]
            log.warning("Running eagerly, with the same answers: torch.compile failed (%s).", cause)
            return None

    def _compiled_form(self, function: Callable[..., Any]) -> Callable[..., Any]:
        with self._lock:
            if function not in self._compiled:
                self._compiled[function] = torch.compile(  # type: ignore[call-overload]
                    function, dynamic=True, options=_OPTIONS, recompile_limit=_MOST_KERNELS
                )
            return self._compiled[function]


def _any_sizes() -> Any:
    """Without this, sizes that happen to be equal in the first call must be so in later ones."""
    from torch.fx.experimental import _config  # torch has no public name for this setting

    return _config.patch(use_duck_shape=False)  # type: ignore[attr-defined]


FUSION = Fusion()
