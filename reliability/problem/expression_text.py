"""Reading an expression, and checking its constructs, names and functions. It needs no torch.

Python's own parser reads the text. Any construct but the few that are listed here is refused.
"""

import ast
import operator
from collections.abc import Callable
from typing import Any

from reliability.errors import InputError, brief, unknown
from reliability.problem import notation, slips
from reliability.problem.function_names import FUNCTIONS, check_count, unknown_function
from reliability.problem.vocabulary import Vocabulary
from reliability.tables.cells import tidy
from reliability.tables.names import bare

# Limits that turn a runaway expression into a message, before it exhausts the memory or the stack.
MAX_LENGTH = 250_000
MAX_LIST_LENGTH = 500_000  # of a vector's list: room for 20,000 numbers in full
MAX_NESTING = 64

ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


def on_one_line(text: str, may_be_vector: bool = False) -> str:
    """An expression with single spaces. One that is too long is refused."""
    limit = MAX_LIST_LENGTH if may_be_vector and text.startswith("[") else MAX_LENGTH
    if len(text) > limit:
        raise InputError(f"the expression is over the limit of {limit:,} characters.")
    return " ".join(text.replace("–", "-").split())


def run_of_arithmetic(
    syntax: ast.expr,
) -> tuple[ast.expr, list[tuple[Callable[..., Any], ast.expr]]]:
    """The first term of a run such as `a + b - c`, and each further one with its operation.

    Python reads that as `(a + b) - c`, which is one level deeper for each term. Walking down the
    left side in a loop keeps a long sum within the limit on nesting.
    """
    right_to_left = []
    while isinstance(syntax, ast.BinOp) and type(syntax.op) in ARITHMETIC:
        right_to_left.append((ARITHMETIC[type(syntax.op)], syntax.right))
        syntax = syntax.left
    return syntax, right_to_left[::-1]


