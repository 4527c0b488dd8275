"""Expressions, parsed into tensor operations and never evaluated as Python.

Python's own parser reads the text. Only the few constructs listed here are then turned into the
nodes of `expression_tree`, and anything else is refused. So an expression cannot run code.
"""

import ast
import math
import operator
from collections.abc import Callable, Collection
from itertools import pairwise
from typing import Any

from reliability.errors import InputError, brief, unknown
from reliability.problem import notation, slips, terms
from reliability.problem.expression_tree import Comparison, Name, Names, Value
from reliability.problem.functions import unknown_function
from reliability.problem.program import Program
from reliability.problem.shapes import nodes_in
from reliability.problem.terms import FUNCTIONS, Term
from reliability.problem.vocabulary import Vocabulary, code_of
from reliability.tables.cells import tidy
from reliability.tables.names import bare

# Limits that turn a runaway expression into a message, before it exhausts the memory or the stack.
MAX_LENGTH = 250_000
MAX_LIST_LENGTH = 500_000  # of a vector's list: room for 20,000 numbers in full
MAX_NESTING = 64
MAX_DEPTH = 160  # of nesting, with the named formulas written out

_MAX_NUMBER = 1e308  # about the largest float64; Python's whole numbers can be larger still

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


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
        limit = MAX_LIST_LENGTH if may_be_vector and text.startswith("[") else MAX_LENGTH
        if len(text) > limit:
            raise InputError(f"the expression is over the limit of {limit:,} characters.")
        self.text = " ".join(text.replace("–", "-").split())
        vocabulary = Vocabulary.of(known)
        own_words = [word for word in notation.words_of(self.text) if word in vocabulary]
        self.syntax = notation.syntax_of(self.text, own_words)

        parser = _Parser(self.text, vocabulary)
        self.root, self.size = parser.build(self.syntax, depth=0)
        self.names = frozenset(parser.used_names)
        self.definitions = parser.definitions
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


