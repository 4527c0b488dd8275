"""The tree that a parsed expression becomes.

A node of the tree is a float, or an object that is called with the named values and gives a tensor.
All the tensors broadcast to one another.
"""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.problem.program import NAMES, Builder, Program, Slot, Taken

Names = Mapping[str, Tensor]  # the value of each name that an expression may use
Value = Tensor | float
Node = float | Callable[[Names], Tensor]
# A function, and its arguments after the first. The first is the value of a `Chain` so far.
Step = tuple[Callable[..., Any], tuple[Node, ...]]


def evaluate(node: Node, names: Names) -> Value:
    """The value of a node."""
    return node(names) if callable(node) else node


class Computed(ABC):
    """A node that reads names. A named formula is one node that several others hold."""

    @abstractmethod
    def parts(self) -> Sequence[Node]:
        """The nodes that it is computed from."""

    @abstractmethod
    def add_to(self, builder: Builder, taken: Taken | None) -> Slot:
        """Add its operations to a program, and return the slot of its value."""

    @cached_property
    def names(self) -> frozenset[str]:
        """The names that it reads."""
        return frozenset().union(*(names_in(part) for part in self.parts()))

    @cached_property
    def depth(self) -> int:
        """How many levels it nests."""
        return 1 + max((getattr(part, "depth", 0) for part in self.parts()), default=0)

    @cached_property
    def forks(self) -> int:
        """How many `min`, `max` and tests it would show, with its formulas written out."""
        return is_fork(self) + sum(getattr(part, "forks", 0) for part in operands_of(self))

    @cached_property
    def is_always_defined(self) -> bool:
        """Whether it has a finite slope wherever its names are finite."""
        return False

    @cached_property
    def _program(self) -> Program:
        return Program([self])

    def __call__(self, names: Names) -> Tensor:
        """Its value."""
        return self._program(names)[0]


@dataclass(frozen=True)
class Name(Computed):
    """A variable, a design parameter, a constant or a model, looked up by its name."""

    name: str

    def parts(self) -> Sequence[Node]:
        return ()

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset([self.name])

    @cached_property
    def is_always_defined(self) -> bool:
        return True

    def add_to(self, builder: Builder, taken: Taken | None) -> Slot:
        return builder.apply(operator.getitem, NAMES, builder.given(self.name))


@dataclass(frozen=True)
class Chain(Computed):
    """A first value, and steps that are applied to it from left to right.

    `a + b - c` starts from a, adds b and subtracts c. So a sum of any length nests no deeper than
    one of its terms.
    """

    first: Node
    steps: tuple[Step, ...]

    def parts(self) -> Sequence[Node]:
        return [self.first, *(operand for _, operands in self.steps for operand in operands)]

    @cached_property
    def is_always_defined(self) -> bool:
        plain = (operator.add, operator.sub, operator.mul, operator.neg, minimum, maximum)
        return all(function in plain for function, _ in self.steps) and _are_defined(self.parts())

    def add_to(self, builder: Builder, taken: Taken | None) -> Slot:
        slot = builder.add(self.first, taken)
        for function, operands in self.steps:
            slot = builder.apply(function, slot, *[builder.add(one, taken) for one in operands])
        return slot


@dataclass(frozen=True)
class Where(Computed):
    """`where(condition, if_true, if_false)`, which is NaN where the condition is NaN.

    Attributes:
        uses: The names that appear in any of the three.
    """

    condition: Callable[[Names], Tensor]
    if_true: Node
    if_false: Node
    uses: frozenset[str]

    def parts(self) -> Sequence[Node]:
        return [self.condition, self.if_true, self.if_false]

    @cached_property
    def is_always_defined(self) -> bool:
        return _are_defined([self.if_true, self.if_false])

    def add_to(self, builder: Builder, taken: Taken | None) -> Slot:
        builder.has_branches = True
        condition = builder.add(self.condition)  # a test passes no gradient on
        branches = []
        for branch, test in ((self.if_true, _is_true), (self.if_false, _is_false)):
            own = None
            if builder.guards_gradients:
                mask = builder.apply(test, condition)
                if taken is not None:
                    mask = builder.apply(torch.logical_and, taken.mask, mask)
                own = Taken(mask, self.uses)
            branches.append(builder.add(branch, own))
        return builder.apply(_select, condition, *branches)


