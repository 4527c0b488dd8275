"""The nodes of an expression that lead from numbers to a vector, and from a vector to a number.

A vector has its entries on one more axis, the last. Arithmetic on vectors goes entry by entry.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.problem.expression_tree import Computed, Names, Node, Value
from reliability.problem.program import NAMES, Builder, Slot, Taken


@dataclass(frozen=True)
class Vector(Computed):
    """A list such as `[1, a, 2 * a]`. With one item, it stands for that item in every entry."""

    items: tuple[Node, ...]

    def parts(self) -> Sequence[Node]:
        return [item for item in self.items if callable(item)]

    @cached_property
    def numbers(self) -> Tensor | None:
        """Its entries, if they are all plain numbers."""
        if self.parts():
            return None
        with torch.inference_mode(False):  # autograd may have to keep them
            return torch.tensor(self.items, dtype=DTYPE, device="cpu")

    def add_to(self, builder: Builder, taken: Taken | None) -> Slot:
        if self.numbers is not None:
            return builder.apply(_beside_names, builder.given(self.numbers), NAMES)
        for_any_entry = taken and replace(taken, mask=builder.apply(_any_entry, taken.mask))
        items = [builder.add(item, for_any_entry) for item in self.items]
        return builder.guarded(builder.apply(_stacked, *items), taken)


@dataclass(frozen=True)
class Reduction(Computed):
    """One number of a vector: its sum, its least entry, the entry at one place, and so on."""

    function: Callable[[Tensor], Tensor]
    vector: Node

    def parts(self) -> Sequence[Node]:
        return [self.vector]

    def add_to(self, builder: Builder, taken: Taken | None) -> Slot:
        for_each_entry = taken and replace(taken, mask=builder.apply(_stacked, taken.mask))
        return builder.apply(self.function, builder.add(self.vector, for_each_entry))


@dataclass(frozen=True)
class Entry:
    """Takes the entry at a `place`, counted from 0."""

    place: int

    def __call__(self, vector: Tensor) -> Tensor:
        return vector[..., self.place]


def total(vector: Tensor) -> Tensor:
    """The sum of the entries."""
    return vector.sum(-1)


def mean(vector: Tensor) -> Tensor:
    """Their mean."""
    return vector.mean(-1)


def least(vector: Tensor) -> Tensor:
    """The least of them."""
    return vector.amin(-1)


def greatest(vector: Tensor) -> Tensor:
    """The greatest of them."""
    return vector.amax(-1)


def all_entries(vector: Tensor) -> Tensor:
    """For a step that takes a whole vector and gives one number, as `interp` does."""
    return vector


REDUCTIONS = {"sum": total, "mean": mean, "min": least, "max": greatest}


def _beside_names(numbers: Tensor, names: Names) -> Tensor:
    """The numbers on the device of the named values."""
    return numbers.to(next(iter(names.values()), numbers).device)


def _any_entry(mask: Tensor) -> Tensor:
    return mask.any(-1)


def _stacked(*items: Value) -> Tensor:
    tensor = next(item for item in items if isinstance(item, Tensor))
    tensors = [item if isinstance(item, Tensor) else tensor.new_full((), item) for item in items]
    return torch.stack(torch.broadcast_tensors(*tensors), -1)
