"""Expressions, parsed into tensor operations and never evaluated as Python.

`expression_text` reads the text, and refuses all but a few constructs. Only those are turned here
into the nodes of `expression_tree`. So an expression cannot run code.
"""

import ast
import math
import operator
from collections.abc import Collection
from itertools import pairwise

from reliability.errors import InputError, brief
from reliability.problem import slips, terms
from reliability.problem.expression_text import COMPARISONS, ExpressionText, run_of_arithmetic
from reliability.problem.expression_tree import Comparison, Name, Names, Value
from reliability.problem.program import Program
from reliability.problem.shapes import nodes_in
from reliability.problem.terms import Term
from reliability.problem.vocabulary import Vocabulary, code_of
from reliability.tables.cells import tidy

MAX_DEPTH = 160  # of nesting, with the named formulas written out; more would exhaust the stack

_MAX_NUMBER = 1e308  # about the largest float64; Python's whole numbers can be larger still


class Expression:
    """A formula that a user wrote, checked and ready to be evaluated on tensors.

    Args:
        text: Numbers, names, arithmetic, comparisons, `pi` and the functions in `FUNCTIONS`.
        known: The names that it may use. A `Vocabulary` adds named formulas, vectors and texts.
        may_be_vector: Whether its value may have several entries.

    Attributes:
        text: The formula on one line.
        syntax: The same as Python's parser read it.
        root: Its tree, which holds the tree of each named formula that it uses.
        names: The names that this tree reads. No named formula is among them.
        size: The number of entries if its value is a vector, and otherwise None.
        definitions: The text of each named formula that it rests on.
    """

    def __init__(self, text: str, known: Collection[str], may_be_vector: bool = False) -> None:
        vocabulary = Vocabulary.of(known)
        checked = ExpressionText(text, vocabulary, may_be_vector)
        self.text = checked.text
        self.syntax = checked.syntax
        self.names = checked.names
        self.definitions = checked.definitions
        self.root, self.size = _Builder(checked, vocabulary).build(self.syntax)
        if vocabulary.parsed is not None:
            vocabulary.parsed.append(self.root)
        if warning := slips.decimal_comma_in(self.text, self.syntax):
            vocabulary.warnings[warning] = None
        if self.size is not None and not may_be_vector:
            raise InputError(
                f"{brief(self.text)} gives a vector of {self.size:,}, and one number is needed. "
                "Take its min(), max(), sum() or mean(), or one entry such as x[0]."
            )
        if getattr(self.root, "depth", 0) > MAX_DEPTH:
            raise InputError(
                f"with its formulas written out, the expression nests deeper than the limit of "
                f"{MAX_DEPTH} levels. For a long recursion, use {{python: 'file.py:function'}}."
            )
        self._program = Program([self.root])

    def __call__(self, names: Names) -> Value:
        """The formula's value, broadcast over the tensors that it uses; a float if it uses none."""
        return self._program(names)[0]


class _Builder:
    """Turns the checked syntax of one expression into its tree."""

    def __init__(self, checked: ExpressionText, vocabulary: Vocabulary) -> None:
        self._checked = checked
        self._vocabulary = vocabulary

    def build(self, syntax: ast.expr) -> Term:
        """The term for a part of Python's syntax tree."""
        term = self._term(syntax)
        if term.size is not None and self._vocabulary.entry_labels:
            self._refuse_unlike_entries(term)
        return term

    def _refuse_unlike_entries(self, vector: Term) -> None:
        """Vectors meet entry by entry, so those of a structure must be over the same members."""
        labels = self._vocabulary.entry_labels
        names = {node.name for node in nodes_in(vector.node) if isinstance(node, Name)}
        for first, second in pairwise(sorted(names & labels.keys())):
            if labels[first] != labels[second]:
                raise InputError(
                    f"{first} and {second} are not over the same members or nodes in the same "
                    "order, so their entries would be mixed up. Give both the same list."
                )

    def _term(self, syntax: ast.expr) -> Term:
        """One case for each construct that `ExpressionText` allows."""
        match syntax:
            case ast.Constant(value=int() | float() as value):
                return Term(terms.finite(float(value) if value < _MAX_NUMBER else math.inf))
            case ast.Name(id=name):
                return self._name(self._checked.as_spelt(name))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.build(operand)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return terms.chained(self.build(operand), [(operator.neg, None)])
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return terms.negated(self.build(operand))
            case ast.BoolOp(op=op, values=values):
                tests = [self.build(value) for value in values]
                return terms.all_of(tests) if isinstance(op, ast.And) else terms.any_of(tests)
            case ast.BinOp():
                first, steps = run_of_arithmetic(syntax)
                start = self.build(first)
                return terms.chained(start, [(step, self.build(one)) for step, one in steps])
            case ast.Compare():
                return self._comparison(syntax)
            case ast.List(elts=[ast.BinOp() as inner]):  # as design codes bracket a long term
                return self.build(inner)
            case ast.List(elts=items):
                return terms.listed([self.build(item) for item in items])
            case ast.Subscript(value=vector, slice=place):
                return terms.entry(self.build(vector), self.build(place))
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return terms.called(name, [self.build(one) for one in arguments])
        raise AssertionError(f"{type(syntax).__name__} should have been refused")

    def _name(self, name: str) -> Term:
        """The term for a name. A user's own `pi` comes before the number."""
        vocabulary = self._vocabulary
        if name in vocabulary.names:
            return Term(Name(name), vocabulary.sizes.get(name))
        if name in vocabulary.formulas:
            formula = vocabulary.formulas[name]
            return Term(formula.root, formula.size)
        return Term(math.pi)

    def _comparison(self, syntax: ast.Compare) -> Term:
        """The term for one comparison or several: `a < b < c` is `a < b and b < c`."""
        term_of = self._text_term if self._checked.compared_column(syntax) else self.build
        sides = [term_of(side) for side in (syntax.left, *syntax.comparators)]
        tests = []
        for op, left, right in zip(syntax.ops, sides[:-1], sides[1:], strict=True):
            tests.append(terms.chained(left, [(Comparison(COMPARISONS[type(op)]), right)]))
        return terms.all_of(tests)

    def _text_term(self, syntax: ast.expr) -> Term:
        """One side of a comparison of texts: a column, or the number that stands for a text."""
        if isinstance(syntax, ast.Name):
            return Term(Name(self._checked.as_spelt(syntax.id)))
        return Term(code_of(tidy(ast.literal_eval(syntax))))
