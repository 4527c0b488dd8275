"""Recognising what a node of an expression is: a `min`, a comparison, and so on."""

import operator
from collections.abc import Callable, Iterator
from typing import Any

from reliability.problem.expression_tree import (
    Chain,
    Comparison,
    Node,
    Where,
    chain,
    maximum,
    minimum,
    operands_of,
)


def nodes_in(root: Node) -> Iterator[Node]:
    """Every node of an expression. One that is used in several places comes once."""
    seen = {id(root)}
    waiting = [root]
    while waiting:
        node = waiting.pop()
        yield node
        for operand in operands_of(node):
            if id(operand) not in seen:
                seen.add(id(operand))
                waiting.append(operand)


def function_of(node: Node) -> Callable[..., Any] | None:
    """The one function that all steps of a chain apply, if there is one."""
    functions = {function for function, _ in node.steps} if isinstance(node, Chain) else set()
    return functions.pop() if len(functions) == 1 else None


def is_min_or_max(node: Node) -> bool:
    """Whether the node itself is one, whatever its operands are."""
    return function_of(node) in (minimum, maximum)


def comparison_of(node: Node) -> Callable[..., Any] | None:
    """The operator of a comparison, such as `operator.lt`; None for any other node."""
    function = function_of(node)
    return function.test if isinstance(function, Comparison) else None


def is_test(node: Node) -> bool:
    """Whether its value is 1 or 0: it is made of comparisons by `and`, `or` and `not`."""
    seen = set()
    waiting = [node]
    while waiting:
        one = waiting.pop()
        if id(one) in seen or comparison_of(one):
            continue
        seen.add(id(one))
        operands = operands_of(one)
        if function_of(one) in (operator.mul, minimum, maximum):
            waiting += operands
        elif function_of(one) is operator.sub and len(operands) == 2 and operands[0] == 1.0:
            waiting.append(operands[1])
        else:
            return False
    return True


def as_min_or_max(node: Node) -> Node:
    """`where(a < b, a, b)` as `min(a, b)`, and the like. Any other node is left as it is."""
    if not isinstance(node, Where):
        return node
    comparison = comparison_of(node.condition)
    if comparison in (operator.lt, operator.le):
        lower, higher = operands_of(node.condition)
    elif comparison in (operator.gt, operator.ge):
        higher, lower = operands_of(node.condition)
    else:
        return node
    if (node.if_true, node.if_false) == (lower, higher):
        return chain(node.if_true, [(minimum, (node.if_false,))])
    if (node.if_true, node.if_false) == (higher, lower):
        return chain(node.if_true, [(maximum, (node.if_false,))])
    return node
