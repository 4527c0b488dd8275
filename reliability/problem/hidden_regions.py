"""Whether one part of a limit state may hold several failure regions, each with its own scale.

`branches.py` parts the regions that a `min` or a `where` joins. An expression can join them in
other ways: `a * b` fails where either margin does, and `a + b - abs(a - b)` is twice their least.
Such a part is as closed to the methods as a Python function is, and gets the same care.
"""

import operator

from reliability.problem.expression_tree import (
    Chain,
    Comparison,
    Node,
    Where,
    Whole,
    maximum,
    minimum,
    names_in,
)
from reliability.problem.functions import OF_ONE_ARGUMENT, interpolate
from reliability.problem.limit_state import Derived, Formula, LimitState, components
from reliability.problem.shapes import nodes_in
from reliability.problem.vectors import Reduction, Vector, greatest, least

# They have a kink or a jump, or they turn back again and again.
_FOLDING = (
    minimum,
    maximum,
    interpolate,
    *(OF_ONE_ARGUMENT[name] for name in ("abs", "sign", "floor", "ceil", "sin", "cos", "tan")),
)

# The steps of a plain expression. Those that bend make a pole or a peak of a random difference.
_STRAIGHT = (operator.add, operator.sub, operator.neg, operator.mul)
_BENDING = (operator.truediv, operator.pow, OF_ONE_ARGUMENT["sqrt"])


def may_hide_regions(state: LimitState, fixed: frozenset[str]) -> bool:
    """Whether any expression in it may. What reads only the `fixed` names is a mere number."""
    for part in components(state):
        if isinstance(part, Derived):
            if any(may_hide_regions(source, fixed) for source in part.sources):
                return True
            root = part.node
        elif isinstance(part, Formula):
            root = part.root
        else:
            continue
        if any(_joins_regions(node, fixed) for node in nodes_in(root)):
            return True
    return False


def is_plain(root: Node, fixed: frozenset[str]) -> bool:
    """Whether it has only sums, products and powers of what is random, as `1.2 * G + w * b^2`."""
    for node in nodes_in(root):
        if not _is_random(node, fixed):
            continue
        if _joins_regions(node, fixed):
            return False
        if isinstance(node, Reduction | Vector):
            if not all(is_plain(part, fixed) for part in node.parts()):
                return False
        elif isinstance(node, Chain) and not _has_plain_steps(node, fixed):
            return False
    return True


def _has_plain_steps(node: Chain, fixed: frozenset[str]) -> bool:
    for done, (function, operands) in enumerate(node.steps):
        if function in _STRAIGHT:
            continue
        so_far = _up_to(node, done) if done else node.first
        bent = operands if function is operator.truediv else (so_far, *operands)
        if not any(_is_random(one, fixed) for one in bent):
            continue
        is_exponential = function is operator.pow and _is_random(operands[0], fixed)
        if function not in _BENDING or is_exponential or any(_is_margin(x, fixed) for x in bent):
            return False
    return True


def _joins_regions(node: Node, fixed: frozenset[str]) -> bool:
    """Whether this node itself may, whatever its operands do."""
    if isinstance(node, Whole):
        return _is_random(node, fixed)
    if isinstance(node, Where):
        return _is_random(node.condition, fixed)
    if isinstance(node, Reduction | Vector):
        inner = (one for part in node.parts() for one in nodes_in(part))
        folds = isinstance(node, Reduction) and node.function in (least, greatest)
        return _is_random(node, fixed) and (folds or any(_joins_regions(x, fixed) for x in inner))
    if not isinstance(node, Chain):
        return False
    folds = any(f in _FOLDING or isinstance(f, Comparison) for f, _ in node.steps)
    return (folds and _is_random(node, fixed)) or _multiplies_margins(node, fixed)


def _multiplies_margins(node: Chain, fixed: frozenset[str]) -> bool:
    """Whether it multiplies or divides two margins, as `(r1 - s) * (r2 - s)` does."""
    is_margin = _is_margin(node.first, fixed)  # of the chain's value so far
    for done, (function, operands) in enumerate(node.steps, 1):
        by_margin = any(_is_margin(operand, fixed) for operand in operands)
        if function in (operator.mul, operator.truediv) and is_margin and by_margin:
            return True
        if not is_margin:
            subtracts = function is operator.sub
            is_margin = by_margin or (subtracts and _is_random(_up_to(node, done), fixed))
    return False


def _up_to(node: Chain, steps: int) -> Chain:
    return Chain(node.first, node.steps[:steps])


def _is_margin(root: Node, fixed: frozenset[str]) -> bool:
    """Whether it holds a random difference, and so may change its sign."""
    chains = (node for node in nodes_in(root) if isinstance(node, Chain))
    differences = (x for x in chains if any(function is operator.sub for function, _ in x.steps))
    return any(_is_random(difference, fixed) for difference in differences)


def _is_random(node: Node, fixed: frozenset[str]) -> bool:
    return bool(names_in(node) - fixed)
