"""An expression's syntax as MathML, which every current browser typesets with no script or font.

Each part comes with how tightly it binds, and gets brackets where its place needs a tighter one.
A fraction bar, a root and an exponent group their content, so they need none inside. A product
always has its dot, since a name may have several letters.

Source: W3C, "MathML Core".
"""

import ast
from collections.abc import Sequence
from enum import IntEnum
from html import escape
from typing import NamedTuple

from reliability.report.calculation.symbols import MINUS, TIMES, Symbols, digits_and_power

# More would be too small to read, and a browser flattens elements that nest past a few hundred.
MAX_LEVELS = 40

_PLUS = "<mo>+</mo>"
_COMMA = "<mo>,</mo>"
_SPACE = '<mspace width="0.4em"></mspace>'
_APPLIED_TO = "<mo>&#x2061;</mo>"  # invisible; it tells a screen reader that this is no product
_RELATIONS = {ast.Lt: "<", ast.LtE: "≤", ast.Gt: ">", ast.GtE: "≥", ast.Eq: "=", ast.NotEq: "≠"}
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")  # their squares are written sin² x
_FUNCTION_SYMBOLS = {
    "log": "<mi>ln</mi>",
    "log10": "<msub><mi>log</mi><mn>10</mn></msub>",
    "asin": "<mi>arcsin</mi>",
    "acos": "<mi>arccos</mi>",
    "atan": "<mi>arctan</mi>",
}
_PHI = '<mi mathvariant="normal">Φ</mi>'
_OF_THE_NORMAL = {
    "normal_cdf": _PHI,
    "normal_ppf": f"<msup>{_PHI}<mrow>{MINUS}<mn>1</mn></mrow></msup>",
}


class TooDeep(Exception):
    """An expression nests deeper than `MAX_LEVELS`."""


class Binding(IntEnum):
    """How tightly a part holds together, from the loosest."""

    CASES = 0
    OR = 1
    AND = 2
    NOT = 3
    RELATION = 4
    SUM = 5
    PRODUCT = 6
    FACTOR = 7  # a fraction, a power, a root or a function: whole, but not under an exponent
    ATOM = 8


class Part(NamedTuple):
    """Some MathML elements in a row."""

    elements: list[str]
    binding: Binding

    @property
    def has_sign(self) -> bool:
        """Whether it starts with a minus, and so needs brackets after another operator."""
        return self.elements[0] == MINUS

    def as_one(self) -> str:
        """As a single element."""
        if len(self.elements) == 1:
            return self.elements[0]
        return f"<mrow>{''.join(self.elements)}</mrow>"

    def at_least(self, binding: Binding, after_operator: bool = False) -> list[str]:
        """Its elements, in brackets unless it binds that tightly."""
        if self.binding < binding or (after_operator and self.has_sign):
            return [_fenced("()", self.elements)]
        return self.elements


def typeset(syntax: ast.expr, symbols: Symbols) -> Part:
    """The MathML of the syntax of an `Expression`, without the `math` element around it."""
    return _Typesetter(symbols).part(syntax, level=0)


def wrapping(elements: Sequence[str]) -> str:
    """Elements in a row as `math` elements, cut before each + or −, since none breaks a line."""
    pieces = [""]
    after_operand = False
    for element in elements:
        if after_operand and element in (_PLUS, MINUS):
            pieces.append(element.replace("<mo>", '<mo form="infix">'))
        elif element == MINUS:
            pieces[-1] += '<mo form="prefix" lspace="0" rspace="0">−</mo>'
        else:
            pieces[-1] += element
        after_operand = not element.startswith(("<mo>", "<mo "))
    return "<wbr>".join(f'<math displaystyle="true">{piece}</math>' for piece in pieces)


def _fenced(pair: str, elements: Sequence[str]) -> str:
    inside = Part(list(elements), Binding.ATOM).as_one()
    return f"<mrow><mo>{pair[0]}</mo>{inside}<mo>{pair[1]}</mo></mrow>"


def _under_a_bar(part: Part) -> str:
    """Room beside a fraction makes the bar around it longer than its own, as in (a / b) / c."""
    one = part.as_one()
    return f"<mrow>{_SPACE}{one}{_SPACE}</mrow>" if one.startswith("<mfrac>") else one


def _word(word: str) -> str:
    return f'<mo lspace="0.4em" rspace="0.4em">{word}</mo>'


