"""The modes that one limit state over a structure's members, or over its nodes, stands for."""

import ast
import re
from typing import NamedTuple

from reliability.problem.limit_state import Formula
from reliability.problem.vectors import REDUCTIONS

_TITLE = re.compile(r"(?:^|\.)(member|node) (.*)", re.DOTALL)
_ENTRY = re.compile(r"\((.*)\)\[(\d+)\]", re.DOTALL)


class MemberMode(NamedTuple):
    """One entry of a limit state that is a vector.

    Attributes:
        kind: "member" or "node".
        label: Of that member or node.
        text: The limit state as it was stated, for them all.
        is_entrywise: Whether it reads only its own entry of each vector.
    """

    kind: str
    label: str
    text: str
    entry: int
    is_entrywise: bool


def member_mode(title: str, mode: object) -> MemberMode | None:
    """None for a mode of any other kind."""
    if not (isinstance(mode, Formula) and isinstance(mode.expression.syntax, ast.Subscript)):
        return None
    named = _TITLE.search(title)
    entry = _ENTRY.fullmatch(mode.expression.text)
    if not (named and entry):
        return None
    is_entrywise = not any(map(_mixes_entries, ast.walk(mode.expression.syntax.value)))
    return MemberMode(named[1], named[2], entry[1], int(entry[2]), is_entrywise)


def _mixes_entries(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=ast.Name(id=name), args=[_]):
            return name in REDUCTIONS
    return isinstance(node, ast.Subscript | ast.List)
