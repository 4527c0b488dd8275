"""From failure as the user states it to a limit state: a margin, a condition or a utilisation."""

import ast
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reliability.errors import InputError
from reliability.problem import python_code
from reliability.problem.expression import Expression
from reliability.problem.expression_tree import Name
from reliability.problem.failure_outline import MAX_COMPONENTS, read_failure
from reliability.problem.limit_state import Formula, LimitState, System, components
from reliability.problem.member_modes import member_modes
from reliability.problem.python_function import Function
from reliability.problem.shapes import nodes_in
from reliability.problem.vocabulary import Vocabulary


def parse_failure(stated: Mapping[str, Any], known: Collection[str], base: Path) -> LimitState:
    """The limit state of a problem, from whichever of `FAILURE_KEYS` it has."""
    return read_failure(stated, _LimitStates(known, base))


@dataclass(frozen=True)
class _LimitStates:
    """Makes a limit state of each part of the outline."""

    known: Collection[str]
    base: Path

    def expression(self, text: str, stated_as: str) -> LimitState:
        return _over_members(text, self.known, stated_as) or Formula(text, self.known, stated_as)

    def load(self, target: object) -> Any:
        return python_code.load_function(target, self.base)

    def function(self, function: Any, label: str) -> LimitState:
        return Function(function, self.known, label)

    def system(self, kind: str, parts: list[LimitState], titles: tuple[str, ...]) -> LimitState:
        system = System(kind, tuple(parts), titles)
        if len(components(system)) > MAX_COMPONENTS:
            raise InputError(f"the system is over the limit of {MAX_COMPONENTS:,} components.")
        return system


def _over_members(text: str, known: Collection[str], stated_as: str) -> System | None:
    """A series system with a mode for each member, if the expression is a vector over them.

    So is the least of such margins, or the greatest of such utilisations.
    """
    vocabulary = Vocabulary.of(known)
    if not vocabulary.entry_labels:
        return None
    worst = {"limit_state": "min", "utilisation": "max"}.get(stated_as)
    expression = Expression(text, known, may_be_vector=True)
    match expression.syntax:
        case ast.Call(func=ast.Name(id=name), args=[_]) if name == worst:
            inner = expression.text[expression.text.index(name) + len(name) :].strip()
            if expression.text.startswith(name):
                expression = Expression(inner, known, may_be_vector=True)
    vectors = (node.name for node in nodes_in(expression.root) if isinstance(node, Name))
    labels = next(filter(None, map(vocabulary.entry_labels.get, vectors)), None)
    if labels is None:
        return None
    if len(labels) > MAX_COMPONENTS:
        raise InputError(f"the system is over the limit of {MAX_COMPONENTS:,} components.")
    modes = tuple(
        Formula(f"({member.text})[{member.entry}]", known, stated_as, member=member)
        for member in member_modes(expression, labels, vocabulary)
    )
    return System("series", modes, labels)
