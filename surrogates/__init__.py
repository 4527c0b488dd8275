"""Fast models with a known error. What this module exports is the public interface."""

from reliability import command_start  # noqa: F401 (first, since it acts as it is imported)
from surrogates.active_learning.active import active
from surrogates.storage import load
from surrogates.surrogate.module import ExtrapolationWarning, Surrogate

__all__ = ["ExtrapolationWarning", "Surrogate", "active", "load"]
