"""Fast models with a known error. What this module exports is the public interface."""

from typing import TYPE_CHECKING

from reliability import command_start  # noqa: F401 (first, since it acts as it is imported)
from reliability.lazy_exports import on_first_use

if TYPE_CHECKING:
    from surrogates.active_learning.active import active
    from surrogates.storage import load
    from surrogates.surrogate.module import ExtrapolationWarning, Surrogate
else:
    __getattr__, __dir__ = on_first_use(
        __name__, "active_learning.active", "storage", "surrogate.module"
    )

__all__ = ["ExtrapolationWarning", "Surrogate", "active", "load"]
