"""A problem's named formulas, which may be stated in any order."""

from collections.abc import Mapping
from dataclasses import replace

from reliability.errors import located
from reliability.problem.expression import Expression
from reliability.problem.expression_tree import Computed, Node, Whole, is_fork
from reliability.problem.formula_texts import in_order
from reliability.problem.shapes import is_test, nodes_in
from reliability.problem.vocabulary import Vocabulary

# A fork is a `min`, a `max`, a `where` or a comparison, and the methods search each side of one
# apart. A formula that shows many forks once it is written out, most of them copies of a few,
# would take too long for that.
_MOST_FORKS = 16  # so many are always searched apart
_MOST_COPIES = 4  # of each different fork, on average


def with_formulas(vocabulary: Vocabulary, texts: Mapping[str, str]) -> Vocabulary:
    """The vocabulary with these formulas parsed, in an order in which they can be worked out."""
    formulas: dict[str, Expression] = {}  # it grows, so each formula knows those before it
    vocabulary = replace(vocabulary, formulas=formulas)
    for name in in_order(texts):
        with located(f"formulas.{name}"):
            formula = Expression(texts[name], vocabulary, may_be_vector=True)
        formula.root = _whole_if_forks_multiply(formula.root)
        formulas[name] = formula
    return vocabulary


def _whole_if_forks_multiply(root: Node) -> Node:
    """Keep a formula whole if its branches would multiply, as in the steps of an iteration.

    A formula that uses the one before it twice has twice as many branches as that one. The methods
    then search it as they do a Python function.
    """
    if not isinstance(root, Computed) or root.forks <= _MOST_FORKS or is_test(root):
        return root
    distinct = sum(map(is_fork, nodes_in(root)))
    return Whole(root) if root.forks > _MOST_COPIES * distinct else root