class ExpressionText:
    """An expression whose every construct, name and function is known to be allowed.

    Attributes:
        text: The expression on one line.
        syntax: The same as Python's parser read it.
        names: The names that it reads, itself or through named formulas, without those formulas.
        definitions: The text of each named formula that it rests on.
    """

    def __init__(self, text: str, vocabulary: Vocabulary, may_be_vector: bool = False) -> None:
        self._vocabulary = vocabulary
        self.text = on_one_line(text, may_be_vector)
        own_words = [word for word in notation.words_of(self.text) if word in vocabulary]
        self.syntax = notation.syntax_of(self.text, own_words)
        self.definitions: dict[str, str] = {}
        self._names: set[str] = set()
        self._check(self.syntax, depth=0)
        self.names = frozenset(self._names)

    def as_spelt(self, identifier: str) -> str:
        """A name as the problem spells it."""
        name = notation.name_of(identifier)
        sections = (self._vocabulary.names, self._vocabulary.formulas, self._vocabulary.texts)
        if any(name in section for section in sections):
            return name
        spellings = (own for section in sections for own in section)
        return next((own for own in spellings if notation.as_python_reads(own) == name), name)

    def compared_column(self, syntax: ast.Compare) -> str | None:
        """The column of text in a comparison such as `Curve == "b"`. None in one of numbers."""
        if not all(isinstance(op, ast.Eq | ast.NotEq) for op in syntax.ops):
            return None
        columns = map(self._text_column, [syntax.left, *syntax.comparators])
        return next(filter(None, columns), None)

    def _check(self, syntax: ast.expr, depth: int) -> None:
        """Check a part of Python's syntax tree that lies `depth` levels down."""
        if depth > MAX_NESTING:
            raise InputError(f"the expression nests deeper than the limit of {MAX_NESTING} levels.")
        for part in self._parts_of(syntax):
            self._check(part, depth + 1)
        if isinstance(syntax, ast.Call) and isinstance(syntax.func, ast.Name):
            check_count(syntax.func.id, len(syntax.args))

    def _parts_of(self, syntax: ast.expr) -> list[ast.expr]:
        """What is left to check in each construct that an expression may have."""
        match syntax:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return []
            case ast.Constant(value=str() as text):
                raise InputError(f'the text "{text}" can only be compared with a column of text.')
            case ast.Name(id=name):
                self._check_name(self.as_spelt(name))
                return []
            case ast.UnaryOp(op=ast.UAdd() | ast.USub() | ast.Not(), operand=operand):
                return [operand]
            case ast.BoolOp(values=parts) | ast.List(elts=parts):
                return parts
            case ast.BinOp(op=op) if type(op) in ARITHMETIC:
                first, steps = run_of_arithmetic(syntax)
                return [first, *(operand for _, operand in steps)]
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                raise InputError("write 'and' in place of &, and 'or' in place of |.")
            case ast.Compare(ops=ops) if all(type(op) in COMPARISONS for op in ops):
                return self._sides_of(syntax)
            case ast.Subscript(value=vector, slice=place):
                return [vector, place]
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in FUNCTIONS:
                    raise self._unknown_function(name)
                return arguments
            case ast.IfExp():
                raise InputError("'if' is not allowed in an expression. Write where(test, a, b).")
        if hint := slips.hint_for_syntax(syntax):
            raise InputError(f"{brief(self.text)} has something that is not allowed: {hint}")
        raise InputError(
            f"{brief(self.text)} has something that is not allowed ({type(syntax).__name__}). An "
            f"expression takes numbers, names, + - * / ^, comparisons and {', '.join(FUNCTIONS)}. "
            "For more, use {python: 'file.py:function'}."
        )

    def _unknown_function(self, identifier: str) -> InputError:
        name = self.as_spelt(identifier)
        if name in self._vocabulary:
            return InputError(f"'{name}' is no function. To multiply, write {name} * (...).")
        return unknown_function(name)

    def _check_name(self, name: str) -> None:
        vocabulary = self._vocabulary
        if name in vocabulary.names:
            self._names.add(name)
        elif name in vocabulary.formulas:
            self._check_formula(name)
        elif name in vocabulary.texts:
            example = min(vocabulary.texts[name])
            raise InputError(
                f"'{name}' is a column of text, such as {brief(example)}. If it should hold "
                f'numbers, correct it. Otherwise compare it, as in where({name} == "{example}", '
                "a, b)."
            )
        elif name not in ("pi", "π"):
            raise unknown("name", name, [*vocabulary, "pi"])

    def _check_formula(self, name: str) -> None:
        if lacking := self._vocabulary.lacking(name):
            raise InputError(
                f"the formula '{name}' reads '{lacking[0]}', which has no value yet at this place. "
                "A constant may rest on the design and earlier constants, and a model on "
                "variables and earlier models."
            )
        formula = self._vocabulary.formulas[name]
        self._names |= formula.names
        if name not in self.definitions:
            self.definitions |= formula.definitions | {name: formula.text}

    def _sides_of(self, syntax: ast.Compare) -> list[ast.expr]:
        """The sides of a comparison of numbers. Those of one of texts are checked here."""
        sides = [syntax.left, *syntax.comparators]
        column = self.compared_column(syntax)
        if column is None:
            return sides
        for side in sides:
            self._check_text(side, column)
        return []

    def _text_column(self, syntax: ast.expr) -> str | None:
        name = self.as_spelt(syntax.id) if isinstance(syntax, ast.Name) else None
        return name if name in self._vocabulary.texts else None

    def _check_text(self, syntax: ast.expr, column: str) -> None:
        """Check one side of a comparison with a text `column`."""
        if name := self._text_column(syntax):
            self._names.add(name)
            return
        if not (isinstance(syntax, ast.Constant) and isinstance(syntax.value, str)):
            raise InputError(f"'{column}' is a column of text. Compare it with a text in quotes.")
        text = tidy(syntax.value)
        texts = self._vocabulary.texts[column]
        alike = sorted(other for other in texts if bare(other) == bare(text))
        if alike and text not in texts:
            raise InputError(f'\'{column}\' has no "{text}". Did you mean "{alike[0]}"?')
        self._vocabulary.compared_texts.add((column, text))
