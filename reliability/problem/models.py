"""Named quantities that a limit state may use: surrogates and external solvers."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Collection
from pathlib import Path
from typing import Any

from torch import Tensor

from reliability.errors import InputError, mapping, unknown
from reliability.problem.expression import Names

# These live in layers above this one, so they are named here and imported on first use.
_KINDS = {
    "surrogate": "surrogates.bridge:from_entry",
    "solver": "reliability.solvers.entries:solver_from_entry",
    "command": "reliability.solvers.entries:command_from_entry",
}


class Model(ABC):
    """What the methods need to know of a model."""

    names: frozenset[str] = frozenset()  # what it reads; set by `bind`
    external = False  # each call is costly, and autograd cannot see into it
    smooth = True  # it has second derivatives
    ranged = False  # it is valid over a known range only
    no_gradient = ""  # why FORM cannot use it, if it cannot
    last_error = ""  # why its latest failed call failed

    @abstractmethod
    def wanted(self) -> Collection[str]:
        """The names that it would read, for matching a design table's headers."""

    @abstractmethod
    def bind(self, known: Collection[str]) -> "Model":
        """A copy whose inputs are matched to a problem's names."""

    @abstractmethod
    def __call__(self, names: Names) -> Tensor:
        """Its value, broadcast over its inputs; NaN where a call failed."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Plain data that changes whenever the model does."""

    def outside(self, names: Names) -> Tensor:
        """Where the inputs leave the range of a `ranged` model."""
        raise NotImplementedError


def parse_model(entry: Any, base: Path) -> Model:
    """The model for a problem file's entry, or for a model object."""
    if isinstance(entry, Model):
        return entry
    if hasattr(entry, "as_model"):
        return entry.as_model()
    keys = [key.strip().lower() for key in mapping(entry)]
    kinds = [kind for kind in _KINDS if kind in keys]
    if not kinds and keys:
        raise unknown("kind of model", keys[0], _KINDS)
    if len(kinds) != 1:
        raise InputError(f"give exactly one of: {', '.join(_KINDS)}.")
    return pkgutil.resolve_name(_KINDS[kinds[0]])(entry, base)