def _joined(rows: Sequence[list[str]], between: str) -> list[str]:
    return [element for row in rows for element in (between, *row)][1:]


def _number(value: float) -> Part:
    digits, power = digits_and_power(value)
    if not power:
        return Part([f"<mn>{digits}</mn>"], Binding.ATOM)
    exponent = f"<mrow>{MINUS * (power < 0)}<mn>{abs(power)}</mn></mrow>"
    ten = f"<msup><mn>10</mn>{exponent}</msup>"
    if digits == "1":
        return Part([ten], Binding.FACTOR)
    return Part([f"<mn>{digits}</mn>", TIMES, ten], Binding.PRODUCT)


class _Typesetter:
    """Every method takes the `level` of nesting at which its part stands."""

    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols

    def part(self, syntax: ast.expr, level: int) -> Part:
        if level > MAX_LEVELS:
            raise TooDeep
        level += 1
        match syntax:
            case ast.Constant(value=str() as text):
                return Part([f"<mtext>“{escape(text)}”</mtext>"], Binding.ATOM)
            case ast.Constant(value=int() | float() as value):
                return _number(value)
            case ast.Name(id=identifier):
                return Part([self._symbols(self._symbols.name_in(identifier))], Binding.ATOM)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.part(operand, level)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                negated = self.part(operand, level).at_least(Binding.PRODUCT, after_operator=True)
                return Part([MINUS, *negated], Binding.PRODUCT)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                denied = self.part(operand, level).at_least(Binding.FACTOR)
                return Part([_word("not"), *denied], Binding.NOT)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(syntax, level)
            case ast.BinOp(op=ast.Mult()):
                return self._product(syntax, level)
            case ast.BinOp(op=ast.Div(), left=left, right=right):
                above, below = (_under_a_bar(self.part(side, level)) for side in (left, right))
                return Part([f"<mfrac>{above}{below}</mfrac>"], Binding.FACTOR)
            case ast.BinOp(op=ast.Pow(), left=base, right=exponent):
                return self._power(base, exponent, level)
            case ast.BoolOp():
                return self._logic(syntax, level)
            case ast.Compare():
                return self._relation(syntax, level)
            case ast.List(elts=items):
                return Part([self._listed("[]", items, level)], Binding.ATOM)
            case ast.Subscript(value=vector, slice=place):  # as a subscript it would look like x_1
                indexed = self.part(vector, level).at_least(Binding.ATOM)
                return Part([*indexed, self._listed("[]", [place], level)], Binding.ATOM)
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return self._call(name, arguments, level)
        raise ValueError(f"no expression holds a {type(syntax).__name__}.")

    def _sum(self, syntax: ast.expr, level: int) -> Part:
        """Python nests a sum to the left, one level a term, so this walks down it in a loop."""
        right_to_left = []
        while isinstance(syntax, ast.BinOp) and isinstance(syntax.op, ast.Add | ast.Sub):
            is_added = isinstance(syntax.op, ast.Add)
            needed = Binding.SUM if is_added else Binding.PRODUCT
            term = self.part(syntax.right, level).at_least(needed, after_operator=True)
            right_to_left.append([_PLUS if is_added else MINUS, *term])
            syntax = syntax.left
        first = self.part(syntax, level).at_least(Binding.SUM)
        rest = [element for term in reversed(right_to_left) for element in term]
        return Part([*first, *rest], Binding.SUM)

    def _product(self, syntax: ast.expr, level: int) -> Part:
        right_to_left = []
        while isinstance(syntax, ast.BinOp) and isinstance(syntax.op, ast.Mult):
            factor = self.part(syntax.right, level)
            right_to_left.append(factor.at_least(Binding.PRODUCT, after_operator=True))
            syntax = syntax.left
        first = self.part(syntax, level).at_least(Binding.PRODUCT)
        return Part(_joined([first, *reversed(right_to_left)], TIMES), Binding.PRODUCT)

    def _power(self, base: ast.expr, exponent: ast.expr, level: int) -> Part:
        raised = self.part(exponent, level).as_one()
        match base, exponent:
            case ast.Call(func=ast.Name(id=name), args=arguments), ast.Constant(value=int()):
                if name in _TRIGONOMETRIC:
                    return self._applied(f"<msup><mi>{name}</mi>{raised}</msup>", arguments, level)
        below = Part(self.part(base, level).at_least(Binding.ATOM), Binding.ATOM).as_one()
        return Part([f"<msup>{below}{raised}</msup>"], Binding.FACTOR)

    def _logic(self, syntax: ast.BoolOp, level: int) -> Part:
        """Few readers know that `and` comes before `or`, so a mixture gets brackets either way."""
        word, own = ("and", Binding.AND) if isinstance(syntax.op, ast.And) else ("or", Binding.OR)
        tests = [self.part(value, level) for value in syntax.values]
        rows = [test.at_least(own if test.binding == own else Binding.NOT) for test in tests]
        return Part(_joined(rows, _word(word)), own)

    def _relation(self, syntax: ast.Compare, level: int) -> Part:
        elements = list(self._side(syntax.left, level))
        for relation, side in zip(syntax.ops, syntax.comparators, strict=True):
            elements += [f"<mo>{escape(_RELATIONS[type(relation)])}</mo>", *self._side(side, level)]
        return Part(elements, Binding.RELATION)

    def _side(self, syntax: ast.expr, level: int) -> list[str]:
        """In a row of its own, a leading minus is set close, as a sign."""
        side = Part(self.part(syntax, level).at_least(Binding.SUM), Binding.SUM)
        return [side.as_one()] if side.has_sign else side.elements

    def _call(self, name: str, arguments: list[ast.expr], level: int) -> Part:
        first = arguments[0]
        if name == "where":
            return self._cases(arguments, level)
        if name == "pow":
            return self._power(first, arguments[1], level)
        if name in _FENCES:
            return Part([self._listed(_FENCES[name], arguments, level)], Binding.ATOM)
        if name == "hypot":
            a, b = (ast.BinOp(side, ast.Pow(), ast.Constant(2)) for side in arguments)
            return self._call("sqrt", [ast.BinOp(a, ast.Add(), b)], level)
        if name == "sqrt":
            return Part([f"<msqrt>{self.part(first, level).as_one()}</msqrt>"], Binding.FACTOR)
        if name == "cbrt":
            under = self.part(first, level).as_one()
            return Part([f"<mroot>{under}<mn>3</mn></mroot>"], Binding.FACTOR)
        if name in _OF_THE_NORMAL and not self._symbols.is_taken("Phi"):
            return self._applied(_OF_THE_NORMAL[name], arguments, level)
        return self._applied(_FUNCTION_SYMBOLS.get(name, f"<mi>{name}</mi>"), arguments, level)

    def _applied(self, function: str, arguments: list[ast.expr], level: int) -> Part:
        listed = self._listed("()", arguments, level)
        return Part([f"<mrow>{function}{_APPLIED_TO}{listed}</mrow>"], Binding.FACTOR)

    def _listed(self, pair: str, items: list[ast.expr], level: int) -> str:
        """Cases are open to the right, so before a comma they need brackets."""
        needed = Binding.CASES if len(items) == 1 else Binding.OR
        rows = [Part(self.part(item, level).at_least(needed), needed) for item in items]
        return _fenced(pair, _joined([[row.as_one()] for row in rows], _COMMA))

    def _cases(self, arguments: list[ast.expr], level: int) -> Part:
        """A line for each branch. A `where` in the last place of another adds lines to it."""
        lines: list[tuple[ast.expr, str]] = []
        while True:
            condition, value, otherwise = arguments
            word = "else if" if lines else "if"
            test = self._test(condition, level)
            lines.append((value, f"<mtext>{word}</mtext>{_SPACE}{test}"))
            match otherwise:
                case ast.Call(func=ast.Name(id="where"), args=arguments):
                    continue
            break
        lines.append((otherwise, "<mtext>otherwise</mtext>"))
        rows = ""
        for value, when in lines:
            shown = Part(self.part(value, level).at_least(Binding.SUM), Binding.SUM).as_one()
            rows += f"<mtr><mtd>{shown}</mtd><mtd>{when}</mtd></mtr>"
        return Part([f"<mrow><mo>{{</mo><mtable>{rows}</mtable></mrow>"], Binding.CASES)

    def _test(self, syntax: ast.expr, level: int) -> str:
        """A number counts as true unless it is zero, and that is written out."""
        test = self.part(syntax, level)
        if Binding.OR <= test.binding <= Binding.RELATION:
            return test.as_one()
        return self._relation(ast.Compare(syntax, [ast.NotEq()], [ast.Constant(0)]), level).as_one()