@dataclass(frozen=True)
class Whole(Computed):
    """A node whose `min`, `max` and tests are not searched apart."""

    node: Computed

    def parts(self) -> Sequence[Node]:
        return [self.node]

    def add_to(self, builder: Builder, taken: Taken | None) -> Slot:
        return builder.add(self.node, taken)


def is_fork(node: Node) -> bool:
    """Whether the node itself is a `where`, or has a `min`, a `max` or a comparison as a step."""
    functions = [function for function, _ in node.steps] if isinstance(node, Chain) else []
    chooses = any(one in (minimum, maximum) or isinstance(one, Comparison) for one in functions)
    return chooses or isinstance(node, Where)


def _are_defined(nodes: Sequence[Node]) -> bool:
    return all(getattr(node, "is_always_defined", not callable(node)) for node in nodes)


def _is_true(condition: Tensor) -> Tensor:
    return condition != 0


def _is_false(condition: Tensor) -> Tensor:
    return condition == 0


def _select(condition: Tensor, if_true: Value, if_false: Value) -> Tensor:
    first = _as_tensor(if_true, beside=condition)
    second = _as_tensor(if_false, beside=condition)
    return torch.where(condition.isnan(), math.nan, torch.where(condition != 0, first, second))


def operands_of(node: Node) -> list[Node]:
    """The nodes that a chain or a `where` is computed from, in order.

    The nodes of `vectors.py` have none. A `min` within a sum over a vector takes another argument
    for each entry, so it is no fork of the whole expression.
    """
    return list(node.parts()) if isinstance(node, Chain | Where) else []


def with_operands(node: Node, operands: Sequence[Node]) -> Node:
    """The same operation on other operands. It is a plain number if they all are."""
    if isinstance(node, Where):
        return where(*operands)
    if not isinstance(node, Chain):
        return node
    remaining = iter(operands[1:])
    steps = [(function, tuple(next(remaining) for _ in old)) for function, old in node.steps]
    return chain(operands[0], steps)


def names_in(node: Node) -> frozenset[str]:
    """The names that a node reads."""
    return node.names if isinstance(node, Computed) else frozenset()


def chain(first: Node, steps: Sequence[Step], check: Callable[[float], float] = float) -> Node:
    """The node for `steps` applied to `first`.

    Leading steps on plain numbers are done now, and `check` sees each of their results.
    """
    for done, (function, operands) in enumerate(steps):
        arguments = (first, *operands)
        if not all(isinstance(argument, float) for argument in arguments):
            return Chain(first, tuple(steps[done:]))
        # As tensors, so that the arithmetic is the same as it would be in a run.
        tensors = [torch.tensor(argument, dtype=DTYPE, device="cpu") for argument in arguments]
        first = check(float(function(*tensors)))
    return first


def where(condition: Node, if_true: Node, if_false: Node) -> Node:
    """The node for `where(condition, if_true, if_false)`."""
    if not callable(condition):
        return if_true if condition else if_false
    uses = names_in(condition) | names_in(if_true) | names_in(if_false)
    return Where(condition, if_true, if_false, uses)


@dataclass(frozen=True)
class Comparison:
    """A step that gives 1 where `test` holds and 0 where not.

    NaN stays NaN, so that it cannot pass for false.
    """

    test: Callable[..., Any]

    def __call__(self, a: Value, b: Value) -> Tensor:
        left = _as_tensor(a, beside=b)
        right = _as_tensor(b, beside=a)
        undefined = left.isnan() | right.isnan()
        return torch.where(undefined, math.nan, self.test(left, right).to(DTYPE))


def minimum(a: Value, b: Value) -> Tensor:
    """The smaller of two values, elementwise. One of them may be a float."""
    return torch.minimum(_as_tensor(a, beside=b), _as_tensor(b, beside=a))


def maximum(a: Value, b: Value) -> Tensor:
    """The larger of two values, elementwise. One of them may be a float."""
    return torch.maximum(_as_tensor(a, beside=b), _as_tensor(b, beside=a))


def _as_tensor(value: Value, beside: Any) -> Tensor:
    """`value` as a tensor. A float goes to the device of `beside`.

    `beside` is then always a tensor, because the parser has worked out any step on two floats.
    """
    if isinstance(value, Tensor):
        return value
    return torch.full((), value, dtype=DTYPE, device=beside.device)
