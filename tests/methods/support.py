"""A problem that the tests of several methods share."""

from reliability.problem.expression import Expression
from tests.support import standard


def hidden(region, dimensions):
    """A plane at 4.6 that every gradient and level of g leads to, and a region that none does.

    It is a Python function, since the test of a `where` in an expression would be a lead.
    """
    rest = " + ".join(f"u{i}" for i in range(3, dimensions + 1))
    text = f"where({region}, -1, 4.6 - ({rest}) / sqrt({dimensions - 2}))"
    formula = Expression(text, [f"u{i + 1}" for i in range(dimensions)])
    return standard(lambda **u: formula(u), dimensions)
