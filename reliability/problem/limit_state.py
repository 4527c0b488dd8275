"""Limit states: an expression, a Python function of tensors, or a system of them."""

import operator
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from torch import Tensor

from reliability.errors import InputError, brief
from reliability.problem.conditions import Condition
from reliability.problem.expression import Expression
from reliability.problem.expression_tree import Names, Node, Value, chain, maximum, minimum
from reliability.problem.failure_outline import FAILURE_KEYS as FAILURE_KEYS
from reliability.problem.member_modes import MemberMode
from reliability.problem.program import Program
from reliability.problem.python_function import Function
from reliability.problem.shapes import is_test


class Formula:
    """A limit state written as an expression. The named `formulas` are plain `Expression`s.

    Args:
        stated_as: One of `FAILURE_KEYS`, which says what the expression means.
        member: What it belongs to, if it is one entry of a limit state over many members or nodes.

    Attributes:
        root: The tree of g. For `a > b` as a condition of failure, g is b - a. For a utilisation,
            it is 1 less that utilisation.
    """

    def __init__(
        self,
        text: str,
        known: Collection[str],
        stated_as: str = "limit_state",
        may_be_vector: bool = False,
        member: MemberMode | None = None,
    ) -> None:
        self.member = member
        self.expression = Expression(text, known, may_be_vector)
        self.stated_as = stated_as
        self.names = self.expression.names
        self.root = _margin_of(self.expression, stated_as)
        self.label = self.expression.text
        if stated_as != "limit_state":
            self.label = f"{stated_as} {self.label}"
        self._program = Program([self.root])

    def __call__(self, names: Names) -> Tensor:
        return _as_tensor(self._program(names)[0], names)

    def describe(self) -> Any:
        """As a problem file would state it."""
        text = self.expression.text
        return text if self.stated_as == "limit_state" else {self.stated_as: text}


def _margin_of(expression: Expression, stated_as: str) -> Node:
    root = expression.root
    if stated_as == "utilisation":
        if is_test(root):
            raise InputError("a comparison is no utilisation. State it under fails_when.")
        return chain(1.0, [(operator.sub, (root,))])
    if stated_as == "fails_when":
        if not is_test(root):
            raise InputError(
                f"expected a comparison of the problem's quantities, such as ME > MR; got "
                f"{brief(expression.text)}."
            )
        return Condition.that(root, holds=True).margin
    return root


@dataclass(frozen=True)
class Derived:
    """A limit state that betagrad made from the user's, such as one branch of a `min`.

    Attributes:
        sources: The user's limit states that it calls, if any.
    """

    node: Node
    names: frozenset[str]
    sources: tuple["LimitState", ...] = ()
    label = "a derived limit state"

    def __call__(self, names: Names) -> Tensor:
        return _as_tensor(self.node(names) if callable(self.node) else self.node, names)

    def describe(self) -> Any:
        """No problem file states it."""
        return self.label


def _as_tensor(value: Value, names: Names) -> Tensor:
    if isinstance(value, Tensor):
        return value
    any_tensor = next(iter(names.values()))  # gives a bare number its device and type
    return any_tensor.new_full((), value)


@dataclass(frozen=True)
class System:
    """A series system fails if any part does (least g); a parallel one if all do (greatest g).

    Attributes:
        titles: What the user calls each part; empty if they were stated as a list.
    """

    kind: str
    parts: tuple["LimitState", ...]
    titles: tuple[str, ...] = ()

    @cached_property
    def names(self) -> frozenset[str]:
        """Every name that a part uses."""
        return frozenset().union(*(part.names for part in self.parts))

    @cached_property
    def _program(self) -> Program:
        """One for all the parts, so that what they share is computed once."""
        return Program([_node_of(self)])

    def __call__(self, names: Names) -> Tensor:
        return _as_tensor(self._program(names)[0], names)

    def describe(self) -> Any:
        """As a problem file would state it."""
        parts = [part.describe() for part in self.parts]
        return {self.kind: dict(zip(self.titles, parts, strict=True)) if self.titles else parts}


LimitState = Formula | Function | Derived | System


def _node_of(state: LimitState) -> Node:
    if isinstance(state, System):
        combine = minimum if state.kind == "series" else maximum
        first, *others = map(_node_of, state.parts)
        return chain(first, [(combine, (other,)) for other in others])
    if isinstance(state, Formula):
        return state.root
    return state.node if isinstance(state, Derived) else state


def components(state: LimitState) -> list[Formula | Function | Derived]:
    """The limit states at the leaves of a system, in order."""
    if isinstance(state, System):
        return [leaf for part in state.parts for leaf in components(part)]
    return [state]


def member_of(state: LimitState) -> MemberMode | None:
    """The member or node that a mode belongs to. None for a mode of any other kind."""
    return state.member if isinstance(state, Formula) else None


def component_titles(state: LimitState, above: str = "") -> list[str]:
    """What the user calls each component, such as "shear" or "bolts.2"; "" if it has no name."""
    if not isinstance(state, System):
        return [above]
    own = state.titles or [str(n + 1) if above else "" for n in range(len(state.parts))]
    titles = [f"{above}.{title}" if above else title for title in own]
    pairs = zip(state.parts, titles, strict=True)
    return [inner for part, title in pairs for inner in component_titles(part, title)]


def component_labels(state: LimitState) -> list[str]:
    """A different label for each component: its title, or else its number and its text."""
    titles = component_titles(state)
    are_distinct = len(set(titles) - {""}) == len(titles) - titles.count("")
    return [
        title if title and are_distinct else f"{number}: {title or part.label}"
        for number, (title, part) in enumerate(zip(titles, components(state), strict=True), 1)
    ]


def definitions_in(state: LimitState) -> dict[str, str]:
    """The text of every named formula that a limit state rests on."""
    found: dict[str, str] = {}
    for part in components(state):
        if isinstance(part, Formula):
            found |= part.expression.definitions
        elif isinstance(part, Function):
            found |= part.definitions
    return found


def has_python(state: LimitState) -> bool:
    """Whether a user's Python function is called anywhere in a limit state."""
    return any(
        any(map(has_python, part.sources))
        if isinstance(part, Derived)
        else isinstance(part, Function)
        for part in components(state)
    )
