"""The modes that one limit state over a structure's members, or over its nodes, stands for."""

import ast
from typing import NamedTuple

from reliability.problem.expression import Expression
from reliability.problem.vectors import REDUCTIONS
from reliability.problem.vocabulary import Vocabulary


class MemberMode(NamedTuple):
    """One entry of a limit state that is a vector.

    Attributes:
        kind: "member" or "node".
        label: Of that member or node.
        text: The limit state as it was stated, for them all.
        entry: Its place in the vector, from 0.
        is_entrywise: Whether it reads only its own entry of each vector.
        has_plain_inputs: Whether all that it reads is a structure with no step or peak in a load
            or a section. Otherwise a force that is zero at every probe may be great between them.
    """

    kind: str
    label: str
    text: str
    entry: int
    is_entrywise: bool
    has_plain_inputs: bool


def member_modes(
    vector: Expression, titles: tuple[str, ...], vocabulary: Vocabulary
) -> list[MemberMode]:
    """One for each entry of the `vector`. Their `titles` are such as "member 3"."""
    is_entrywise = not any(map(_mixes_entries, ast.walk(vector.syntax)))
    has_plain_inputs = vector.names.isdisjoint(vocabulary.intricate_models)
    modes = []
    for entry, title in enumerate(titles):
        kind, _, label = title.partition(" ")
        modes.append(MemberMode(kind, label, vector.text, entry, is_entrywise, has_plain_inputs))
    return modes


def _mixes_entries(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=ast.Name(id=name), args=[_]):
            return name in REDUCTIONS
    return isinstance(node, ast.Subscript | ast.List)
