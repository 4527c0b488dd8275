"""Slips in typing an expression: a hint for one that stops it, and a warning for one that runs."""

import ast
import re
from itertools import pairwise

from reliability.errors import brief

_DECIMAL_COMMA = re.compile(r"(?<![\w.])\d+,\d+")
_TO_MULTIPLY = "To multiply, write *."
_TAKE_ANY_NUMBER = ("min", "max", "sum", "mean")  # so one more argument is no error


def hint_for_text(text: str) -> str:
    """What may be wrong with a text that cannot be parsed, or else nothing."""
    if re.search(r"(?<![<>=!])=(?!=)", text):
        return " To compare, write ==."
    if re.search(r"[\w)] +(?!(and|or|not)\b)\w|\)\w|(?<![\w.])\d+[a-df-zA-DF-Z]", text):
        return f" {_TO_MULTIPLY}"
    return ""


def hint_for_syntax(syntax: ast.expr) -> str:
    """What to write in place of a construct that Python has and an expression does not."""
    match syntax:
        case ast.Tuple():
            return "a comma outside a function. Write decimals with a point."
        case ast.Call(func=ast.Name(), keywords=[_, *_]):
            return "a named argument. Give a function's arguments in their order."
        case ast.Call(func=ast.BinOp() | ast.Constant() | ast.List()):
            return f"brackets straight after a value. {_TO_MULTIPLY}"
        case ast.Compare():
            return "'in' or 'is'. Compare with ==, and join several comparisons with 'or'."
        case ast.Slice():
            return "a range of entries. Weight them instead, as in sum(where(z < L, x, 0))."
    return ""


def decimal_comma_in(text: str, syntax: ast.expr) -> str:
    """A warning if two arguments may be one number, as in max(0,6*R, 50); or else nothing."""
    typed = _DECIMAL_COMMA.search(text)
    if not typed:
        return ""
    nodes = list(ast.walk(syntax))
    whole = [x for x in nodes if isinstance(x, ast.Constant) and isinstance(x.value, int)]
    starts = {number.col_offset for number in whole}
    ends = {number.end_col_offset for number in whole}
    for call in nodes:
        if not isinstance(call, ast.Call) or getattr(call.func, "id", "") not in _TAKE_ANY_NUMBER:
            continue
        for first, second in pairwise(call.args if len(call.args) > 2 else ()):
            comma = second.col_offset - 1
            if first.end_col_offset == comma and comma in ends and comma + 1 in starts:
                return (
                    f"In {brief(text)}, {typed[0]} is read as two arguments. If it is one number, "
                    "write it with a point. Otherwise put a space after the comma."
                )
    return ""
