"""An expression as a flat list of tensor operations, in which nothing is computed twice.

An operation that has the same function and the same inputs as an earlier one takes that one's
result. So a slenderness that is written out five times, or a formula that ten failure modes share,
is computed once.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from reliability.errors import InputError

# Nested `where`s are the only thing that can make a program longer than its text.
MAX_OPERATIONS = 300_000

Slot = int  # the place of a result in the list of all results
NAMES: Slot = 0  # holds the named values that the program is given


@dataclass(frozen=True)
class Taken:
    """Where the branch of a `where` that is being computed is the one taken.

    Attributes:
        mask: The slot of that mask.
        uses: The names that the branch may read.
    """

    mask: Slot
    uses: frozenset[str]


class _Operation(NamedTuple):
    function: Callable[..., Any]
    inputs: tuple[Slot, ...]
    output: Slot
    spent: tuple[Slot, ...]  # results that nothing later needs, whose memory is given back


class Builder:
    """Collects the operations of one program.

    Args:
        guards_gradients: Whether a branch of a `where` is kept out of the gradient where it is not
            taken. In `where(x > 0, sqrt(x), 0)`, autograd would otherwise find the slope 0 · NaN at
            a negative x.
    """

    def __init__(self, guards_gradients: bool) -> None:
        self.guards_gradients = guards_gradients
        self.has_branches = False
        self.initial: list[Any] = [None]  # by slot: a plain number, or None for a result
        self.steps: list[tuple[Callable[..., Any], tuple[Slot, ...], Slot]] = []
        self._slots: dict[Hashable, Slot] = {}
        self._of_nodes: dict[tuple[int, Slot | None], Slot] = {}

    def add(self, node: Any, taken: Taken | None = None) -> Slot:
        """Add the operations of a node, and return the slot of its value."""
        if not callable(node):
            return self.given(node)
        key = (id(node), None if taken is None else taken.mask)
        if key not in self._of_nodes:
            self._of_nodes[key] = self._add_new(node, taken)
        return self._of_nodes[key]

    def _add_new(self, node: Any, taken: Taken | None) -> Slot:
        if not hasattr(node, "add_to"):  # any other function of the named values
            if taken is None:
                return self.apply(_call, self.given(node), NAMES)
            guarded = self.apply(_guarded_names, NAMES, self.given(taken.uses), taken.mask)
            return self.apply(_call, self.given(node), guarded)
        if taken is not None and node.is_always_defined:
            return self.guarded(self.add(node), taken)
        return node.add_to(self, taken)

    def given(self, value: object) -> Slot:
        """The slot of something that is known before any run, such as a number."""
        key = repr(value) if isinstance(value, float | int | str) else id(value)
        if key not in self._slots:
            self._slots[key] = len(self.initial)
            self.initial.append(value)
        return self._slots[key]

    def apply(self, function: Callable[..., Any], *inputs: Slot) -> Slot:
        """The slot of a function of earlier results."""
        key = (function, inputs)
        if key not in self._slots:
            if len(self.steps) >= MAX_OPERATIONS:
                raise InputError(f"the expression is over the limit of {MAX_OPERATIONS:,} steps.")
            self._slots[key] = len(self.initial)
            self.initial.append(None)
            self.steps.append((function, inputs, self._slots[key]))
        return self._slots[key]

    def guarded(self, slot: Slot, taken: Taken | None) -> Slot:
        """The same value, with a gradient only where its branch is taken."""
        return slot if taken is None else self.apply(_with_gradient_only_where, slot, taken.mask)


def _call(node: Callable[..., Any], names: Mapping[str, Tensor]) -> Any:
    return node(names)


def _with_gradient_only_where(value: Tensor, mask: Tensor) -> Tensor:
    return torch.where(mask, value, value.detach()) if value.requires_grad else value


def _guarded_names(
    names: Mapping[str, Tensor], uses: frozenset[str], mask: Tensor
) -> dict[str, Tensor]:
    """A vector has one axis more than the mask."""
    guarded = {}
    for name in uses:
        own_mask = mask[..., None] if names[name].ndim > mask.ndim > 0 else mask
        guarded[name] = _with_gradient_only_where(names[name], own_mask)
    return guarded


class Program:
    """Computes the values of some nodes together.

    A node is a plain number; or it has `add_to` and `is_always_defined`, as those of
    `expression_tree` do; or it is any function of the named values.
    """

    def __init__(self, nodes: Sequence[Any]) -> None:
        builder = Builder(guards_gradients=False)
        self._plain = _Listing(builder, nodes)
        self._for_gradients = self._plain
        if builder.has_branches:
            self._for_gradients = _Listing(Builder(guards_gradients=True), nodes)

    def __call__(self, names: Mapping[str, Tensor]) -> list[Any]:
        """The value of each node: a tensor, or a float if it reads no name."""
        listing = self._for_gradients if torch.is_grad_enabled() else self._plain
        results = [names, *listing.initial[1:]]
        for function, inputs, output, spent in listing.operations:
            results[output] = function(*[results[slot] for slot in inputs])
            for slot in spent:
                results[slot] = None
        return [results[slot] for slot in listing.outputs]


class _Listing:
    """The operations in order, each with the results that it is the last to read."""

    def __init__(self, builder: Builder, nodes: Sequence[Any]) -> None:
        self.outputs = [builder.add(node) for node in nodes]
        self.initial = builder.initial
        self.operations: list[_Operation] = []
        needed_later = set(self.outputs)
        for function, inputs, output in reversed(builder.steps):
            spent = tuple(set(inputs) - needed_later)
            needed_later.update(inputs)
            self.operations.append(_Operation(function, inputs, output, spent))
        self.operations.reverse()