class _Parser:
    """Turns the syntax of one expression into its tree.

    Attributes:
        used_names: The names met so far, and those that the named formulas among them read.
        definitions: The text of the named formulas met so far, and of those that they rest on.
    """

    def __init__(self, text: str, vocabulary: Vocabulary) -> None:
        self.used_names: set[str] = set()
        self.definitions: dict[str, str] = {}
        self._text = text
        self._vocabulary = vocabulary

    def build(self, syntax: ast.expr, depth: int) -> Term:
        """The term for a part of Python's syntax tree that lies `depth` levels down."""
        term = self._term(syntax, depth)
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

    def _term(self, syntax: ast.expr, depth: int) -> Term:
        """One case for each construct that an expression may have. Any other is refused."""
        if depth > MAX_NESTING:
            raise InputError(f"the expression nests deeper than the limit of {MAX_NESTING} levels.")
        depth += 1
        match syntax:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return Term(terms.finite(float(value) if value < _MAX_NUMBER else math.inf))
            case ast.Constant(value=str() as text):
                raise InputError(f'the text "{text}" can only be compared with a column of text.')
            case ast.Name(id=name):
                return self._name(self._as_spelt(name))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.build(operand, depth)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return terms.chained(self.build(operand, depth), [(operator.neg, None)])
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return terms.negated(self.build(operand, depth))
            case ast.BoolOp(op=op, values=values):
                tests = [self.build(value, depth) for value in values]
                return terms.all_of(tests) if isinstance(op, ast.And) else terms.any_of(tests)
            case ast.BinOp(op=op) if type(op) in _ARITHMETIC:
                return self._arithmetic(syntax, depth)
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                raise InputError("write 'and' in place of &, and 'or' in place of |.")
            case ast.Compare(ops=ops) if all(type(op) in _COMPARISONS for op in ops):
                return self._comparison(syntax, depth)
            case ast.List(elts=[ast.BinOp() as inner]):  # as design codes bracket a long term
                return self.build(inner, depth)
            case ast.List(elts=items):
                return terms.listed([self.build(item, depth) for item in items])
            case ast.Subscript(value=vector, slice=place):
                return terms.entry(self.build(vector, depth), self.build(place, depth))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in FUNCTIONS:
                    raise self._unknown_function(name)
                return terms.called(name, [self.build(one, depth) for one in arguments])
            case ast.IfExp():
                raise InputError("'if' is not allowed in an expression. Write where(test, a, b).")
        if hint := slips.hint_for_syntax(syntax):
            raise InputError(f"{brief(self._text)} has something that is not allowed: {hint}")
        raise InputError(
            f"{brief(self._text)} has something that is not allowed ({type(syntax).__name__}). An "
            f"expression takes numbers, names, + - * / ^, comparisons and {', '.join(FUNCTIONS)}. "
            "For more, use {python: 'file.py:function'}."
        )

    def _unknown_function(self, identifier: str) -> InputError:
        name = self._as_spelt(identifier)
        if name in self._vocabulary:
            return InputError(f"'{name}' is no function. To multiply, write {name} * (...).")
        return unknown_function(name, FUNCTIONS)

    def _as_spelt(self, identifier: str) -> str:
        """A name as the problem spells it."""
        name = notation.name_of(identifier)
        sections = (self._vocabulary.names, self._vocabulary.formulas, self._vocabulary.texts)
        if any(name in section for section in sections):
            return name
        spellings = (own for section in sections for own in section)
        return next((own for own in spellings if notation.as_python_reads(own) == name), name)

    def _name(self, name: str) -> Term:
        """The term for a name. A user's own `pi` comes before the number."""
        vocabulary = self._vocabulary
        if name in vocabulary.names:
            self.used_names.add(name)
            return Term(Name(name), vocabulary.sizes.get(name))
        if name in vocabulary.formulas:
            return self._formula(name)
        if name in vocabulary.texts:
            example = min(vocabulary.texts[name])
            raise InputError(
                f"'{name}' is a column of text, such as {brief(example)}. If it should hold "
                f'numbers, correct it. Otherwise compare it, as in where({name} == "{example}", '
                "a, b)."
            )
        if name in ("pi", "π"):
            return Term(math.pi)
        raise unknown("name", name, [*vocabulary, "pi"])

    def _formula(self, name: str) -> Term:
        if lacking := self._vocabulary.lacking(name):
            raise InputError(
                f"the formula '{name}' reads '{lacking[0]}', which has no value yet at this place. "
                "A constant may rest on the design and earlier constants, and a model on "
                "variables and earlier models."
            )
        formula = self._vocabulary.formulas[name]
        self.used_names |= formula.names
        if name not in self.definitions:
            self.definitions |= formula.definitions | {name: formula.text}
        return Term(formula.root, formula.size)

    def _arithmetic(self, syntax: ast.expr, depth: int) -> Term:
        """One chain for a run of arithmetic.

        Python reads `a + b - c` as `(a + b) - c`, which is one level deeper for each term. Walking
        down the left side in a loop keeps a long sum within the limit on nesting.
        """
        right_to_left = []
        while isinstance(syntax, ast.BinOp) and type(syntax.op) in _ARITHMETIC:
            right_to_left.append((_ARITHMETIC[type(syntax.op)], syntax.right))
            syntax = syntax.left
        first = self.build(syntax, depth)
        steps = [(function, self.build(one, depth)) for function, one in reversed(right_to_left)]
        return terms.chained(first, steps)

    def _comparison(self, syntax: ast.Compare, depth: int) -> Term:
        """The term for one comparison or several: `a < b < c` is `a < b and b < c`."""
        sides = [syntax.left, *syntax.comparators]
        is_equality = all(isinstance(op, ast.Eq | ast.NotEq) for op in syntax.ops)
        columns = [name for name in map(self._text_column, sides) if name]
        if columns and is_equality:
            compared = [self._text_term(side, columns[0]) for side in sides]
        else:
            compared = [self.build(side, depth) for side in sides]
        tests = []
        for op, left, right in zip(syntax.ops, compared[:-1], compared[1:], strict=True):
            tests.append(terms.chained(left, [(Comparison(_COMPARISONS[type(op)]), right)]))
        return terms.all_of(tests)

    def _text_column(self, syntax: ast.expr) -> str | None:
        name = self._as_spelt(syntax.id) if isinstance(syntax, ast.Name) else None
        return name if name in self._vocabulary.texts else None

    def _text_term(self, syntax: ast.expr, column: str) -> Term:
        """One side of a comparison with a text `column`, as the number that stands for its text."""
        if name := self._text_column(syntax):
            self.used_names.add(name)
            return Term(Name(name))
        if not (isinstance(syntax, ast.Constant) and isinstance(syntax.value, str)):
            raise InputError(f"'{column}' is a column of text. Compare it with a text in quotes.")
        text = tidy(syntax.value)
        texts = self._vocabulary.texts[column]
        alike = sorted(other for other in texts if bare(other) == bare(text))
        if alike and text not in texts:
            raise InputError(f'\'{column}\' has no "{text}". Did you mean "{alike[0]}"?')
        self._vocabulary.compared_texts.add((column, text))
        return Term(code_of(text))
