"""One entry of a vector expression, as an expression of single numbers.

`sum(x > 3)` has a step for each entry of x, and no slope leads to any of them. Written out as
`(x[0] > 3) + (x[1] > 3) + ...`, each step is a branch that the methods search on its own.
"""

from reliability.problem.expression_tree import (
    Chain,
    Computed,
    Name,
    Node,
    Where,
    Whole,
    operands_of,
    with_operands,
)
from reliability.problem.shapes import comparison_of, nodes_in
from reliability.problem.vectors import Entry, Reduction, Vector


def steps_of(vector: Node) -> list[Node]:
    """The tests that a vector expression makes of its random entries one by one, as `x > 3` is."""
    tests = []
    for node in nodes_in(vector):
        if isinstance(node, Whole):
            tests += steps_of(node.node)
        elif isinstance(node, Where):
            tests.append(node.condition)
        elif comparison_of(node):
            tests.append(node)
    return [test for test in tests if _reads_random_entries(test)]


def _reads_random_entries(test: Node) -> bool:
    """Within a vector expression, a bare name is a vector variable, and a number is in a list."""
    for node in nodes_in(test):
        if isinstance(node, Name) or (isinstance(node, Vector) and len(node.parts()) > 1):
            return True
        if isinstance(node, Whole) and _reads_random_entries(node.node):
            return True
    return False


def summed_steps(root: Node) -> list[Node]:
    """Those tests, within any vector of an expression that was too long to write out."""
    reductions = (node for node in nodes_in(root) if isinstance(node, Reduction))
    return [test for reduction in reductions for test in steps_of(reduction.vector)]


def entry_of(vector: Node, place: int) -> Node:
    """The expression for the entry at `place`."""
    known: dict[int, Node] = {}  # a node that is used in several places is written out once

    def of(node: Node) -> Node:
        if not isinstance(node, Computed):
            return node
        if id(node) not in known:
            if isinstance(node, Vector):  # with one item, it stands for that item in every entry
                known[id(node)] = node.items[place if len(node.items) > 1 else 0]
            elif isinstance(node, Chain | Where):
                known[id(node)] = with_operands(node, [of(one) for one in operands_of(node)])
            else:
                known[id(node)] = Reduction(Entry(place), node)
        return known[id(node)]

    return of(vector)
